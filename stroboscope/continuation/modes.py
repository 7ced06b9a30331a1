"""The critical modes at a special point."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..shooting.linearization import Linearization
from ..shooting.newton import better_mesh, linearize

# Exponents this near the critical one belong to the point. Those of the present states must be
# nearer, unless the point is multiple: slow hosts have small ones anywhere.
_CRITICAL, _CRITICAL_IF_PRESENT = 1e-5, 1e-8


def critical_exponent(
    local: Linearization, kind: str, multiplicity: int = 1
) -> tuple[complex, list[int]]:
    """The exponent that makes the point special, and the blocks of the spectrum that have it."""
    spectrum = local.spectrum()
    gaps = []
    for exponents in spectrum.exponents:
        angle = np.abs(exponents.imag)
        if kind in ("NS", "HB"):
            gaps.append(np.abs(exponents.real) + ((exponents.imag <= 0) | (angle == np.pi)))
        else:
            gaps.append(np.abs(exponents.real) + np.abs(angle - np.pi * (kind == "PD")))
    least = [gap.min(initial=np.inf) for gap in gaps]
    nearest = int(np.argmin(least))
    reaches = [_CRITICAL if multiplicity > 1 else _CRITICAL_IF_PRESENT] + [_CRITICAL] * len(least)
    blocks = [block for block, gap in enumerate(least) if block == nearest or gap < reaches[block]]
    if kind in ("NS", "HB"):
        return 1j * spectrum.roots[nearest][gaps[nearest].argmin()].imag, blocks
    return (1j * np.pi if kind == "PD" else 0), blocks


def awakened(
    host: Linearization, states: Array, direction: Array | None = None, rough: bool = False
) -> Linearization:
    """The linearisation in which the zero `states`, and all that they feed, are unknowns again.

    Their mode may rise and fall through many orders of magnitude. So the mesh is cut to resolve
    that, and each step gets a scale of its own. A `rough` mode is only a start for Newton's
    method, and has no error control.
    """
    solution = host.solution
    woken = solution.structure.feeds(solution.zero)[:, states].any(axis=1)
    solution = solution.in_coordinates(solution.logged, solution.zero & ~woken)
    if solution.mesh is None or solution.model.delays:
        return linearize(solution, direction)
    gains, fastest = host.growth_per_step(states)
    parts = np.maximum(np.ceil(fastest / 2), 1 if rough else 2).astype(int)
    if parts.max() > 1:
        local = linearize(solution.on(solution.mesh.split(parts)))
        local = local if rough else _resolved(local)
        solution, gains = local.solution, local.growth_per_step(states)[0]
    gains -= gains.mean()
    level = np.cumsum(gains) - gains
    scale = np.tile(solution.scale, (len(level), 1))
    scale[:, states] *= np.exp(np.maximum(level - level.max(), -600))[:, None]
    return linearize(solution, direction, scale)


def _resolved(local: Linearization) -> Linearization:
    for attempt in range(3, 20):
        mesh, accurate = better_mesh(local, attempt)
        if accurate:
            return local
        local = linearize(local.solution.on(mesh))
    raise ConvergenceError("no mesh resolves the invading mode")


def borders(local: Linearization, count: int) -> tuple[Array, Array]:
    """Columns and rows in general position, which make a Jacobian of that corank regular."""
    shape = local.residual.shape
    # Smooth in time, so that neither is nearly orthogonal to a mode on a fine mesh.
    ramp = (np.arange(shape[0]) / max(1, shape[0] - 1))[:, None, None, None]
    levels, slopes = _general_position(shape[2], count)
    columns, rows = np.zeros((2, *shape, count))
    columns[:, :1], rows[:, :1] = levels + ramp * slopes
    return columns, rows.transpose(3, 0, 1, 2)


@lru_cache(maxsize=16)
def _general_position(size: int, count: int) -> Array:
    return np.random.default_rng(0).normal(size=(2, 2, 1, 1, size, count))


def null_fields(local: Linearization, exponent: complex, count: int = 1) -> Array:
    """(count, ...) fields that span the modes of this exponent, each of size 1."""
    columns, rows = borders(local, count)
    fields = local.bordered(
        columns, rows, np.zeros((count, count)), 0 * columns, np.eye(count), exponent
    )[0]
    fields = fields.transpose(3, 0, 1, 2)
    return fields / np.abs(fields).max(axis=(1, 2, 3), keepdims=True)


def moving_null_field(local: Linearization) -> Array:
    """At a BP: a change of the orbit that goes with a unit change of the parameter."""
    columns, rows = borders(local, 1)
    none = np.zeros((1, 1))
    return local.bordered(columns, rows, none, -local.drift[..., None], none)[0][..., 0]


def invading_mode(local: Linearization, states: Array) -> Array | None:
    """The mode of multiplier 1 in which `states` are positive; `None` if it is negative anywhere."""
    field = null_fields(local, 0)[0]
    change = local.unscaled(field)
    field = field * np.sign(change[..., states].sum())
    absent = local.model.positive & ~local.solution.present
    parts = field[..., absent[local.free]]
    return (
        None if (parts.min(axis=(0, 1)) < -1e-6 * np.abs(parts).max(axis=(0, 1))).any() else field
    )
