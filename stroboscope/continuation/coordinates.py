"""Orbits as vectors for the engine, and the scales that make its lengths free of units.

z holds the nodes, one amplitude for each logged state, and the parameters. A logged state is its
amplitude times the exponential of its nodes. The amplitude is linear, so it reaches exactly zero at
a threshold; the nodes are logarithms, so the deepest trough keeps its relative accuracy.

With delays the mesh *slides* as the parameters move the pulses' echoes. Newton's steps go with the
mesh, but predictions and tangents are taken at the template's fixed places, where they are smooth.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from math import log
from typing import Any, Self

import numpy as np

from ..inputs import Array
from ..shooting.linearization import Linearization
from ..shooting.probes import Range
from ..shooting.solution import Solution
from .problem import Bound, Rejected

# A state is measured against its present size, but never against less than this share of its peak.
_MEMORY = 0.3


class Coordinates:
    """One layout: the mesh and the logged states of `template`, with the parameters `ranges`."""

    def __init__(self, template: Solution, ranges: Sequence[Range]) -> None:
        self.ranges = ranges
        names = (*template.model.names, "the removal rate", "the share of new infections")
        self.bounds: Sequence[Bound] = [
            Bound(names[index % len(names)], place - len(ranges), lo, hi)
            for place, (index, lo, hi) in enumerate(ranges)
        ]
        self.indices = [index for index, _, _ in ranges]
        self.tolerance = template.settings.tolerance
        self.peak = np.zeros(template.model.size)
        self._lay_out(template)

    def _lay_out(self, template: Solution) -> None:
        self.template, self.weights = template, template.weights
        self.logged = np.flatnonzero(template.logged)
        self.sliding = bool(template.model.delays and template.model.events)
        self.nodes = slice(0, template.nodes.size)
        self.amplitudes = slice(self.nodes.stop, self.nodes.stop + len(self.logged))
        # Products with these take the place of indexing by `logged`, which is several times slower.
        self._mask = template.logged.astype(float)
        self._pick = np.eye(len(self._mask))[self.logged]
        self._node_weights = self.weights.ravel()
        self._last_presence: tuple[Array | None, Array] = None, self._pick
        self._share = 1 / max(1, np.count_nonzero(~template.zero) / 3)

    def like(self, template: Solution) -> Self:
        """The same problem in the layout of `template`."""
        other = copy.copy(self)
        other._lay_out(template)
        return other

    def shape(self, z: Array) -> Array:
        """A view of the nodes in `z`."""
        return z[self.nodes].reshape(self.template.nodes.shape)

    def theta(self, z: Array) -> Array:
        theta = self.template.theta.copy()
        for place, index in enumerate(self.indices, -len(self.indices)):
            theta[index] = z[place]
        return theta

    def solution(self, z: Array) -> Solution:
        nodes = self.shape(z)
        if len(self.logged):
            nodes = nodes + np.log(np.maximum(z[self.amplitudes], 1e-305)) @ self._pick
        return self.template.moved(nodes, self.theta(z))

    def vector(self, solution: Solution) -> Array:
        """`solution` as z. A state that it holds at zero gets the template's shape and no amplitude."""
        template = self.template
        absent = template.logged & ~solution.present
        if solution.periods < template.periods:
            solution = solution.repeated(template.periods // solution.periods)
        solution = solution.in_coordinates(template.logged, template.zero)
        nodes = solution.carried(solution.nodes, template.mesh, template.places)
        nodes = np.where(absent, template.nodes, nodes)
        top = nodes.max(axis=(0, 1)) * template.logged
        z = np.concatenate(
            [(nodes - top).ravel(), np.exp(top[self.logged]), solution.theta[self.indices]]
        )
        z = self._regauged(z)
        z[self.amplitudes] *= ~absent[self.logged]
        return z

    def normalized(self, z: Array) -> Array:
        if not len(self.logged):
            return z
        if not z[self.amplitudes].min() > 0:
            raise Rejected("a positive state would turn negative")
        return self._regauged(z.copy())

    def cleaned(self, z: Array, noise: float) -> Array:
        """`z` with each plain state that has dropped to `noise` times its scale made exactly zero."""
        sizes = np.abs(self._flat(z)).max(axis=0)
        lost = (sizes > 0) & (sizes < noise * self.template.scale) & ~self.template.logged
        if lost.any():
            z = z.copy()
            self.shape(z)[..., lost] = 0
        return z

    def _flat(self, z: Array) -> Array:
        """A view of the nodes in `z` with one row a node."""
        return z[self.nodes].reshape(-1, len(self._mask))

    def _regauged(self, z: Array) -> Array:
        """Shift each logged state's nodes so that its amplitude is its root mean square."""
        presence = self._presence(z)
        squares = presence.sum(axis=0)
        self._flat(z)[:] -= 0.5 * np.log(squares) @ self._pick
        z[self.amplitudes] *= np.sqrt(squares)
        self._last_presence = z, presence / squares
        return z

    def _presence(self, z: Array) -> Array:
        """(nodes, logged states): each node's share of a logged state's mean square."""
        if self._last_presence[0] is z:
            return self._last_presence[1]
        return self._node_weights[:, None] * np.exp(2 * self._flat(z) @ self._pick.T)

    def directions(self, z: Array, changes: Array, parameters: Array) -> Array:
        """Changes of the nodes (count, steps, nodes, n) and parameters (count, p), as rows like z."""
        count = len(changes)
        if not len(self.logged):
            return np.concatenate([changes.reshape(count, -1), parameters], axis=1)
        changes = changes.reshape(count, -1, len(self._mask))
        common = (self._presence(z) * (changes @ self._pick.T)).sum(axis=1)
        shapes = (changes - (common @ self._pick)[:, None]).reshape(count, -1)
        return np.concatenate([shapes, common * z[self.amplitudes], parameters], axis=1)

    def node_change(self, z: Array, direction: Array) -> Array:
        """The change of the solution's nodes that a direction like z stands for."""
        change = self.shape(direction).copy()
        change[..., self.logged] += direction[self.amplitudes] / z[self.amplitudes]
        return change

    def row(self, z: Array, normal: Array, local: Linearization) -> Array:
        """`normal` as a linear form on the fields of `local`."""
        row = self._flat(normal)
        if len(self.logged):
            common = normal[self.amplitudes] * z[self.amplitudes] - self._pick @ row.sum(axis=0)
            row = row + (self._presence(z) * common) @ self._pick
        return row.reshape(self.template.nodes.shape)[..., local.free] * local.scale

    def sizes(self, z: Array) -> Array:
        """The present size of each state."""
        sizes = np.abs(self._flat(z)).max(axis=0)
        sizes[self.logged] = z[self.amplitudes]
        return sizes

    def spans(self, z: Array) -> list[float]:
        """What counts as a large change of each parameter: its range, or less across decades."""
        return [
            min(
                hi - lo, max(abs(z[index]), min(abs(lo), abs(hi))) * min(2 * abs(log(hi / lo)), 6.0)
            )
            if lo * hi > 0
            else hi - lo
            for _, index, lo, hi in self.bounds
        ]

    def yardsticks(self, z: Array) -> Array:
        """What counts as a large change of each state."""
        scales = np.maximum(self.sizes(z), _MEMORY * self.peak)
        return np.where(self.template.logged, scales, np.maximum(scales, 0.5 * self.template.scale))

    def metric(self, z: Array) -> Array:
        metric = np.zeros(len(z))
        scales = self.yardsticks(z)
        nodes = self._flat(metric)
        np.multiply(
            self._node_weights[:, None],
            self._share * (1 - self._mask) / np.maximum(scales, 1e-150) ** 2,
            out=nodes,
        )
        if len(self.logged):
            weights = self._share / np.maximum(scales[self.logged], 1e-150) ** 2
            metric[self.amplitudes] = weights
            nodes += (self._presence(z) * (weights * z[self.amplitudes] ** 2)) @ self._pick
        metric[-len(self.bounds) :] = [span**-2 for span in self.spans(z)]
        return metric

    def _same_states(self, other: Coordinates) -> bool:
        mine, theirs = self.template, other.template
        alike = mine.logged is theirs.logged and mine.zero is theirs.zero
        return alike and mine.periods == theirs.periods

    def _same_layout(self, other: Coordinates) -> bool:
        mine, theirs = self.template, other.template
        return other is self or (
            mine.mesh is theirs.mesh
            and (not self.sliding or np.array_equal(mine.places, theirs.places))
            and (mine.logged is theirs.logged or np.array_equal(mine.logged, theirs.logged))
        )

    def _resampled(self, other: Coordinates, vector: Array) -> Array:
        """A z or a direction of `other`, which differs from this layout in its mesh alone."""
        nodes = other.template.carried(
            other.shape(vector), self.template.mesh, self.template.places
        )
        return np.concatenate([nodes.ravel(), vector[other.nodes.stop :]])

    def imported(self, other: Any, z: Array) -> Array:
        if self._same_layout(other):
            return z
        if self._same_states(other):
            return self._regauged(self._resampled(other, z))
        count = len(self.bounds)
        imported = self.vector(other.template.moved(other.solution(z).nodes))
        imported[-count:] = z[-count:]
        return imported

    def anchored(self, z: Array) -> Self:
        """The layout in which the nodes of the solution `z` lie where its own mesh has them."""
        if not self.sliding or np.array_equal(self.theta(z), self.template.theta):
            return self
        other = copy.copy(self)
        other.template = self.solution(z)
        return other

    def slide(self, z: Array, local: Linearization) -> Array:
        """The change of z that comes from the mesh alone, for a unit change of `local`'s parameter."""
        return self.directions(z, local.slide()[None], np.zeros((1, len(self.bounds))))[0]

    def imported_direction(self, other: Any, z: Array, direction: Array) -> Array:
        if self._same_layout(other):
            return direction
        if self._same_states(other):
            return self._resampled(other, direction)
        # A difference quotient serves any change of coordinates, and a direction needs few digits.
        relative = np.abs(other.node_change(z, direction) / other.template.scale).max()
        step = 1e-6 / max(relative, *np.abs(direction[-len(self.bounds) :]) / other.spans(z))
        ahead, behind = (self.imported(other, z + sign * step * direction) for sign in (1, -1))
        carried = (ahead - behind) / (2 * step)
        carried[-len(self.bounds) :] = direction[-len(self.bounds) :]
        return carried

    def distance(self, z: Array, other: Any, other_z: Array) -> float:
        count = len(self.bounds)
        apart = float(np.max(np.abs(z[-count:] - other_z[-count:]) / self.spans(z)))
        if apart > 1e-2:
            return apart
        mine, theirs = self.solution(z), other.solution(other_z)
        if mine.periods != theirs.periods:
            return np.inf
        samples, other_samples = _samples(mine), _samples(theirs)
        scale = np.maximum(np.abs(samples).max(axis=0), np.where(mine.logged, 1e-300, mine.scale))
        shifted = (np.roll(samples, 5 * shift, axis=0) for shift in range(mine.periods))
        return max(
            apart, min(float((np.abs(each - other_samples) / scale).max()) for each in shifted)
        )

    def rescaled(self, scale: Array) -> Self:
        """The same layout with another scale for each state."""
        other = copy.copy(self)
        other.template = replace(self.template, scale=scale)
        return other


def _samples(solution: Solution) -> Array:
    profile = solution.profile
    return profile(profile.telling_times(5 * solution.periods))
