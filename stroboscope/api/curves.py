"""Following a special point in two parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..continuation.codimension_two import CurveWatcher
from ..continuation.corrector import TIGHT, correct
from ..continuation.curve_ends import TURN
from ..continuation.curve_problem import CurveProblem
from ..continuation.following import both_ways
from ..continuation.interpolation import at_value
from ..continuation.modes import moving_null_field
from ..continuation.problem import Event, Point, Rejected
from ..continuation.vectors import axis
from ..errors import ConvergenceError, ModelError, warn
from ..results import Curve, CurvePoint, Source, SpecialPoint
from ..settings import Settings, chosen
from ..shooting.newton import linearize, solve
from ..shooting.probes import Range
from .conversion import as_range, as_solution, as_special_point, label, neighbours, system_of
from .progress import progress


def continue_curve(
    point: SpecialPoint,
    second: str,
    second_bounds: Any,
    *,
    bounds: Any = None,
    settings: Settings | None = None,
) -> Curve:
    """The curve that a BP, LP, PD, NS or HB traces as `second` varies within `second_bounds`.

    `bounds` limits the point's own parameter, and defaults to the range of its branch. The curve is
    followed both ways and through turning points.

    >>> threshold = bifurcation_diagram(models.pulse_sirs(), "tau", (0.1, 20))["BP1"]
    >>> continue_curve(threshold, "p", (0.05, 0.95)).at(0.8)[0].value
    """
    if not isinstance(point, SpecialPoint):
        raise ModelError(
            f"continue_curve needs one of a diagram's `points`, not {type(point).__name__}."
        )
    system, source = system_of(point.orbit, "continue_curve"), point.orbit._model("")
    ranges = (
        as_range(system, point.parameter, point.bounds if bounds is None else bounds),
        as_range(system, second, second_bounds),
    )
    if ranges[0][0] == ranges[1][0]:
        raise ModelError(
            f"The point was found in {point.parameter}. Name another parameter as the second."
        )
    if point.multiplicity > 1:
        raise ModelError(
            f"{point.label} has multiplicity {point.multiplicity}. Only a simple point traces a curve."
        )
    names = [system._model.names[index] for index, _, _ in ranges]
    for name, (_, lo, hi) in zip(names, ranges):
        if not lo <= point.orbit.params[name] <= hi:
            raise ModelError(
                f"{point.label} lies at {name} = {point.orbit.params[name]:.10g}. Give a range that holds it."
            )
    settings = chosen(settings, point.orbit.settings)
    start = _start(CurveProblem(as_solution(point.orbit, ranges, settings), point.kind, *ranges))
    with progress(settings.progress, "Curve") as tick:
        leg, first_end = both_ways(start, tick, CurveWatcher())
    samples = [_sample(source, each) for each in leg.points]
    marked = [
        CurvePoint(each.event.kind, "", sample.value, each.value, sample.orbit)
        for each, sample in zip(leg.points, samples)
        if each.event is not None and each.event.kind != TURN
    ]
    label(marked)
    curve = Curve(
        point.kind,
        names[0],
        names[1],
        ranges[0][1:],
        ranges[1][1:],
        samples,
        marked,
        (first_end, leg.end),
        _stable_side(start),
    )
    for end in dict.fromkeys(curve.ends):
        if not end.complete:
            warn(f"The curve {end.message}")
    for lo, hi in leg.unresolved:
        warn(
            f"The curve may have an unmarked point of codimension two for {names[1]} "
            f"between {lo:.10g} and {hi:.10g}."
        )
    return curve


def _start(problem: CurveProblem) -> Point:
    """The first point, facing where the second parameter rises; at a turning point, the first."""
    z = problem.vector(problem.template)
    problem.remember(z)
    failure: Exception | None = None
    for index in (-1, -2):
        try:
            with np.errstate(all="ignore"):
                point = correct(problem, z, axis(z, index), axis(z, index), TIGHT)
        except Rejected as why:
            failure = failure or why
            continue
        if abs(point.z[-2:] - z[-2:]).max() <= 1e-6 * max(problem.spans(z)):
            return point
    raise ConvergenceError(
        f"The curve cannot be started: {failure or 'the point is degenerate'}. A BP away from the "
        "disease-free orbit lasts only while the second parameter keeps its symmetry."
    )


def _sample(source: Source, point: Point) -> SpecialPoint:
    """A point of a curve as the special point that a branch in the first parameter would find."""
    problem = point.problem
    solution = problem.solution(point.z)
    along = np.zeros_like(point.z)
    along[-2] = 1
    if problem.unfolded:
        along = _parent_tangent(point)
    seen = replace(
        point,
        tangent=along,
        event=Event(problem.kind, precision=problem.tolerance * abs(point.z[-2])),
    )
    return as_special_point(source, seen, solution, point.observed.spectrum)


def _parent_tangent(point: Point) -> Any:
    """At a BP of present states: a tangent of the branches in the first parameter that moves it."""
    problem = point.problem
    local = linearize(problem.solution(point.z), problem.template.model.unit(problem.indices[0]))
    return problem.directions(
        point.z, local.unscaled(moving_null_field(local))[None], np.array([[1.0, 0.0]])
    )[0]


def _stable_side(start: Point) -> int:
    """Which side of a threshold curve the infection dies out on: 1 for the left, -1 for the right."""
    problem = start.problem
    solution = problem.solution(start.z)
    classes = solution.structure.classes(solution.zero)
    infected = solution.model.infected
    if (
        problem.kind != "BP"
        or not problem.block
        or not (solution.zero >= infected).all()
        or not infected[classes[problem.block - 1]].any()
    ):
        return 0
    spans = np.array(problem.spans(start.z))
    along = start.tangent[-2:] / spans
    left = np.array([-along[1], along[0]]) / np.hypot(*along) * spans
    theta = solution.theta.copy()
    theta[problem.indices] += 1e-6 * left
    try:
        spectrum = solve(solution.moved(solution.nodes, theta)).spectrum()
    except ConvergenceError:
        return 0
    return -1 if spectrum.exponents[problem.block][0].real > 0 else 1


def point_on_curve(curve: Curve, index: int, value: float) -> SpecialPoint:
    """The special point at `value` of the second parameter, between samples `index` and the next."""
    first, second = curve.orbits[index : index + 2]
    system = system_of(first, "This")
    ranges: list[Range] = [
        as_range(system, curve.parameter, curve.bounds),
        as_range(system, curve.second, curve.second_bounds),
    ]
    template, other = neighbours(first, second, ranges)
    problem = CurveProblem(template, curve.kind, *ranges)
    ends = problem.vector(template), problem.vector(other)
    try:
        with np.errstate(all="ignore"):
            point = at_value(problem, *ends, value)
            finer = point.on(point.problem.refined(point.z))
            checked = correct(finer.problem, finer.z, finer.tangent, axis(finer.z, -1), TIGHT)
    except Rejected as why:
        raise ConvergenceError(
            f"The point at {curve.second} = {value:.12g} was not found: {why}."
        ) from None
    return replace(
        _sample(first._model(""), checked),
        precision=max(abs(checked.z[-2] - point.z[-2]), 1e-13 * abs(point.z[-2])),
    )
