"""The first point on each branch that leaves a BP or a PD."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from ..inputs import Array
from ..shooting.linearization import Linearization
from ..shooting.newton import linearize
from ..shooting.probes import Range
from ..shooting.solution import Solution
from .corrector import TIGHT, correct
from .indicators import adjacent, clearance, joined, movement
from .limits import past_a_wall
from .modes import awakened, critical_exponent, invading_mode, moving_null_field, null_fields
from .orbit_problem import OrbitProblem
from .problem import Event, Point, Rejected
from .threshold import doubled_exponents
from .vectors import length

# How far from its origin the first point should be, in lengths where 1 is a large change.
_AIM, _NEAREST, _FURTHEST = 0.03, 0.004, 0.08
_MOST_CLASSES = 4


class _Vertical(Exception):
    """The parameter stays put along the new branch, as it does in a linear system."""


@dataclass
class Departures:
    """The branches that leave one point.

    starts: for each branch its one or two legs, each as its origin and its first point.
    """

    starts: list[list[list[Point]]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)


def departures(solution: Solution, span: Range, event: Event, tangent: Array | None) -> Departures:
    """The branches born at a BP or a PD. `tangent` is that of the branch that it was found on;
    without one, only invasions are followed."""
    result = Departures()
    with np.errstate(all="ignore"):
        local = linearize(solution, solution.model.unit(span[0]))
        exponent, blocks = critical_exponent(local, event.kind, event.multiplicity)
        try:
            if blocks[-1] > 0:
                _invade(local, span, [block for block in blocks if block], event, result)
            if blocks == [0] and tangent is None:
                result.gaps.append("no class of zero states has a multiplier 1 there")
            elif blocks[0] == 0 and tangent is not None:
                multiplicity = max(1, event.multiplicity - len(blocks) + 1)
                _cross(
                    local,
                    span,
                    replace(event, multiplicity=multiplicity),
                    exponent,
                    tangent,
                    result,
                )
        except _Vertical:
            result.notes.append(
                "the orbits born there all lie at that one value, and are not followed"
            )
        except np.linalg.LinAlgError:
            result.gaps.append("the point is too degenerate to find the branches that leave it")
    return result


def _invade(
    local: Linearization, span: Range, blocks: list[int], event: Event, result: Departures
) -> None:
    """One branch for each set of critical classes that can be present together."""
    solution = local.solution
    classes = solution.structure.classes(solution.zero)
    modes = []
    for block in blocks if event.kind == "BP" else []:
        woken = awakened(local, classes[block - 1], rough=True)
        mode = invading_mode(woken, classes[block - 1])
        if mode is not None:
            modes.append((woken.solution, woken.unscaled(mode)))
    if not modes:
        result.notes.append(
            "the branch born there is negative in a positive state, and is not followed"
        )
    sizes = range(1, len(modes) + 1) if len(modes) <= _MOST_CLASSES else (1, len(modes))
    if len(modes) > _MOST_CLASSES:
        result.gaps.append(
            f"{len(modes)} classes invade at once; only each alone and all together are followed"
        )
    for group in (group for size in sizes for group in combinations(modes, size)):
        try:
            ray = _invasion_ray(group, span)
            leg = _leave(ray, joined(local.spectrum(ray.problem.rate)), event)
        except Rejected as why:
            # Classes that exclude each other have no branch in common.
            if len(group) == 1:
                result.gaps.append(f"the branch born there could not be started: {why}")
        else:
            result.starts += [[leg]] if leg else []


def _invasion_ray(group: tuple[tuple[Solution, Array], ...], span: Range) -> _Ray:
    """The layout in which the invaders are logged, the threshold in it, and their amplitudes' ray."""
    solution = max((woken for woken, _ in group), key=lambda woken: len(woken.nodes))
    change = sum(woken.carried(mode, solution.mesh) for woken, mode in group)
    assert isinstance(change, np.ndarray)
    zero = np.all([woken.zero for woken, _ in group], axis=0)
    absent = solution.model.positive & ~solution.present
    sizes = np.abs(change).max(axis=(0, 1))
    invaders = absent & ~zero & (sizes > 0) & solution.structure.invariant(absent)
    # A state that a pulse wipes out has no logarithm, and stays plain.
    logged = invaders & solution.structure.loggable & (change > 0).all(axis=(0, 1))
    change = change / (sizes / solution.scale).max()
    nodes = np.where(logged, np.log(np.abs(change)), solution.nodes)
    scale = np.where(invaders & ~logged, np.abs(change).max(axis=(0, 1)) * _AIM, solution.scale)
    scale[logged] = 1.0
    template = replace(
        solution, nodes=nodes, logged=solution.logged | logged, zero=zero, scale=scale
    )
    problem = OrbitProblem(template, span)
    origin = problem.vector(template)
    ray = np.zeros_like(origin)
    problem.shape(ray)[:] = change * (invaders & ~logged)
    ray[problem.amplitudes] = origin[problem.amplitudes] * logged[problem.logged]
    origin[problem.amplitudes] -= ray[problem.amplitudes]
    return _Ray(problem, origin, ray, problem.metric(origin + _AIM * ray) * ray)


