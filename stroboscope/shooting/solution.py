"""An orbit as the solvers see it: node values on a mesh, in coordinates that suit each state."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import radau
from ..inputs import Array
from ..results.profile import Profile, from_logs
from ..settings import Settings
from .mesh import Mesh, Skeleton, gaps, mesh_like
from .model import Model
from .structure import Structure


@dataclass(eq=False)
class Solution:
    """A candidate orbit, or equilibrium (no mesh, one node). Never changed once made.

    nodes: (steps, stages + 1, n).
    logged: the states held as logarithms, which keeps them positive and relatively accurate.
    zero: the states that are exactly zero and stay so. They are no unknowns.
    scale: the size of a large change in each state's coordinate (1 for a logarithm).
    totals: the values at which the conserved totals are held.
    """

    structure: Structure
    settings: Settings
    theta: Array
    mesh: Mesh | None
    nodes: Array
    logged: Array
    zero: Array
    scale: Array
    totals: Array

    @classmethod
    def from_values(
        cls,
        structure: Structure,
        settings: Settings,
        theta: Array,
        mesh: Mesh | None,
        values: Array,
    ) -> Solution:
        """The states `values` at the nodes, in plain coordinates."""
        plain = np.zeros(values.shape[-1], dtype=bool)
        sizes = sizes_of(values)
        scale = np.array([size or max(sizes) or 1.0 for size in sizes])
        totals = structure.conserved @ values[0, 0]
        return cls(structure, settings, theta, mesh, values, plain, plain, scale, totals)

    @property
    def model(self) -> Model:
        return self.structure.model

    @property
    def periods(self) -> int:
        return 1 if self.mesh is None else self.mesh.skeleton.periods

    @cached_property
    def base(self) -> Array:
        """The model's base times."""
        return self.model.times(self.theta)[0]

    @cached_property
    def edges(self) -> Array:
        """The times between steps."""
        return np.zeros(2) if self.mesh is None else self.mesh.edges.dot(self.base)

    @cached_property
    def places(self) -> Array:
        """Each edge as the number of its piece plus the share of it."""
        return np.arange(2.0) if self.mesh is None else self.mesh.places(self.base)

    @property
    def values(self) -> Array:
        """The states themselves at the nodes."""
        return from_logs(self.nodes, self.logged)

    @cached_property
    def sizes(self) -> list[float]:
        """The largest size of each state's nodes."""
        return sizes_of(self.nodes)

    @cached_property
    def present(self) -> Array:
        """Which states are not zero all along."""
        return np.logical_or(self.logged, self.sizes)

    @property
    def relative(self) -> Array:
        """The positive states in plain coordinates, which need accuracy relative to their size."""
        return self.model.positive & ~(self.logged | self.zero)

    @cached_property
    def shares(self) -> Array:
        """Each step's share of a time average in which no step counts for nothing."""
        return np.abs(gaps(self.edges)) * (0.95 / self.edges[-1]) + gaps(self.places) * (
            0.05 / self.places[-1]
        )

    @property
    def weights(self) -> Array:
        """(steps, nodes, 1): the nodes' weights in that average."""
        if self.mesh is None:
            return np.ones((1, 1, 1))
        return (self.shares[:, None] * radau.radau(self.model.stages).weights)[..., None]

    @property
    def profile(self) -> Profile:
        pulsed = np.zeros(1, dtype=bool) if self.mesh is None else self.mesh.pulsed
        return Profile(np.maximum.accumulate(self.edges), self.nodes, self.logged, pulsed)

    @property
    def x0(self) -> Array:
        return self.profile(np.zeros(()))

    @property
    def half_change(self) -> Array:
        """For an even number of periods: the scaled state halfway through, less that at the start."""
        assert self.mesh is not None
        if self.model.delays:  # One state does not determine the orbit then.
            first, second = self._scaled_samples(6).reshape(2, -1)
            return second - first
        middle = self.mesh.positions.searchsorted(self.mesh.positions[-1] / 2)
        return (self.nodes[middle, 0] - self.nodes[0, 0]) / self.scale

    @property
    def half_gap(self) -> float:
        """The size of `half_change`."""
        return max(map(abs, self.half_change.tolist()))

    def start_change(self, change: Array) -> Array:
        """The change of `x0` that a small change of the nodes makes."""
        # A pulse at t = 0+ may stand in a first step of no length; x0 is the state after it.
        first = np.searchsorted(self.edges[1:-1], 1e-14 * self.edges[-1], side="right")
        return change[first, 0] * np.where(self.logged, self.x0, 1.0)

    def moved(self, nodes: Array, theta: Array | None = None) -> Solution:
        """The same layout with other values."""
        other = Solution(
            self.structure, self.settings, self.theta if theta is None else theta, self.mesh,
            nodes, self.logged, self.zero, self.scale, self.totals,
        )  # fmt: skip
        if theta is None and "base" in self.__dict__:
            other.base = self.base
        return other

    def rescaled(self, scale: Array) -> Solution:
        """The same with another scale for each state."""
        if scale is self.scale:
            return self
        other = self.moved(self.nodes)
        other.scale = scale
        return other

    def on(self, mesh: Mesh | None) -> Solution:
        """The same functions of time on another mesh."""
        if mesh is self.mesh or mesh is None:
            return self
        other = self.moved(self.carried(self.nodes, mesh))
        other.mesh = mesh
        return other

    def carried(self, field: Array, mesh: Mesh | None, places: Array | None = None) -> Array:
        """`field`, given at this solution's nodes, at the nodes of `mesh` when that is at `places`."""
        if mesh is None or self.mesh is None:
            return field
        if mesh.skeleton.schedule.same_as(self.mesh.skeleton.schedule):
            old, new = self.places, mesh.places(self.base) if places is None else places
        else:
            old, new = self.edges, mesh.edges @ self.base
        if old.tobytes() == new.tobytes():
            return field
        return radau.resample(np.maximum.accumulate(old), field, new, self.model.stages)

    def halved(self) -> Solution:
        """On a mesh twice as fine."""
        return self if self.mesh is None else self.on(self.mesh.split(2))

    def refitted(self, density: Array | None = None) -> Solution:
        """On a mesh that holds the breakpoints of this theta; itself, if its mesh does.

        With `density`, the edges of a mesh to imitate, the order of the pulses stays as it is.
        """
        if self.mesh is None:
            return self
        old = self.mesh.skeleton
        new = Skeleton.at(
            self.model, self.theta, old.periods, None if density is None else old.schedule
        )
        if np.array_equal(new.edges, old.edges) and new.schedule.same_as(old.schedule):
            return self
        return self.on(mesh_like(new, self.base, self.edges if density is None else density))

    def repeated(self, times: int) -> Solution:
        """The same orbit, gone through `times` times."""
        if self.mesh is None or times == 1:
            return self
        old, positions = self.mesh.skeleton, self.mesh.positions
        skeleton = Skeleton.at(self.model, self.theta, old.periods * times, old.schedule)
        shifted = positions[1:] + positions[-1] * np.arange(times)[:, None]
        mesh = Mesh(skeleton, np.append(0.0, shifted))
        return replace(self, mesh=mesh, nodes=np.tile(self.nodes, (times, 1, 1)))

    def shortened(self, periods: int) -> Solution:
        """The first `periods` forcing periods alone."""
        if self.mesh is None or periods == self.periods:
            return self
        skeleton = Skeleton.at(self.model, self.theta, periods, self.mesh.skeleton.schedule)
        steps = np.count_nonzero(self.mesh.span < len(skeleton.piece))
        mesh = Mesh(skeleton, self.mesh.positions[: steps + 1])
        return replace(self, mesh=mesh, nodes=self.nodes[:steps])

    def least_periods(self, tolerance: float = 1e-7) -> int:
        """The least number of forcing periods after which the orbit repeats."""
        periods = self.periods
        if periods == 1:
            return 1
        values = self._scaled_samples(3)
        return next(
            least
            for least in range(1, periods + 1)
            if periods % least == 0
            and np.abs(np.roll(values, 3 * least, 0) - values).max() <= tolerance
        )

    def _scaled_samples(self, count: int) -> Array:
        """The coordinates over their scales, at the same `count` phases of each forcing period."""
        times = self.profile.telling_times(count * self.periods)
        return radau.evaluate(self.nodes, *radau.locate(self.edges, times, times)) / self.scale

    def in_coordinates(self, logged: Array, zero: Array) -> Solution:
        """The same states with other ones logged or held at zero."""
        if logged.tolist() == self.logged.tolist() and zero.tolist() == self.zero.tolist():
            return self
        values = self.values
        size = np.abs(values).max(axis=(0, 1))
        nodes = np.where(logged & self.logged, self.nodes, values)
        fresh = logged & ~self.logged
        nodes[..., fresh] = np.log(np.maximum(values[..., fresh], 1e-300))
        nodes[..., zero] = 0
        scale = np.where(self.logged, np.maximum(size, 1e-300), self.scale)
        return replace(
            self,
            nodes=nodes,
            logged=logged,
            zero=zero,
            scale=np.where(logged | (zero & self.logged), 1.0, scale),
        )

    def natural_coordinates(self) -> tuple[Array, Array]:
        """Which states should be logged and which held at zero, judged by their values."""
        structure, positive = self.structure, self.model.positive
        if not positive.any():
            return self.logged, self.zero
        above = self.logged | (self.nodes > 0).all(axis=(0, 1))
        logged = above & structure.loggable
        if self.mesh is not None and self.mesh.jumps.any() and logged.sum() > 1:
            # A state that a pulse all but empties and others refill is on its way to a plain zero.
            logs = np.where(self.logged, self.nodes, np.log(np.abs(self.nodes) + 1e-300))
            drops = (np.roll(logs[:, 0], -1, axis=0) - logs[:, -1]).min(axis=0)
            emptied = logged & (drops < -7)
            if emptied.any():
                logged = logged & ~(emptied & (structure.feeds(logged).sum(axis=1) > 1))
        others = above & positive & ~structure.loggable
        if others.any():
            # A state that is fed from outside may cross zero, which logs cannot follow. It is
            # logged only if it stays in a deep trough for long; the two limits prevent flicker.
            values = self.values
            deep = values < np.where(self.logged, 1e-2, 1e-3) * values.max(axis=(0, 1))
            logged |= others & ((self.weights * deep).sum(axis=(0, 1)) > 0.15)
        return logged, self.staying_zero()

    def staying_zero(self) -> Array:
        """The positive states that are zero, and that nothing brings forth."""
        return self.structure.invariant(self.model.positive & ~self.present)

    def lowest(self) -> list[float]:
        """The least value of each plain positive state against its scale; infinite for others."""
        lowest = [np.inf] * self.model.size
        for state in self.relative.nonzero()[0].tolist():
            values = self.nodes[..., state] / self.scale[state]
            least = values.min()
            lowest[state] = least if least > 0.05 else -radau.largest(-values)
        return lowest


def sizes_of(nodes: Array) -> list[float]:
    """The largest size along the last axis. NumPy is slow to reduce across a short one."""
    return np.maximum.reduce(
        np.abs(nodes.reshape(-1, nodes.shape[-1]).T, order="C"), axis=1
    ).tolist()
