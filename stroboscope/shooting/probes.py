"""Evaluations of a model at seeded states, times and parameter values."""

from collections.abc import Sequence

import numpy as np

from ..inputs import Array
from .kernel import Flags, Inputs
from .model import PERIOD, Model
from .schedule import Schedule

Range = tuple[int, float, float]  # a parameter's index in theta, and its bounds
# Probes lie near the typical state, far below it and far above it, so that no term hides another.
_MAGNITUDES = np.array([1.0, 1.0, 1e-5, 1e7])


class Probes:
    """Kernel steps at `theta`, at the ends of each of `ranges` and, last, at a point inside them.

    thetas: (probes, parameters). states: (probes, stages, 1 + delays, n).
    jumps, periods: (probes,) the pulse that each probe ends with, and its period.
    """

    def __init__(
        self, model: Model, theta: Array, typical: Array | None, ranges: Sequence[Range]
    ) -> None:
        self.model = model
        self._outputs: dict[bytes, Array] = {}
        random = np.random.default_rng(0)
        placed = [_placed(model, values, random) for values in _thetas(theta, ranges)]
        self._clock, self.jumps, self.periods, self.thetas = map(np.concatenate, zip(*placed))
        centre = np.full(model.size, 0.5 / model.size) if typical is None else typical
        centre = np.where(centre == 0, 0.01 * np.abs(centre).max() or 0.5, centre)
        count = len(self.jumps)
        spread = random.uniform(0.3, 1.0, (count, model.stages, 1 + len(model.delays), model.size))
        self.states = centre * spread * np.resize(_MAGNITUDES, count)[:, None, None, None]

    def output(self, zero: Array | None = None, tiny: float = 0.0, shift: float = 0.0) -> Array:
        """The kernel's output, with the states `zero` set to `tiny` and times `shift` periods later."""
        zero = np.zeros(self.model.size, dtype=bool) if zero is None else zero
        key = zero.tobytes() + np.array([tiny, shift]).tobytes()
        if key in self._outputs:
            return self._outputs[key]
        states = np.where(zero, tiny, self.states)
        clock = self._clock + shift * np.outer(self.periods, [1, 0, 0])
        inputs = Inputs(clock, self.thetas, states[:, :, 0], states[:, :, 1:])
        output = self.model.kernel.first(inputs, Flags(self.jumps, 0.0, False))
        if not tiny and not shift:
            self._outputs[key] = output
        return output

    def at(self, theta: Array) -> Array:
        """Which probes are at these parameter values."""
        return (self.thetas == theta).all(axis=1)


def _thetas(theta: Array, ranges: Sequence[Range]) -> list[Array]:
    thetas, inside = [theta], theta.copy()
    for index, lo, hi in ranges:
        inside[index] = lo + 0.38196601125 * (hi - lo)
        for value in (lo, hi):
            thetas.append(theta.copy())
            thetas[-1][index] = value
    return [*thetas, inside] if ranges else thetas


def _placed(model: Model, theta: Array, random: np.random.Generator) -> tuple[Array, ...]:
    """The clock, pulse, period and theta of the probes at one theta.

    A few span the period. Then each piece gets its own, since a term may act in one short season
    alone; where that would be dear, each kind of pulse does, and a sample of the pieces.
    """
    schedule, base = Schedule.at(model, theta), model.times(theta)[0]
    edges, period, count = schedule.edges @ base, base[PERIOD], len(schedule.jumps)
    kinds = np.unique(schedule.jumps, return_index=True)[1][::-1]
    sample = random.permutation(count)[: max(4, 4000 // model.size**2)]
    single = np.union1d(kinds, sample) if count > 1 else sample[:0]
    pieces = np.concatenate([np.resize(kinds, len(_MAGNITUDES)), single])
    start = np.append(np.zeros(len(_MAGNITUDES)), edges[single])
    length = np.append(np.full(len(_MAGNITUDES), period), np.diff(edges)[single])
    shares = random.uniform([0.01, 0.8], [0.1, 0.89], (len(pieces), 2))
    clock = [start + shares[:, 0] * length, shares[:, 1] * length, schedule.told[pieces] @ base]
    return (
        np.column_stack(clock),
        schedule.jumps[pieces],
        np.full(len(pieces), period),
        np.tile(theta, (len(pieces), 1)),
    )
