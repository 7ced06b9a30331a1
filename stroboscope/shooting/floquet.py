"""Floquet multipliers, held as their logarithms so that none overflows."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import chain
from operator import attrgetter

import numpy as np

from .. import native
from ..inputs import Array

# Growth below this is rounding: an undamped pair lies on the unit circle, not outside it.
NEUTRAL = 1e-9
# A product this large still gives its small eigenvalues to about 1e-11.
SAFE_GROWTH = 1e5
_precedence = attrgetter("real", "imag")
_REAL = (0.0, math.pi, -math.pi)  # the angles of real multipliers


class Spectrum:
    """The linear stability of an orbit. It is held in lists, which are quicker when so short.

    roots: logarithms of multipliers, or eigenvalues, by decreasing real part: one *block* for the
        states that are present, then one for each class of zero states.
    conserved: how many neutral directions the conserved totals bring. They are not in `roots`.
    rate: `None` for an orbit. For an equilibrium, a typical size of its eigenvalues.
    blocks: `roots` as logarithms of multipliers. Eigenvalues are bent into the same strip.
    """

    def __init__(
        self, roots: list[list[complex]], conserved: int, rate: float | None = None
    ) -> None:
        self.roots, self.conserved, self.rate = roots, conserved, rate
        self.blocks = roots if rate is None else [[_bent(r / rate) for r in each] for each in roots]

    @cached_property
    def exponents(self) -> list[Array]:
        """`blocks` as arrays."""
        return [np.array(block, dtype=complex) for block in self.blocks]

    @property
    def unstable(self) -> list[int]:
        """The number of unstable directions in each block."""
        return [len([each for each in block if growth(each) > 0]) for block in self.blocks]

    @property
    def stable(self) -> bool:
        return max(map(growth, chain(*self.blocks)), default=0.0) <= 0

    @property
    def values(self) -> Array:
        """Multipliers by decreasing modulus, or eigenvalues by decreasing real part."""
        roots = sorted(chain(*self.roots, [0j] * self.conserved), key=_precedence, reverse=True)
        return np.array(
            roots if self.rate is not None else [*map(_multiplier, roots)], dtype=complex
        )


def _bent(root: complex) -> complex:
    return complex(math.asinh(root.real), math.atan(root.imag))


def _multiplier(exponent: complex) -> complex:
    # Multipliers past the largest float are reported as that float.
    size = math.exp(min(exponent.real, 709.0))
    return -size if abs(exponent.imag) == np.pi else cmath.rect(size, exponent.imag)


def growth(exponent: complex) -> float:
    """The real part, less the allowance for a complex pair that is neutral."""
    return exponent.real - (1e-14 if exponent.imag in _REAL else NEUTRAL)


def ordered(roots: Iterable[complex]) -> list[complex]:
    """By decreasing real part; in a pair, the positive imaginary part first."""
    return sorted(map(complex, roots), key=_precedence, reverse=True)


def logarithms(multipliers: Iterable[complex], shift: float = 0.0) -> list[complex]:
    """The ordered logarithms of `multipliers * exp(shift)`."""
    return ordered([cmath.log(each or 1e-300) + shift for each in multipliers])


def eigenvalues(matrices: Array) -> Array:
    """As `np.linalg.eigvals`, whose checks take many times as long as a small matrix does."""
    size = matrices.shape[-1]
    if native.takes(size):
        values = np.empty(matrices.shape[:-1], dtype=complex)
        if native.core.eigenvalues(matrices, size, values.view(float)):
            return values
    return np.linalg.eigvals(matrices)


@lru_cache(maxsize=16)
def identity(size: int) -> Array:
    """A shared identity matrix; making one costs as much as using it."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def segments(steps: Array, size: int) -> tuple[list[int], Array, Array]:
    """Cut a chain of step matrices wherever the growth of its leading `size` block gets large.

    Returns each segment's first step, the product from its segment's start to the start of each
    step, and each segment's whole product.
    """
    partial = np.empty((len(steps) + 1, *steps.shape[1:]), dtype=steps.dtype)
    partial[0] = product = identity(steps.shape[-1])
    for k, step in enumerate(steps, 1):
        partial[k] = product = step.dot(product)
    if np.abs(partial[:, :size, :size]).max(initial=0.0) < SAFE_GROWTH:
        return [0], partial[:-1], partial[-1:]
    starts, products = [0], []
    for k, step in enumerate(steps):
        partial[k + 1] = step @ partial[k]
        if k + 1 < len(steps) and np.abs(partial[k + 1, :size, :size]).max() > SAFE_GROWTH / 100:
            products.append(partial[k + 1].copy())
            partial[k + 1] = partial[0]
            starts.append(k + 1)
    return starts, partial[:-1], np.array([*products, partial[-1]])


def product_exponents(factors: Array, shift: float = 0.0) -> list[complex]:
    """The logarithms of the eigenvalues of `exp(shift) * factors[-1] @ ... @ factors[0]`.

    With several factors the product would drown its small eigenvalues. Orthogonal iteration round
    the cycle parts them by size first, and only blocks of like size are multiplied out.
    """
    if len(factors) == 1:
        return logarithms(eigenvalues(factors[0]).tolist(), shift)
    size = factors.shape[-1]
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    for sweep in range(16):
        start, triangles = basis, []
        for factor in factors:
            basis, triangle = np.linalg.qr(factor @ basis)
            triangles.append(triangle)
        closure = start.T @ basis
        cuts = [k for k in range(1, size) if np.abs(closure[k:, :k]).max() < 1e-13]
        if len(cuts) == size - 1 and sweep:
            break
    exponents = []
    for first, last in zip([0, *cuts], [*cuts, size]):
        block, taken_out = np.eye(last - first), shift
        for factor in [*triangles, closure]:
            block = factor[first:last, first:last] @ block
            norm = np.abs(block).max() or 1.0
            block, taken_out = block / norm, taken_out + np.log(norm)
        exponents += logarithms(eigenvalues(block), taken_out)
    return ordered(exponents)
