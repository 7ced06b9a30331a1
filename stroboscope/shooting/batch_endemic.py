"""The orbits that `find_orbit` gives, for a batch.

The route is the single solver's: from the threshold that an extra removal rate makes, along the
branch born there, to where that rate is zero. Here the branch is climbed by its amplitude, so its
folds need no care. No orbit starts from another's, so none depends on the grid or on the chunks.
"""

from __future__ import annotations

import numpy as np

from ..inputs import Array
from .batch import RARE, Batch, BatchSolver
from .batch_threshold import CRITICAL, LOOSE, constant, disease_free, has_clear_sign, verified
from .model import PERIOD, REMOVAL

_MOST_STRIDES = 40
_LONGEST_STRIDE = 3.0
# The climb starts this far below the hosts' size, in e-foldings, and ends at the latest this far
# above the amplitude at which the infection begins to matter.
_BELOW, _ABOVE = 18.0, 10.0
# How far a stride may move the orbit, relative to its size.
_MOVE = 0.6


def orbits(
    solver: BatchSolver, theta: Array, states: Array, guessed: Array, tolerance: float
) -> Array:
    """A row for each theta: `x0` and the leading modulus apart from totals; NaN if not settled.

    states: the default starts. `guessed` is true for those that are a user's guess with infection.
    """
    size = solver.model.size
    answers = np.full((len(theta), size + 3), np.nan)
    free = disease_free(solver, constant(solver, theta, states, RARE))
    invadable = free.theta[:, REMOVAL] > 0
    # Below the threshold a guess may lead to an orbit that no branch is connected to.
    rows = np.flatnonzero(free.solved & has_clear_sign(solver, free) & (invadable | ~guessed))
    climb = _Climb(solver, free[rows])
    climb.run()
    crossed = np.isfinite(climb.bracket[:, 0])
    absent = rows[climb.ended & ~crossed & ~invadable[rows]]
    answers[absent] = verified(solver, free[absent], tolerance, RARE)

    present = climb.ended & crossed
    found = verified(solver, climb.crossing[present], tolerance)
    rows, (lo, hi) = rows[present], climb.bracket[present].T
    leading, amplitude = found[:, size], found[:, size + 1]
    good = (lo - 0.05 < amplitude) & (amplitude < hi + 0.05) & (np.abs(leading - 1) > CRITICAL)
    # An infection that has underflowed at t = 0+ would pass for none.
    good &= found[:, :size][:, solver.logged].any(axis=1)
    # Of several orbits a stable one is meant, and the last one found need not be that.
    good &= invadable[rows] | (leading < 1)
    # Where there is a guess, it must lead to the same orbit.
    check = good & guessed[rows]
    near = solver.solve(constant(solver, theta[rows[check]], states[rows[check]], None), LOOSE)
    good[check] = near.solved & (np.abs(solver.amplitude(near.nodes) - amplitude[check]) < LOOSE)
    answers[rows[good]] = found[good]
    return answers[:, : size + 1]


