"""Searching a test function that nears zero between points: two zeros may hide in one step."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .corrector import Arc
from .location import Test
from .problem import Point

_MOST_PROBES = 14
# Values below this are rounding: the function touches zero, or is zero all along.
_TOUCHING = 1e-13


def dipping(x0: float, x1: float, x2: float) -> Callable[[float, float, float], bool]:
    """Whether the parabola through values at these places turns between them, which `dip` needs."""
    before, after, whole = x1 - x0, x2 - x1, x2 - x0

    def dips(y0: float, y1: float, y2: float) -> bool:
        early, late = (y1 - y0) * after, (y2 - y1) * before
        # Its slopes at the two ends, each times a positive number.
        leaving, arriving = (
            early * whole - (late - early) * before,
            late * whole + (late - early) * after,
        )
        if y0 * y1 > 0 < y1 * y2:
            return leaving * y1 < 0 < arriving * y1  # It turns towards zero, not away.
        return leaving * arriving < 0

    return dips


def dip(
    test: Test,
    points: Sequence[Point],
    quiet: Sequence[tuple[Point, Point]],
    strictness: float,
    wary: bool,
) -> tuple[Point, Point, Point] | None:
    """A point of the other sign between one of the `quiet` pairs of `points`, and that pair.

    The search follows parabolas through the three lowest values for as long as they plunge. If
    `wary`, it also follows any marked dip until a probe bears the parabola out.
    """
    known = [(point.position, test(point)) for point in points]
    sizes = [abs(value) for _, value in known]
    if max(sizes) < 1e-8 or min(sizes) > 3:
        return None
    arcs: dict[int, Arc] = {}
    for _ in range(_MOST_PROBES):
        place, predicted = _vertex(known)
        number = next(
            (k for k, (a, b) in enumerate(quiet) if a.position < place < b.position), None
        )
        if number is None:
            return None
        first, second = quiet[number]
        side = 1.0 if test(first) > 0 else -1.0
        heights = sorted(side * value for _, value in known if side * value > 0)
        if not heights or heights[0] < _TOUCHING or side * predicted > heights[0]:
            return None
        plunges = side * predicted <= 0.4 * heights[0] or heights[0] <= 0.05 * heights[-1]
        if not plunges and not (wary and heights[0] < 0.8 * heights[-1]):
            return None
        if number not in arcs:
            arcs[number] = Arc(first, second)
        probe = arcs[number].sample(
            (place - first.position) / (second.position - first.position), min(strictness, 1.0)
        )
        if side * test(probe) < -_TOUCHING:
            return probe, first, second
        wary = wary and abs(test(probe) - predicted) > 0.1 * abs(test(probe))
        known = sorted([*known, (place, test(probe))], key=lambda entry: abs(entry[0] - place))[:3]
    return None


def _vertex(known: list[tuple[float, float]]) -> tuple[float, float]:
    """The place and the value of the turning point of the parabola through three points."""
    (x0, y0), (x1, y1), (x2, y2) = sorted(known)
    if not x0 < x1 < x2:
        return float("nan"), 0.0
    slope = (y1 - y0) / (x1 - x0)
    bend = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0)
    if bend == 0:
        return float("nan"), 0.0
    place = (x0 + x1) / 2 - slope / (2 * bend)
    return place, y0 + (place - x0) * (slope + bend * (place - x1))
