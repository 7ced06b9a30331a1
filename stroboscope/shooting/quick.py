"""The quick way to an orbit of a small model: all of Newton's iterations in one call of the C core.

It settles the easy cases, which are nearly all, and declines the others. Those go the general way,
through `multiple_shooting.py`, which also says why a solve fails.

Its vectors are those of `continuation/coordinates.py`: the nodes, an amplitude for each logged
state, and one parameter.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .. import native
from ..inputs import Array
from ..radau import radau
from .floquet import SAFE_GROWTH, Spectrum
from .multiple_shooting import ShootingLinearization
from .periodic import MARGIN
from .solution import Solution
from .step_errors import NEGLIGIBLE, allowances


class _Layout(NamedTuple):
    """A mesh and its coordinates, as arrays of floats in the order that `call_orbit.c` reads them."""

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


class _Equations(NamedTuple):
    tapes: Any
    tables: tuple[Array, ...]
    formulas: Any  # a tape, or None if they stand still and are among the constants
    constant_times: Array
    named_times: Array


class Found(NamedTuple):
    """A solution with its tangent, and what the last iteration saw of it."""

    z: Array
    tangent: Array
    nodes: Array  # as in a `Solution`
    presence: Array  # (nodes, n): each node's share of its state's mean square, or of the period
    output: Array  # the kernel's
    errors: Array  # each step's, for all that has exponents, over what is allowed
    base: Array
    sizes: list[float]
    exponents: list[list[complex]]  # of the free states, then of each zero state that is `alone`
    held: int  # the number of totals


class QuickNewton:
    """Solves on the mesh and in the coordinates of `template`, with theta free along `direction`."""

    def __init__(self, template: Solution, direction: Array, equations: _Equations) -> None:
        model, mesh = template.model, template.mesh
        assert mesh is not None
        layout = _Layout(
            template.logged, template.zero, template.relative, template.totals,
            template.structure.conserved, template.theta, direction,
            mesh.jumps, template.shares, mesh.stretch, mesh.clock,
        )  # fmt: skip
        floats = tuple([part.astype(float, copy=False) for part in layout])
        # If each class of zero states is a single state, the core gives their exponents too.
        alone = all(len(states) == 1 for states in template.structure.classes(template.zero))
        constants = alone, MARGIN, SAFE_GROWTH, *allowances(template.settings.tolerance), NEGLIGIBLE
        self._solver = native.core.orbit_solver(equations, floats, constants)
        steps, count, size = nodes = template.nodes.shape
        self._shapes = (
            nodes,
            (steps * count, size),
            (*nodes, size + 2),
            steps,
            len(model.constant_times),
        )

    @classmethod
    def of(cls, template: Solution, direction: Array) -> QuickNewton | None:
        """`None` if such orbits need the general way."""
        model, formulas = template.model, None
        if template.mesh is None or model.delays or model.kernel.first_order.tapes is None:
            return None
        if model.moves_a_formula(direction):
            constants, formulas = model.constant_times, model.formula_tape
            if formulas is None:
                return None
        else:
            constants = template.base - model.named_times.dot(template.theta)
        tapes, tables = model.kernel.first_order.tapes, radau(model.stages).tables
        return cls(
            template, direction, _Equations(tapes, tables, formulas, constants, model.named_times)
        )

    def solve(
        self,
        z: Array,
        scale: Array,
        normal: Array,
        enough: float,
        span: float,
        contraction: float = 0.5,
        most: int = 10,
    ) -> Found | None:
        """Newton's method from `z`, at right angles to `normal`, until a step is as short as `enough`.

        `span` is a large change of the parameter. Each of at most `most` steps must be shorter
        than `contraction` times the one before.
        """
        arrays = z.copy(), np.empty(len(z)), *map(np.empty, self._shapes)
        limits = enough, contraction, span, most
        verdict = native.core.solve_orbit(self._solver, limits, scale, normal, arrays)
        return verdict and Found._make(arrays + verdict)


class QuickLinearization(ShootingLinearization):
    """The linearisation at an orbit that the core has solved, with what it found on the way."""

    def __init__(
        self, template: Solution, theta: Array | None, direction: Array | None, found: Found
    ) -> None:
        solution = template.moved(found.nodes, theta)
        self._found, solution.base, solution.sizes = found, found.base, found.sizes
        super().__init__(solution, direction)
        if len(found.exponents) > 1 or 0 not in found.sizes:
            self._invasions = []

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

    def spectrum(self, rate: float | None = None) -> Spectrum:
        found = self._found
        return Spectrum(found.exponents + [each for each, _ in self._invasions], found.held)

    def _free_errors(self) -> Array:
        return self._found.errors