def _cross(
    local: Linearization,
    span: Range,
    event: Event,
    exponent: complex,
    tangent: Array,
    result: Departures,
) -> None:
    """Branches along the critical modes of the states that are present."""
    solution, count = local.solution, event.multiplicity
    changes, moves = local.unscaled(null_fields(local, exponent, count).real), np.zeros((count, 1))
    if event.met and event.kind == "BP":
        # The mode is the way that the branch came. The other branch is the one that moves the parameter.
        changes, moves = local.unscaled(moving_null_field(local))[None], np.ones((1, 1))
    doubles = event.kind == "PD"
    template = solution.repeated(2) if doubles else solution
    problem = OrbitProblem(template, span)
    exponents = joined(local.spectrum(problem.rate))
    if doubles:
        exponents = doubled_exponents(exponents)
    origin = problem.vector(template)
    metric = problem.metric(origin)
    rays = problem.directions(
        origin, np.concatenate([changes, -changes], axis=1) if doubles else changes, moves
    )
    if not doubles:
        known = problem.directions(
            origin, tangent[:-1].reshape(1, *solution.nodes.shape), tangent[None, -1:]
        )[0]
        rays -= np.outer(rays @ (metric * known), known) / length(metric, known) ** 2
    if count > 1:
        result.gaps.append(
            f"{count} multipliers cross together, so more branches may leave it than were found"
        )
        rays = np.linalg.solve(np.linalg.cholesky((rays * metric) @ rays.T), rays)
        rays = np.random.default_rng(0).normal(size=(8 * len(rays), len(rays))) @ rays
    for ray in rays:
        legs = []
        for sign in (1,) if doubles else (-1, 1):
            unit = sign * ray / length(metric, ray)
            try:
                outward = _Ray(
                    problem if doubles else OrbitProblem(template, span),
                    origin,
                    unit,
                    metric * unit,
                )
                legs.append(_leave(outward, exponents, event))
            except Rejected as why:
                if count == 1:
                    result.gaps.append(f"the branch born there could not be started: {why}")
        if any(legs):
            result.starts.append([leg for leg in legs if leg])


