"""The linearised stage equations of Radau steps."""

from functools import cache

import numpy as np

from .. import native
from ..inputs import Array
from ..radau import Radau, radau
from .floquet import identity, segments


def stage_solutions(method: Radau, jacobians: Array, forcings: Array) -> Array:
    """Solve each step's linearised stage equations for a unit start and for each forcing.

    jacobians is (steps, s, m, m) and forcings (steps, s, m, k); the result is (steps, s + 1, m, m + k).
    """
    steps, stages, size, count = forcings.shape
    solutions = np.zeros((steps, stages + 1, size, size + count), dtype=forcings.dtype)
    solutions[..., :size] = identity(size)
    solutions[:, 1:, :, size:] = forcings
    if native.takes(size):
        sides = solutions.view(float)  # The matrix is real, so imaginary parts are further sides.
        native.core.solve_stages(
            method.tables, np.ascontiguousarray(jacobians), size, sides.shape[-1], sides
        )
        return solutions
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


def tangent_chain(method: Radau, jacobians: Array) -> tuple[Array, Array]:
    """The stages' tangents and the segments' Jacobians, from `jacobians` (steps, s + 1, m, m)."""
    rates = jacobians[:, :-1]
    tangents = stage_solutions(method, rates, np.zeros((*rates.shape[:3], 0)))
    return tangents, segments(jacobians[:, -1] @ tangents[:, -1], jacobians.shape[-1])[2]
