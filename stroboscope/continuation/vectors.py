"""The engine's sums over vectors. For short ones a call to BLAS costs many times the arithmetic."""

from math import sqrt

import numpy as np

from .. import native
from ..inputs import Array


def combination(weights: tuple[float, ...], vectors: tuple[Array, ...]) -> Array:
    """The sum of `vectors`, each times its weight."""
    if native.core is None:
        return np.dot(weights, vectors)
    total = np.empty(len(vectors[0]))
    native.core.combine(weights, vectors, total)
    return total


def products(metric: Array, vectors: tuple[Array, ...]) -> list[float]:
    """The inner product of each vector with itself and with each one after it, in that order."""
    if native.core is None:
        return [(metric * a).dot(b) for k, a in enumerate(vectors) for b in vectors[k:]]
    return native.core.products(metric, vectors)


def by_columns(rows: Array, factors: list[float], tail: list[float]) -> Array:
    """One vector: the entries of `rows`, each times its column's factor, and then `tail`."""
    if native.core is None:
        return np.concatenate([(rows * factors).ravel(), tail])
    vector = np.empty(rows.size + len(tail))
    native.core.by_columns(rows, factors, tail, vector)
    return vector


def length(metric: Array, vector: Array) -> float:
    """The length of `vector` in `metric`."""
    return sqrt(products(metric, (vector,))[0])


def axis(z: Array, index: int, sign: float = 1.0) -> Array:
    """The normal that holds entry `index` of z fixed."""
    normal = np.zeros(len(z))
    normal[index] = sign
    return normal
