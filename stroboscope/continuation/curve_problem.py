"""A special point in two parameters, as an extended system for the engine.

The orbit's equations get one more: the test function of the point's kind is zero. Their solutions
at one z form a plane, so Newton's method needs the test function's slope along just that plane.
Difference quotients give it; the residual, and hence the curve, is exact all the same.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..shooting.floquet import Spectrum
from ..shooting.linearization import Linearization
from ..shooting.newton import linearize
from ..shooting.probes import Range
from ..shooting.solution import Solution
from .indicators import Indicators, pair_crossing
from .modes import borders, critical_exponent
from .orbit_problem import OrbitProblem

# Large enough that rounding stays small where the test function is, as at the end of a fold curve.
_DIFFERENCE = 1e-5
# The orbit changes by this many times as much as the parameters only close to a fold.
_SWAMPING = 30.0


@dataclass(frozen=True)
class CurveView:
    """What is seen at a point of a curve."""

    spectrum: Spectrum
    block: int

    @property
    def unstable(self) -> list[int]:
        """The counts of unstable multipliers, without the critical ones."""
        return [int(np.count_nonzero(block.real > 1e-6)) for block in self.spectrum.exponents]


class CurveProblem(OrbitProblem):
    """`kind` is that of the point; `block` says which states' multiplier is critical."""

    def __init__(self, template: Solution, kind: str, first: Range, second: Range) -> None:
        super().__init__(template, first, second)
        self.kind = kind
        self.block = critical_exponent(linearize(template), kind)[1][-1]
        # Where two branches of present states cross, the orbit's equations alone lose rank.
        self.unfolded = kind == "BP" and self.block == 0

    def linearize(self, z: Array) -> Any:
        return CurveLocal(self, z)

    def vanishing(self, z: Array, predicted: Array) -> float:
        return min(super().vanishing(z, predicted), self.halving(z, predicted))

    def halving(self, z: Array, predicted: Array) -> float:
        """The share of the way to `predicted` at which the orbit's two halves become one."""
        if self.template.periods % 2:
            return np.inf
        now, then = (self.solution(each).half_change for each in (z, predicted))
        fall = now @ (now - then)
        return now @ now / fall if fall > 0 else np.inf

    def conditions(self, linear: Linearization) -> Array:
        """What is zero on the curve, besides the orbit's equations."""
        if self.unfolded:
            return _branching_conditions(linear)
        exponents = linear.spectrum(self.rate).exponents[self.block]
        if self.kind in ("NS", "HB"):
            return np.array([pair_crossing(exponents)])
        if self.block and self.kind == "BP":
            return np.array([exponents.real[np.abs(exponents).argmin()]])
        return np.array([Indicators(exponents.tolist()).crossings[-1 if self.kind == "PD" else 1]])


