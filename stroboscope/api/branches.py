"""Following one branch, from an orbit or from a special point."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..continuation.following import Tick, both_ways, from_legs, regular_start
from ..continuation.modes import critical_exponent
from ..continuation.problem import Event
from ..continuation.switching import Departures, departures
from ..errors import ConvergenceError, ModelError, warn
from ..results import Branch, Orbit, Source, SpecialPoint
from ..settings import MAX_PERIODS, Settings, chosen
from ..shooting.newton import linearize
from ..shooting.probes import Range
from ..shooting.solution import Solution
from .conversion import as_branch, as_range, as_solution, label, system_of, tangent_at
from .progress import progress


def continue_branch(
    orbit: Orbit, parameter: str, bounds: Any, *, settings: Settings | None = None
) -> Branch:
    """The branch through `orbit`, followed both ways while `parameter` stays in `bounds`.

    If the orbit lies outside `bounds`, the branch is first followed up to them.

    >>> branch = continue_branch(find_orbit(models.duffing(omega=3)), "omega", (1, 3))
    """
    span = as_range(system_of(orbit, "continue_branch"), parameter, bounds)
    source, settings = orbit._model(""), chosen(settings, orbit.settings)
    with progress(settings.progress, "Branch") as tick:
        branch = branch_through(source, within(orbit, span, settings, tick), span, tick)
    return _finished(branch)


def switch_branch(
    point: SpecialPoint, bounds: Any = None, *, settings: Settings | None = None
) -> Branch:
    """The branch that crosses at a BP, or the doubled one at a PD.

    `bounds` defaults to the range of the point's own branch. Where several classes invade at once,
    this is the branch on which all of them are present; `bifurcation_diagram` follows the others too.
    """
    if not isinstance(point, SpecialPoint) or point.kind not in ("BP", "PD"):
        found = point.label if isinstance(point, SpecialPoint) else type(point).__name__
        raise ModelError(f"A branch of orbits is born only at a BP or a PD, not at {found}.")
    span = as_range(
        system_of(point.orbit, "switch_branch"),
        point.parameter,
        point.bounds if bounds is None else bounds,
    )
    if not span[1] <= point.value <= span[2]:
        raise ModelError(
            f"{point.label} lies at {point.parameter} = {point.value:.10g}. Give a range that holds it."
        )
    if point.kind == "PD" and 2 * point.orbit.periods > MAX_PERIODS:
        raise ModelError(f"An orbit can have at most {MAX_PERIODS} periods.")
    source, settings = point.orbit._model(""), chosen(settings, point.orbit.settings)
    solution = as_solution(point.orbit, [span], settings)
    with progress(settings.progress, "Branch") as tick:
        if point._met and point.kind == "BP" and solution.zero.any() and is_invasion(solution):
            return _finished(branch_through(source, solution, span, tick))
        found_there = leaving(point, solution, span)
        if not found_there.starts:
            reasons = "; ".join(found_there.gaps + found_there.notes) or "it lies outside the range"
            raise ConvergenceError(f"No branch to follow from {point.label}: {reasons}.")
        return _finished(as_branch(source, *from_legs(found_there.starts[-1], tick), point), point)


def is_invasion(solution: Solution) -> bool:
    """Whether the critical multiplier of a BP belongs to states that are zero."""
    return critical_exponent(linearize(solution), "BP")[1][-1] > 0


def leaving(point: SpecialPoint, solution: Solution, span: Range) -> Departures:
    """The branches that are born at `point`, whose orbit is `solution`."""
    event = Event(point.kind, point.multiplicity, point.precision, met=point._met)
    return departures(solution, span, event, tangent_at(point, solution))


def branch_through(source: Source, solution: Solution, span: Range, tick: Tick) -> Branch:
    """The branch through `solution`, which lies in the range."""
    return as_branch(source, *both_ways(regular_start(solution, span), tick))


def within(orbit: Orbit, span: Range, settings: Settings, tick: Tick) -> Solution:
    """The orbit as a solution of its least period, followed into the range if it lies outside."""
    index, lo, hi = span
    name = system_of(orbit, "This")._model.names[index]
    value = orbit.params[name]
    if not lo <= value <= hi:
        nearest = lo if value < lo else hi
        approach = (index, min(value, nearest), max(value, nearest))
        branch = branch_through(
            orbit._model(""), within(orbit, approach, settings, tick), approach, tick
        )
        reached = branch.at(nearest)
        if not reached:
            raise ConvergenceError(
                f"The orbit lies at {name} = {value:g}, and its branch does not reach the range "
                f"({lo:g}, {hi:g}). Widen the range, or start from an orbit within it.",
                branch,
            )
        orbit = reached[0]
    solution = as_solution(orbit, [span], settings)
    return solution.shortened(solution.least_periods())


def imprecise(points: Iterable[SpecialPoint]) -> list[str]:
    """A remark on each point that could not be located as accurately as was asked."""
    return [
        f"{point.label} is located only to within {point.precision:.1g}."
        for point in points
        if point.precision
        > max(1e-8, 10 * point.orbit.settings.tolerance)
        * max(abs(point.value), 1e-2 * (point.bounds[1] - point.bounds[0]))
    ]


def _finished(branch: Branch, origin: SpecialPoint | None = None) -> Branch:
    branch.points = [replace(point) if point is origin else point for point in branch.points]
    label(branch.points)
    for problem in branch._problems("The branch") + imprecise(branch.points):
        warn(problem)
    return branch
