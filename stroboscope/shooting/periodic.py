"""The equations of a periodic orbit: Radau steps, joined by pulses into a cycle.

In each step the first row says that the step starts where the step before it, with its pulse,
ended. The other rows are the implicit method's stage equations. Newton's method solves both kinds
together, so the stages need no iteration of their own.
"""

from __future__ import annotations

import cmath
from functools import cached_property
from typing import Any

import numpy as np

from ..inputs import Array
from ..radau import Radau, radau
from .kernel import Flags, Inputs
from .linearization import Linearization, Mode
from .mesh import Mesh
from .model import PERIOD
from .step_errors import coefficient_jumps, kink_errors, state_errors, unresolved_modes

# How far inside its step the last stage is evaluated, as a share of the period.
MARGIN = 2e-14


class PeriodicLinearization(Linearization):
    """The part that does not depend on whether there are delays."""

    def _evaluate(self) -> None:
        self.solution.base, rates = self.model.times(self.solution.theta, self.direction)
        self._output = self.model.kernel.first(
            self._inputs, self._flags, self.mesh.clock @ rates, self.direction
        )

    @property
    def mesh(self) -> Mesh:
        assert self.solution.mesh is not None
        return self.solution.mesh

    @property
    def method(self) -> Radau:
        return radau(self.model.stages)

    @cached_property
    def _inputs(self) -> Inputs:  # type: ignore[override]
        solution, nodes = self.solution, self.solution.nodes
        return Inputs(
            self.mesh.clock @ solution.base, solution.theta, nodes[:, 1:], self._past(nodes)
        )

    @cached_property
    def _flags(self) -> Flags:  # type: ignore[override]
        return Flags(self.mesh.jumps, MARGIN * self.solution.base[PERIOD], self.solution.logged)

    @cached_property
    def residual(self) -> Array:  # type: ignore[override]
        nodes = self.solution.nodes
        # The difference first, so that a rate below the state's rounding is not lost.
        residual = nodes - nodes[:, :1]
        residual[:, 0] = nodes[:, 0]
        residual = self.scaled(residual + self._spread(self._output[..., 0]))
        if self._holding is not None:
            self._closed(residual)[0, 0] += self._holding[1] @ self._excess()
        return residual

    @cached_property
    def drift(self) -> Array:  # type: ignore[override]
        moving = self._moving_delays(self.solution.nodes, 0, self.direction)
        return self._forcing(self._output[..., 1] + moving)

    @property
    def leak(self) -> float:
        if self._holding is None:
            return 0.0
        gap = (self.solution.nodes[0, 0] - self._output[-1, -1, :, 0])[self.free] / self.scale[0, 0]
        return float(np.abs(gap).max(initial=0.0))

    def _past(self, nodes: Array) -> Any:
        return 0.0

    def _spread(self, output: Array) -> Array:
        """The kernel's output, moved to the rows that it enters."""
        rows = np.empty_like(output)
        rows[:, 1:] = self.method.matrix @ output[:, :-1]
        rows[1:, 0], rows[0, 0] = output[:-1, -1], output[-1, -1]
        return -rows

    def _forcing(self, output: Array, exponent: complex = 0) -> Array:
        field = self._closed(self.scaled(self._spread(output)))
        if exponent:
            field = field + 0 * twist(exponent)
            field[0, 0] *= twist(exponent)
        return field

    def _closed(self, field: Array) -> Array:
        """The closing row is redundant along a conserved total, which takes its place there."""
        if self._holding is not None:
            field[0, 0] = self._projector @ field[0, 0]
        return field

    @cached_property
    def _projector(self) -> Array:
        assert self._holding is not None
        gradient, spread = self._holding
        return np.eye(len(spread)) - spread @ gradient

    @cached_property
    def _free_block(self) -> Array:
        jacobians = self._block(self.free)
        if self._holding is not None:
            jacobians = jacobians.copy()
            jacobians[-1, -1, :, 0] = self._projector @ jacobians[-1, -1, :, 0]
        return jacobians

    def _without_held(self, exponents: list[complex]) -> list[complex]:
        """The projector has turned each total's multiplier 1 into 0, the least of all."""
        return exponents[: len(exponents) - self._held]

    def _input_change(self, mode: Mode, direction: Array | None = None) -> Inputs:
        change = self.unscaled(mode[0])
        if direction is None:
            return Inputs(0.0, 0.0, change[:, 1:])
        rates = self.model.times(self.solution.theta, direction)[1]
        return Inputs(self.mesh.clock @ rates, direction, change[:, 1:])

    def exponent_derivative(self, mode: Mode) -> Array:
        field, exponent = mode
        result = np.zeros(field.shape, dtype=np.result_type(field, twist(exponent)))
        result[0, 0] = twist(exponent) * self._free_block[-1, -1, :, 0] @ field[-1, -1]
        return result

    def _state_errors(self) -> Array:
        solution = self.solution
        nodes, scale, relative = solution.nodes, solution.scale, solution.relative
        if relative.any():
            scale = np.where(relative, np.abs(nodes).max(axis=1) + 1e-12 * scale, scale)
        errors = state_errors(self.method, nodes, scale)
        if not self._is_close:
            return errors
        before = self.method.derivative[-1] @ nodes[np.arange(len(nodes)) - 1]
        stiffness = np.abs(self._jacobians[:, 0, :, 0]).sum(axis=-1)
        rates = before * self.mesh.stretch[:, None]
        return np.fmax(errors, kink_errors(self.method, nodes, rates, stiffness, scale))

    @property
    def _is_close(self) -> bool:
        """Slopes say nothing about kinks until the stage equations hold."""
        return bool(np.abs(self.residual).max(initial=0.0) < 1e-6)

    def _mode_errors(self) -> Array:
        return unresolved_modes(self.method, self._free_block[:, self.model.stages // 2, :, 0])

    @property
    def _may_hide_kinks(self) -> bool:
        """A state that is zero shows no kink, but the coefficients that decide its fate do."""
        return self.model.depends_on_time and 0 in self.solution.sizes and self._is_close

    def _hidden_kinks(self) -> Array:
        steps = len(self.mesh)
        values = self._jacobians[:, :-1].reshape(steps, self.model.stages, -1)
        before = values[np.arange(steps) - 1, -1] * self.mesh.stretch[:, None]
        return np.fmax(coefficient_jumps(self.method, values, before), 0.0)


def twist(exponent: complex) -> complex:
    """exp(-exponent), real where it can be, which keeps the linear algebra real."""
    factor = cmath.exp(-exponent)
    return factor.real if abs(factor.imag) < 1e-14 * abs(factor) else factor
