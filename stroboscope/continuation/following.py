"""Following a whole branch, from an orbit on it or from the point where it is born."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..results import BranchEnd
from ..shooting.newton import numerical
from ..shooting.probes import Range
from ..shooting.solution import Solution
from .arclength import Leg, Watcher, trace
from .bifurcations import BifurcationWatcher
from .corrector import CLOSE, TIGHT, correct
from .indicators import joined
from .limits import past_a_wall
from .modes import moving_null_field, null_fields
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
        # Where two branches cross, an exponent that should be zero has only half the digits.
        nearest = np.abs(joined(point.observed).real).min(initial=1.0)
        if nearest > 1e-5:
            return point
        why = Rejected("no neighbour lies in the range")
        for heading in (sign * way for way in _ways_out(point) for sign in (1, -1)):
            metric = point.problem.metric(point.z)
            z = point.z + 3 * CLOSE * heading / length(metric, heading)
            try:
                neighbour = correct(point.problem, z, heading, metric * heading, TIGHT)
            except Rejected as failure:
                why = failure
                continue
            if span[1] <= neighbour.value <= span[2] and not past_a_wall(neighbour):
                return replace(
                    neighbour, tangent=neighbour.tangent * (np.sign(neighbour.tangent[-1]) or 1)
                )
    if nearest > 1e-7:
        return point
    raise ConvergenceError(f"The branch cannot be started from this orbit: {why}.")


def _ways_out(point: Point) -> Iterator[Array]:
    """Directions in which a branch may leave a bifurcation point, where its tangent may be noise."""
    yield point.tangent
    yield axis(point.z, -1)
    local = point.problem.linearize(point.z).linear
    with suppress(np.linalg.LinAlgError):
        fields = np.array([moving_null_field(local), null_fields(local, 0)[0].real])
        yield from point.problem.directions(point.z, local.unscaled(fields), np.eye(2, 1))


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
    if min(origin.value - lo, hi - origin.value) < 1e-7 * (hi - lo):
        return BranchEnd("bound", "it is born at the end of the range.")
    return BranchEnd("failed", "its other half could not be started.")
