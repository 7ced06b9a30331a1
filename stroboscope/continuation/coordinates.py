"""Orbits as vectors for the engine, and the scales that make its lengths free of units.

z holds the nodes, one amplitude for each logged state, and the parameters. A logged state is its
amplitude times the exponential of its nodes. The amplitude is linear, so it reaches exactly zero at
a threshold; the nodes are logarithms, so the deepest trough keeps its relative accuracy.

With delays the mesh *slides* as the parameters move the pulses' echoes. Newton's steps go with the
mesh, but predictions and tangents are taken at the template's fixed places, where they are smooth.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import log
from typing import Any, Self

import numpy as np

from ..inputs import Array
from ..shooting.floquet import identity
from ..shooting.linearization import Linearization
from ..shooting.probes import Range
from ..shooting.solution import Solution, sizes_of
from .problem import Bound, Rejected
from .vectors import by_columns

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
        self._spans = [*map(_span_rule, self.bounds)]
        self.indices = [index for index, _, _ in ranges]
        self.tolerance = template.settings.tolerance
        self.peak = [0.0] * template.model.size
        self._choose_states(template)
        self._lay_out(template)

    def _choose_states(self, template: Solution) -> None:
        self.logged = template.logged.nonzero()[0]
        self.sliding = bool(template.model.delays and template.model.events)
        # Products with these take the place of indexing by `logged`, which is several times slower.
        self._mask = template.logged.astype(float)
        self._pick = identity(len(self._mask))[self.logged]
        self._amplitude_places = [
            (state, place)
            for place, state in enumerate(
                self.logged.tolist(), -len(self.logged) - len(self.bounds)
            )
        ]
        self._share = 1 / max(1, (len(self._mask) - np.count_nonzero(template.zero)) / 3)

    def _lay_out(self, template: Solution) -> None:
        self._adopt(template)
        self.nodes = slice(0, template.nodes.size)
        self.amplitudes = slice(self.nodes.stop, self.nodes.stop + len(self.logged))
        self._weights = template.weights.reshape(-1, 1)
        self._one_piece = template.mesh is None or len(template.mesh.skeleton.schedule.jumps) == 1
        self._last_presence: tuple[Array | None, Array] = None, self._pick
        # Solutions by the identity of their z, which is held too, with what they have worked out.
        self._solved: dict[int, tuple[Array, Solution, list[float]]] = {}

    def _adopt(self, template: Solution) -> None:
        self.template = template
        self._plain_scales: list[float] = (template.scale * ~template.logged).tolist()

    def _copy(self) -> Self:
        other = object.__new__(type(self))  # `copy.copy` takes as long as a Newton step
        vars(other).update(vars(self))
        return other

    def like(self, template: Solution) -> Self:
        """The same problem in the layout of `template`."""
        other = self._copy()
        if template.logged is not self.template.logged or template.zero is not self.template.zero:
            other._choose_states(template)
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
        if id(z) in self._solved:
            return self._solved[id(z)][1].rescaled(self.template.scale)
        nodes = self.shape(z)
        if len(self.logged):
            nodes = nodes + np.log(np.maximum(z[self.amplitudes], 1e-305)) @ self._pick
        return self.template.moved(nodes, self.theta(z))

    def keep(self, z: Array, solution: Solution, presence: Array) -> None:
        """Note what is known of a solved `z`, which must stay as it is from now on."""
        z.flags.writeable = False
        self._solved[id(z)] = z, solution, self._with_amplitudes([*solution.sizes], z)
        self._last_presence = z, presence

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
        for state, size in enumerate(self._sizes(z)):
            if 0 < size < noise * self._plain_scales[state]:
                z = z.copy()
                self.shape(z)[..., state] = 0
        return z

    def _flat(self, z: Array) -> Array:
        """A view of the nodes in `z` with one row a node."""
        return z[self.nodes].reshape(-1, len(self._mask))

    def _regauged(self, z: Array) -> Array:
        """Shift each logged state's nodes so that its amplitude is its root mean square."""
        if not len(self.logged):
            return z
        presence = self._presence(z)
        squares = np.where(self.template.logged, np.ones(len(presence)).dot(presence), 1.0)
        self._flat(z)[:] -= 0.5 * np.log(squares)
        z[self.amplitudes] *= np.sqrt(squares[self.logged])
        self._last_presence = z, presence / squares
        return z

    def _regauged_direction(self, z: Array, direction: Array) -> Array:
        """What `_regauged` makes of a direction at `z`. Layouts weigh a moving piece differently."""
        presence = self._presence(z)[:, self.logged]
        squares = presence.sum(axis=0)
        common = (presence * self._flat(direction)[:, self.logged]).sum(axis=0) / squares
        self._flat(direction)[:] -= common @ self._pick
        direction[self.amplitudes] += common * z[self.amplitudes]
        direction[self.amplitudes] *= np.sqrt(squares)
        return direction

    def _presence(self, z: Array) -> Array:
        """(nodes, n): each node's share of a logged state's mean square, or else of the period."""
        if self._last_presence[0] is z:
            return self._last_presence[1]
        return self._weights * np.exp(self._flat(z) * (2 * self._mask))

    def directions(self, z: Array, changes: Array, parameters: Array) -> Array:
        """Changes of the nodes (count, steps, nodes, n) and parameters (count, p), as rows like z."""
        count = len(changes)
        if not len(self.logged):
            return np.concatenate([changes.reshape(count, -1), parameters], axis=1)
        changes = changes.reshape(count, -1, len(self._mask))
        common = (self._presence(z) * changes).sum(axis=1) * self._mask
        shapes = (changes - common[:, None]).reshape(count, -1)
        return np.concatenate(
            [shapes, common[:, self.logged] * z[self.amplitudes], parameters], axis=1
        )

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
            row = row + self._presence(z) * (common @ self._pick)
        return row.reshape(self.template.nodes.shape)[..., local.free] * local.scale

    def _sizes(self, z: Array) -> list[float]:
        known = self._solved.get(id(z))
        return known[2] if known else self._with_amplitudes(sizes_of(self._flat(z)), z)

    def _with_amplitudes(self, sizes: list[float], z: Array) -> list[float]:
        for state, place in self._amplitude_places:
            sizes[state] = z.item(place)
        return sizes

    def sizes(self, z: Array) -> Array:
        """The present size of each state."""
        return np.array(self._sizes(z))

    def spans(self, z: Array) -> list[float]:
        """What counts as a large change of each parameter: its range, or less across decades."""
        return [span(z) for span in self._spans]

    def yardsticks(self, z: Array) -> list[float]:
        """What counts as a large change of each state."""
        parts = zip(self._sizes(z), self.peak, self._plain_scales)
        return [max(size, _MEMORY * peak, scale / 2, 1e-150) for size, peak, scale in parts]

    def metric(self, z: Array) -> Array:
        on_nodes, on_amplitudes = [self._share / each / each for each in self.yardsticks(z)], []
        for state, place in self._amplitude_places:
            on_amplitudes.append(on_nodes[state])
            on_nodes[state] *= z.item(place) * z.item(place)
        on_parameters = [span(z) ** -2 for span in self._spans]
        return by_columns(self._presence(z), on_nodes, on_amplitudes + on_parameters)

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
        return self._with_template(self.solution(z))

    def slide(self, z: Array, local: Linearization) -> Array:
        """The change of z that comes from the mesh alone, for a unit change of `local`'s parameter."""
        return self.directions(z, local.slide()[None], np.zeros((1, len(self.bounds))))[0]

    def imported_direction(self, other: Any, z: Array, direction: Array) -> Array:
        if self._same_layout(other):
            return direction
        if self._same_states(other):
            carried = self._resampled(other, direction)
            if self._one_piece or not len(self.logged):
                return carried
            return self._regauged_direction(self._resampled(other, z), carried)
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
        return self._with_template(self.template.rescaled(scale))

    def _with_template(self, template: Solution) -> Self:
        other = self._copy()
        other._adopt(template)
        return other


def _span_rule(bound: Bound) -> Callable[[Array], float]:
    _, index, lo, hi = bound
    whole = hi - lo
    if lo * hi <= 0:
        return lambda z: whole
    least, factor = min(abs(lo), abs(hi)), min(2 * abs(log(hi / lo)), 6.0)
    return lambda z: min(whole, max(abs(z.item(index)), least) * factor)


def _samples(solution: Solution) -> Array:
    profile = solution.profile
    return profile(profile.telling_times(5 * solution.periods))
