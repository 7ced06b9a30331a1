"""Between the solvers' solutions and the results that users hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..continuation.arclength import Leg
from ..continuation.problem import Point
from ..errors import ConvergenceError, ModelError, warn
from ..inputs import Array, interval
from ..radau import resample
from ..results import Branch, BranchEnd, Orbit, Source, SpecialPoint
from ..results.profile import from_logs
from ..settings import Settings
from ..shooting.floquet import Spectrum
from ..shooting.mesh import Mesh, Skeleton, gaps
from ..shooting.newton import balanced, linearize, verified
from ..shooting.probes import Range
from ..shooting.schedule import Schedule, require_continuous
from ..shooting.solution import Solution
from ..shooting.starts import Starter
from ..shooting.structure import Structure
from ..shooting.system import System


def as_orbit(
    source: Source, solution: Solution, spectrum: Spectrum, error: float | None = None
) -> Orbit:
    """`solution` as a result."""
    system = source.system
    return Orbit(
        states=system.states,
        infected=system.infected,
        params=solution.model.params(solution.theta),
        periods=solution.periods,
        period=None if solution.mesh is None else float(solution.edges[-1]),
        stable=spectrum.stable,
        settings=solution.settings,
        _spectrum=spectrum.values,
        _profile=solution.profile,
        _places=solution.places,
        _error=error,
        _source=source,
    )


def checked_orbit(source: Source, solution: Solution) -> Orbit:
    """`solution`, solved again on a finer mesh, with the error that this shows."""
    local, error = verified(solution)
    finer = local.solution
    size = max(
        np.abs(finer.values).max(), finer.scale[~finer.logged & ~finer.zero].max(initial=0.0)
    )
    if not error <= 0.01 * size and error:
        raise ConvergenceError("the orbit does not persist on a finer mesh")
    if error > max(1e-8, 10 * solution.settings.tolerance) * size:
        warn(
            f"This orbit's x0 is uncertain by {error:.1g}: it is very close to a bifurcation, or "
            "the equations are not smooth."
        )
    return as_orbit(source, finer, local.spectrum(), error)


def system_of(result: Any, task: str) -> System:
    """The system behind an orbit."""
    if not isinstance(result, Orbit):
        raise ModelError(
            f"{task} needs an Orbit, such as find_orbit returns, not {type(result).__name__}."
        )
    return result._model(task).system


def as_range(system: System, parameter: str, bounds: Any) -> Range:
    """A parameter's index and its checked bounds."""
    index = system._model.index(parameter)
    require_continuous(system._model, system._theta, index)
    return (index, *interval(bounds, system._model.names[index]))


def as_solution(
    orbit: Orbit,
    ranges: Sequence[Range] = (),
    settings: Settings | None = None,
    structure: Structure | None = None,
    schedule: Schedule | None = None,
) -> Solution:
    """The solution that `orbit` was made from, ready to move over `ranges`."""
    model = system_of(orbit, "This")._model
    theta, profile = model.theta(orbit.params), orbit._profile
    settings = settings or orbit.settings
    structure = structure or Structure(model, theta, orbit.x0, ranges)
    mesh = None if orbit.period is None else _mesh_of(orbit, structure, theta, schedule)
    if orbit.period is not None and mesh is None:
        solution = Starter(structure, settings, theta, orbit.periods).sampled(profile)
    else:
        values = from_logs(profile.nodes, profile.logged)
        plain = Solution.from_values(structure, settings, theta, mesh, values)
        scale = np.where(profile.logged, 1.0, plain.scale)
        solution = replace(plain, nodes=profile.nodes, logged=profile.logged, scale=scale)
    solution = solution.in_coordinates(profile.logged, solution.staying_zero())
    solution = balanced(solution)
    if solution.scale.min() < 1e-4 * solution.scale.max():
        solution = replace(solution, scale=linearize(solution).fitting_scale(0.0))
    if len(structure.conserved):
        solution = replace(solution, totals=structure.conserved @ orbit.x0)
    return solution


def neighbours(first: Orbit, second: Orbit, ranges: Sequence[Range]) -> tuple[Solution, Solution]:
    """The solutions at two adjacent points. Events that coincide at one keep the order between."""
    model = system_of(first, "This")._model
    middle = (model.theta(first.params) + model.theta(second.params)) / 2
    schedule = None if first.period is None else Schedule.at(model, middle)
    template = as_solution(first, ranges, schedule=schedule)
    return template, as_solution(second, structure=template.structure, schedule=schedule)


def solution_at(point: SpecialPoint) -> tuple[Solution, Array]:
    """The solution at a special point, and the direction of its parameter in theta."""
    model = system_of(point.orbit, "This")._model
    index = model.index(point.parameter)
    return as_solution(point.orbit, [(index, *point.bounds)]), model.unit(index)