class CurveLocal:
    """The extended residual and its Jacobian at one z."""

    def __init__(self, problem: CurveProblem, z: Array) -> None:
        self.problem, self.z = problem, z
        self._first, self._second = map(problem.template.model.unit, problem.indices)
        self.linear = linearize(problem.solution(z), self._first)

    @cached_property
    def _conditions(self) -> Array:
        return self.problem.conditions(self.linear)

    @cached_property
    def _along_second(self) -> Linearization:
        return linearize(self.linear.solution, self._second)

    @property
    def misfit(self) -> float:
        return float(np.abs(self.linear.residual).max(initial=np.abs(self._conditions).max()))

    def observe(self) -> CurveView:
        return CurveView(self.linear.spectrum(self.problem.rate), self.problem.block)

    def solve(self, normal: Array) -> tuple[Array, Array, float]:
        problem, linear, z = self.problem, self.linear, self.z
        fields, moves = self._plane()
        vectors = problem.directions(z, linear.unscaled(fields), moves[:, :2])
        sizes = np.maximum(
            np.abs(fields).max(axis=(1, 2, 3), initial=0.0),
            np.abs(moves[:, :2] / problem.spans(z)).max(axis=1),
        )
        slopes = np.array([self._slope(vector, size) for vector, size in zip(vectors, sizes)]).T
        fixed = vectors
        if problem.sliding:
            slides = [problem.slide(z, each) for each in (linear, self._along_second)]
            fixed = vectors - moves[:, :2] @ slides
        system = np.vstack([slopes, fixed @ normal])
        system[:-1, 0] += self._conditions
        rhs = np.stack([-system[:, 0], np.arange(len(system)) == len(system) - 1], axis=1)
        weights = np.vstack([[1.0, 0.0], np.linalg.solve(system[:, 1:], rhs)]).T
        step, tangent = weights[0] @ vectors, weights[1] @ fixed
        move = weights[0] @ moves
        size = np.abs(np.tensordot(weights[0], fields, 1)).max(
            initial=np.abs(move[:2] / problem.spans(z)).max()
        )
        if problem.unfolded and size < 1e-8 and abs(move[2]) > 1e-6:
            raise ConvergenceError("the two branches part here, so the BP exists no more")
        return step, tangent, size

    def _plane(self) -> tuple[Array, Array]:
        """One solution of the linearised orbit equations, then a basis of their null space."""
        problem, linear = self.problem, self.linear
        spans = np.array([*problem.spans(self.z), 1.0])[: 2 + problem.unfolded]
        drifts = [linear.drift, self._along_second.drift]
        columns = (
            np.stack(drifts + [borders(linear, 1)[0][..., 0]] * problem.unfolded, axis=-1) * spans
        )
        count = len(spans)
        # The parameters serve as coordinates of the plane, except along a mode with multiplier 1.
        rows, corner = np.zeros((count, *linear.residual.shape)), np.eye(count)
        if problem.kind in ("LP", "BP") and not problem.block:
            rows[0], corner[0, 0] = borders(linear, 1)[1][0], 0.0
            if problem.unfolded:
                corner[2] = 1, 0, 0
            else:
                corner[1] = 0.6, 0.8
        rhs = np.zeros((*linear.residual.shape, count + 1))
        rhs[..., 0] = -linear.residual
        fields, moves = linear.bordered(columns, rows, corner, rhs, np.eye(count, count + 1, 1))
        fields, moves = _set_apart(fields.transpose(3, 0, 1, 2), moves.T)
        return fields, moves * spans

    def _slope(self, vector: Array, size: float) -> Array:
        if size < 1e-14:
            return np.zeros_like(self._conditions)
        step = _DIFFERENCE / size
        _, index, lo, hi = max(
            self.problem.bounds, key=lambda b: abs(vector[b.index_in_z]) / (b.hi - b.lo)
        )
        ahead, behind = self.z + step * vector, self.z - step * vector
        room = [min(self.problem.walls(z), default=0.0) for z in (ahead, behind)]
        if not lo <= ahead[index] <= hi or room[0] < min(0.0, room[1]) - 1e-13:
            step = -step
        nearby = linearize(self.problem.solution(self.z + step * vector), self._first)
        return (self.problem.conditions(nearby) - self._conditions) / step


def _set_apart(fields: Array, moves: Array) -> tuple[Array, Array]:
    """Near a multiplier 1 its mode swamps every vector of the plane, and their slopes would cancel.
    So it is left in the largest vector of the basis alone."""
    flat = fields.reshape(len(fields), -1)
    sizes = np.abs(flat).max(axis=1, initial=0.0)
    largest = 1 + int(sizes[1:].argmax())
    if not sizes[largest] > _SWAMPING:
        return fields, moves
    shares = flat @ flat[largest] / (flat[largest] @ flat[largest])
    shares[largest] = 0
    return (
        fields - np.multiply.outer(shares, fields[largest]),
        moves - np.outer(shares, moves[largest]),
    )


def _branching_conditions(linear: Linearization) -> Array:
    """Two numbers that vanish where the Jacobian in the state and the first parameter loses rank."""
    columns, rows = borders(linear, 1)
    rhs = np.stack([0 * linear.drift, linear.drift], axis=-1)
    return linear.bordered(columns, rows, np.zeros((1, 1)), rhs, np.array([[1.0, 0.0]]))[1][0]