def _leave(ray: _Ray, exponents: Array, event: Event) -> list[Point]:
    """The origin and a first point along `ray`; nothing, if the branch leaves the range at once.

    No scale is known for a state that is zero at the origin, so the distance is found by trial: far
    enough to leave rounding behind, and too near for another bifurcation to lie in between.
    """
    origin = ray.origin
    _, _, lo, hi = ray.problem.bounds[0]
    # Closer than this, only a branch with new states can be told from the one that it leaves.
    slack = 1e-7 if ray.present.all() else 1e-9
    size = min(hi - lo, max(abs(origin[-1]), 1e-3 * (hi - lo)))
    on_bound = min(origin[-1] - lo, hi - origin[-1]) < slack * size
    distance, too_far, why = _AIM, False, Rejected("no step is short enough")
    room, grown = clearance(exponents, event.multiplicity), False
    for _ in range(60):
        try:
            point, shift, change = ray.solved(distance)
        except Rejected as failure:
            distance, too_far, why = distance / 6, True, failure
            continue
        strain = movement(exponents, joined(point.observed))
        moved, flat = max(shift, change / 2, strain / 2), shift < 1e-10 and strain < 1e-4
        inside = lo <= point.value <= hi and not past_a_wall(point)
        onward = (point.value - origin[-1]) * point.tangent[-1] > 0 or flat
        if flat and not too_far:
            growth = joined(point.observed).real.max() - exponents.real.max()
            if distance > 1e20 or moved > 1e3 or growth > 1e6:
                raise _Vertical
            distance, grown = distance * 100, True
        elif on_bound and not lo <= point.value <= hi and moved < _FURTHEST:
            return []
        elif room < 0.1 and not too_far and (moved > _NEAREST or strain > 0.01 * room):
            # Two multipliers this close may have changed places, which would look like no change.
            nearer = (0.4 * room / max(strain, 2 * room)) ** (0.5 if event.kind == "PD" else 1)
            distance, too_far = distance * min(nearer, _AIM / moved), True
        elif moved > _FURTHEST or not (
            inside and onward and adjacent(exponents, joined(point.observed), event.multiplicity)
        ):
            distance, too_far = distance * float(np.clip(_AIM / moved, 0.01, 0.4)), True
        elif moved < _NEAREST and not too_far:
            distance *= min(1e3, (_AIM / moved) ** 0.5)
        elif flat and shift < 1e-13:
            # Every branch looks vertical from close enough; that counts only if it did from afar too.
            raise _Vertical if grown else why
        else:
            return ray.leg(point, moved, replace(event, met=False))
    raise why


class _Ray:
    """A direction from a special point. `normal` must not see the branch that is known already."""

    def __init__(
        self, problem: OrbitProblem, origin: Array, direction: Array, normal: Array
    ) -> None:
        self.problem, self.origin, self.direction, self.normal = problem, origin, direction, normal
        self.sizes = problem.sizes(origin)
        self.present = self.sizes > 0

    def solved(self, distance: float) -> tuple[Point, float, float]:
        """The point at this distance, and how far its parameter and the present states have moved."""
        problem, origin = self.problem, self.origin
        z = origin + distance * self.direction
        peak = np.where(self.present, self.sizes, problem.sizes(z))
        problem.peak[:] = peak.tolist()
        # A state with no part in the direction follows at second order, so it borrows the others' size.
        scale = problem.template.scale
        reach = (peak / scale)[~self.present & ~problem.template.logged].max(initial=0.0)
        grown = np.where(peak > 1e-6 * reach * scale, peak, (reach or 1.0) * scale)
        trial = problem.rescaled(np.where(self.present | problem.template.logged, scale, grown))
        point = correct(trial, z, self.direction, self.normal, TIGHT)
        away = trial.imported(point.problem, point.z) - origin
        change = np.abs(trial.shape(away) / trial.template.scale).max(axis=(0, 1))
        change[trial.logged] += np.abs(away / np.maximum(origin, 1e-300))[trial.amplitudes]
        shift = abs(away[-1]) / problem.spans(origin)[-1]
        return point, shift, change[self.present].max(initial=0.0)

    def leg(self, point: Point, moved: float, event: Event) -> list[Point]:
        """The origin and `point`. A new state's scale is its size when the rest has changed by 1."""
        problem, sizes = self.problem, point.problem.sizes(point.z)
        problem.peak[:] = np.where(
            self.present, np.maximum(problem.peak, sizes), sizes / max(moved, 1e-9)
        ).tolist()
        reached = problem.imported(point.problem, point.z)
        point.position = length(problem.metric(reached), reached - self.origin)
        return [Point(problem, self.origin, self.direction, None, 0.0, event), point]