def tangent_at(point: SpecialPoint, solution: Solution) -> Array:
    """The point's tangent on the mesh of `solution`, which need not be the one that it was found on."""
    profile = point.orbit._profile
    change = point._tangent[:-1].reshape(profile.nodes.shape)
    if solution.mesh is not None and not np.array_equal(solution.places, point.orbit._places):
        change = resample(profile.edges, change, solution.edges, solution.model.stages)
    return np.append(change, point._tangent[-1])


def _mesh_of(
    orbit: Orbit, structure: Structure, theta: Array, schedule: Schedule | None
) -> Mesh | None:
    """The mesh that the orbit was solved on, unless its events have since been put in another order."""
    model, edges = structure.model, orbit._profile.edges
    skeleton, base = Skeleton.at(model, theta, orbit.periods, schedule), model.times(theta)[0]
    positions = orbit._places
    if skeleton.has_echoes:
        positions = np.interp(positions, skeleton.places(base), np.arange(len(skeleton.edges)))
    rounded = np.rint(positions)
    on_edge = np.abs(positions - rounded) < 1e-13
    positions = np.where(on_edge, rounded, positions)
    whole = np.count_nonzero(on_edge) == len(skeleton.edges) == rounded[-1] + 1
    if (
        not whole
        or not (gaps(positions) > 0).all()
        or orbit._profile.nodes.shape[1] != model.stages + 1
    ):
        return None
    mesh = Mesh(skeleton, positions)
    return mesh if np.abs(mesh.edges @ base - edges).max() < 1e-10 * edges[-1] else None


def as_special_point(
    source: Source, point: Point, solution: Solution, spectrum: Spectrum
) -> SpecialPoint:
    """A point of the engine that has an event, as a result. It is labelled later."""
    event, problem = point.event, point.problem
    assert event is not None
    name, index, lo, hi = problem.bounds[0]
    orbit = replace(as_orbit(source, solution, spectrum), stable=False)
    with np.errstate(all="ignore"):
        tangent = np.append(problem.node_change(point.z, point.tangent), point.tangent[index])
    value = float(point.z[index])
    precision = max(float(event.precision), 1e-14 * max(abs(value), 1e-2 * (hi - lo)))
    return SpecialPoint(
        event.kind,
        event.kind,
        name,
        value,
        orbit,
        event.multiplicity,
        precision,
        (lo, hi),
        tangent,
        event.met,
    )


def as_branch(
    source: Source, leg: Leg, first_end: BranchEnd, origin: SpecialPoint | None = None
) -> Branch:
    """The points of `leg` as a result. `origin` is the point that it was switched from."""
    name, _, lo, hi = leg.points[0].problem.bounds[0]
    periods = max(point.problem.template.periods for point in leg.points[:2])
    branch = Branch(
        name,
        (lo, hi),
        [],
        [],
        (first_end, leg.end),
        [(float(a), float(b)) for a, b in leg.unresolved],
    )
    critical = []
    for mark, point in enumerate(leg.points):
        if point.observed is None:
            assert origin is not None
            special = origin
        else:
            solution = point.problem.solution(point.z)
            if point.event is None:
                branch.orbits.append(as_orbit(source, solution, point.observed))
                continue
            special = as_special_point(source, point, solution, point.observed)
        branch.orbits.append(_repeated(special.orbit, periods // special.orbit.periods))
        critical.append(mark)
        if special is not origin or mark or first_end.reason == "closed":
            branch.points.append(special)
            branch._marks.append(mark)
    for mark in critical + [len(leg.points) - 1] * (leg.end.reason == "closed"):
        # On a branch, a critical orbit counts as stable if the branch is stable all round it.
        beside = [k for k in (mark - 1, mark + 1) if 0 <= k < len(leg.points) and k not in critical]
        branch.orbits[mark] = replace(
            branch.orbits[mark], stable=all(branch.orbits[k].stable for k in beside)
        )
    return branch


def _repeated(orbit: Orbit, times: int) -> Orbit:
    if times == 1:
        return orbit
    assert orbit.period is not None
    profile, laps = orbit._profile, np.arange(times)[:, None]
    profile = replace(
        profile,
        edges=np.append(0.0, profile.edges[1:] + orbit.period * laps),
        nodes=np.tile(profile.nodes, (times, 1, 1)),
        pulsed=np.tile(profile.pulsed, times),
    )
    places = np.append(0.0, orbit._places[1:] + orbit._places[-1] * laps)
    with np.errstate(all="ignore"):
        spectrum = orbit._spectrum**times
    return replace(
        orbit,
        periods=orbit.periods * times,
        period=orbit.period * times,
        _spectrum=spectrum,
        _profile=profile,
        _places=places,
    )


def label(points: Sequence[Any]) -> None:
    """Number the points of each kind in the order given."""
    seen: Counter[str] = Counter()
    for point in points:
        seen[point.kind] += 1
        # "R1" ends in a digit, so its number is set off.
        point.label = f"{point.kind}{'.' * point.kind[-1].isdigit()}{seen[point.kind]}"
