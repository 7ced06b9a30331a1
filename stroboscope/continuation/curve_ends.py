"""The ends at which a two-parameter curve meets one of simpler orbits.

Its equations are singular there, so once it is near enough, its end is sought on the other curve.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..shooting.linearization import Linearization
from ..shooting.newton import linearize, solve
from ..shooting.solution import Solution
from .indicators import Indicators
from .normal_forms import Reduction
from .problem import Event, Point, Rejected
from .threshold import faded
from .vectors import axis, length

# Marks a point at which the second parameter turns back. It is no bifurcation.
TURN = "turn"
# How near a curve must come to a threshold, and to half its period. Folds are most singular there.
_TO_THRESHOLD, _TO_HALF_PERIOD, _FOLDS_TO_HALF_PERIOD = 0.01, 0.002, 0.05


def at_threshold(point: Point, predicted: Array) -> Point:
    """The end near `predicted` at which some states vanish.

    A curve of folds ends where the branch born at the threshold changes its direction.
    """
    problem = point.problem
    if length(problem.metric(point.z), predicted - point.z) > _TO_THRESHOLD:
        raise Rejected("a positive state would turn negative")

    def conditions(local: Linearization) -> list[float]:
        growths = [block[0].real for block in local.spectrum(problem.rate).exponents[1:]]
        if problem.kind == "LP":
            return [min(growths, key=abs), _reduction(problem, local, "BP").quadratic[0]]
        return [min(growths, key=abs), problem.conditions(local)[0]]

    try:
        solution = solve(faded(point, predicted)[0]).solution
    except ConvergenceError as error:
        raise Rejected(str(error)) from None
    if problem.block == 0 and not problem.unfolded:
        with suppress(ConvergenceError, np.linalg.LinAlgError):
            solution = _meeting(point, solution, conditions, _TO_THRESHOLD / 10)
    return _as_point(problem, solution)


def at_half_period(point: Point, predicted: Array) -> Point:
    """The end near `predicted` at which the orbit is one of half the period at its PD.

    A curve of folds ends where that PD changes its criticality.
    """
    problem = point.problem
    near = _FOLDS_TO_HALF_PERIOD if problem.kind == "LP" else _TO_HALF_PERIOD
    if length(problem.metric(point.z), predicted - point.z) > near:
        raise Rejected("the orbit nears one of half its period")

    def conditions(local: Linearization) -> list[float]:
        doubling = Indicators(local.spectrum().blocks[0]).crossings[-1]
        if problem.kind == "LP":
            return [doubling, _reduction(problem, local, "PD").cubic[0]]
        return [doubling, problem.conditions(linearize(local.solution.repeated(2)))[0]]

    doubled = problem.solution(predicted)
    try:
        parent = _meeting(point, doubled.shortened(doubled.periods // 2), conditions, near / 5)
    except ConvergenceError as error:
        raise Rejected(f"beside the orbit of half its period {error}") from None
    end = _as_point(problem, parent.repeated(2))
    end.event = Event(TURN, final="it joins the curve of PDs of half its period")
    return end


def _reduction(problem: Any, local: Linearization, kind: str) -> Reduction:
    return Reduction(local.solution, kind, local.model.unit(problem.indices[0]))


def _as_point(problem: Any, solution: Solution) -> Point:
    problem = problem.like(solution)
    z = problem.vector(solution)
    return Point(problem, z, axis(z, -1), problem.linearize(z).observe())


def _meeting(
    point: Point,
    predicted: Solution,
    conditions: Callable[[Linearization], list[float]],
    leeway: float,
) -> Solution:
    """The orbit within `leeway` of `predicted` at which both `conditions` are zero."""
    problem = point.problem
    spans = np.array(problem.spans(point.z))

    def shifted(shift: Array) -> tuple[Array, Solution]:
        theta = predicted.theta.copy()
        theta[problem.indices] += shift * spans
        local = solve(predicted.moved(predicted.nodes, theta))
        return np.array(conditions(local)), local.solution

    shift = np.zeros(2)
    misfit = shifted(shift)[0]
    slopes = np.array([shifted(1e-6 * each)[0] - misfit for each in np.eye(2)]).T / 1e-6
    for _ in range(12):
        step = np.linalg.solve(slopes, misfit)
        shift -= step
        if not np.abs(shift).max() < leeway:
            break
        misfit, solution = shifted(shift)
        if np.abs(step).max() < problem.tolerance:
            return solution
    raise ConvergenceError("the two curves do not cross there")
