"""The quick way to an orbit of a small model: all of Newton's iterations in one call of the C core.

It settles the easy cases, which are nearly all, and declines the others. Those go the general way,
through `multiple_shooting.py`, which also says why a solve fails.

Its vectors are those of `continuation/coordinates.py`: the nodes, an amplitude for each logged
state, and one parameter.
"""

from __future__ import annotations

from functools import cached_property
from math import exp
from typing import Any, NamedTuple

import numpy as np

from .. import native
from ..inputs import Array
from ..radau import radau
from .floquet import SAFE_GROWTH, product_exponents
from .multiple_shooting import NEGLIGIBLE, ShootingLinearization, allowances
from .periodic import MARGIN
from .solution import Solution


class _Layout(NamedTuple):
    """A mesh and its coordinates, as arrays of floats in the order that `module.c` reads them."""

    scale: Array
    logged: Array
    zero: Array
    relative: Array  # the plain states whose error is measured against their size in each step
    totals: Array
    conserved: Array
    theta: Array
    direction: Array
    jumps: Array
    shares: Array
    stretch: Array
    clock: Array


class Found(NamedTuple):
    """A solution with its tangent, and what the last iteration saw of it."""

    z: Array
    tangent: Array
    output: Array  # the kernel's
    monodromy: Array  # of the free states, scaled
    errors: Array  # each step's, in its states and tangents, over what is allowed
    held: int  # the number of totals
    doubtful: bool  # whether a step may be too long for one of its modes


class QuickNewton:
    """Solves on the mesh and in the coordinates of `template`, with theta free along `direction`."""

    def __init__(self, template: Solution, direction: Array) -> None:
        model, mesh, method = template.model, template.mesh, radau(template.model.stages)
        assert mesh is not None
        self._equations = (
            model.kernel.tapes, model.formula_tape, model.constant_times, model.named_times,
            method.nodes, method.matrix, method.weights, method.derivative, method.tail,
        )  # fmt: skip
        layout = _Layout(
            template.scale, template.logged, template.zero, template.relative, template.totals,
            template.structure.conserved, template.theta, direction,
            mesh.jumps, template.shares, mesh.stretch, mesh.clock,
        )  # fmt: skip
        self._layout = tuple(np.ascontiguousarray(part, dtype=float) for part in layout)
        self._constants = MARGIN, SAFE_GROWTH, *allowances(template.settings.tolerance), exp(NEGLIGIBLE)
        free = model.size - np.count_nonzero(template.zero)
        self._shapes = (*template.nodes.shape, model.size + 2), (free, free), len(mesh)

    @staticmethod
    def suits(solution: Solution) -> bool:
        model = solution.model
        ordinary = solution.mesh is not None and not model.delays
        return ordinary and model.kernel.tapes is not None and model.formula_tape is not None

    def solve(
        self, z: Array, normal: Array, enough: float, span: float, contraction: float = 0.5, most: int = 10
    ) -> Found | None:
        """Newton's method from `z`, at right angles to `normal`, until a step is as short as `enough`.

        `span` is a large change of the parameter. Each of at most `most` steps must be shorter
        than `contraction` times the one before.
        """
        arrays = z.copy(), np.empty(len(z)), *map(np.empty, self._shapes)
        limits = enough, contraction, most, span
        verdict = native.core.solve_orbit(
            self._equations, self._layout, self._constants, limits, arrays[0], normal, *arrays[1:]
        )
        return verdict and Found(*arrays, *verdict)


class QuickLinearization(ShootingLinearization):
    """The linearisation at an orbit that the core has solved, with what it found on the way."""

    def __init__(self, solution: Solution, direction: Array | None, found: Found) -> None:
        self._found = found
        super().__init__(solution, direction)

    def _evaluate(self) -> None:
        self._output = self._found.output

    @property
    def leak(self) -> float:
        return 0.0  # The core declines an orbit that leaks.

    @property
    def _is_close(self) -> bool:
        return True

    @property
    def _held(self) -> int:
        return self._found.held

    @cached_property
    def _free_exponents(self) -> Array:
        return self._without_held(product_exponents(self._found.monodromy[None]))

    def _free_errors(self) -> Any:
        errors = self._found.errors
        return np.maximum(errors, self._mode_errors()) if self._found.doubtful else errors
