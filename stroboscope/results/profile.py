"""A state as a piecewise polynomial of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import radau
from ..inputs import Array


@dataclass(frozen=True, eq=False)
class Profile:
    """Dense output. An equilibrium has one step with one node.

    edges: (steps + 1,) the times between steps. A pulse may follow a step of no length.
    nodes: (steps, nodes, n) the values at each step's Radau nodes.
    logged: (n,) or (steps, n), true where `nodes` holds the state's logarithm.
    pulsed: (steps,) true where a pulse ends the step.
    """

    edges: Array
    nodes: Array
    logged: Array
    pulsed: Array

    @cached_property
    def _logged(self) -> Array:
        return np.broadcast_to(self.logged, self.nodes[:, 0].shape)

    def __call__(self, t: Array) -> Array:
        """The state at times inside the edges; the value after the pulse at a pulse time."""
        if self.nodes.shape[1] == 1:
            return np.tile(from_logs(self.nodes[0, 0], self._logged[0]), (*t.shape, 1))
        # A time that misses a pulse by rounding alone counts as the pulse's time.
        step, place = radau.locate(self.edges, t, t + 1e-14 * self.edges[-1])
        return from_logs(radau.evaluate(self.nodes, step, place), self._logged[step])

    def telling_times(self, count: int) -> Array:
        """Evenly spaced times to compare orbits at. The odd offset keeps them off any pulse."""
        return (np.arange(count) + 0.381966) * self.edges[-1] / count

    def within_steps(self, places: Array) -> Array:
        """The state at `places` (from 0 to 1) in every step; shape (steps, len(places), n)."""
        size = self.nodes.shape[1]
        basis = radau.radau(size - 1).basis(places) if size > 1 else np.ones((len(places), 1))
        return from_logs(basis @ self.nodes, self._logged[:, None])

    def sample(self, per_step: int = 16) -> tuple[Array, Array]:
        """Times and states on a grid that holds each pulse time twice: before, then after."""
        places = np.linspace(0, 1, per_step + 1)
        times = self.edges[:-1, None] + np.diff(self.edges)[:, None] * places
        times[:, -1] = self.edges[1:]
        keep = np.ones(times.shape, dtype=bool)
        keep[:-1, -1] = self.pulsed[:-1]
        keep[np.diff(self.edges) <= 0, 1:] = False
        return times[keep], self.within_steps(places)[keep]

    def mean(self, state: int) -> float:
        """The time average of one state."""
        weights = np.diff(self.edges) if self.edges[-1] > 0 else np.ones(1)
        # Far more points than nodes, since a logged state is the exponential of a polynomial.
        rule = radau.radau(32)
        return float(
            weights @ self.within_steps(rule.nodes)[..., state] @ rule.weights / weights.sum()
        )

    def extreme(self, state: int, sign: int) -> float:
        """The maximum (`sign` 1) or minimum (`sign` -1) of one state."""
        values = []
        for logged in (False, True):
            steps = self._logged[:, state] == logged
            if steps.any():
                value = sign * radau.largest(sign * self.nodes[steps, :, state])
                values.append(float(np.exp(value)) if logged else value)
        return max(values) if sign > 0 else min(values)


def from_logs(values: Array, logged: Array) -> Array:
    """`values` with the exponential taken where `logged`."""
    return np.exp(values, out=np.array(values, dtype=float), where=logged)
