"""The steps of one orbit: frozen during a solve, and refitted between solves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import ConvergenceError, ModelError
from ..inputs import Array
from ..settings import MAX_JACOBIAN_ENTRIES, MAX_STEPS
from .breakpoints import breakpoints
from .model import PERIOD, Model
from .schedule import Schedule


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The times that every mesh must contain, over all periods. Between them lie *spans*.

    Without delays the spans are the schedule's pieces. Times are rows of coefficients.
    """

    schedule: Schedule
    periods: int
    edges: Array  # (spans + 1, base times), from 0 to the orbit's period
    cycle: Array  # (spans,): the forcing period that each span lies in
    piece: Array  # (spans,): the piece that it lies in, counted over all periods
    most_steps: int

    @classmethod
    def at(
        cls, model: Model, theta: Array, periods: int, schedule: Schedule | None = None
    ) -> Skeleton:
        """The skeleton at these parameter values."""
        schedule = schedule or Schedule.at(model, theta)
        edges, piece = breakpoints(model, schedule, theta)
        entries = (model.stages + 1) * model.size**2 * (1 + len(model.delays))
        most_steps = min(MAX_STEPS, MAX_JACOBIAN_ENTRIES // entries)
        if periods * len(piece) > most_steps // 2:
            raise ModelError(
                f"This orbit has {periods * len(piece)} smooth pieces, and the limit for "
                f"{model.size} states is {most_steps // 2}. Use fewer pulses, periods or states."
            )
        cycle = np.arange(periods).repeat(len(piece))
        if periods > 1:
            edges = np.vstack(
                [edges[0], np.tile(edges[1:], (periods, 1)) + cycle[:, None] * edges[-1]]
            )
            piece = np.tile(piece, periods) + cycle * len(schedule.jumps)
        return cls(schedule, periods, edges, cycle, piece, most_steps)

    def uniform(self, base: Array, steps: float) -> Mesh:
        """A mesh of about `steps` equal steps in each forcing period."""
        shares = gaps(self.edges.dot(base)) / base[PERIOD]
        return Mesh(self, np.arange(len(shares) + 1.0)).redistributed(steps * np.abs(shares))


@dataclass(frozen=True, eq=False)
class Mesh:
    """Steps that keep their share of their span as the parameters move it.

    positions: (steps + 1,) each edge as the number of its span plus the share of it.
    """

    skeleton: Skeleton
    positions: Array

    def __len__(self) -> int:
        return len(self.positions) - 1

    @cached_property
    def span(self) -> Array:
        """The span of each step."""
        return self.positions[:-1].astype(int)

    @cached_property
    def edges(self) -> Array:
        """(steps + 1, base times): the times between steps."""
        edges = self.skeleton.edges.take(self.positions.astype(int), axis=0)
        edges[:-1] += (self.positions[:-1] - self.span)[:, None] * self._span_lengths
        return edges

    @cached_property
    def ends_piece(self) -> Array:
        """Whether each step ends at a pulse, a switch or the end of a period."""
        piece, ends = self.skeleton.piece[self.span], np.ones(len(self), dtype=bool)
        ends[:-1] = piece[1:] != piece[:-1]
        return ends

    @cached_property
    def jumps(self) -> Array:
        """The pulse that ends each step, or 0."""
        return self.skeleton.schedule.jumps[self._piece_in_period] * self.ends_piece

    @cached_property
    def pulsed(self) -> Array:
        return self.jumps > 0

    @cached_property
    def clock(self) -> Array:
        """(steps, 3, base times): start within the forcing period, length, and the pulse's time."""
        skeleton, clock = self.skeleton, np.empty((len(self), 3, self.edges.shape[1]))
        clock[:, 0] = self.edges[:-1]
        clock[:, 0, PERIOD] -= skeleton.cycle[self.span]
        clock[:, 1] = gaps(self.positions)[:, None] * self._span_lengths
        clock[:, 2] = skeleton.schedule.told.take(self._piece_in_period, axis=0)
        return clock

    @cached_property
    def shortest(self) -> float:
        """The least share that a step has of its span."""
        return min(gaps(self.positions).tolist())

    @cached_property
    def stretch(self) -> Array:
        """Each step's length over that of the step before it; NaN where it starts a span."""
        stretch = gaps(self.positions)
        stretch[1:] = stretch[1:] / stretch[:-1]
        stretch[self.positions[:-1] == self.span] = np.nan
        return stretch

    @cached_property
    def _span_lengths(self) -> Array:
        return gaps(self.skeleton.edges).take(self.span, axis=0)

    @cached_property
    def _piece_in_period(self) -> Array:
        return self.skeleton.piece[self.span] % len(self.skeleton.schedule.jumps)

    def places(self, base: Array) -> Array:
        """Each edge as the number of its *piece* plus the share of it, which any mesh can read."""
        skeleton = self.skeleton
        if skeleton.piece[-1] + 1 == len(skeleton.piece):
            return self.positions
        times = skeleton.edges @ base
        first = np.searchsorted(skeleton.piece, skeleton.piece, side="left")
        after = np.searchsorted(skeleton.piece, skeleton.piece, side="right")
        length = times[after] - times[first]
        share = (times[:-1] - times[first]) / np.where(length == 0, 1.0, length)
        outline = np.append(skeleton.piece + np.clip(share, 0, 1), skeleton.piece[-1] + 1)
        return np.interp(self.positions, np.arange(len(outline)), outline)

    def demand(self, wanted: Array) -> Array:
        """The steps that each span needs, if each present step should become `wanted` steps."""
        return np.maximum(np.ceil(np.bincount(self.span, wanted) - 1e-9), 1).astype(int)

    def redistributed(self, wanted: Array) -> Mesh:
        """A mesh that spreads `wanted` (new steps for each present one) evenly over its steps."""
        wanted = np.maximum(wanted, 1e-9)
        counts = self.demand(wanted)
        share = wanted * (counts / np.bincount(self.span, wanted))[self.span]
        firsts = _running_sums(counts)
        positions = np.interp(
            np.arange(self._allowed(firsts[-1]) + 1), _running_sums(share), self.positions
        )
        positions[firsts] = np.arange(len(firsts))
        return self._checked(positions)

    def split(self, parts: Array | int) -> Mesh:
        """This mesh with each step cut into equal `parts`."""
        reached = _running_sums(np.full(len(self), parts))
        return self._checked(
            np.interp(np.arange(self._allowed(reached[-1]) + 1), reached, self.positions)
        )

    def _allowed(self, steps: int) -> int:
        if steps > self.skeleton.most_steps:
            raise ConvergenceError(f"the orbit needs more than {self.skeleton.most_steps} steps")
        return steps

    def _checked(self, positions: Array) -> Mesh:
        if not (positions[1:] > positions[:-1]).all():
            raise ConvergenceError("no mesh resolves the orbit; the equations may not be smooth")
        return Mesh(self.skeleton, positions)


def gaps(values: Array) -> Array:
    """As `np.diff` along the first axis, at a tenth of its cost on short arrays."""
    return values[1:] - values[:-1]


def _running_sums(values: Array) -> Array:
    sums = np.zeros(len(values) + 1, dtype=values.dtype)
    np.add.accumulate(values, out=sums[1:])
    return sums


def mesh_like(skeleton: Skeleton, base: Array, edges: Array) -> Mesh:
    """A mesh on `skeleton` with steps as dense as those between the times `edges`."""
    outline = np.maximum.accumulate(skeleton.edges @ base)
    edges = np.maximum.accumulate(edges) * (outline[-1] / edges[-1])
    reached = np.interp(outline, edges, np.arange(len(edges)))
    positions = [np.zeros(1)]
    for span, (start, end) in enumerate(zip(reached, reached[1:])):
        inner = np.linspace(start, end, max(1, int(np.ceil(end - start - 0.1))) + 1)[1:-1]
        times = np.interp(inner, np.arange(len(edges)), edges)
        length = outline[span + 1] - outline[span]
        shares = np.clip((times - outline[span]) / (length or 1.0), 0, 1)
        positions += [span + shares, np.array([span + 1.0])]
    return Mesh(skeleton, np.unique(np.concatenate(positions)))
