"""Solving at a given parameter value between two points of a curve."""

from contextlib import suppress
from typing import Any

from ..inputs import Array
from ..roots import find_root
from .corrector import LOOSE, Arc
from .problem import Point, Rejected

_MOST_SHORTENINGS = 12


def at_value(problem: Any, first: Array, second: Array, value: float) -> Point:
    """The point between the solutions `first` and `second` whose last parameter is exactly `value`."""
    problem.remember(first)
    problem.remember(second)
    arc = Arc(
        Point(problem, first, first, None), Point(problem, second, second, None), straight=True
    )
    for _ in range(_MOST_SHORTENINGS):
        with suppress(Rejected):
            return _across(arc, value)
        arc = _shortened(arc, value)
    return _across(arc, value)


def _across(arc: Arc, value: float) -> Point:
    """An end may be a fold, beside which Newton's method at a fixed parameter could reach the wrong
    side. So the value is approached across the chord first."""
    ends = arc.first.value - value, arc.second.value - value
    enough = 0.02 * min(map(abs, ends))

    def offset(u: float) -> float:
        try:
            distance = arc.sample(u, LOOSE).value - value
        except Rejected:
            return 0.0  # A kink of the branch lies here; a fixed parameter keeps to one side of it.
        return distance if abs(distance) > enough else 0.0

    u = find_root(offset, 0.0, 1.0, *ends, 1e-13).place
    point = arc.pinned(u, -1, value)
    arc.offset(u, point)
    return point


def _shortened(arc: Arc, value: float) -> Arc:
    """A chord that lies nearer to the curve. Close to its ends this one is still a good guess."""
    for u in (0.15, 0.85, 0.03):
        with suppress(Rejected):
            inner = arc.sample(u)
            passed = (inner.value - value) * (arc.first.value - value) <= 0
            first, second = (arc.first, inner) if passed else (inner, arc.second)
            return Arc(first, second, straight=True)
    raise Rejected("Newton's method does not converge")
