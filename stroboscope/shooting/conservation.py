"""Finding the linear totals that a model's flow and pulses conserve."""

from math import isfinite, prod

import numpy as np

from ..inputs import Array
from .floquet import eigenvalues
from .probes import Probes


def kept_totals(probes: Probes, chosen: Array) -> Array:
    """(totals, n): the weights that annul every change, and derivative of one, at the `chosen` probes."""
    size = probes.model.size
    output, states = probes.output()[chosen], probes.states[chosen]
    if size <= 12 and not probes.model.delays and _is_regular(output[0, 0, :, 2:], states[0, 0, 0]):
        return np.zeros((0, size))
    if size > 12:
        output, states = output[:, -2:], states[:, -1:]
    points = np.concatenate([states, states[:, -1:]], axis=1).reshape(*output.shape[:2], 1, -1)
    with np.errstate(invalid="ignore", over="ignore"):
        changes = np.concatenate([output[..., :1], output[..., 2:] * points], axis=-1)
        terms = np.abs(changes)
        changes[:, -1, :, 0] -= states[:, -1, 0]
        changes[:, -1, :, 1 : size + 1] -= np.eye(size) * points[:, -1, :, :size]
    # A derivative is judged against the rate itself too, so that rounding noise stays small.
    terms = np.maximum(terms, np.abs(changes))
    with np.errstate(invalid="ignore"):
        terms = np.maximum(terms, 1e-3 * terms[..., :1]) * (changes != 0)
    finite = np.isfinite(terms).all(axis=2)
    changes, terms = (each.swapaxes(2, 3)[finite] for each in (changes, terms))
    units = np.ones(size)
    for _ in range(2):
        largest = terms.max(axis=0, initial=0.0) / units
        units = units * np.where(largest > 0, largest, 1.0)
        reference = np.maximum((terms / units).max(axis=1, keepdims=True), 1e-300)
        changes, terms = changes / reference, terms / reference
    _, singular, basis = np.linalg.svd(np.linalg.qr(changes / units, mode="r"))
    totals = basis[np.count_nonzero(singular > 1e-11) :]
    refined = [_refined(total, changes / units, terms / units) for total in _echelon(totals)]
    return np.reshape(refined, (-1, size)) / units


def _is_regular(jacobian: Array, state: Array) -> bool:
    """Whether it is far from singular, which any total would make it. Most models stop here."""
    relative = jacobian * (state / state[:, None])
    norms = np.abs(relative).sum(axis=1).tolist()
    if not isfinite(sum(norms)):
        return False
    sizes = [*map(abs, eigenvalues(relative).tolist())]
    return min(sizes) > 1e-6 * max(sizes) and prod(sizes) > 1e-9 * prod(norms)


def _refined(total: Array, changes: Array, terms: Array) -> Array:
    """`total` with each weight accurate relative to itself, or zero if it is only rounding noise."""
    for _ in range(2):
        sizes = np.maximum(np.abs(total), 1e-9)
        weighed = changes / np.maximum(terms @ sizes, 1e-300)[:, None]
        total = total - sizes * np.linalg.lstsq(weighed * sizes, weighed @ total, rcond=1e-9)[0]
    return np.where(np.abs(total) > 1e-15, total, 0.0)


def _echelon(rows: Array) -> Array:
    """A basis of the same space in which separate totals stand apart."""
    rows = rows.copy()
    for k in range(len(rows)):
        pivot = np.abs(rows[k]).argmax()
        leading = rows[k] / rows[k, pivot]
        rows -= np.outer(rows[:, pivot], leading)
        rows[k] = leading
    return rows
