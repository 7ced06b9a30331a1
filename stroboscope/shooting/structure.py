"""What probing a model reveals before any solve: invariant zeros, conserved totals, brief forcing."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import ModelError
from ..inputs import Array
from ..radau import radau
from .checks import check_model
from .conservation import kept_totals
from .kernel import Flags, Inputs
from .mesh import Skeleton
from .model import PERIOD, Model
from .probes import Probes, Range


class Structure:
    """Facts that hold at every parameter value of one call. Raises `ModelError` on a fault.

    ranges: (index in theta, lo, hi) for each parameter that the call will vary.
    loggable: the positive states that reach zero only by decay, so that logs suit them.
    conserved: (totals, n) the weights of each linear total that the flow and all pulses keep.
    """

    def __init__(
        self,
        model: Model,
        theta: Array,
        typical: Array | None = None,
        ranges: Sequence[Range] = (),
    ) -> None:
        self.model = model
        self._ranges = ranges
        self._classes: dict[bytes, list[Array]] = {}
        self._probes = Probes(model, theta, typical, ranges)
        check_model(self._probes)

    @cached_property
    def loggable(self) -> Array:
        positive, infected = self.model.positive, self.model.infected
        found = infected | self.invariant(positive, 1e-100)
        for state in np.flatnonzero(positive & ~found):
            found |= self.invariant(np.arange(len(found)) == state, 1e-100)
        emptied = self._probes.output()[:, -1, :, 0] == 0
        for jump in np.unique(self._probes.jumps) if emptied.any() else ():
            found &= ~emptied[self._probes.jumps == jump].all(axis=0)
        return found

    @cached_property
    def conserved(self) -> Array:
        probes = self._probes
        inside = kept_totals(probes, probes.at(probes.thetas[-1]))
        if not len(inside) or not self._ranges:
            return inside
        totals = kept_totals(probes, np.ones(len(probes.jumps), dtype=bool))
        if len(inside) > len(totals):
            raise ModelError(
                "The model conserves a total whose weights change with the continuation "
                "parameter. Make that total a parameter, and eliminate one state with it."
            )
        return totals

    @cached_property
    def longest_step(self) -> float:
        """The longest step, as a share of the period, whose stages miss no brief burst of forcing."""
        model = self.model
        if not model.depends_on_time:
            return np.inf
        theta, state = self._probes.thetas[-1], self._probes.states[0, 0]
        skeleton, base = Skeleton.at(model, theta, 1), model.times(theta)[0]

        def integral_and_spread(steps: int) -> tuple[Array, Array]:
            clock = skeleton.uniform(base, steps).clock @ base
            states = np.broadcast_to(state, (len(clock), model.stages, *state.shape))
            inputs = Inputs(clock, theta, states[:, :, 0], states[:, :, 1:])
            rates = model.kernel.first(inputs, Flags(0, 1e-13 * base[PERIOD], False))[:, :-1, :, 0]
            integral = (radau(model.stages).weights[1:] @ rates).sum(axis=0)
            mean = clock[:, 1, None, None] * integral / base[PERIOD]
            return integral, np.abs(rates - mean).mean(axis=1).sum(axis=0) + 1e-9 * np.abs(integral)

        finest = 64 if model.size <= 12 else 16
        integral, spread = integral_and_spread(finest)
        if not (np.abs(integral_and_spread(2)[0] - integral) > 0.02 * spread).any():
            return np.inf
        for steps in (6, 20):
            # Two meshes must see it, since one may do so by luck.
            misses = [
                np.abs(integral_and_spread(each)[0] - integral) for each in (steps, steps + 1)
            ]
            if steps < finest and not (np.array(misses) > 0.02 * spread).any():
                return 1 / steps
        return 1 / finest

    @cached_property
    def typical_rate(self) -> float:
        """For an autonomous model: how fast a state acts on itself, near the typical state."""
        own = np.abs(self._probes.output()[0, :-1, :, 2:].diagonal(axis1=1, axis2=2))
        return float(own.max(initial=0.0, where=np.isfinite(own)))

    @property
    def least_steps(self) -> float:
        """The number of equal steps in a period to start from."""
        return max(2, 1 / self.longest_step)

    def invariant(self, states: Array, tiny: float = 0.0) -> Array:
        """The largest part of `states` that stays zero once it is zero."""
        while states.any():
            values = self._probes.output(states, tiny)[..., 0]
            leaking = states & (np.abs(values) > tiny**0.5).any(axis=(0, 1))
            if not leaking.any():
                break
            states = states & ~leaking
        return states

    def feeds(self, zero: Array) -> Array:
        """`feeds[i, j]`: whether the zero state j, once present, brings forth the zero state i."""
        size = self.model.size
        jacobian = np.abs(self._probes.output(zero)[..., 2:]) > 0
        reach = jacobian.any(axis=(0, 1)).reshape(size, -1, size).any(axis=1)
        reach = (reach | np.eye(size, dtype=bool)) & zero & zero[:, None]
        for _ in range(size.bit_length()):
            reach = reach.astype(float) @ reach > 0
        return reach

    def classes(self, zero: Array) -> list[Array]:
        """The zero states in groups that feed one another. Each group has its own multipliers."""
        key = zero.tobytes()
        if key not in self._classes:
            feeds = self.feeds(zero) if zero.sum() > 1 else np.diag(zero)
            mutual = feeds & feeds.T
            leaders = [i for i in np.flatnonzero(zero) if not mutual[i, :i].any()]
            self._classes[key] = [np.flatnonzero(mutual[i]) for i in leaders]
        return self._classes[key]
