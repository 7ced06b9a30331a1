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

    @cached_property
    def clock(self) -> Array:
        """(spans, 3, base times): start within the forcing period, length, and the pulse's time."""
        clock = np.empty((len(self.piece), 3, self.edges.shape[1]))
        clock[:, 0], clock[:, 1] = self.edges[:-1], gaps(self.edges)
        clock[:, 0, PERIOD] -= self.cycle
        clock[:, 2] = self.schedule.told.take(self.piece, axis=0, mode="wrap")
        return clock

    @cached_property
    def ends_piece(self) -> Array:
        """Whether each span ends at a pulse, a switch or the end of a period."""
        ends = self.piece >= 0
        ends[:-1] = self.piece[1:] != self.piece[:-1]
        return ends

    @cached_property
    def jumps(self) -> Array:
        """The pulse that ends each span, or 0."""
        return self.schedule.jumps.take(self.piece, mode="wrap") * self.ends_piece

    def uniform(self, base: Array, steps: float) -> Mesh:
        """A mesh of about `steps` equal steps in each forcing period."""
        shares = gaps(self.edges.dot(base)) / base[PERIOD]
        counts = np.maximum(np.ceil(steps * np.abs(shares) - 1e-9), 1)
        return self.cut(np.arange(len(shares) + 1.0), counts)

    def cut(self, positions: Array, parts: Array) -> Mesh:
        """The mesh in which each step between `positions` is cut into equal `parts`."""
        reached = _running_sums(parts)
        return self.mesh(np.interp(self.numbered(reached[-1]), reached, positions))

    def numbered(self, steps: int) -> Array:
        """The numbers of the edges of a mesh, if it may have so many steps."""
        if steps > self.most_steps:
            raise ConvergenceError(f"the orbit needs more than {self.most_steps} steps")
        return np.arange(steps + 1.0)

    def mesh(self, positions: Array) -> Mesh:
        """The mesh with these edges, if they are all apart."""
        if not min(gaps(positions).tolist()) > 0:
            raise ConvergenceError("no mesh resolves the orbit; the equations may not be smooth")
        return Mesh(self, positions)

    def places(self, base: Array) -> Array:
        """Each edge as the number of its *piece* plus the share of it."""
        times, piece = self.edges @ base, self.piece
        first, after = (
            piece.searchsorted(piece, side="left"),
            piece.searchsorted(piece, side="right"),
        )
        length = times[after] - times[first]
        share = (times[:-1] - times[first]) / np.where(length == 0, 1.0, length)
        return np.append(piece + np.clip(share, 0, 1), piece[-1] + 1)

    @cached_property
    def has_echoes(self) -> bool:
        """Whether some piece is cut into several spans."""
        return bool(self.piece[-1] + 1 < len(self.piece))


class Mesh:
    """Steps that keep their share of their span as the parameters move it. Never changed once made.

    positions: (steps + 1,) each edge as the number of its span plus the share of it.
    span, widths: (steps,) the span of each step, and the share of it that the step takes.
    jumps, pulsed: (steps,) the pulse that ends each step, or 0; and whether there is one.
    edges: (steps + 1, base times) the times between steps.
    clock: (steps, 3, base times) as the skeleton's, for each step.
    """

    def __init__(self, skeleton: Skeleton, positions: Array) -> None:
        self.skeleton, self.positions, self.widths = skeleton, positions, gaps(positions)
        spans = positions.astype(int)
        self.span, self._ends_span = spans[:-1], gaps(spans)
        self.jumps = skeleton.jumps[self.span] * self._ends_span
        self.pulsed = self.jumps > 0
        self.clock = skeleton.clock.take(self.span, axis=0)
        starts, lengths = self.clock[:, 0], self.clock[:, 1]
        into_span = (positions[:-1] - self.span)[:, None] * lengths
        starts += into_span
        lengths *= self.widths[:, None]
        self.edges = skeleton.edges.take(spans, axis=0)
        self.edges[:-1] += into_span

    def __len__(self) -> int:
        return len(self.span)

    @property
    def ends_piece(self) -> Array:
        """Whether each step ends at a pulse, a switch or the end of a period."""
        return self.skeleton.ends_piece[self.span] & (self._ends_span > 0)

    @cached_property
    def shortest(self) -> float:
        """The least share that a step has of its span."""
        return min(self.widths.tolist())

    @cached_property
    def stretch(self) -> Array:
        """Each step's length over that of the step before it; NaN where it starts a span."""
        stretch = np.full(len(self.span), np.nan)
        np.divide(
            self.widths[1:], self.widths[:-1], out=stretch[1:], where=self._ends_span[:-1] == 0
        )
        return stretch

    def places(self, base: Array) -> Array:
        """Each edge as the number of its *piece* plus the share of it, which any mesh can read."""
        if not self.skeleton.has_echoes:
            return self.positions
        outline = self.skeleton.places(base)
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
            self.skeleton.numbered(firsts[-1]), _running_sums(share), self.positions
        )
        positions[firsts] = np.arange(len(firsts))
        return self.skeleton.mesh(positions)

    def split(self, parts: Array | int) -> Mesh:
        """This mesh with each step cut into equal `parts`."""
        return self.skeleton.cut(self.positions, np.full(len(self), parts))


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
