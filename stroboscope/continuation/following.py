"""Following a whole branch, from an orbit on it or from the point where it is born."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError
from ..results import BranchEnd
from ..shooting.newton import numerical
from ..shooting.probes import Range
from ..shooting.solution import Solution
from .arclength import Leg, Watcher, trace
from .bifurcations import BifurcationWatcher
from .corrector import TIGHT, correct
from .indicators import joined
from .orbit_problem import OrbitProblem
from .problem import Point, Rejected
from .vectors import axis, length

Tick = Callable[[], None]


def regular_start(solution: Solution, span: Range) -> Point:
    """`solution` as a point to start from; a neighbour, if it is a bifurcation point itself."""
    problem = OrbitProblem(solution, span)
    with numerical():
        try:
            point = problem.point(solution)
        except Rejected:
            z = problem.vector(solution)
            point = Point(problem, z, axis(z, -1), problem.linearize(z).observe())
        point.problem.remember(point.z)
        _expect_growth(point)
        exponents = joined(point.observed)
        critical = np.abs(exponents.real) < 1e-7
        if not critical.any():
            return point
        why = Rejected("no neighbour lies in the range")
        for heading in (point.tangent, -point.tangent, axis(point.z, -1), axis(point.z, -1, -1)):
            metric = point.problem.metric(point.z)
            z = point.z + 1e-3 * heading / length(metric, heading)
            try:
                neighbour = correct(point.problem, z, heading, metric * heading, TIGHT)
            except Rejected as failure:
                why = failure
                continue
            if span[1] <= neighbour.value <= span[2]:
                return replace(
                    neighbour, tangent=neighbour.tangent * (np.sign(neighbour.tangent[-1]) or 1)
                )
    raise ConvergenceError(f"The branch cannot be started from this orbit: {why}.")


def _expect_growth(point: Point) -> None:
    """A state that starts at zero has no size of its own yet, so its slope lends it one."""
    problem = point.problem
    absent = problem.sizes(point.z) == 0
    slopes = np.abs(problem.shape(point.tangent)).max(axis=(0, 1)) / abs(point.tangent[-1])
    expected = 0.1 * slopes * problem.spans(point.z)[-1]
    growing = absent & (expected > 0) & np.isfinite(expected)
    if growing.any():
        point.problem = problem.rescaled(np.where(growing, expected, problem.template.scale))


def both_ways(start: Point, tick: Tick, watcher: Watcher | None = None) -> tuple[Leg, BranchEnd]:
    """The branch through `start`, and why its first point is the first."""
    backward = replace(start, tangent=-start.tangent)
    return from_legs([[backward], [start]], tick, watcher)


def from_legs(
    starts: list[list[Point]], tick: Tick, watcher: Watcher | None = None
) -> tuple[Leg, BranchEnd]:
    """The branch made of one leg, or of two with one origin, and why its first point is the first."""
    watcher = watcher or BifurcationWatcher()
    settings = starts[0][0].problem.template.settings
    last = trace(starts[-1], watcher, settings, tick)
    if last.end.reason == "closed":
        return last, last.end
    if len(starts) == 1:
        return last, _birth(starts[0][0])
    if last.end.reason == "interrupted":
        return last, last.end
    first = trace(starts[0], watcher, settings, tick)
    if first.end.reason == "closed":
        return first, first.end
    for point in first.points:
        point.tangent = -point.tangent
    points = first.points[:0:-1] + last.points
    return Leg(points, last.end, first.unresolved + last.unresolved), first.end


def _birth(origin: Point) -> BranchEnd:
    """Why a branch has only one leg from its origin."""
    problem, template = origin.problem, origin.problem.template
    if origin.event is not None and origin.event.kind == "PD":
        return BranchEnd("joined", "it is born from the branch of half its period.")
    if (template.model.positive & ~template.zero & (problem.sizes(origin.z) == 0)).any():
        return BranchEnd("negative", "it is born at a threshold, past which it would be negative.")
    _, _, lo, hi = problem.bounds[0]
    if min(origin.value - lo, hi - origin.value) < 1e-9 * (hi - lo):
        return BranchEnd("bound", "it is born at the end of the range.")
    return BranchEnd("failed", "its other half could not be started.")
