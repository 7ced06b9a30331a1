"""Normal forms by Lyapunov-Schmidt reduction, from derivatives that JAX computes exactly.

Along a critical mode of amplitude a the exponent is `linear * (change of parameter) + quadratic * a
+ cubic * |a|**2`. One set of formulas serves orbits, delay orbits and equilibria.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..errors import ConvergenceError, warn
from ..inputs import Array
from ..results.point import NormalForm
from ..shooting.linearization import Mode
from ..shooting.newton import linearize
from ..shooting.solution import Solution
from .modes import awakened, critical_exponent, invading_mode, null_fields


class Reduction:
    """The equations near a simple special point, reduced to the amplitude of its critical mode.

    invaders: at an invasion threshold, the states that invade; the mode is positive in them.
    """

    def __init__(self, solution: Solution, kind: str, direction: Array) -> None:
        self.kind = kind
        # A coefficient this much smaller than the terms that make it up is zero.
        self._cancelled = max(1e-7, 10 * solution.settings.tolerance)
        self.host = linearize(solution, direction)
        self.exponent, blocks = critical_exponent(self.host, kind)
        self.local, self.invaders, field = self.host, None, None
        if blocks[-1]:
            states = solution.structure.classes(solution.zero)[blocks[-1] - 1]
            self.local = awakened(self.host, states, direction)
            field = invading_mode(self.local, states) if kind == "BP" else None
            self.invaders = None if field is None else states
        self.field = null_fields(self.local, self.exponent)[0] if field is None else field
        self.mode: Mode = (self.field, self.exponent)
        self.column = self.local.exponent_derivative(self.mode)
        self._row = np.conj(self.field) / self.field.size

    def split(self, forcing: Array, column: Array | None = None) -> tuple[Array, complex]:
        """`forcing` as `-A v - shift * column`: the field `v`, and the shift of the exponent."""
        column = self.column if column is None else column
        field, shift = self.local.bordered(
            column[..., None],
            self._row[None],
            np.zeros((1, 1)),
            -forcing[..., None],
            np.zeros((1, 1)),
            self.exponent,
        )
        return field[..., 0], shift[0, 0]

    def response(self, direction: Array) -> Array:
        """How the orbit changes along `direction` in theta, where it stays a regular solution."""
        host = linearize(self.host.solution, direction)
        change = host.unscaled(host.solve(-host.drift))
        return self.local.scaled(host.solution.carried(change, self.local.solution.mesh))

    def mixed(self, change: Array, direction: Array) -> Array:
        """The second derivative along the mode, and along `direction` with the orbit's `change`."""
        return self.local.derivative(self.mode, (change, 0), direction=direction)

    @cached_property
    def curvature(self) -> Array:
        """The second derivative along the mode."""
        return self.local.derivative(self.mode, self.mode)

    @cached_property
    def quadratic(self) -> tuple[float, bool]:
        """The coefficient at a BP or an LP, and whether it vanishes."""
        field, shift = self.split(self.curvature / 2)
        size = np.abs(self.curvature).max() / np.abs(self.column).max()
        if self.invaders is not None:
            size = self._invaders_share(self.invaders)
        return shift.real, abs(shift) <= self._cancelled * size

    def _invaders_share(self, invaders: Array) -> float:
        """The size of the terms of `quadratic`. Only the invaders' own equations enter it."""
        rows = np.isin(np.arange(self.local.model.size), invaders)[self.local.free]
        return float(np.abs(self.curvature[..., rows]).max() / np.abs(self.column[..., rows]).max())

    @cached_property
    def cubic(self) -> tuple[float, bool]:
        """The real part of the coefficient, and whether it vanishes."""
        local, mode, exponent = self.local, self.mode, self.exponent
        if self.kind in ("NS", "HB"):
            mirror = (np.conj(self.field), -exponent)
            steady = (local.solve(-local.derivative(mode, mirror).real), 0)
            double = (local.solve(-self.curvature, 2 * exponent), 2 * exponent)
            terms = [
                local.derivative(mode, mode, mirror) / 2,
                local.derivative(mode, steady),
                local.derivative(mirror, double) / 2,
            ]
        else:
            bend = (
                local.solve(-self.curvature) if self.kind == "PD" else self.split(self.curvature)[0]
            )
            terms = [local.derivative(mode, mode, mode) / 6, local.derivative(mode, (bend, 0)) / 2]
        shifts = [self.split(term)[1] for term in terms]
        size = max(
            sum(map(abs, shifts)),
            1e-3 * max(np.abs(term).max() for term in terms) / np.abs(self.column).max(),
        )
        return sum(shifts).real, abs(sum(shifts).real) <= self._cancelled * size

    @property
    def resonant(self) -> bool:
        """Whether a torus is born at a 1:3 or 1:4 resonance, where the cubic term does not decide."""
        angle = abs(self.exponent.imag)
        return self.kind == "NS" and min(abs(angle - 2 * np.pi / 3), abs(angle - np.pi / 2)) < 1e-7

    def at_start(self, field: Array) -> Array:
        """A field as a change of `x0`."""
        return self.local.solution.start_change(self.local.unscaled(field))


def normal_form(
    solution: Solution, direction: Array, kind: str, tangent: Array, met: bool
) -> NormalForm:
    """The criticality and the slope at a simple point. `tangent` is that of the point's own branch."""
    if kind == "LP":
        return NormalForm()
    try:
        with np.errstate(all="ignore"):
            reduction = Reduction(solution, kind, direction)
            if (
                kind == "BP"
                and not reduction.quadratic[1]
                and not (met and reduction.invaders is None)
            ):
                return _transcritical(reduction, direction, tangent)
            coefficient, vanishes = reduction.cubic
    except np.linalg.LinAlgError:
        return NormalForm("degenerate")
    except ConvergenceError as error:
        warn(f"The criticality of this {kind} is unknown: {error}.")
        return NormalForm()
    if vanishes or reduction.resonant or not np.isfinite(coefficient):
        return NormalForm("degenerate")
    return NormalForm(_criticality(coefficient))


def _transcritical(reduction: Reduction, direction: Array, tangent: Array) -> NormalForm:
    local = reduction.local
    if local is reduction.host:
        change = tangent[:-1].reshape(local.solution.nodes.shape) / tangent[-1]
        change = local.scaled(change + local.slide())
    else:
        change = reduction.response(direction)
    linear = reduction.split(reduction.mixed(change, direction))[1].real
    quadratic = reduction.quadratic[0]
    slope = reduction.at_start(change - linear / quadratic * reduction.field)
    # Without a sign to keep, the crossing branch lies on both sides alike.
    return NormalForm(None if reduction.invaders is None else _criticality(quadratic), slope)


def _criticality(coefficient: float) -> str:
    return "supercritical" if coefficient < 0 else "subcritical"
