"""Evaluations of a model at seeded states, times and parameter values."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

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
        self._outputs: dict[tuple[bytes, float, float], Array] = {}
        placed = [
            probe
            for seed, values in enumerate(_thetas(theta, ranges))
            for probe in _placed(model, values, seed)
        ]
        self._clock, self.jumps, self.periods, self.thetas = map(np.array, zip(*placed))
        shares = _scatter((2, len(placed))) * 0.09
        self._clock[:, 0] += (0.01 + shares[0]) * self._clock[:, 1]
        self._clock[:, 1] *= 0.8 + shares[1]
        centre = np.full(model.size, 0.5 / model.size) if typical is None else typical
        centre = np.where(centre == 0, 0.01 * np.abs(centre).max() or 0.5, centre)
        count = len(self.jumps)
        spread = 0.3 + 0.7 * _scatter((count, model.stages, 1 + len(model.delays), model.size), 1)
        self.states = (
            centre * spread * _MAGNITUDES.take(range(count), mode="wrap")[:, None, None, None]
        )

    def output(self, zero: Array | None = None, tiny: float = 0.0, shift: float = 0.0) -> Array:
        """The kernel's output, with the states `zero` set to `tiny` and times `shift` periods later."""
        zero = np.zeros(self.model.size, dtype=bool) if zero is None else zero
        key = zero.tobytes(), tiny, shift
        if key in self._outputs:
            return self._outputs[key]
        states = np.where(zero, tiny, self.states)
        clock = self._clock.copy()
        clock[:, 0] += shift * self.periods
        inputs = Inputs(clock, self.thetas, states[:, :, 0], states[:, :, 1:])
        output = self.model.kernel.first(inputs, Flags(self.jumps, 0.0, False))
        if not tiny and not shift:
            self._outputs[key] = output
        return output

    def at(self, theta: Array) -> Array:
        """Which probes are at these parameter values."""
        return (self.thetas == theta).all(axis=1)


@lru_cache(maxsize=16)
def _scatter(shape: tuple[int, ...], seed: int = 0) -> Array:
    """Fixed numbers from 0 to 1. Seeding a generator takes longer than running the probes."""
    return np.random.default_rng(seed).random(shape)


def _thetas(theta: Array, ranges: Sequence[Range]) -> list[Array]:
    thetas, inside = [theta], theta.copy()
    for index, lo, hi in ranges:
        inside[index] = lo + 0.38196601125 * (hi - lo)
        for value in (lo, hi):
            thetas.append(theta.copy())
            thetas[-1][index] = value
    return [*thetas, inside] if ranges else thetas


def _placed(model: Model, theta: Array, seed: int) -> list[tuple[Any, ...]]:
    """The probes at one theta: the clock of the stretch that each lies in, its pulse, period and theta.

    A few span the period. Then each piece gets its own, since a term may act in one short season
    alone; where that would be dear, each kind of pulse does, and a sample of the pieces.
    """
    schedule, base = Schedule.at(model, theta), model.times(theta)[0]
    edges, told = schedule.edges.dot(base).tolist(), schedule.told.dot(base).tolist()
    jumps, period = schedule.jumps.tolist(), base[PERIOD]
    kinds = list(
        {
            jump: piece for piece, jump in sorted(enumerate(jumps), key=lambda each: -each[1])
        }.values()
    )
    stretches = [(0.0, period, kinds[k % len(kinds)]) for k in range(len(_MAGNITUDES))]
    if len(jumps) > 1:
        sample = _scatter((len(jumps),), seed).argsort()[: max(4, 4000 // model.size**2)].tolist()
        for k in sorted({*kinds, *sample}):
            # In a piece of no length, rounding would decide on which side of a switch a probe lies.
            length = edges[k + 1] - edges[k]
            stretches.append((edges[k], length, k) if length > 1e-9 * period else (0.0, period, k))
    return [((start, length, told[k]), jumps[k], period, theta) for start, length, k in stretches]
