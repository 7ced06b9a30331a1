"""A bracketing root finder for functions that cost a Newton solve each.

SciPy's `brentq` would serve, but importing `scipy.optimize` takes longer than a whole warm diagram,
and it spends two more evaluations on closing a bracket that is not needed.
"""

from collections.abc import Callable
from typing import NamedTuple


class Root(NamedTuple):
    """The estimate of a zero, and the function's slope near it."""

    place: float
    slope: float


def find_root(
    function: Callable[[float], float],
    lo: float,
    hi: float,
    at_lo: float,
    at_hi: float,
    step: float,
) -> Root:
    """A zero between `lo` and `hi`, where the function has the opposite signs `at_lo` and `at_hi`.

    It stops when the next move would be shorter than `step`, and returns the place moved to.
    """
    slope = (at_hi - at_lo) / (hi - lo)
    if at_lo == 0 or at_hi == 0:
        return Root(lo if at_lo == 0 else hi, slope)
    known = [(lo, at_lo), (hi, at_hi)] if abs(at_lo) > abs(at_hi) else [(hi, at_hi), (lo, at_lo)]
    place, moves = lo - at_lo / slope, [hi - lo] * 2
    for _ in range(200):
        value = function(place)
        if place != known[-1][0] and value != known[-1][1]:
            slope = (value - known[-1][1]) / (place - known[-1][0])
        if value == 0:
            break
        if (value > 0) == (at_lo > 0):
            lo = place
        else:
            hi = place
        known = [*known[-2:], (place, value)]
        last, place = place, _inverse_quadratic(known, slope)
        # Interpolation must stay in the bracket and keep gaining, or bisection takes over.
        trusted = lo <= place <= hi and abs(place - last) < moves[-2] / 2
        if not trusted:
            place = (lo + hi) / 2
        moves.append(abs(place - last))
        if moves[-1] <= step and (len(moves) > 3 or abs(value) < 10 * step * abs(at_hi - at_lo)):
            break
    return Root(place, slope)


def _inverse_quadratic(known: list[tuple[float, float]], slope: float) -> float:
    (x0, y0), (x1, y1), (x2, y2) = known
    if len({y0, y1, y2}) < 3:
        return x2 - y2 / slope
    first, second = (x2 - x1) / (y2 - y1), (x1 - x0) / (y1 - y0)
    return x2 - y2 * first + y2 * y1 * (first - second) / (y2 - y0)
