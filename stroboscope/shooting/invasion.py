"""The multipliers of a class of states that are zero on an orbit, and that may invade it."""

from functools import cache
from math import cos, inf, log, prod

import numpy as np

from .. import native
from ..inputs import Array
from ..radau import Radau, radau
from .floquet import SAFE_GROWTH, eigenvalues, identity, logarithms, product_exponents
from .stages import tangent_chain
from .step_errors import tangent_errors, unresolved_modes

_MOST_SHIFT = 3.0


def invasion(method: Radau, jacobians: Array, allowance: float) -> tuple[list[complex], Array]:
    """The exponents, and each step's error over `allowance`, from `jacobians` (steps, s + 1, m, m)."""
    size = jacobians.shape[-1]
    if size == 1:
        return _of_one_state(method, jacobians[:, :, 0, 0], allowance)
    jacobians = _balanced(jacobians)
    # Taking out each step's leading growth rate leaves only the change of shape to resolve.
    # That also magnifies the errors of the lesser multipliers, so it is done only as far as
    # they can bear. With two states it always can: the determinant gives the second exactly.
    means = method.weights[1:] @ jacobians[:, :-1].reshape(len(jacobians), method.stages, -1)
    means = means.reshape(-1, size, size)
    shifts = eigenvalues(means).real.max(axis=1)
    if size > 2:
        shifts -= max(0.0, shifts.sum() - _MOST_SHIFT) / len(shifts)
    shifted = jacobians.copy()
    shifted[:, :-1] -= shifts[:, None, None, None] * identity(size)
    products, errors = _followed(method, shifted, allowance)
    exponents = product_exponents(products, sum(shifts.tolist()))
    if size == 2 and exponents[0].real - exponents[1].real > 1:
        determinants = [a * d - b * c for (a, b), (c, d) in jacobians[:, -1].tolist()]
        sign, volume = _signed_logarithm(determinants)
        volume += sum(a + d for (a, _), (_, d) in means.tolist()) - exponents[0].real
        exponents[1] = logarithms([sign * cos(exponents[0].imag)], volume)[0]
    return exponents, errors


def _balanced(jacobians: Array) -> Array:
    """In units that even out the links between the states, or errors would hide in the norms."""
    size = jacobians.shape[-1]
    links = np.abs(jacobians).reshape(-1, size, size).sum(axis=0)
    if size == 2:
        forth, back = links.item(1), links.item(2)
        if not (0 < forth < inf and 0 < back < inf) or 0.01 < forth / back < 100:
            return jacobians
        units = np.array([forth, back]) ** 0.5
    elif np.isfinite(links).all():
        from scipy.linalg import matrix_balance  # slow to import, and most models have no chain

        units = matrix_balance(links * (1 - identity(size)), permute=False, separate=True)[1][0]
    else:
        return jacobians
    return jacobians * (units / units[:, None])


def _of_one_state(method: Radau, slopes: Array, allowance: float) -> tuple[list[complex], Array]:
    """One state's multiplier is the exponential of an integral, however large that is."""
    steps = slopes[:, :-1].dot(_integral_and_tails(method.stages)).tolist()
    sign, size = _signed_logarithm(slopes[:, -1].tolist())
    size += sum(step[0] for step in steps)
    errors = [max(abs(a), abs(b)) / max(1, abs(whole) * 1e-3) for whole, a, b in steps]
    weight = 10 / allowance if abs(size) < inf else np.nan
    return logarithms([sign], size), weight * np.array(errors)


def _signed_logarithm(factors: list[float]) -> tuple[int, float]:
    """The sign of a product, and the logarithm of its size."""
    sign = prod([(factor > 0) - (factor < 0) for factor in factors])
    return sign, sum([log(max(abs(factor), 1e-300)) for factor in factors])


@cache
def _integral_and_tails(stages: int) -> Array:
    """From the rates at the stages to their integral over the step, and its two highest terms."""
    method = radau(stages)
    return np.vstack([method.weights[1:], method.tail[:, 1:] @ method.matrix]).T


def _followed(method: Radau, jacobians: Array, allowance: float) -> tuple[Array, Array]:
    """The segments' Jacobians, and each step's error ratio."""
    steps, _, size, _ = jacobians.shape
    if native.takes(size):
        products, errors = np.empty((1, size, size)), np.empty(steps)
        growth = native.core.follow_tangents(
            method.tables, jacobians, size, allowance, products, errors
        )
        if growth < SAFE_GROWTH:
            return products, errors
    tangents, products = tangent_chain(method, jacobians)
    errors = tangent_errors(method, tangents, jacobians[:, -1], True) / allowance
    return products, np.maximum(errors, unresolved_modes(method, jacobians[:, method.stages // 2]))
