"""Solving at a given parameter value between two points of a curve."""

from typing import Any

from ..inputs import Array
from ..roots import find_root
from .corrector import LOOSE, Arc
from .problem import Point, Rejected


def at_value(problem: Any, first: Array, second: Array, value: float) -> Point:
    """The point between the solutions `first` and `second` whose last parameter is exactly `value`.

    An end may be a fold, beside which Newton's method at a fixed parameter could reach the wrong
    side. So the value is approached across the chord first.
    """
    problem.remember(first)
    problem.remember(second)
    arc = Arc(
        Point(problem, first, first, None), Point(problem, second, second, None), straight=True
    )
    ends = arc.first.value - value, arc.second.value - value
    enough = 0.02 * min(map(abs, ends))

    def offset(u: float) -> float:
        try:
            distance = arc.sample(u, LOOSE).value - value
        except Rejected:
            return 0.0  # A kink of the branch lies here; a fixed parameter keeps to one side of it.
        return distance if abs(distance) > enough else 0.0

    u = find_root(offset, 0.0, 1.0, *ends, 1e-13).place
    return arc.pinned(u, -1, value)
