"""Finding the bifurcations on a branch: every change in the count of unstable multipliers must be
explained by a located point, and a test function that dips towards zero is searched."""

from __future__ import annotations

import numpy as np

from ..inputs import Array
from ..shooting.floquet import growth
from .arclength import Leg
from .corrector import CLOSE, Arc
from .crossings import falls_steeply, may_have_jumped
from .hidden import hidden
from .indicators import (
    Census,
    Indicators,
    censuses,
    crossing_test,
    growth_test,
    indicators,
    kind_of,
)
from .location import locate, locate_singular
from .on_bound import event_on_bound
from .problem import Event, Point, Rejected
from .threshold import doubling_between, halved_period, land

# The movement of the multipliers that a step aims at.
_MOVEMENT = 0.3
# Exponents this close to the imaginary axis at a located point cross together.
_TOGETHER = 1e-7
_DEEPEST = 30
# On a shorter step, two branches that cross are one to the accuracy of a plot.
_FINEST = 1e-5


class _Tangled(Exception):
    """More happens on this arc than one point explains."""


class BifurcationWatcher:
    """The engine's watcher for a branch of orbits or equilibria."""

    def __init__(self) -> None:
        self._trail: list[Point] = []  # the last regular points
        self._widest_gap = 0.0

    def strain(self, first: Point, second: Point) -> float:
        before, after = indicators(first.observed)[0], indicators(second.observed)[0]
        # Where a pair meets on the real axis it moves as a square root, though all else is smooth.
        return before.movement(after) / (
            _MOVEMENT if before.pairs == after.pairs else 2 * _MOVEMENT
        )

    def landing(self, point: Point, predicted: Array) -> Point:
        return land(point, predicted)

    def inside(self, arc: Arc) -> list[Point]:
        if arc.problem.template.periods % 2 == 0 and (end := self._rejoining(arc)):
            return [end]
        eventful = censuses(arc.first) != censuses(arc.second) or _turns(arc)
        on_bound = arc.second.value in arc.problem.bounds[0][2:]
        last = on_bound and arc.length < 1.1 * CLOSE
        if arc.length > _FINEST and self._may_have_jumped(arc, eventful, last):
            raise Rejected("the step may pass from one branch to another")
        arc.second.event = event_on_bound(arc) if on_bound else None
        if arc.second.event and _turns(arc) and not last:
            raise Rejected("a fold may lie before the bifurcation on the bound")
        found = _explain(arc, 0) if eventful and not arc.second.event else []
        arc.problem.remember(arc.second.z, arc.second.position)
        return found

    def _rejoining(self, arc: Arc) -> Point | None:
        """The PD at which a doubled branch ends, if this step has fallen onto its parent close by.

        The two may lie so near each other that only the gap between the orbit's halves shows it.
        """
        before, after = (each.problem.solution(each.z).half_gap for each in (arc.first, arc.second))
        self._widest_gap = max(self._widest_gap, before)
        if not falls_steeply(before, after) or arc.length <= _FINEST:
            return None
        if after < 1e-3 * before and before < 0.5 * self._widest_gap:
            end = doubling_between(arc.first, arc.second)
            if end is not None:
                return end
        raise Rejected("the step may pass to the branch of half its period")

    def _may_have_jumped(self, arc: Arc, eventful: bool, last: bool) -> bool:
        follows = self._trail and self._trail[-1] is arc.first
        points = [*self._trail, arc.second] if follows else [arc.first, arc.second]
        values = [indicators(point.observed)[0].crossings[1] for point in points]
        return may_have_jumped([point.position for point in points], values, eventful, last)

    def review(self, leg: Leg) -> None:
        regular = self._trail = [point for point in leg.points[-8:] if point.event is None][-3:]
        if len(regular) == 3 and regular[-1] is leg.points[-1]:
            _reveal(leg, regular)


def _reveal(leg: Leg, regular: list[Point]) -> None:
    """Put into the leg the bifurcations that lie hidden between three of its regular points."""
    for between, first, second in hidden(regular, leg.points):
        try:
            found = [*_explain(Arc(first, between), 0), between, *_explain(Arc(between, second), 0)]
        except Rejected:
            leg.unresolved.append((min(first.value, second.value), max(first.value, second.value)))
        else:
            leg.points[leg.points.index(first) + 1 : leg.points.index(second)] = found
            _reveal(leg, [first, between, second])
        return


def _turns(arc: Arc) -> bool:
    """Whether the parameter turns back, by more than the rounding on a vertical branch."""
    if arc.first.tangent.item(-1) * arc.second.tangent.item(-1) >= 0:
        return False
    leaving, arriving = arc.heading(0)[-1], arc.heading(1)[-1]
    size = min(arc.metric[-1] ** -0.5, 100 * abs(arc.second.value))
    return abs(leaving - arriving) > 1e-10 * arc.length * size


