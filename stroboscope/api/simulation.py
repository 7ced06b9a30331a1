"""Running a system forward in time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import ConvergenceError, ModelError, warn
from ..inputs import Array, count, number, state_vector
from ..results import Attractor, Orbit, Profile, Trajectory
from ..settings import Settings, chosen
from ..shooting.course import History, single_run, whole_periods
from ..shooting.march import March
from ..shooting.model import PERIOD
from ..shooting.schedule import Schedule
from ..shooting.system import System, require_system
from .search import Search

_MOST_ATTEMPTS = 200_000


def simulate(
    system: System, x0: Any, t_end: float, *, settings: Settings | None = None
) -> Trajectory:
    """The solution from `x0` at t = 0+ (after any pulse at 0) until `t_end`.

    x0: a list, a dict by state name, or an `Orbit`. With delays it is the history: a constant
        state, or a function that gives the state at each t <= 0.

    If the solution cannot be continued, the `ConvergenceError` holds it so far as `partial`.

    >>> simulate(models.pulse_sirs(), [10, 1, 9], 50)["I"]
    """
    history = _history(require_system(system), x0)
    duration, settings = number(t_end, "t_end"), chosen(settings)
    if duration <= 0:
        raise ModelError(f"t_end must be positive, not {duration:g}.")
    model, theta = system._model, system._theta
    starter = Search(system, settings, history(0.0)).starter()
    starter.check(history(0.0))
    march = single_run(
        starter.structure, theta, history, duration, settings.tolerance, _MOST_ATTEMPTS
    )
    track = march.tracks[0]
    period = None if model.autonomous else float(model.times(theta)[0][PERIOD])
    trajectory = None
    if track.nodes:
        profile = _with_last_pulse(track.profile, march.ends[0, -1])
        trajectory = Trajectory(system.states, dict(system.params), period, profile)
    if march.failures or trajectory is None:
        raise ConvergenceError(
            f"The simulation stopped at t = {track.edges[-1]:.8g}: {march.failures[0]}. The "
            "trajectory so far is this error's `partial`.",
            trajectory,
        )
    return trajectory


def _history(system: System, x0: Any) -> History:
    if callable(x0):
        return lambda t: state_vector(
            x0(t), system.states, "x0" if isinstance(x0, Orbit) else f"The history at t = {t:g}"
        )
    state = state_vector(x0, system.states, "x0")
    return lambda t: state


def _with_last_pulse(profile: Profile, end: Array) -> Profile:
    """A pulse at the very end has no step after it to show its result, so it gets one of no length."""
    if not profile.pulsed[-1] or not np.isfinite(end).all():
        return profile
    return Profile(
        np.append(profile.edges, profile.edges[-1]),
        np.concatenate([profile.nodes, np.broadcast_to(end, profile.nodes[:1].shape)]),
        np.vstack([profile.logged, np.zeros_like(profile.logged[0])]),
        np.append(profile.pulsed, False),
    )


def attractor(
    system: System,
    parameter: str,
    values: Any,
    x0: Any = None,
    *,
    skip: int = 200,
    keep: int = 60,
    settings: Settings | None = None,
) -> Attractor:
    """Where solutions settle: for each of `values`, the state at t = 0+ of `keep` periods after `skip`.

    All runs start from `x0`, by default the system's guess, and are integrated side by side.
    """
    model = require_system(system)._model
    if model.autonomous:
        raise ModelError("A stroboscopic attractor needs a forcing period. Use `simulate`.")
    name = model.names[model.index(parameter)]
    skip, keep = count(skip, "skip", 10**6, least=0), count(keep, "keep", 10**6)
    values = np.array([number(value, name) for value in np.ravel(values)])
    if not len(values):
        raise ModelError(f"Give at least one value of {name}.")
    search = Search(system, chosen(settings, Settings(tolerance=1e-6)), x0)
    search.starter().check(search.default)
    thetas = np.array([system.with_params(**{name: value})._theta for value in values])
    states = np.full((len(values), keep, model.size), np.nan)
    groups: list[tuple[Schedule, list[int]]] = []
    for run, theta in enumerate(thetas):
        schedule = Schedule.at(model, theta)
        if model.delays or not groups or not groups[-1][0].same_as(schedule):
            groups.append((schedule, []))
        groups[-1][1].append(run)
    for schedule, runs in groups:
        states[runs] = _strobe(search, schedule, thetas[runs], skip + keep)[:, skip:]
    failed = values[np.isnan(states).any(axis=(1, 2))]
    if len(failed):
        warn(
            f"The simulation broke down at {len(failed)} values, the first {name} = "
            f"{failed[0]:g}. They hold NaN."
        )
    return Attractor(system.states, name, values, states)


def _strobe(search: Search, schedule: Schedule, thetas: Array, periods: int) -> Array:
    """(runs, periods, n): the state at the end of each period."""
    model, start, tolerance = search.model, search.default, search.settings.tolerance
    patience = periods * (2 * len(schedule.jumps) + 200)
    if model.delays:
        period = model.times(thetas[0])[0][PERIOD]
        march = single_run(
            search.structure, thetas[0], lambda t: start, periods * period, tolerance, patience
        )
        cycle = np.round(march.course.offset[0] / period)
        return march.ends[:, np.append(cycle[1:] != cycle[:-1], True)]
    course = whole_periods(model, schedule, thetas, periods)
    march = March(model, thetas, np.tile(start, (len(thetas), 1)), course, tolerance, record=False)
    march.longest = search.structure.longest_step * course.length.sum(axis=1) / periods
    return march.run(patience).ends[:, len(schedule.jumps) - 1 :: len(schedule.jumps)]
