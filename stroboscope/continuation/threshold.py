"""The ends at which a branch meets its parent: an invasion threshold, or a period doubling."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..shooting.newton import solve
from ..shooting.solution import Solution
from .indicators import adjacent, clearance, joined
from .problem import Event, Point, Rejected
from .vectors import length


def land(point: Point, predicted: Array) -> Point:
    """The BP near `predicted` at which some logged states of the branch through `point` are zero.

    It is located on the branch without those states, where it is a regular zero of their exponent.
    """
    problem = point.problem
    solution, fading = faded(point, predicted)
    step = length(problem.metric(point.z), predicted - point.z)
    leeway = (0.1 * step + 1e-9) * problem.spans(point.z)[-1]
    landed, slope, precision = _invasion_zero(problem, solution, fading, leeway)
    _, _, lo, hi = problem.bounds[0]
    if not lo - 1e-9 * (hi - lo) <= landed.value <= hi + 1e-9 * (hi - lo):
        raise Rejected("the threshold lies outside the range")
    landed.z = np.append(landed.z[:-1], min(max(landed.value, lo), hi))
    critical = sum(
        int(np.count_nonzero(np.abs(block) < 1e-7)) for block in landed.observed.exponents[1:]
    )
    arrived = problem.imported(landed.problem, landed.z)
    off_course = length(problem.metric(arrived), arrived - predicted) > 0.15 * step + 1e-8
    turned = (landed.value - point.value) * point.tangent[-1] < -1e-12 * leeway * abs(
        point.tangent[-1]
    )
    exponents = joined(landed.observed)
    crowded = abs(slope * (landed.value - point.value)) > clearance(exponents, critical)
    if off_course or turned or crowded or not adjacent(exponents, joined(point.observed), critical):
        raise Rejected("the branch bends before it reaches the threshold")
    landed.event = Event("BP", critical, precision, met=True)
    return landed


def faded(point: Point, predicted: Array) -> tuple[Solution, Array]:
    """`predicted` with the states that fade on the way there held at zero, and which they are."""
    problem = point.problem
    solution = problem.solution(predicted)
    remaining = problem.sizes(predicted)
    fading = solution.model.positive & (remaining < 0.3 * problem.sizes(point.z))
    zero = solution.structure.invariant(solution.zero | fading)
    if not (zero & fading).any():
        raise Rejected("a positive state would turn negative")
    return solution.in_coordinates(solution.logged & ~zero, zero), fading


def _invasion_zero(
    problem: Any, solution: Solution, fading: Array, leeway: float
) -> tuple[Point, float, float]:
    """Secant steps in the parameter on the fading states' exponent, the last ones on a finer mesh."""
    index = problem.indices[-1]
    start = solution.theta[index]
    classes = solution.structure.classes(solution.zero)
    blocks = [block for block, states in enumerate(classes, 1) if fading[states].any()]

    def at(value: float, near: Solution) -> tuple[Point, Solution]:
        theta = near.theta.copy()
        theta[index] = value
        near = near.moved(near.nodes, theta)
        point = problem.like(near).point(near)
        return point, point.problem.solution(point.z)

    point, solution = at(start, solution)
    block = min(blocks, key=lambda block: abs(point.observed.exponents[block][0]))
    _, _, lo, hi = problem.bounds[0]
    move, finer = 0.01 * leeway * (1 if start < (lo + hi) / 2 else -1), False
    slope, allowed = np.nan, 0.03 * problem.tolerance * max(abs(start), leeway)
    for _ in range(12):
        last = point.observed.exponents[block][0].real
        point, solution = at(point.value + move, solution)
        exponent = point.observed.exponents[block][0].real
        slope = (exponent - last) / move if abs(move) > 1e3 * allowed or np.isnan(slope) else slope
        move = -exponent / slope
        if not abs(point.value + move - start) <= leeway:
            break
        if abs(move) <= allowed and finer:
            return point, slope, abs(move)
        if abs(move) <= 1e3 * allowed and not finer:
            solution, finer = solution.halved(), True
    raise Rejected("a positive state would turn negative")


def halved_period(point: Point) -> Point:
    """A pitchfork at which the orbit repeats halfway is a PD of that shorter orbit."""
    solution = point.problem.solution(point.z)
    periods = solution.least_periods(1e-4)
    if 2 * periods != solution.periods or point.event is None:
        return point
    try:
        parent = solve(solution.shortened(periods)).solution
    except ConvergenceError as error:
        raise Rejected(str(error)) from None
    halved = point.problem.like(parent).point(parent)
    halved.position = point.position
    halved.event = replace(point.event, kind="PD", final="it joins the branch of half its period")
    return halved