def _explain(arc: Arc, depth: int) -> list[Point]:
    """The special points on an arc in order, with a regular point between any two."""
    before, after, turns = censuses(arc.first), censuses(arc.second), _turns(arc)
    if before == after and not turns:
        return []
    try:
        found = [
            point
            for block, counts in enumerate(zip(before, after))
            for point in _explain_block(arc, block, *counts, turns and block == 0, depth)
        ]
        found = _merged(found)
        if len(found) == 1 or found[-1].position - found[0].position < 1e-7:
            return found
        share = (found[0].position + found[1].position) / 2 - arc.first.position
        u = share / (arc.second.position - arc.first.position)
    except _Tangled:
        u = 0.47
    if depth > _DEEPEST:
        raise Rejected("several bifurcations cannot be told apart")
    middle = arc.sample(u)
    return [
        *_explain(Arc(arc.first, middle), depth + 1),
        middle,
        *_explain(Arc(middle, arc.second), depth + 1),
    ]


def _explain_block(
    arc: Arc, block: int, before: Census, after: Census, turns: bool, depth: int
) -> list[Point]:
    change = abs(after.unstable - before.unstable)
    at_one = before.above_one != after.above_one
    at_minus_one = before.below_minus_one != after.below_minus_one
    fewest = min(before.unstable, after.unstable)
    if not (change or at_one or at_minus_one):
        return [_pitchfork_from_the_side(arc, before, depth)] if turns else []
    if change > at_one + at_minus_one:
        return [_crossing_together(arc, block, fewest, change, turns)]
    if (turns and not at_one) or (at_one and at_minus_one and depth < 8):
        raise _Tangled
    found = []
    for sign in [1] * at_one + [-1] * at_minus_one:
        test = crossing_test(block, sign)
        crosses = sign > 0 and block == 0 and not turns
        point, precision = (locate_singular if crosses else locate)(arc, test)
        exponents = point.observed.exponents[block]
        distances = np.abs(exponents.real) + np.abs(np.abs(exponents.imag) - (sign < 0) * np.pi)
        if distances.min() > 1e-3:
            raise Rejected("a multiplier jumps across the unit circle")
        others = exponents[distances > max(2 * distances.min(), 1e-5)]
        if (
            not (at_one and at_minus_one)
            and depth < 8
            and Indicators(others.tolist()).census.unstable != fewest
        ):
            raise _Tangled
        folds = turns and sign > 0
        point.event = Event("PD" if sign < 0 else "LP" if folds else "BP", 1, precision, folds)
        found.append(point)
    return found


def _crossing_together(arc: Arc, block: int, rank: int, count: int, turns: bool) -> Point:
    """A complex pair, or several multipliers at once."""

    ranked = growth_test(block, rank)
    neutral = min(abs(ranked(arc.first)), abs(ranked(arc.second))) < 1e-8

    def test(point: Point) -> float:
        # Without the allowance for neutral pairs, unless the pair is neutral on one side.
        exponents = point.observed.exponents[block]
        return ranked(point) if neutral or rank >= len(exponents) else exponents[rank].real

    try:
        point, precision = locate(arc, test)
    except Rejected:
        point, precision = locate_singular(arc, test)
    crossing_now = point.observed.exponents[block][rank : rank + count]
    kinds = {kind_of(exponent, point.observed.rate is not None) for exponent in crossing_now}
    if (
        max(abs(growth(each)) for each in crossing_now) > (1e-3 if neutral else _TOGETHER)
        or len(kinds) > 1
    ):
        raise _Tangled
    kind = kinds.pop()
    if turns and kind != "BP":
        raise _Tangled
    multiplicity = count // 2 if kind in ("NS", "HB") else count
    point.event = Event("LP" if turns else kind, multiplicity, precision, turns)
    return point


def _pitchfork_from_the_side(arc: Arc, ends: Census, depth: int) -> Point:
    """The branch turns with no multiplier crossing: it passes through its parent branch."""
    point, precision = locate_singular(arc, lambda point: point.pace)
    critical, *others = sorted(point.observed.blocks[0], key=abs) or [1.0]
    if abs(critical) > 1e-3:
        raise Rejected("the branch has a corner")
    # The two sides mirror each other, so whatever happens on the way in is undone on the way out.
    there = Indicators(others).census
    unstable = there.unstable + (there.above_one != ends.above_one)
    if depth < 8 and (unstable, there.below_minus_one) != (ends.unstable, ends.below_minus_one):
        raise _Tangled
    point.event = Event("BP", 1, precision, turning=True, met=True)
    return halved_period(point)


def _merged(points: list[Point]) -> list[Point]:
    """In order, with like points of different blocks at one place made one."""
    merged: list[Point] = []
    for point in sorted(points, key=lambda point: point.position):
        last = merged[-1].event if merged else None
        assert point.event is not None
        if last and last.kind == point.event.kind and point.position - merged[-1].position < 1e-9:
            last.multiplicity += point.event.multiplicity
        else:
            merged.append(point)
    return merged
