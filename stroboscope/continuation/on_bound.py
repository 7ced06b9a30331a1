"""A bifurcation on a bound of the range, which need not change any count inside it."""

from __future__ import annotations

from math import hypot, pi
from typing import NamedTuple

from ..shooting.floquet import NEUTRAL, growth
from .corrector import Arc
from .indicators import Indicators, kind_of
from .problem import Event, Rejected

# Of several kinds at one point, those from which a branch leaves come first.
_KINDS = ("BP", "PD", "NS", "HB")


class _Arrival(NamedTuple):
    """An exponent that is critical at the end of an arc."""

    kind: str
    from_outside: bool
    precision: float


def event_on_bound(arc: Arc) -> Event | None:
    """The event at the arc's end, if any. Raises `Rejected` if it leaves a change unexplained."""
    arrivals, others = [], []
    for block, lists in enumerate(zip(arc.first.observed.blocks, arc.second.observed.blocks)):
        before, after = map(list, lists)
        for exponent in [each for each in after if abs(each.real) < 1e-3]:
            earlier = min(before, key=lambda each: abs(each - exponent), default=None)
            if earlier is None:
                break
            undamped = any(abs(each.real + earlier.real) < 1e-12 for each in lists[0])
            arrival = undamped and _collision(arc, earlier, exponent)
            if arrival := arrival or _arrival(arc, block, earlier, exponent):
                arrivals.append(arrival)
                before.remove(earlier)
                after.remove(exponent)
        others.append((before, after))
    if not arrivals:
        return None
    if any(Indicators(before).census != Indicators(after).census for before, after in others):
        raise Rejected("another bifurcation lies before the one on the bound")
    kind = min((each.kind for each in arrivals), key=_KINDS.index)
    sides = [each.from_outside for each in arrivals if each.kind == kind]
    # Two multipliers that meet from either side make one bifurcation.
    count = max(sum(sides), len(sides) - sum(sides)) // (2 if kind in ("NS", "HB") else 1)
    return Event(kind, max(1, count), max(each.precision for each in arrivals))


def _slack(arc: Arc, share: float = 1e-9) -> float:
    """How near the bound a point counts as on it."""
    _, _, lo, hi = arc.problem.bounds[0]
    return share * max(abs(arc.second.value), 1e-2 * (hi - lo))


def _collision(arc: Arc, earlier: complex, exponent: complex) -> _Arrival | None:
    """Without damping two multipliers meet at 1 or -1, moving as the root of the distance."""
    angle = pi if abs(exponent.imag) > 2 else 0.0
    start, left = (hypot(each.real, abs(each.imag) - angle) for each in (earlier, exponent))
    if not left < 1e-3 * start or start < 1e-5:
        return None
    distance = abs(arc.second.value - arc.first.value) * (left / start) ** 2
    from_outside = earlier.real > NEUTRAL or (earlier.real > -NEUTRAL and earlier.imag > 0)
    return (
        _Arrival("PD" if angle else "BP", from_outside, distance)
        if distance <= _slack(arc)
        else None
    )


def _arrival(arc: Arc, block: int, earlier: complex, exponent: complex) -> _Arrival | None:
    end = arc.second
    kind, was = (kind_of(each, end.observed.rate is not None) for each in (exponent, earlier))
    start, left = abs(earlier.real), abs(exponent.real)
    is_pair = kind in ("NS", "HB")
    if kind != was or start < max(10 * left, 10 * NEUTRAL if is_pair else 1e-13):
        return None
    width = abs(end.value - arc.first.value)
    slack, blur = _slack(arc), 0.0
    if kind == "BP" and not block:
        # Where two branches cross, rounding moves the point the more, the slower the system is.
        slack = _slack(arc, max(1e-9, arc.problem.tolerance))
        blur = width * min(0.1, 1e-13 / (start * arc.length))
    distance = width * left / start
    if distance <= slack + blur or is_pair and growth(exponent) <= 0 <= exponent.real:
        return _Arrival(kind, earlier.real > 0, max(distance, blur))
    return None
