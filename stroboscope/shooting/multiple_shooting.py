"""Multiple shooting on the stroboscopic map, for systems without delays.

Eliminating a step's stages leaves the exact Jacobian of that step. Steps are multiplied into
segments as long as their growth allows, and Newton's system is solved for the segments' starts.
Single shooting is the case of one segment.
"""

from __future__ import annotations

from functools import cache, cached_property, reduce

import numpy as np

from ..inputs import Array
from ..radau import Radau, radau
from .floquet import Spectrum, identity, logarithms, product_exponents, segments
from .periodic import PeriodicLinearization, twist
from .step_errors import tangent_errors, unresolved_modes

# Multipliers below exp(-20) need no relative accuracy.
NEGLIGIBLE = -20.0
_MOST_SHIFT = 3.0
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
        return Spectrum([self._free_exponents, *(e for e, _ in self._invasions)], self._held)

    def monodromy(self) -> Array:
        """The Jacobian of the period map in the solution's own coordinates."""
        scale = self.scale[0, 0]
        return reduce(np.matmul, self._tangents[1][::-1]) * scale[:, None] / scale

    def errors(self) -> Array:
        errors = self._free_errors()
        for _, invasion in self._invasions:
            errors = np.maximum(errors, invasion)
        return np.maximum(errors, self._hidden_kinks() / allowances(self.solution.settings.tolerance)[0])

    def _free_errors(self) -> Array:
        for_states, for_tangents = allowances(self.solution.settings.tolerance)
        errors = np.maximum(self._state_errors() / for_states, self._mode_errors())
        if not self.residual.size:
            return errors
        leading = self._free_exponents.real.max(initial=0.0 if self._held else -np.inf)
        pulses = self._free_block[:, -1, :, 0]
        tangents = tangent_errors(self.method, self._tangents[0], pulses, leading > NEGLIGIBLE)
        return np.maximum(errors, tangents / for_tangents)

    @property
    def _tangents(self) -> tuple[Array, Array]:
        if self._chain is None:
            self._chain = _tangent_chain(self.method, self._free_block[:, :, :, 0])
        return self._chain

    @cached_property
    def _free_exponents(self) -> Array:
        return self._without_held(product_exponents(self._tangents[1]))

    @cached_property
    def _invasions(self) -> list[tuple[Array, Array]]:
        """The exponents of each class of zero states, and each step's error ratio for them."""
        classes = self.solution.structure.classes(self.solution.zero)
        return [self._invasion(self._block(states)[:, :, :, 0]) for states in classes]

    def _invasion(self, jacobians: Array) -> tuple[Array, Array]:
        method, allowance = self.method, allowances(self.solution.settings.tolerance)[1]
        if jacobians.shape[-1] == 1:
            # One state's multiplier is the exponential of an integral, however large that is.
            rates, factors = jacobians[:, :-1, 0, 0], jacobians[:, -1, 0, 0]
            integrals = rates @ method.matrix.T
            size = np.log(np.maximum(np.abs(factors), 1e-300)).sum() + integrals[:, -1].sum()
            tails = np.abs(integrals @ method.tail[:, 1:].T).max(axis=1)
            errors = tails / (0.1 * allowance * np.maximum(1, np.abs(integrals[:, -1]) * 1e-3))
            return logarithms(np.sign(factors).prod(keepdims=True), size), errors
        # Taking out each step's leading growth rate leaves only the change of shape to resolve.
        # That also magnifies the errors of the lesser multipliers, so it is done only as far as
        # they can bear. With two states it always can: the determinant gives the second exactly.
        size = jacobians.shape[-1]
        means = np.tensordot(method.weights[1:], jacobians[:, :-1], (0, 1))
        shifts = np.linalg.eigvals(means).real.max(axis=1)
        if size > 2:
            shifts -= max(0.0, shifts.sum() - _MOST_SHIFT) / len(shifts)
        shifted = jacobians.copy()
        shifted[:, :-1] -= shifts[:, None, None, None] * np.eye(size)
        tangents, products = _tangent_chain(method, shifted)
        ringing = unresolved_modes(method, shifted[:, method.stages // 2])
        errors = np.maximum(
            tangent_errors(method, tangents, jacobians[:, -1], True) / allowance, ringing
        )
        exponents = product_exponents(products) + shifts.sum()
        if size == 2 and exponents[0].real - exponents[1].real > 1:
            factors = np.linalg.det(jacobians[:, -1])
            volume = np.log(np.maximum(np.abs(factors), 1e-300)).sum() + np.einsum("kii->", means)
            sign = np.sign(factors).prod(keepdims=True) * np.cos(exponents[0].imag)
            exponents[1] = logarithms(sign, volume - exponents[0].real)[0]
        return exponents, errors


def allowances(tolerance: float) -> tuple[float, float]:
    """The error estimates that a step may have in its states, and in its tangents.

    A step's end is far more accurate than its inside: the error there is the estimate squared.
    """
    return 30 * tolerance, 0.1 * tolerance**0.5


def stage_solutions(method: Radau, jacobians: Array, forcings: Array) -> Array:
    """Solve each step's linearised stage equations for a unit start and for each forcing.

    jacobians is (steps, s, m, m) and forcings (steps, s, m, k); the result is (steps, s + 1, m, m + k).
    """
    steps, stages, size, count = forcings.shape
    solutions = np.zeros((steps, stages + 1, size, size + count), dtype=forcings.dtype)
    solutions[..., :size] = identity(size)
    solutions[:, 1:, :, size:] = forcings
    # Large steps go a few at a time, which bounds the memory of their stage matrices.
    chunk = max(1, 2_000_000 // max(1, stages * size) ** 2)
    for first in range(0, steps if size else 0, chunk):
        part = solutions[first : first + chunk, 1:]
        matrices = stage_matrices(method, jacobians[first : first + chunk])
        part[:] = np.linalg.solve(matrices, part.reshape(len(part), stages * size, -1)).reshape(
            part.shape
        )
    return solutions


def stage_matrices(method: Radau, jacobians: Array) -> Array:
    """The Jacobian of each step's stage equations with respect to its stages."""
    steps, stages, size, _ = jacobians.shape
    side_by_side = jacobians.transpose(0, 2, 1, 3).reshape(steps, 1, size, stages * size)
    matrices = (_widened(method.stages, size) * side_by_side).reshape(steps, -1)
    matrices[:, :: stages * size + 1] += 1
    return matrices.reshape(steps, stages * size, stages * size)


@cache
def _widened(stages: int, size: int) -> Array:
    return np.repeat(-radau(stages).matrix, size, axis=1)[:, None]


def _tangent_chain(method: Radau, jacobians: Array) -> tuple[Array, Array]:
    rates = jacobians[:, :-1]
    tangents = stage_solutions(method, rates, np.zeros((*rates.shape[:3], 0)))
    return tangents, segments(jacobians[:, -1] @ tangents[:, -1], jacobians.shape[-1])[2]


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
