"""The model behind a result: it answers what a result cannot work out from its own data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..continuation.between import orbit_between
from ..continuation.normal_forms import normal_form
from ..continuation.orbit_problem import OrbitProblem
from ..continuation.problem import Rejected
from ..errors import ConvergenceError
from ..results import Branch, Curve, Orbit, SpecialPoint
from ..results.point import NormalForm
from ..shooting.newton import verified
from ..shooting.system import System
from .conversion import (
    as_orbit,
    as_range,
    as_solution,
    checked_orbit,
    neighbours,
    solution_at,
    tangent_at,
)


@dataclass(frozen=True, eq=False)
class Solver:
    """The `Source` of every result that is computed, or loaded with its system.

    The calls that make results need this class, so it imports theirs only when it is asked.
    """

    system: System

    def error(self, orbit: Orbit) -> float:
        solution = as_solution(orbit)
        try:
            local, error = verified(solution)
        except ConvergenceError:
            return float("inf")
        return error + float(np.abs(local.solution.x0 - orbit.x0).max())

    def on_branch(self, branch: Branch, index: int, value: float, checked: bool = True) -> Orbit:
        first, second = branch.orbits[index : index + 2]
        parameter = branch.parameter
        ends = first.params[parameter], second.params[parameter]
        span = as_range(self.system, parameter, branch.bounds)
        # The end with more states present lends its coordinates to both.
        plain, rich = sorted(
            (first, second),
            key=lambda orbit: orbit._present.sum(),
        )
        template, other = neighbours(rich, plain, [span])
        problem = OrbitProblem(template, span)
        try:
            with np.errstate(all="ignore"):
                point = orbit_between(problem, other, template, value)
            solution = point.problem.solution(point.z)
            return (
                checked_orbit(self, solution)
                if checked
                else as_orbit(self, solution, point.observed)
            )
        except (Rejected, ConvergenceError) as why:
            # Within rounding of a special point no other orbit can be told from the point's own.
            for orbit, end in zip((first, second), ends):
                if abs(value - end) <= 1e-9 * max(abs(value), abs(ends[1] - ends[0])):
                    return replace(orbit, params={**orbit.params, parameter: value})
            raise ConvergenceError(
                f"The orbit at {parameter} = {value:.12g} was not found: {why}."
            ) from None

    def normal_form(self, point: SpecialPoint) -> NormalForm:
        if point.multiplicity > 1:
            return NormalForm()
        solution, direction = solution_at(point)
        return normal_form(solution, direction, point.kind, tangent_at(point, solution), point._met)

    def record(self, orbits: Sequence[Orbit]) -> Any:
        from .probes import describe

        return describe(orbits[0].system, orbits)

    def r0(self, orbit: Orbit) -> float:
        from .thresholds import r0_near

        return r0_near(orbit)

    def on_curve(self, curve: Curve, index: int, value: float) -> SpecialPoint:
        from .curves import point_on_curve

        return point_on_curve(curve, index, value)
