"""Multiple shooting on the stroboscopic map, for systems without delays.

Eliminating a step's stages leaves the exact Jacobian of that step. Steps are multiplied into
segments as long as their growth allows, and Newton's system is solved for the segments' starts.
Single shooting is the case of one segment.
"""

from __future__ import annotations

from functools import cached_property, reduce

import numpy as np

from ..inputs import Array
from .floquet import (
    Spectrum,
    identity,
    product_exponents,
    segments,
)
from .invasion import invasion
from .periodic import PeriodicLinearization, twist
from .stages import stage_solutions, tangent_chain
from .step_errors import NEGLIGIBLE, allowances, tangent_errors

_MOST_DENSE_SEGMENTS = 12


class ShootingLinearization(PeriodicLinearization):
    """Newton's system and the multipliers of an orbit of an ordinary system."""

    _chain: tuple[Array, Array] | None = None  # the stages' tangents, and the segments' Jacobians

    def bordered(
        self,
        columns: Array,
        rows: Array,
        corner: Array,
        rhs: Array,
        tail: Array,
        exponent: complex = 0,
    ) -> tuple[Array, Array]:
        jacobians, borders = self._free_block[:, :, :, 0], len(corner)
        forcings = np.concatenate([columns, rhs], axis=-1)
        steps, _, size, count = forcings.shape
        # Each node is linear in its step's start and in the weights of the forcings.
        local = stage_solutions(self.method, jacobians[:, :-1], forcings[:, 1:])
        links = np.zeros((steps, size + count, size + count), dtype=local.dtype)
        links[:, :size] = jacobians[:, -1] @ local[:, -1]
        links[:-1, :size, size:] += forcings[1:, 0]
        links[:, size:, size:] = identity(count)
        starts, partial, products = segments(links, size)
        self._chain = local[..., :size].real, products[:, :size, :size].real
        basis = local.reshape(steps, -1, size + count) @ partial
        products = products[:, :size].astype(np.result_type(products, twist(exponent)))
        if exponent:
            products[-1] *= twist(exponent)
        products[-1, :, size:] += forcings[0, 0]
        ends, flat = [*starts[1:], steps], basis.reshape(-1, size + count)
        height = len(flat) // steps
        parts = [slice(start * height, end * height) for start, end in zip(starts, ends)]
        rows = rows.reshape(borders, len(flat))
        seen = np.array([rows[:, part] @ flat[part] for part in parts])
        unknowns = _solve_cycle(products, seen, corner, tail)
        moves = unknowns[len(starts) * size :]
        fields = flat[:, size + borders :] - flat[:, size : size + borders] @ moves
        for number, part in enumerate(parts):
            fields[part] += flat[part, :size] @ unknowns[number * size : (number + 1) * size]
        return fields.reshape(rhs.shape), moves

    def spectrum(self, rate: float | None = None) -> Spectrum:
        return Spectrum([self._free_exponents] + [e for e, _ in self._invasions], self._held)

    def monodromy(self) -> Array:
        """The Jacobian of the period map in the solution's own coordinates."""
        scale = self.scale[0, 0]
        return reduce(np.matmul, self._tangents[1][::-1]) * scale[:, None] / scale

    def errors(self) -> Array:
        errors = self._free_errors()
        for _, of_class in self._invasions:
            errors = np.maximum(errors, of_class)
        if self._may_hide_kinks:
            errors = np.maximum(
                errors, self._hidden_kinks() / allowances(self.solution.settings.tolerance)[0]
            )
        return errors

    def _free_errors(self) -> Array:
        for_states, for_tangents = allowances(self.solution.settings.tolerance)
        errors = np.maximum(self._state_errors() / for_states, self._mode_errors())
        if not self.residual.size:
            return errors
        lasting = self._held > 0 or self._free_exponents[0].real > NEGLIGIBLE
        pulses = self._free_block[:, -1, :, 0]
        tangents = tangent_errors(self.method, self._tangents[0], pulses, lasting)
        return np.maximum(errors, tangents / for_tangents)

    @property
    def _tangents(self) -> tuple[Array, Array]:
        if self._chain is None:
            self._chain = tangent_chain(self.method, self._free_block[:, :, :, 0])
        return self._chain

    @cached_property
    def _free_exponents(self) -> list[complex]:
        return self._without_held(product_exponents(self._tangents[1]))

    @cached_property
    def _invasions(self) -> list[tuple[list[complex], Array]]:
        """The exponents of each class of zero states, and each step's error ratio for them."""
        classes = self.solution.structure.classes(self.solution.zero)
        if not classes:
            return []
        allowance = allowances(self.solution.settings.tolerance)[1]
        return [invasion(self.method, self._block(each)[:, :, :, 0], allowance) for each in classes]


def _solve_cycle(products: Array, seen: Array, corner: Array, tail: Array) -> Array:
    """The segments' starts and the border's unknowns, from the matching and border conditions."""
    count, size = products.shape[:2]
    inner, unknowns = count * size, count * size + len(corner)
    # What multiplies the forcings: the border's columns, then the right-hand sides.
    bottom = np.concatenate([corner, tail], axis=1) - seen[:, :, size:].sum(axis=0)
    arriving = products[np.arange(count) - 1]
    right = np.concatenate([arriving[:, :, size:].reshape(inner, bottom.shape[1]), bottom])
    rows = seen[:, :, :size].transpose(1, 0, 2).reshape(len(corner), inner)
    if count > _MOST_DENSE_SEGMENTS:
        from .sparse import solve_cycle

        return solve_cycle(arriving[:, :, :size], rows, right)
    matrix = identity(unknowns).astype(right.dtype)
    matrix[inner:, :inner], matrix[:, inner:] = rows, right[:, : len(corner)]
    for segment in range(count):
        here, before = segment * size, (segment - 1) % count * size
        matrix[here : here + size, before : before + size] -= arriving[segment, :, :size]
    return np.linalg.solve(matrix, right[:, len(corner) :])
