"""Error-controlled integration forward in time, of many starts at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import native, radau
from ..inputs import Array
from ..results.profile import Profile, from_logs
from .kernel import Flags, Inputs
from .linearization import noise_floor
from .model import Model
from .periodic import MARGIN
from .stages import stage_matrices
from .step_errors import kink_errors, state_errors

# Below this a positive state is stepped as its logarithm, so that it never underflows.
_TINY = 1e-30
# The core cannot be interrupted, so it returns this often.
_ATTEMPTS_A_CALL = 500
# The delayed states (s, delays, n) of a step, given its start time, length and present nodes.
Past = Callable[[float, float, Array], Array]


class Course(NamedTuple):
    """The smooth stretches that each run goes through; arrays are (runs, stretches)."""

    offset: Array  # the start of the forcing period that a stretch lies in
    start: Array  # within that period
    length: Array
    told: Array  # the time that the pulse at its end is told
    jump: Array  # (stretches,): that pulse, or 0


@dataclass
class Track:
    """The accepted steps of one run."""

    edges: list[float] = field(default_factory=lambda: [0.0])
    positions: list[float] = field(default_factory=lambda: [0.0])
    nodes: list[Array] = field(default_factory=list)
    logged: list[Array] = field(default_factory=list)
    pulsed: list[bool] = field(default_factory=list)

    def extend(self, records: Array, size: int) -> None:
        """Add the steps that the core has recorded."""
        self.edges += records[:, 0].tolist()
        self.positions += records[:, 1].tolist()
        self.pulsed += (records[:, 2] > 0).tolist()
        self.logged.extend(records[:, 3 : 3 + size] > 0)
        self.nodes.extend(row.reshape(-1, size) for row in records[:, 3 + size :].copy())

    @property
    def profile(self) -> Profile:
        edges = np.maximum.accumulate(self.edges)
        return Profile(edges, np.array(self.nodes), np.array(self.logged), np.array(self.pulsed))


class March:
    """Runs that advance side by side, each with its own steps. A run that fails stops alone.

    ends: (runs, stretches, n) the state after each stretch and its pulse; NaN if not reached.
    failures: why each failed run stopped.
    """

    def __init__(
        self,
        model: Model,
        thetas: Array,
        starts: Array,
        course: Course,
        tolerance: float,
        record: bool,
    ) -> None:
        runs = len(starts)
        self.model, self.method, self.course = model, radau.radau(model.stages), course
        self.thetas = np.broadcast_to(thetas, (runs, thetas.shape[-1]))
        self.allowed = 10 * tolerance
        self.ends = np.full((runs, len(course.jump), model.size), np.nan)
        self.tracks = [Track() for _ in range(runs * record)]
        self.failures: dict[int, str] = {}
        self.past: Past | None = None
        self.longest: Array | float = np.inf
        self._state, self._logged = starts.astype(float), np.zeros(starts.shape, dtype=bool)
        self._largest = np.abs(self._state)
        self._stretch, self._done = np.zeros(runs, dtype=int), np.zeros(runs)
        self._step = np.full(runs, course.length.max() / 4)
        self._shortest = 1e-15 * course.length.max()
        self._last_rate = np.full(starts.shape, np.nan)
        self._plain_only = np.zeros(runs, dtype=bool)

    def run(self, most_attempts: int) -> March:
        """Advance until every run has ended, failed, or tried `most_attempts` steps."""
        if self.past is None and self.model.kernel.first_order.tapes is not None:
            for run in range(len(self._state)):
                self._run_in_core(run, most_attempts)
        else:
            with np.errstate(all="ignore"):
                for _ in range(most_attempts):
                    going = (self._stretch < len(self.course.jump)) & (self._step >= self._shortest)
                    if not going.any():
                        break
                    self._attempt(going.nonzero()[0])
        for run in (self._stretch < len(self.course.jump)).nonzero()[0].tolist():
            self.failures[run] = (
                f"{most_attempts} steps were not enough"
                if self._step[run] >= self._shortest
                else "the step size fell to nothing: the solution blows up or leaves the model's domain"
            )
        return self

    def _run_in_core(self, run: int, most_attempts: int) -> None:
        model, state, size = self.model, self._state[run], self.model.size
        course = (*(part[run] for part in self.course[:4]), self.course.jump.astype(float))
        longest = self.longest[run] if isinstance(self.longest, np.ndarray) else self.longest
        fixed = (
            model.kernel.first_order.tapes, self.method.tables, model.positive.astype(float),
            self.thetas[run], course, (self.allowed, longest, self._shortest, MARGIN, _TINY),
        )  # fmt: skip
        # As in `march.h`: the progress, then what is kept of each state.
        kept = state, self._logged[run], self._largest[run], self._last_rate[run]
        memory = np.concatenate([[0.0, 0.0, self._step[run], 0.0], *kept])
        for left in range(most_attempts, 0, -_ATTEMPTS_A_CALL):
            attempts = min(left, _ATTEMPTS_A_CALL)
            rows = np.empty((attempts, 3 + (model.stages + 2) * size)) if self.tracks else None
            taken = native.core.march_run(*fixed, attempts, memory, self.ends[run], rows)
            if rows is not None:
                self.tracks[run].extend(rows[:taken], size)
            self._stretch[run], self._step[run] = memory[0], memory[2]
            if memory[0] == len(self.course.jump) or not memory[2] >= self._shortest:
                return

    def _attempt(self, runs: Array) -> None:
        course, stretch, done = self.course, self._stretch[runs], self._done[runs]
        self._step = np.minimum(self._step, self.longest)
        whole = course.length[runs, stretch]
        left = whole - done
        last = left <= 1.1 * self._step[runs]
        length = np.where(last, left, np.minimum(self._step[runs], left / 2))
        clock = np.stack(
            [course.start[runs, stretch] + done, length, course.told[runs, stretch]], axis=1
        )
        self._choose_coordinates(runs)
        margin = np.minimum(MARGIN * (clock[:, 0] + length), length / 2)
        flags = Flags(course.jump[stretch] * last, margin, self._logged[runs])
        offset = course.offset[runs, stretch]
        nodes, ends, errors = self._stages(runs, clock, flags, offset)
        good = (errors <= 1) & np.isfinite(ends).all(axis=1)
        factor = np.clip(0.8 * errors ** (-1 / self.model.stages), 0.2, 4.0)
        proposed = length * np.where(good, factor, np.minimum(factor, 0.7))
        self._step[runs] = np.where(good & last, np.maximum(proposed, self._step[runs]), proposed)
        self._plain_only[runs] = ~np.isfinite(errors + ends.sum(axis=1)) & ~self._plain_only[runs]
        if self.tracks:
            reached = np.where(last, 1.0, (done + length) / np.where(last, 1.0, whole))
            for k in np.flatnonzero(good):
                track = self.tracks[runs[k]]
                track.edges.append(offset[k] + clock[k, 0] + length[k])
                track.positions.append(stretch[k] + reached[k])
                track.nodes.append(nodes[k])
                track.logged.append(flags.logged[k])
                track.pulsed.append(flags.jump[k] > 0)
        slopes = self.method.derivative[-1] @ nodes[good] / length[good, None]
        self._accept(runs[good], ends[good], slopes, length[good], last[good])

    def _accept(self, runs: Array, ends: Array, slopes: Array, length: Array, last: Array) -> None:
        self._state[runs] = ends
        values = from_logs(self._state[runs], self._logged[runs])
        self._largest[runs] = np.maximum(0.5 * self._largest[runs], np.abs(values))
        self._last_rate[runs] = np.where(last[:, None], np.nan, slopes)
        self._done[runs] = np.where(last, 0.0, self._done[runs] + length)
        self.ends[runs[last], self._stretch[runs[last]]] = values[last]
        self._stretch[runs] += last

    def _choose_coordinates(self, runs: Array) -> None:
        state, logged = self._state[runs], self._logged[runs]
        values = from_logs(state, logged)
        tiny = (logged | (values > 0)) & (values < _TINY) & self.model.positive
        tiny &= (~self._plain_only[runs, None] | (values == 0)) & (self.past is None)
        if (tiny != logged).any():
            self._state[runs] = np.where(
                tiny == logged, state, np.where(tiny, np.log(values), values)
            )
            self._logged[runs] = tiny
            self._last_rate[runs] = np.where(tiny == logged, self._last_rate[runs], np.nan)

    def _stages(
        self, runs: Array, clock: Array, flags: Flags, offset: Array
    ) -> tuple[Array, Array, Array]:
        """Each step's nodes, its state after the pulse, and its error over the allowed error."""
        model, method = self.model, self.method
        nodes = np.repeat(self._state[runs, None], model.stages + 1, axis=1)
        output = np.empty((len(runs), model.stages + 1, model.size, 2 + model.size))
        scale, sizes = np.ones_like(nodes[:, 0]), np.full(len(runs), np.inf)
        busy = np.arange(len(runs))
        for iteration in range(10 if self.past is None else 25):
            past = (
                0.0
                if self.past is None
                else self.past(offset[0] + clock[0, 0], clock[0, 1], nodes[0])[None]
            )
            inputs = Inputs(clock[busy], self.thetas[runs[busy]], nodes[busy, 1:], past)
            found = model.kernel.first(inputs, Flags(*(flag[busy] for flag in flags)))[
                ..., : 2 + model.size
            ]
            output[busy] = found
            scale[busy] = local = self._scale(runs[busy], nodes[busy], found, iteration)
            residual = nodes[busy, :1] + method.matrix @ found[:, :-1, :, 0] - nodes[busy, 1:]
            jacobians = found[:, :-1, :, 2:] * (local[:, None, :] / local[:, :, None])[:, None]
            change = _solved(stage_matrices(method, jacobians), residual / local[:, None])
            size = np.abs(change).max(axis=(1, 2))
            nodes[busy, 1:] += change * local[:, None]
            # The pulse follows the last correction to first order, which is exact at this size.
            output[busy, -1, :, 0] += (found[:, -1, :, 2:] @ (change[:, -1] * local)[..., None])[
                ..., 0
            ]
            going = (size > (30 if self.past is None else 0.01) * self.allowed) & (
                (size < sizes[busy]) | (iteration < 3)
            )
            sizes[busy] = np.where(going | (size <= 30 * self.allowed), size, np.inf)
            busy = busy[going]
            if not len(busy):
                break
        stiffness = (np.abs(output[:, 0, :, 2:]) @ scale[..., None])[..., 0] / scale
        rates = self._last_rate[runs] * clock[:, 1:2]
        errors = np.fmax(
            state_errors(method, nodes, scale), kink_errors(method, nodes, rates, stiffness, scale)
        )
        return (
            nodes,
            output[:, -1, :, 0],
            np.where(
                (sizes <= 30 * self.allowed) & np.isfinite(errors), errors / self.allowed, np.inf
            ),
        )

    def _scale(self, runs: Array, nodes: Array, output: Array, iteration: int) -> Array:
        """Positive states are measured against their present size, others against their recent one."""
        logged = self._logged[runs]
        size = np.maximum(np.abs(nodes).max(axis=1), self._largest[runs] * ~self.model.positive)
        if iteration == 0:
            size = np.where(size > 0, size, np.abs(output[:, :-1, :, 0]).max(axis=1))
        # A chain of empty states fills as high powers of t, which no step has to a relative error.
        empty = (nodes[:, 0] == 0) & (size > 0)
        size = np.maximum(size, 1e-9 * empty * (size * ~logged).max(axis=1, keepdims=True))
        size = np.where(logged, 1.0, size)
        size = np.maximum(size, np.where(logged, 0.0, noise_floor(output, size)))
        return np.maximum(size, 1e-280)


def _solved(matrices: Array, rhs: Array) -> Array:
    """Each step's Newton correction; NaN for a step whose matrix is singular."""
    try:
        return np.linalg.solve(matrices, rhs.reshape(len(rhs), -1, 1)).reshape(rhs.shape)
    except np.linalg.LinAlgError:
        if len(rhs) == 1:
            return np.full(rhs.shape, np.nan)
        return np.concatenate(
            [_solved(matrices[k : k + 1], rhs[k : k + 1]) for k in range(len(rhs))]
        )
