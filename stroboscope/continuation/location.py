"""Locating the zero of a test function on an arc, and checking it on a finer mesh."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..roots import find_root
from .corrector import CLOSE, Arc
from .problem import Point, Rejected

Test = Callable[[Point], float]


def locate(arc: Arc, test: Test) -> tuple[Point, float]:
    """The zero of `test` where the corrector is regular, and the error of its first parameter."""
    index = arc.problem.bounds[0].index_in_z
    start, end = arc.first.z.item(index), arc.second.z.item(index)
    size, width = max(abs(start), abs(end), 1e-300), abs(end - start)
    # The value is wanted relative to itself, which is a finer demand close to zero.
    fineness = min(1.0, max(abs(arc.at(0.5).item(index)) / max(width, 1e-300), 1e-4))
    point = arc.second

    def sampled(u: float) -> float:
        nonlocal point
        point = arc.sample(u)
        return test(point)

    # The move after one this short is below `allowed` as a rule, and the finer mesh tests that.
    u, slope = find_root(sampled, 0.0, 1.0, test(arc.first), test(arc.second), 1e-6 * fineness)
    pace = max(abs(arc.heading(u).item(index)), 1e-3 * width, 1e-300)
    value = max(abs(arc.at(u).item(index)), 1e-3 * size)
    allowed = 0.1 * arc.problem.tolerance * min(1.0, value / pace)
    for _ in range(3):
        coarser, finer, first = point.problem, point.problem.refined(point.z), u
        for _ in range(5):
            point = arc.sample(u, problem=finer)
            shift = -test(point) / slope
            if not abs(shift) < 1e-3:
                raise Rejected("a test function jumps")
            if abs(shift) <= allowed:
                break
            u += shift
        if abs(u - first) <= 10 * allowed / min(1.0, arc.length):
            break
    # What starts from this point needs no more steps than those that the check has borne out.
    return point.on(coarser), (abs(u - first) + abs(shift)) * pace


def locate_singular(arc: Arc, test: Test) -> tuple[Point, float]:
    """The zero of `test` where two branches cross, and the error of its parameter.

    Newton's method would slide from one branch to the other there, so the branch is interpolated
    between solutions that close in from both sides.
    """
    problem, yardsticks = arc.problem, arc.problem.yardsticks(arc.first.on(arc.problem).z)
    # In a slow system even a point between two branches has a small residual.
    steepness = min(1.0, abs(test(arc.second) - test(arc.first)) / arc.length)
    allowed = max(10 * min(problem.tolerance, 1e-8) * steepness, 1e-13)
    found = []
    for width, step in ((0.04, 1e-5), (0.06, 1e-9), (0.0, 1e-12)):
        u = _interpolated_zero(arc, test, step)
        found.append((arc.at(u)[-1], arc.length))
        if width:
            arc = _narrowed(arc, test, u, width, refine=len(found) == 2)
    point, misfit = arc.interpolated(u)
    # Interpolation is rough across a kink that slides along the orbit.
    if misfit > (1e-3 if problem.sliding else allowed):
        raise Rejected("two branches pass close by each other")
    point.problem = point.problem.rescaled(
        np.maximum(
            point.problem.template.scale, np.array(yardsticks) * ~point.problem.template.logged
        )
    )
    point.z = point.problem.cleaned(point.z, 1e-7)
    (rough, wide), (value, narrow) = found[1:]
    # The error of a cubic on a circle counts where the arc could not be narrowed.
    bent = arc.angle**3 * narrow / 50
    rounding = 5e-17 / max(abs(test(arc.first)), abs(test(arc.second)))
    shift = abs(value - rough) * min(1.0, narrow / wide) ** 2
    return point, shift + (bent + rounding) * arc.metric[-1] ** -0.5


def _interpolated_zero(arc: Arc, test: Test, step: float) -> float:
    ends = test(arc.first), test(arc.second)
    return find_root(lambda u: test(arc.interpolated(u)[0]), 0.0, 1.0, *ends, step).place


def _narrowed(arc: Arc, test: Test, u: float, width: float, refine: bool) -> Arc:
    if arc.length < 2 * CLOSE and not 0.01 < u < 0.99:
        return arc  # That end may lie on a bound, and would not bear Newton's method.
    problem = arc.problem.refined(arc.at(u)) if refine else None
    # Closer than this, the two branches are parted by rounding more than by the equations.
    # Where the branch bends sharply its radius is what counts as far.
    width = max(width, 3e-4 / max(arc.length, arc.angle, 1e-300))
    while width < 0.5:
        first, second = (
            arc.sample(float(np.clip(u + side * width, 0, 1)), problem=problem) for side in (-1, 1)
        )
        if test(first) * test(second) <= 0:
            narrow = Arc(first, second)
            if narrow.angle > 0.01 + 2 * width * arc.angle * 3:
                raise Rejected("two branches pass close by each other")
            return narrow
        width *= 3
    return arc
