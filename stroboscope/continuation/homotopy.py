"""Endemic orbits with no guess: follow their branch from an artificial threshold.

An extra removal rate on the infected states, equal to their growth rate, makes the disease-free
orbit critical. The branch born there is followed until that rate is zero. This reaches unstable
orbits too, and those that a backward bifurcation keeps alive below R0 = 1.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..roots import find_root
from ..shooting.linearization import Linearization
from ..shooting.model import REMOVAL
from ..shooting.newton import linearize, numerical, solve
from ..shooting.solution import Solution
from ..shooting.starts import Starter, settle
from .arclength import Leg, trace
from .corrector import Arc
from .indicators import movement
from .interpolation import at_value
from .problem import Event, Point, Rejected
from .switching import departures
from .threshold import land


class _FoldWatcher:
    """A watcher that locates only folds, so that no step passes a rate and comes back unseen."""

    def strain(self, first: Point, second: Point) -> float:
        return movement(first.observed.exponents[0], second.observed.exponents[0]) / 4

    def inside(self, arc: Arc) -> list[Point]:
        arc.problem.remember(arc.second.z)
        ends = arc.first.pace, arc.second.pace
        if ends[0] * ends[1] >= 0:
            return []
        return [arc.sample(find_root(lambda u: arc.sample(u).pace, 0, 1, *ends, 1e-6).place)]

    def review(self, leg: Leg) -> None:
        """A negative removal rate is a source of hosts, which can make them grow without end."""
        first, last = leg.points[0], leg.points[-1]
        sizes = first.problem.sizes(first.z)
        grown = (last.problem.sizes(last.z) > 30 * sizes.max()).any() and sizes.any()
        if grown and last.value < 0 and last.tangent[-1] < 0:
            raise ConvergenceError("the branch leads away from the model's own removal rate")

    def landing(self, point: Point, predicted: Array) -> Point:
        return land(point, predicted)


def endemic_orbits(disease_free: Linearization) -> list[Solution]:
    """The orbits that are connected to each class's threshold: stable first, then most infected.

    Raises `ConvergenceError` if it finds none and some branch could not be followed to the end.
    """
    solution = disease_free.solution
    model = solution.model
    found: list[Linearization] = []
    failure = ""
    for block, states in enumerate(solution.structure.classes(solution.zero), 1):
        if model.infected[states].any():
            try:
                with numerical():
                    found += _from_threshold(disease_free, block)
            except (ConvergenceError, Rejected) as error:
                failure = str(error)
    if failure and not found:
        raise ConvergenceError(failure)
    found += [local for local in map(_invaded, list(found)) if local is not None]
    found.sort(
        key=lambda local: (
            not local.spectrum().stable,
            -local.solution.values[..., model.infected].mean(),
        )
    )
    return [local.solution for local in found]


def _invaded(local: Linearization) -> Linearization | None:
    """If a further class can invade this orbit, the orbit on which it is present too."""
    solution = local.solution
    if not any(local.spectrum().unstable[1:]):
        return None
    infected = solution.model.infected
    state = np.where(solution.zero & infected, 0.1 * solution.x0[infected].max(), solution.x0)
    with suppress(ConvergenceError):
        return settle(
            Starter(solution.structure, solution.settings, solution.theta).simulated(state, 10)
        )
    return None


def _from_threshold(local: Linearization, block: int) -> list[Linearization]:
    solution = local.solution
    critical = _critical_removal(local, block)
    rate = critical.theta[REMOVAL]
    # Below the threshold the branch may pass zero twice, so it is followed both ways round it.
    reach = max(abs(rate), 0.05 * (local.spectrum().rate or 1 / solution.edges[-1]))
    lo, hi = (0.0, rate + 4 * reach) if rate > 0 else (rate - reach, 20 * reach)
    settings = replace(
        solution.settings,
        tolerance=max(1e-6, solution.settings.tolerance),
        max_step=0.3,
        max_points=120,
    )
    rough = replace(critical, settings=settings)
    found = []
    leaving = departures(rough, (REMOVAL, lo, hi), Event("BP"), None)
    stops = leaving.gaps + leaving.notes
    for (start,) in leaving.starts:
        leg = trace(start, _FoldWatcher(), settings, lambda: None)
        if leg.end.reason == "interrupted":
            raise KeyboardInterrupt
        points = leg.points
        stops += [leg.end.message] * (not leg.end.complete and points[-1].pace > 0)
        reached = [point for point in points if point.value == 0 and point.event is None]
        for first, second in zip(points, points[1:]):
            if first.value * second.value < 0:
                # An end on the threshold has no infected states to lend the other its coordinates.
                rich, plain = (first, second) if second.event else (second, first)
                ends = rich.problem.imported(plain.problem, plain.z), rich.z
                reached.append(at_value(rich.problem, *ends, 0.0))
        for point in reached:
            near = point.problem.solution(point.z)
            found.append(solve(replace(near, settings=solution.settings, theta=solution.theta)))
    if stops and not found:
        raise ConvergenceError(stops[0])
    return found


def _critical_removal(local: Linearization, block: int) -> Solution:
    """The disease-free orbit at the removal rate that makes this block's leading exponent zero."""
    solution = local.solution
    duration = 1.0 if solution.mesh is None else solution.edges[-1]

    def removed(rate: float) -> Solution:
        return solution.moved(solution.nodes, solution.theta + rate * solution.model.unit(REMOVAL))

    def exponent(rate: float) -> float:
        return linearize(removed(rate)).spectrum().roots[block][0].real / duration

    # Without delays the removal rate lowers the exponent by just itself.
    start = rate = local.spectrum().roots[block][0].real / duration
    if solution.model.delays:
        for _ in range(20):
            if (end := exponent(rate)) * start <= 0:
                break
            rate *= 1.7
        else:
            raise ConvergenceError("no removal rate makes the disease-free orbit critical")
        (lo, at_lo), (hi, at_hi) = sorted([(0.0, start), (rate, end)])
        rate = find_root(exponent, lo, hi, at_lo, at_hi, 1e-10 * abs(rate)).place
    return solve(removed(rate)).solution
