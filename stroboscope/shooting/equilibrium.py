"""Equilibria of autonomous systems, with their eigenvalues or characteristic roots."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from .breakpoints import delay_rows
from .floquet import Spectrum, ordered
from .kernel import Flags, Inputs
from .linearization import Linearization, Mode

_MOST_HISTORY_VALUES = 3000


class EquilibriumLinearization(Linearization):
    """The residual is minus the rate, so that `A` is the characteristic matrix."""

    def _evaluate(self) -> None:
        solution = self.solution
        self._delay_rows = delay_rows(self.model, len(solution.base))
        self._delays = self._delay_rows @ solution.base
        self._inputs = self._spread(solution.nodes, 0)._replace(
            clock=[0, 1, 0], theta=solution.theta
        )
        self._flags = Flags(0, 0.0, solution.logged)
        self._output = self.model.kernel.first(self._inputs, self._flags, 0.0, self.direction)
        self.residual, self.drift = (self._forcing(self._output[..., k]) for k in (0, 1))
        if self._holding is not None:
            self.residual[0, 0] += self._holding[1] @ self._excess()

    @property
    def leak(self) -> float:
        if self._holding is None:
            return 0.0
        return float(np.abs(self._forcing(self._output[..., 0])).max(initial=0.0)) / self._pull

    def _spread(self, state: Array, exponent: complex) -> Inputs:
        """One state as all stages of a step and, grown at the rate `exponent`, as their past."""
        stages = np.broadcast_to(state, (1, self.model.stages, self.model.size))
        return Inputs(
            0.0, 0.0, stages, stages[:, :, None] * np.exp(-exponent * self._delays)[:, None]
        )

    def _forcing(self, output: Array, exponent: complex = 0) -> Array:
        return -self.scaled(output[:, :1])

    def _input_change(self, mode: Mode, direction: Array | None = None) -> Inputs:
        change = self._spread(self.unscaled(mode[0]), mode[1])
        return change if direction is None else change._replace(theta=direction)

    def _moving_delays(self, nodes: Array, exponent: complex, direction: Array) -> Any:
        rates = self._delay_rows @ self.model.times(self.solution.theta, direction)[1]
        past = self._spread(nodes, exponent).past[0, 0] * (-exponent * rates)[:, None]
        return self._output[..., 2 + self.model.size :] @ past.ravel()

    @cached_property
    def _holding(self) -> tuple[Array, Array] | None:
        """A total is held by drawing it to its value at the rate `_pull`."""
        holding = super()._holding
        return None if holding is None else (holding[0], self._pull * holding[1])

    @cached_property
    def _pull(self) -> float:
        # At a threshold the whole Jacobian may be rounding, as in the SIS model.
        least = 1e-4 * self.solution.structure.typical_rate
        return 1.618 * float(np.abs(self._block(self.free)[0, 0]).max(initial=least)) or 1.0

    @property
    def _held(self) -> int:
        holding = self._holding
        return 0 if holding is None else round(np.trace(holding[0] @ holding[1]) / self._pull)

    @cached_property
    def _free_terms(self) -> Array:
        """(1 + delays, m, m): the Jacobians in the present and in each delayed state."""
        terms = self._block(self.free)[0, 0].transpose(1, 0, 2).copy()
        if self._holding is not None:
            terms[0] -= self._holding[1] @ self._holding[0]
        return terms

    def bordered(
        self,
        columns: Array,
        rows: Array,
        corner: Array,
        rhs: Array,
        tail: Array,
        exponent: complex = 0,
    ) -> tuple[Array, Array]:
        terms, size = self._free_terms, rhs.shape[2]
        factors = np.exp(-exponent * np.append(0.0, self._delays))
        matrix = exponent * np.eye(size) - np.tensordot(factors, terms, 1)
        system = np.block([[matrix, columns[0, 0]], [rows[:, 0, 0], corner]])
        unknowns = np.linalg.solve(system, np.vstack([rhs[0, 0], tail]))
        return unknowns[:size].reshape(rhs.shape), unknowns[size:]

    def exponent_derivative(self, mode: Mode) -> Array:
        field, exponent = mode
        factors = self._delays * np.exp(-exponent * self._delays)
        return field + np.tensordot(factors, self._free_terms[1:], 1) @ field[0, 0]

    def spectrum(self, rate: float | None = None) -> Spectrum:
        free = characteristic_roots(self._free_terms, self._delays)
        free = np.delete(free, np.argsort(np.abs(np.add(free, self._pull)))[: self._held]).tolist()
        roots = [free] + [
            characteristic_roots(self._block(states)[0, 0].transpose(1, 0, 2), self._delays)
            for states in self.solution.structure.classes(self.solution.zero)
        ]
        if rate is None:
            sizes = np.abs(np.concatenate([block[: self.model.size] for block in roots]))
            sizes = sizes[sizes > 1e-10 * sizes.max(initial=0.0)]
            rate = float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
        return Spectrum(roots, self._held, rate)

    def errors(self) -> Array:
        return np.zeros(1)


def characteristic_roots(terms: Array, delays: Array) -> list[complex]:
    """The rightmost roots z of det(z - terms[0] - sum of terms[k] exp(-z delays[k-1])).

    They are eigenvalues of the shift of a history that is held at Chebyshev points.
    """
    longest, size = delays.max(initial=0.0), terms.shape[-1]
    if longest == 0 or not terms[1:].any():
        return ordered(np.linalg.eigvals(terms.sum(axis=0)))
    # No root on or right of the imaginary axis oscillates much faster than this.
    present = terms[0]
    coupled = np.abs(terms[1:]).sum(axis=0) + np.abs(present - np.diag(np.diag(present)))
    fastest = np.abs(np.linalg.eigvals(coupled)).max()
    degree = int(
        24
        + min(
            1.2 * fastest * longest,
            max(200, 2.4 * longest * np.abs(terms[1:]).sum(axis=(0, 2)).max()),
        )
    )
    if degree * size > _MOST_HISTORY_VALUES:
        raise ConvergenceError("the delay spans too many oscillations for its roots to be found")
    times = longest * (np.cos(np.pi * np.arange(degree + 1) / degree) - 1) / 2
    weights = (-1.0) ** np.arange(degree + 1)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (times[:, None] - times + np.eye(degree + 1))
    generator = np.kron(derivative - np.diag(derivative.sum(axis=1)), np.eye(size))
    offsets = -np.append(0.0, delays)[:, None] - times
    basis = weights / np.where(offsets == 0, 1e-100 * longest, offsets)
    basis /= basis.sum(axis=1, keepdims=True)
    generator[:size] = np.einsum("kl,kab->alb", basis, terms).reshape(size, -1)
    roots = np.linalg.eigvals(generator)
    resolved = (np.abs(roots.imag) * longest < degree - 8) & (roots.real * longest > -12)
    return ordered(roots[resolved | (roots.real == roots.real.max())])
