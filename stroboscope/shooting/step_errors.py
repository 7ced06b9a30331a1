"""Error estimates for Radau steps, from the polynomials that the steps carry."""

import numpy as np

from ..inputs import Array
from ..radau import Radau
from .floquet import eigenvalues

# A step may span this many radians, or e-foldings, of a mode that it does not damp out.
_MODE_SPAN = 6.0
# Multipliers below exp(-20) need no relative accuracy.
NEGLIGIBLE = -20.0


def allowances(tolerance: float) -> tuple[float, float]:
    """The error estimates that a step may have in its states, and in its tangents.

    A step's end is far more accurate than its inside: the error there is the estimate squared.
    """
    return 30 * tolerance, 0.1 * tolerance**0.5


def state_errors(method: Radau, nodes: Array, scale: Array) -> Array:
    """The size of the highest terms of each step's polynomial. `scale` is (n,) or (steps, n)."""
    return (np.abs(method.tail @ nodes).max(axis=1) / scale).max(axis=1)


def kink_errors(method: Radau, nodes: Array, rates: Array, stiffness: Array, scale: Array) -> Array:
    """The error from a sharp change before the first stage, where no stage can see it.

    It shows as a polynomial whose first slope is not `rates`, the slope just before the step.
    """
    mismatch = np.abs(method.derivative[0] @ nodes - rates) * method.nodes[1]
    return (mismatch / (1 + stiffness) / scale).max(axis=1) * 2


def coefficient_jumps(method: Radau, values: Array, before: Array) -> Array:
    """The error from jumps in coefficients (steps, s, count) that were `before` just before each step."""
    integrals = method.matrix @ values
    terms = np.abs(method.to_legendre[method.stages // 2 :, 1:] @ integrals)
    highest = terms[:, -2:].max(axis=1)
    # Inside a step a jump shows as terms that do not decay, and the error is as large as they are.
    inside = 30 * highest * (highest > 0.03 * terms.max(axis=1))
    # What a smooth coefficient's own highest terms explain is no jump.
    ahead = np.abs(method.derivative[0, 1:] @ integrals - before) - 300 * highest
    errors = np.fmax(inside, 30 * method.nodes[1] * ahead)
    return (errors / (1 + np.abs(values).max(axis=1))).max(axis=1)


def tangent_errors(method: Radau, tangents: Array, pulses: Array, relative: bool) -> Array:
    """As `state_errors`, for the derivatives (steps, s + 1, m, m) with respect to a step's start.

    Only directions that outlast the steps before count, so stiff decay forces no small steps. If
    `relative`, the slowest direction counts however fast it decays, since it may grow again.
    """
    steps, nodes, size = tangents.shape[:3]
    tails = (method.tail @ tangents.reshape(steps, nodes, -1)).reshape(steps, -1, size)
    if steps > 1:
        index = np.arange(steps)
        lasting = (pulses @ tangents[:, -1])[index - 1]
        for span in (1, 2)[: (steps > 2) + (steps > 4)]:
            lasting = lasting @ lasting[index - span]
        norms = np.abs(lasting).max(axis=(1, 2), keepdims=True)
        tails = tails @ (lasting / np.maximum(norms, 1e-300 if relative else 1.0))
    return np.abs(tails).max(axis=(1, 2)) / np.abs(tangents).max(axis=(1, 2, 3))


def unresolved_modes(method: Radau, jacobians: Array) -> Array:
    """Above 1 where a step is too long for a mode that grows or rings.

    The method damps every mode that it cannot resolve, which would pass for stability.
    `jacobians` is (steps, m, m), each times its step's length.
    """
    ratios = np.zeros(len(jacobians))
    suspect = np.abs(jacobians).sum(axis=-1).max(axis=-1, initial=0.0) > _MODE_SPAN
    if suspect.any():
        modes = eigenvalues(jacobians[suspect])
        spans = np.where(modes.real > -2 * _MODE_SPAN, np.abs(modes), 0.0).max(axis=1)
        damped = modes.real.max(axis=1, initial=-np.inf, where=np.abs(modes) > _MODE_SPAN)
        rings = np.abs(modes.imag).max(axis=1) > _MODE_SPAN / 2
        ratios[suspect] = (
            np.where((damped > 0) | rings, np.minimum(spans / _MODE_SPAN, 1e6), 0.0)
            ** method.stages
        )
    return ratios
