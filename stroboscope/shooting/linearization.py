"""The residual of a solution and its derivatives: what orbits, delay orbits and equilibria share.

Everything here is in scaled coordinates, and a *field* is an array like the residual: one value
for each node and each state that is not held at zero. A field `v` with exponent `e` stands for a
perturbation that is multiplied by exp(e) in each period (for an equilibrium, in each unit of time).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..inputs import Array
from ..radau import radau
from .floquet import Spectrum, eigenvalues
from .kernel import Flags, Inputs
from .solution import Solution, sizes_of

Mode = tuple[Array, complex]


class Linearization(ABC):
    """residual, and drift: its derivative along `direction` in theta.

    `scale`, of shape (steps, n), replaces the solution's own scale.
    """

    residual: Array
    drift: Array
    _inputs: Inputs
    _flags: Flags
    _output: Array

    def __init__(
        self, solution: Solution, direction: Array | None = None, scale: Array | None = None
    ) -> None:
        self.solution, self.model = solution, solution.model
        self.direction = np.zeros(len(solution.theta)) if direction is None else direction
        self._full_scale = solution.scale[None, None] if scale is None else scale[:, None]
        self._evaluate()

    @cached_property
    def free(self) -> Any:
        """The states that are unknowns, as an index."""
        zero = self.solution.zero
        return (~zero).nonzero()[0] if zero.any() else slice(None)

    @cached_property
    def scale(self) -> Array:
        return self._full_scale[..., self.free]

    @abstractmethod
    def _evaluate(self) -> None:
        """Run the kernel."""

    @property
    @abstractmethod
    def leak(self) -> float:
        """At a solution: how far the equations fail to keep the totals that are held."""

    @abstractmethod
    def bordered(
        self,
        columns: Array,
        rows: Array,
        corner: Array,
        rhs: Array,
        tail: Array,
        exponent: complex = 0,
    ) -> tuple[Array, Array]:
        """Solve `A v + columns @ c = rhs` and `rows @ v + corner @ c = tail` for `v` and `c`.

        `A` is the Jacobian on fields with this exponent. `columns` and `rhs` hold fields along
        their last axis, and `rows` along its first.
        """

    @abstractmethod
    def spectrum(self, rate: float | None = None) -> Spectrum:
        """The multipliers, or the eigenvalues with `rate` as their typical size."""

    @abstractmethod
    def errors(self) -> Array:
        """Each step's estimated error over the error that it is allowed."""

    @abstractmethod
    def exponent_derivative(self, mode: Mode) -> Array:
        """The derivative of `A v` with respect to the exponent."""

    @abstractmethod
    def _input_change(self, mode: Mode, direction: Array | None = None) -> Inputs:
        """How the kernel's inputs change with a mode and, if given, with theta."""

    @abstractmethod
    def _forcing(self, output: Array, exponent: complex = 0) -> Array:
        """The field that a change of the kernel's output adds to the residual."""

    def solve(self, rhs: Array, exponent: complex = 0) -> Array:
        """The field `v` with `A v = rhs`."""
        nothing = np.zeros((*rhs.shape, 0))
        empty = nothing.transpose(3, 0, 1, 2), np.zeros((0, 0))
        return self.bordered(nothing, *empty, rhs[..., None], np.zeros((0, 1)), exponent)[0][..., 0]

    def slide(self) -> Array:
        """The change of the nodes as a unit step along `direction` slides the mesh under the orbit."""
        return np.zeros_like(self.solution.nodes)

    def unscaled(self, field: Array) -> Array:
        """A field as a change of the solution's nodes."""
        if isinstance(self.free, slice):
            return field * self.scale
        change = np.zeros((*field.shape[:-1], self.model.size), dtype=field.dtype)
        change[..., self.free] = field * self.scale
        return change

    def scaled(self, change: Array) -> Array:
        """A change of the solution's nodes as a field."""
        return change[..., self.free] / self.scale

    def derivative(self, *modes: Mode, direction: Array | None = None) -> Array:
        """The residual's second or third derivative along `modes`, by automatic differentiation.

        With `direction`, the last of two modes comes with that change of theta.
        """
        changes = [self._input_change(mode) for mode in modes[:-1]]
        changes.append(self._input_change(modes[-1], direction))
        output: Any = np.zeros(self._output.shape[:-1])
        for parts in product(*map(_real_parts, changes)):
            factors, real_changes = zip(*parts)
            output = output + np.prod(factors) * self.model.kernel.higher(
                self._inputs, self._flags, real_changes
            )
        if direction is not None:
            output = output + self._moving_delays(
                self.unscaled(modes[0][0]), modes[0][1], direction
            )
        field = self._forcing(output, sum(exponent for _, exponent in modes))
        if self._holding is not None:
            # A total is linear in the states, hence curved in their logarithms.
            gradient, spread = self._holding
            curved = (
                np.prod([mode[0, 0] for mode, _ in modes], axis=0) * self.solution.logged[self.free]
            )
            field[0, 0] += spread @ (gradient @ curved)
        return field

    def _moving_delays(self, nodes: Array, exponent: complex, direction: Array) -> Any:
        """The change of the output as theta moves the times at which `nodes` are read as the past."""
        return 0.0

    @cached_property
    def _jacobians(self) -> Array:
        """(steps, s + 1, n, 1 + delays, n): of each output, in the present and delayed states."""
        steps, outputs, size = self._output.shape[:3]
        jacobians = self._output[..., 2:].reshape(steps, outputs, size, -1, size)
        scale = self._full_scale
        jacobians = jacobians * (scale[:, :, None, None, :] / scale[..., None, None])
        if len(scale) > 1:
            jacobians[:, -1] *= (scale / np.roll(scale, -1, axis=0))[:, 0, :, None, None]
        return jacobians

    def _block(self, states: Any) -> Array:
        """`_jacobians` among `states` alone."""
        if isinstance(states, slice):
            return self._jacobians
        if len(states) == 1 and len(self._full_scale) == 1:  # The scale of a single state cancels.
            return self._output[:, :, states[0], None, 2 + states[0] :: self.model.size, None]
        return self._jacobians.take(states, axis=2).take(states, axis=4)

    @cached_property
    def _holding(self) -> tuple[Array, Array] | None:
        """The gradient of the conserved totals at t = 0, and the least change that moves them."""
        solution = self.solution
        weights = solution.structure.conserved
        if not len(weights):
            return None
        stretch = np.exp(solution.nodes[0, 0] * solution.logged) * self._full_scale[0, 0]
        gradient = (weights * stretch)[:, self.free]
        sizes = np.maximum(np.abs(gradient).max(axis=1, initial=0.0), 1e-300)
        return gradient, np.linalg.pinv(gradient / sizes[:, None]) / sizes

    @property
    def _held(self) -> int:
        """The number of totals that are held among the free states."""
        return 0 if self._holding is None else round(np.trace(self._holding[0] @ self._holding[1]))

    def _excess(self) -> Array:
        """How far the conserved totals are from their values."""
        return self.solution.structure.conserved @ self.solution.values[0, 0] - self.solution.totals

    def growth_per_step(self, states: Array) -> tuple[Array, Array]:
        """Roughly, the logarithm of the growth of `states` over each step with its pulse, and the
        most that the flow's rate at any one moment would give over the step, up or down."""
        jacobians = self._block(states)[:, :, :, 0]
        rates = eigenvalues(jacobians[:, :-1]).real.max(axis=-1)
        pulses = np.abs(eigenvalues(jacobians[:, -1])).max(axis=1)
        flows = rates @ radau(self.model.stages).weights[1:]
        return flows + np.log(np.where(pulses > 0, pulses, 1e-8)), np.abs(rates).max(axis=1)

    def fitting_scale(self, memory: float, change: Array | None = None) -> Array:
        """Each state's size, before or after `change`, but at least `memory` times its last scale."""
        solution, sizes = self.solution, [*self.solution.sizes]
        if change is not None:
            sizes = [size or other for size, other in zip(sizes, sizes_of(change))]
        scale, logged, zero = (
            solution.scale.tolist(),
            solution.logged.tolist(),
            solution.zero.tolist(),
        )
        for state, size in enumerate(sizes):
            if logged[state] or zero[state]:
                sizes[state] = 1.0
            elif size:
                scale[state] = max(size, memory * scale[state])
        if min(sizes) < 1e-4 * max(sizes) and np.isfinite(self._output[..., 2:]).all():
            scale = np.maximum(scale, noise_floor(self._output, ~solution.zero * np.array(sizes)))
            # What is left of a total carries the rounding of the whole.
            for weights, total in zip(np.abs(solution.structure.conserved), solution.totals):
                scale = np.maximum(
                    scale, 1e-5 * abs(total) / np.where(weights > 0, weights, np.inf)
                )
            scale = np.where(solution.logged | solution.zero, solution.scale, scale)
        return np.asarray(scale)

    def balanced_scale(self) -> Array:
        """The scale, with each state that is zero all along sized by its coupling to the others."""
        solution, count = self.solution, self.model.size
        present = solution.present
        coupling = np.abs(self._output[:, :-1, :, 2 : 2 + count]).mean(axis=1).sum(axis=0)
        pace = max(coupling.diagonal().max(), solution.mesh is not None) or 1.0
        coupling[np.diag_indices(count)] = 0
        scale = solution.scale.copy()
        absent = (~present).nonzero()[0].tolist()
        # Along a chain of states the sizes spread by diffusion, which takes many sweeps.
        for _ in range(min(3 * len(absent) ** 2, 300)):
            before = scale.copy()
            for state in absent:
                inflow, effects = coupling[state] @ scale, coupling[:, state] / scale
                if 0 < effects @ present < np.inf:
                    scale[state] = pace / (effects @ present)
                elif 0 < inflow < np.inf and 0 < effects.sum() < np.inf:
                    scale[state] = np.sqrt(inflow / effects.sum())
            if max(np.abs(scale / before - 1).tolist()) < 0.02:
                break
        return scale


def noise_floor(output: Array, size: Array) -> Array:
    """The size below which a state is lost in the rounding of the terms that feed it."""
    count = output.shape[2]
    coupling = np.abs(output[:, -2, :, 2 : 2 + count])
    own = np.einsum("kii->ki", coupling)
    fed = (coupling @ size[..., None])[..., 0] - own * size
    floors = 1e-5 * fed / (1 + own)
    return floors.max(axis=0) if size.ndim == 1 else floors


def _real_parts(change: Inputs) -> Sequence[tuple[complex, Inputs]]:
    real = (1, Inputs(*(np.real(part) for part in change)))
    if not any(np.iscomplexobj(part) and np.imag(part).any() for part in change):
        return [real]
    return [real, (1j, Inputs(*(np.imag(part) for part in change)))]
