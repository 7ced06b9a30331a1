"""The Radau IIA method as coefficient tables, and the polynomials that its steps carry.

A step of `s` stages holds `s + 1` nodes: its start, then the stages, the last of which is its end.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from . import native
from .inputs import Array


@dataclass(frozen=True)
class Radau:
    """The tables for a step from 0 to 1."""

    stages: int
    nodes: Array  # (s + 1,)
    matrix: Array  # (s, s): the Runge-Kutta matrix
    weights: Array  # (s + 1,): quadrature, with none on the start
    barycentric: Array  # (s + 1,)
    derivative: Array  # (s + 1, s + 1): node values to node slopes
    to_legendre: Array  # (s + 1, s + 1): node values to Legendre coefficients
    tail: Array  # (2, s + 1): node values to the two terms that estimate the error

    @cached_property
    def tables(self) -> tuple[Array, ...]:
        """What the C core needs of the method."""
        parts = self.nodes, self.matrix, self.weights, self.derivative, self.tail, self.barycentric
        return tuple(map(np.ascontiguousarray, parts))

    def basis(self, where: Array) -> Array:
        """Weights of the nodes in the value at `where`; shape `where.shape + (s + 1,)`."""
        offset = where[..., None] - self.nodes
        # On a node the formula reads inf / inf; a tiny offset gives that node all the weight.
        offset[np.abs(offset) < 1e-100] = 1e-100
        terms = self.barycentric / offset
        return terms / (terms @ np.ones((self.stages + 1, 1)))


@cache
def radau(stages: int) -> Radau:
    """The method of order `2 * stages - 1`."""
    polynomial = np.zeros(stages + 1)
    polynomial[-2:] = -1, 1
    roots = np.sort(legendre.legroots(polynomial).real)
    roots -= legendre.legval(roots, polynomial) / legendre.legval(
        roots, legendre.legder(polynomial)
    )
    nodes = np.concatenate([[0.0], (roots[:-1] + 1) / 2, [1.0]])
    gaps = nodes[:, None] - nodes + np.eye(stages + 1)
    barycentric = 1 / gaps.prod(axis=1)
    derivative = barycentric / barycentric[:, None] / gaps
    derivative -= np.diag(derivative.sum(axis=1))
    matrix = np.linalg.inv(derivative[1:, 1:])
    to_legendre = np.linalg.inv(legendre.legvander(2 * nodes - 1, stages))
    # The last coefficient alone vanishes by symmetry now and then, so the one before counts too.
    tail = to_legendre[-2:] * np.array([[0.05], [1.0]])
    weights = np.concatenate([[0.0], matrix[-1]])
    return Radau(stages, nodes, matrix, weights, barycentric, derivative, to_legendre, tail)


def locate(edges: Array, where: Array, probe: Array) -> tuple[Array, Array]:
    """The step that holds each `probe`, and the place of `where` in it, from 0 to 1.

    `probe` is `where` moved a little to the side that is meant at an edge.
    """
    step = edges[1:-1].searchsorted(probe, side="right")
    start = edges[step]
    length = edges[step + 1] - start
    return step, np.minimum(
        np.maximum((where - start) / np.where(length > 0, length, 1.0), 0.0), 1.0
    )


def evaluate(nodes: Array, step: Array, place: Array) -> Array:
    """The polynomials `nodes` (steps, s + 1, n) at `place` in `step`; shape `step.shape + (n,)`."""
    basis = radau(nodes.shape[1] - 1).basis(np.asarray(place, dtype=float))
    return (basis[..., None, :] @ nodes[step])[..., 0, :]


def resample(edges: Array, nodes: Array, new_edges: Array, stages: int) -> Array:
    """The same piecewise polynomial at the nodes of other steps, each on its own side of a jump."""
    if native.core is not None and nodes.shape[1] == stages + 1 and nodes.dtype == float:
        resampled = np.empty((len(new_edges) - 1, *nodes.shape[1:]))
        native.core.resample(radau(stages).tables, edges, nodes, new_edges, resampled)
        return resampled
    lengths = np.diff(new_edges)[:, None]
    places = radau(stages).nodes
    where = new_edges[:-1, None] + lengths * places
    probe = where + np.minimum(np.abs(lengths) / 2, 1e-12 * edges[-1]) * (1 - 2 * places)
    return evaluate(nodes, *locate(edges, where, probe))


def largest(values: Array) -> float:
    """The maximum of a scalar piecewise polynomial, given as node values (steps, s + 1)."""
    best = float(values.max())
    if values.shape[1] == 1:
        return best
    coefficients = values @ radau(values.shape[1] - 1).to_legendre.T
    ceilings = coefficients[:, 0] + np.abs(coefficients[:, 1:]).sum(axis=1)
    for step in np.argsort(-ceilings):
        if ceilings[step] <= best + 1e-14 * abs(best):
            break
        slope = legendre.legder(coefficients[step])
        slope = legendre.legtrim(slope, 1e-14 * np.abs(slope).max())
        turning = np.clip(legendre.legroots(slope).real, -1, 1)
        best = float(legendre.legval(turning, coefficients[step]).max(initial=best))
    return best
