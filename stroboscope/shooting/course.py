"""Setting up a forward run: its smooth stretches and, with delays, its history."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from .. import radau
from ..errors import ModelError
from ..inputs import Array
from .breakpoints import delay_rows, lags
from .march import Course, March, Track
from .model import PERIOD, Model
from .schedule import INSTANT, Schedule
from .structure import Structure

MAX_STRETCHES = 1_000_000
History = Callable[[float], Array]


def whole_periods(
    model: Model, schedule: Schedule, thetas: Array, periods: int, unit: float = 1.0
) -> Course:
    """`periods` forcing periods for each row of `thetas`; for an autonomous system, of `unit` each."""
    if periods * len(schedule.jumps) > MAX_STRETCHES:
        raise ModelError(
            f"A run can pass {MAX_STRETCHES} pulses or periods. Simulate for less time."
        )
    bases = np.array([model.times(theta)[0] for theta in thetas]) * (
        unit if model.autonomous else 1
    )
    edges = bases @ schedule.edges.T
    cycles = np.repeat(np.arange(periods), len(schedule.jumps))
    parts = edges[:, :-1], np.maximum(np.diff(edges), 0), bases @ schedule.told.T, schedule.jumps
    return Course(bases[:, PERIOD, None] * cycles, *(np.tile(part, periods) for part in parts))


def single_run(
    structure: Structure,
    theta: Array,
    history: History,
    duration: float,
    tolerance: float,
    most_attempts: int,
) -> March:
    """One recorded run from `history(0)` at t = 0+ until `duration`, with any pulse at that time."""
    model = structure.model
    base = model.times(theta)[0]
    period = duration if model.autonomous else base[PERIOD]
    periods = int(np.ceil(duration / period * (1 - INSTANT)))
    schedule = Schedule.at(model, theta)
    course = whole_periods(model, schedule, theta[None], periods, duration)
    slack = INSTANT * max(period, 0.01 * duration)
    if periods * period > duration + slack:
        course = _cut(course, np.array([duration]), slack)
        inside = (course.offset + course.start + course.length)[0] <= duration + slack
        course = Course(*(part[..., inside] for part in course))
    if model.delays:
        delays = delay_rows(model, len(base)) @ base
        ends = (course.offset + course.start + course.length)[0]
        # A history that is an orbit has had its pulses too.
        earlier = whole_periods(model, schedule, theta[None], int(delays.max() / period) + 1)
        before = (earlier.offset + earlier.start)[0] - period * (int(delays.max() / period) + 1)
        sources = np.concatenate([before, [0.0], ends]) if model.events else np.zeros(1)
        echoes = np.concatenate(list(lags(delays, model.stages, len(model.events) + 1)))
        course = _cut(course, (sources[:, None] + echoes).ravel(), 1e-9 * period)
    march = March(model, theta, history(0.0)[None], course, tolerance, record=True)
    march.longest = structure.longest_step * period
    if model.delays:
        march.past = _Past(model, delays, history, march.tracks[0], 1e-9 * period)
    return march.run(most_attempts + 4 * len(course.jump))


def _cut(course: Course, times: Array, slack: float) -> Course:
    """The course of one run with further edges at `times`, except within `slack` of an edge."""
    offset, start, length, told = (part[0] for part in course[:4])
    times = np.sort(times[times > 0])
    times = times[np.diff(times, prepend=-np.inf) > slack]
    owner = np.searchsorted(offset + start, times, side="right") - 1
    into = times - offset[owner] - start[owner]
    keep = (into > slack) & (into < length[owner] - slack)
    owner = np.concatenate([np.arange(len(start)), owner[keep]])
    into = np.concatenate([np.zeros(len(start)), into[keep]])
    order = np.lexsort((into, owner))
    owner, into = owner[order], into[order]
    last = np.append(owner[1:] != owner[:-1], True)
    lengths = np.where(last, length[owner], np.roll(into, -1)) - into
    parts = offset[owner], start[owner] + into, lengths, told[owner]
    return Course(*(part[None] for part in parts), course.jump[owner] * last)  # type: ignore[call-arg]


class _Past:
    """Delayed states: from the history, from finished steps, or from the step that is being taken."""

    def __init__(
        self, model: Model, delays: Array, history: History, track: Track, slack: float
    ) -> None:
        self._method = radau.radau(model.stages)
        self._delays, self._history, self._track, self._slack = delays, history, track, slack
        self._step: tuple[float, float] | None = None

    def __call__(self, start: float, length: float, nodes: Array) -> Array:
        if self._step != (start, length):
            self._step = start, length
            self._look_up(start, length, nodes.shape[-1])
        self._values[self._own] = self._basis @ nodes
        return self._values

    def _look_up(self, start: float, length: float, size: int) -> None:
        times = start + length * self._method.nodes[1:, None] - self._delays
        # The step's two ends may each miss an echo by the slack; its stages must not look across.
        inset = min(2 * self._slack, length / 2)
        probes = np.clip(times, start + inset - self._delays, start + length - inset - self._delays)
        self._own, early = probes >= start, probes < 0
        self._basis = self._method.basis((times[self._own] - start) / (length or 1.0))
        self._values = np.zeros((*times.shape, size))
        if early.any():
            self._values[early] = [self._history(min(t, -1e-300)) for t in times[early]]
        stored, edges = ~(self._own | early), self._track.edges
        if stored.any():
            steps = [
                min(bisect_right(edges, probe), len(edges) - 1) - 1 for probe in probes[stored]
            ]
            left, right = np.array([edges[step : step + 2] for step in steps]).T
            places = np.clip((times[stored] - left) / np.maximum(right - left, 1e-300), 0, 1)
            nodes = np.array([self._track.nodes[step] for step in steps])
            self._values[stored] = radau.evaluate(nodes, np.arange(len(steps)), places)
