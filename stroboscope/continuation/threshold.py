"""The ends at which a branch meets its parent: an invasion threshold, or a period doubling."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..shooting.newton import solve
from ..shooting.solution import Solution
from .indicators import Indicators, adjacent, clearance, joined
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
    classes = solution.structure.classes(solution.zero)
    blocks = [block for block, states in enumerate(classes, 1) if fading[states].any()]
    found = _zero_on_parent(
        problem, solution, lambda exponents: [exponents[k][0].real for k in blocks], leeway
    )
    if found is None:
        raise Rejected("a positive state would turn negative")
    landed, slope, precision = found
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


def _zero_on_parent(
    problem: Any, solution: Solution, growths: Callable[[Any], list[float]], leeway: float
) -> tuple[Point, float, float] | None:
    """Secant steps in the parameter, the last ones on a finer mesh, on that one of the `growths` of
    the exponents which starts nearest zero. Gives the point, the slope there, and the error."""
    index = problem.indices[-1]
    start = solution.theta[index]

    def at(value: float, near: Solution) -> tuple[Point, Solution]:
        theta = near.theta.copy()
        theta[index] = value
        near = near.moved(near.nodes, theta)
        point = problem.like(near).point(near)
        return point, point.problem.solution(point.z)

    point, solution = at(start, solution)
    chosen = int(np.argmin(np.abs(growths(point.observed.exponents))))
    _, _, lo, hi = problem.bounds[0]
    move, finer = 0.01 * leeway * (1 if start < (lo + hi) / 2 else -1), False
    slope, allowed = np.nan, 0.03 * problem.tolerance * max(abs(start), leeway)
    for _ in range(12):
        last = growths(point.observed.exponents)[chosen]
        point, solution = at(point.value + move, solution)
        exponent = growths(point.observed.exponents)[chosen]
        slope = (exponent - last) / move if abs(move) > 1e3 * allowed or np.isnan(slope) else slope
        move = -exponent / slope
        if not abs(point.value + move - start) <= leeway:
            break
        if abs(move) <= allowed and finer:
            return point, slope, abs(move)
        if abs(move) <= 1e3 * allowed and not finer:
            solution, finer = solution.halved(), True
    return None


def halved_period(point: Point) -> Point:
    """A pitchfork at which the orbit repeats halfway is a PD of that shorter orbit.

    Rounding blurs the pitchfork, so it is located again on the shorter orbit, where it is regular.
    """
    solution = point.problem.solution(point.z)
    half = solution.periods // 2
    if solution.periods % 2 or half % solution.least_periods(0.03):
        return point
    halved = _doubling_near(point, point.value, 1e-4 * point.problem.spans(point.z)[-1])
    if halved is None and half % solution.least_periods(1e-4) == 0:
        raise Rejected("the branch of half its period is not found")
    return halved or point


def doubling_between(doubled: Point, parent: Point) -> Point | None:
    """The PD between a point of a doubled branch and one that lies on its parent, gone through twice."""
    middle, leeway = (doubled.value + parent.value) / 2, abs(doubled.value - parent.value) / 2
    end = _doubling_near(parent, middle, leeway)
    if end is None or not adjacent(
        doubled_exponents(joined(end.observed)), joined(doubled.observed), 1
    ):
        return None
    return end


def doubled_exponents(exponents: Array) -> Array:
    """Those of the same orbit over twice its period."""
    return 2 * exponents.real + 1j * np.angle(np.exp(2j * exponents.imag))


def _doubling_near(point: Point, value: float, leeway: float) -> Point | None:
    """The PD of the orbit that `point` goes through twice, within `leeway` of `value`."""
    problem = point.problem
    solution = problem.solution(np.append(point.z[:-1], value))
    try:
        parent = solve(solution.shortened(solution.periods // 2)).solution
        found = _zero_on_parent(problem, parent, _doubling_test, leeway)
    except (ConvergenceError, Rejected):
        return None
    if found is None:
        return None
    halved, _, precision = found
    halved.position = point.position
    final = "it joins the branch of half its period"
    halved.event = Event("PD", 1, precision, turning=True, met=True, final=final)
    return halved


def _doubling_test(exponents: Any) -> list[float]:
    """Unlike the nearest multiplier, this stays smooth where a second one lies close by."""
    near = np.abs(exponents[0] - 1j * np.pi).min() < 0.5
    return [Indicators(exponents[0].tolist()).crossings[-1] if near else np.nan]