class _Climb:
    """The endemic branches in the removal rate, each with strides of its own.

    ended: whether the branch was followed as far as it matters.
    crossing: a start for the orbit at which the rate last fell through zero.
    bracket: (orbits, 2) the amplitudes on either side of that, or NaN.
    """

    def __init__(self, solver: BatchSolver, free: Batch) -> None:
        self.solver, self.growth = solver, free.theta[:, REMOVAL].copy()
        count, period = len(free), solver.times(free.theta)[0, :, PERIOD]
        self.reach = np.maximum(np.abs(self.growth), 0.05 / period)
        hosts = (solver.scale(free.nodes) * ~solver.logged).max(axis=1)
        self.hosts = np.log(np.where(hosts > 0, hosts, 1.0))
        self.amplitude = self.hosts - _BELOW
        free.nodes += np.multiply.outer(self.amplitude - RARE, solver.logged)[:, None, None]
        self.points = solver.solve(free, LOOSE, self.amplitude)
        self.speed = self._speed(self.points, self.reach)
        self.top = self.amplitude - np.log(self.speed) + _ABOVE
        # The speed goes as exp(power * amplitude): 1 at first, and -1 once the hosts are spent.
        self.power, self.longest = np.ones(count), np.full(count, _BELOW)
        self.ended, self.bracket = np.zeros(count, dtype=bool), np.full((count, 2), np.nan)
        self.crossing = Batch.unsolved(free.theta, free.nodes, free.totals)

    def run(self) -> None:
        same_side = self.points.theta[:, REMOVAL] * self.growth > 0
        busy = np.flatnonzero(self.points.solved & same_side & (self.speed < 0.01))
        for _ in range(_MOST_STRIDES):
            if not len(busy):
                break
            self._stride(busy)
            self.ended[busy] = self._at_end(busy)
            # Past this rate the single solver gives up on a branch, and may choose another orbit.
            near = self.points.theta[busy, REMOVAL] < 20 * self.reach[busy]
            busy = busy[~self.ended[busy] & near & (self.longest[busy] > 1e-3)]

    def _at_end(self, rows: Array) -> Array:
        rate, growth = self.points.theta[rows, REMOVAL], self.growth[rows]
        amplitude = self.amplitude[rows]
        # A negative removal can make the population grow without bound while the rate levels off.
        level = (amplitude > self.hosts[rows] + 1) & (np.abs(self.points.slope[rows]) < -rate / 20)
        past = rate < np.where(growth > 0, 0.0, growth - self.reach[rows])
        return past | level | ((rate < 0) & (amplitude > self.top[rows]))

    def _speed(self, points: Batch, reach: Array) -> Array:
        """How fast the orbit's shape and the rate change with the amplitude."""
        turning = np.abs(points.tangent - self.solver.logged).max(axis=(1, 2))
        moving = (turning / self.solver.scale(points.nodes)).max(axis=1)
        return np.maximum(np.maximum(moving, np.abs(points.slope) / reach), 1e-300)

    def _stride(self, rows: Array) -> None:
        """Try one stride on each of these branches, and shorten those that prove too long."""
        solver, old, power = self.solver, self.points[rows], self.power[rows]
        rising = np.maximum(power, 1e-3)
        stride = np.minimum(
            np.log1p(rising * _MOVE / self.speed[rows]) / rising, self.longest[rows]
        )
        lever = np.expm1(power * stride) / power
        starts = self.points[rows]
        starts.nodes += lever[:, None, None, None] * (old.tangent - solver.logged)
        starts.nodes += np.multiply.outer(stride, solver.logged)[:, None, None]
        starts.theta[:, REMOVAL] += lever * old.slope
        new = solver.solve(starts, 10 * LOOSE, self.amplitude[rows] + stride, iterations=5)

        before, after = old.theta[:, REMOVAL], new.theta[:, REMOVAL]
        steady = (old.slope * (after - before) > 0) & (new.slope * (after - before) > 0)
        # Where the rate turns round, it must not have room to touch zero unseen.
        room = (np.abs(old.slope) + np.abs(new.slope)) * stride / 2
        clear = (before * after > 0) & (room < np.minimum(np.abs(before), np.abs(after)))
        surprise = np.abs(after - starts.theta[:, REMOVAL]) / self.reach[rows]
        good = new.solved & (new.error < 0.1) & (steady | clear) & (surprise < _MOVE)
        self.longest[rows[~good]] = stride[~good] / 2

        rows, old, new, stride = rows[good], old[good], new[good], stride[good]
        speed = self._speed(new, self.reach[rows])
        power = np.clip(np.log(speed / self.speed[rows]) / stride, -1, 1)
        self.power[rows], self.speed[rows] = np.where(power == 0, 1e-3, power), speed
        self._note_crossings(rows, old, new, stride)
        self.points[rows] = new
        self.amplitude[rows] += stride
        self.longest[rows] = np.minimum(1.5 * self.longest[rows], _LONGEST_STRIDE)

    def _note_crossings(self, rows: Array, old: Batch, new: Batch, stride: Array) -> None:
        falls = (old.theta[:, REMOVAL] > 0) & (new.theta[:, REMOVAL] <= 0)
        rows, old, new, stride = rows[falls], old[falls], new[falls], stride[falls]
        before, after, power = old.theta[:, REMOVAL], new.theta[:, REMOVAL], self.power[rows]
        share = before / (before - after)
        rise = np.log1p(share * np.expm1(power * stride)) / power
        old.nodes += share[:, None, None, None] * (new.nodes - old.nodes)
        old.nodes += np.multiply.outer(rise - share * stride, self.solver.logged)[:, None, None]
        old.theta[:, REMOVAL] = 0
        self.crossing[rows] = old
        self.bracket[rows] = self.amplitude[rows, None] + np.outer(stride, [0, 1])
