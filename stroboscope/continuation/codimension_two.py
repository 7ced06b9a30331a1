"""Watching a two-parameter curve for turning points, cusps, resonances and changes of criticality."""

from __future__ import annotations

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..roots import find_root
from .arclength import Leg
from .corrector import Arc
from .curve_ends import TURN, at_half_period, at_threshold
from .indicators import critical_pair, movement
from .normal_forms import Reduction
from .problem import Event, Point

# The cosine of the critical pair's angle at each strong resonance.
_RESONANCES = {"R1": 1.0, "R2": -1.0, "R3": -0.5, "R4": 0.0}


class CurveWatcher:
    """The engine's watcher for a `CurveProblem`."""

    def __init__(self) -> None:
        self._known: WeakKeyDictionary[Point, dict[str, float]] = WeakKeyDictionary()
        self._compass: list[Array] = []

    def strain(self, first: Point, second: Point) -> float:
        block = first.observed.block
        return (
            movement(
                first.observed.spectrum.exponents[block], second.observed.spectrum.exponents[block]
            )
            / 0.6
        )

    def landing(self, point: Point, predicted: Array) -> Point:
        halves = point.problem.halving(point.z, predicted) < 1.5
        return (at_half_period if halves else at_threshold)(point, predicted)

    def review(self, leg: Leg) -> None:
        pass

    def inside(self, arc: Arc) -> list[Point]:
        found = []
        if arc.problem.kind == "LP":
            self._compass.clear()
            self._known.clear()
        before, after = self._tests(arc.first), self._tests(arc.second)
        for kind in before:
            crosses = before[kind] * after[kind] < 0 or (
                kind != TURN and after[kind] == 0 != before[kind]
            )
            if crosses and (point := self._located(arc, kind)) is not None:
                found.append(point)
        found.sort(key=lambda point: point.position)
        # The curve turns back at a cusp, and an end hides all that lies past it.
        marks = [point for point in found if point.event and point.event.kind != TURN]
        found = [
            p
            for p in found
            if p in marks or all(abs(p.position - m.position) > 1e-6 for m in marks)
        ]
        arc.problem.remember(arc.second.z)
        return found

    def _tests(self, point: Point) -> dict[str, float]:
        if point not in self._known:
            self._known[point] = {
                kind: _test(point, kind, self._compass) for kind in _kinds(point.problem)
            }
        return self._known[point]

    def _located(self, arc: Arc, kind: str) -> Point | None:
        ends = self._tests(arc.first)[kind], self._tests(arc.second)[kind]

        def value(point: Point) -> float:
            return float(np.nan_to_num(_test(point, kind, self._compass)))

        step = 1e-6 if kind == TURN else 1e-9
        point = arc.sample(find_root(lambda u: value(arc.sample(u)), 0.0, 1.0, *ends, step).place)
        # A coefficient also changes sign through infinity, at a resonance, which has its own test.
        if abs(value(point)) > 1e-3 * max(map(abs, ends)):
            return None
        problem = point.problem
        if kind == "resonance":
            kind = "R2" if problem.kind == "PD" else "R1" if problem.rate is None else "BT"
        elif kind == "R1" and problem.rate is not None:
            kind = "BT"
        ends_curve = problem.kind in ("NS", "HB") and kind in ("R1", "R2", "BT")
        point.event = Event(
            kind, turning=kind in (TURN, "CP"), final="it ends at " + kind if ends_curve else ""
        )
        return point


def _kinds(problem: Any) -> list[str]:
    if problem.kind in ("NS", "HB"):
        return [TURN, "CC", *(_RESONANCES if problem.kind == "NS" else ["R1"])]
    return [TURN, "CP" if problem.kind == "LP" else "CC", *["resonance"] * (problem.block == 0)]


def _test(point: Point, kind: str, compass: list[Array]) -> float:
    problem = point.problem
    exponents = point.observed.spectrum.exponents[problem.block]
    if kind == TURN:
        return point.pace if abs(point.pace) > 1e-7 else 0.0
    if kind in _RESONANCES:
        return (
            float(np.exp(exponents[list(critical_pair(exponents))]).real.mean()) - _RESONANCES[kind]
        )
    if kind == "resonance":
        # A second multiplier joins the critical one: the product over all the others changes sign.
        sign = -1 if problem.kind == "PD" else 1
        multipliers = np.exp(np.minimum(exponents.real, 40) + 1j * exponents.imag)
        gaps = (1 - sign * multipliers) / (1 + np.abs(multipliers))
        # The critical gap is zero, so the sum of the two least is the second, even as they merge.
        gaps = gaps[np.argsort(np.abs(gaps))]
        return (
            float((gaps[:2].sum() * np.exp(1j * np.angle(gaps[2:]).sum())).real)
            if len(gaps) > 1
            else 1.0
        )
    return _coefficient(point, kind, compass)


def _coefficient(point: Point, kind: str, compass: list[Array]) -> float:
    """The leading nonlinear coefficient of the normal form; NaN where there is none."""
    problem = point.problem
    solution = problem.solution(point.z)
    try:
        reduction = Reduction(solution, problem.kind, solution.model.unit(problem.indices[0]))
        if kind == "CP":
            return reduction.quadratic[0] * _orientation(reduction, compass)
        if reduction.invaders is not None:
            return reduction.quadratic[0]
        if problem.kind == "BP" and not reduction.quadratic[1]:
            return np.nan
        return reduction.cubic[0]
    except (np.linalg.LinAlgError, ConvergenceError):
        return np.nan


def _orientation(reduction: Reduction, compass: list[Array]) -> float:
    """A mode's sign is arbitrary. Within one step it is set by the first mode seen, the `compass`."""
    plain = np.zeros(1, dtype=bool)
    mode = replace(reduction.local.solution.profile, nodes=reduction.field, logged=plain)
    samples = mode(mode.telling_times(16))
    compass.append(samples)
    return float(np.sign(np.sum(samples * compass[0])))
