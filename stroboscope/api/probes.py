"""Know a model again by the numbers that it gives, which outlive its text and any JAX version."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from ..errors import ModelError
from ..inputs import Array
from ..results import Orbit
from ..shooting.model import PERIOD, Model
from ..shooting.schedule import INSTANT, Schedule
from ..shooting.system import System
from ..storage.schema import ModelRecord, Probe

_PLACES = 16
_STATES_PER_PULSE = 4
_WORDS = {
    "period": "period",
    "delays": "delays",
    "pulse_times": "pulse times",
    "switch_times": "switches",
    "rhs": "equations (rhs)",
    "jumps": "pulses' jumps",
    "new_infections": "new_infections",
}


def describe(system: System, orbits: Sequence[Orbit]) -> ModelRecord:
    """The record of the model of `orbits`."""
    # At several parameter values, since a term can vanish at one of them.
    count = len(orbits)
    chosen = [orbits[index] for index in sorted({0, count // 3, count // 2, count - 1})]
    probes = [_probe(system._model, orbit) for orbit in chosen]
    return ModelRecord(system.states, system.infected, system.positive, probes)


def difference(record: ModelRecord, system: System) -> str | None:
    """How `system` differs from the recorded model, in words, or `None` if it does not."""
    for what, stored, given in (
        ("states", list(record.states), list(system.states)),
        ("parameters", sorted(record.probes[0].params), sorted(system.params)),
        ("infected states", sorted(record.infected), sorted(system.infected)),
        ("positive states", sorted(record.positive), sorted(system.positive)),
    ):
        if stored != given:
            return f"its {what} are {stored}, not {given}"
    for probe in record.probes:
        if probe.pasts.shape[1] != len(system.delays):
            return "it differs in its delays"
        try:
            found = _values(system._model, probe)
        except ModelError as error:
            return f"this one fails at the stored parameter values ({error})"
        for name, words in _WORDS.items():
            # new_infections only splits rhs for R0, so it may be added or dropped later.
            if name == "new_infections" and not (name in found and name in probe.values):
                continue
            if name not in probe.values or not _close(probe.values[name], found[name]):
                return f"it differs in its {words}"
    return None


def _close(stored: Array, found: Array) -> bool:
    """Equal but for rounding, which scales with the largest value that an entry takes."""
    if stored.shape != found.shape:
        return False
    size = np.abs(np.where(np.isfinite(stored), stored, 0)).max(axis=0, initial=0.0)
    return bool(np.isclose(found, stored, rtol=1e-10, atol=1e-12 * size, equal_nan=True).all())


def _probe(model: Model, orbit: Orbit) -> Probe:
    random = np.random.default_rng(0)
    theta = model.theta(orbit.params)
    edges = Schedule.at(model, theta).edges @ model.times(theta)[0]
    # Evenly over the pieces, so that a short season is seen as well as a long one.
    places = (np.arange(_PLACES) + random.uniform(0.1, 0.9, _PLACES)) / _PLACES
    times = np.interp(places, np.linspace(0, 1, len(edges)), edges)
    states = np.repeat(orbit(times)[:, None], 1 + len(model.delays), axis=1)
    # Off the orbit, and in every other probe off zero, where the terms of infection vanish.
    states[::2] += 0.05 * (np.abs(states).max() or 1.0) * (np.abs(states[::2]) < 1e-12)
    states *= random.uniform(0.5, 1.0, states.shape)
    probe = Probe(dict(orbit.params), times, states[:, 0], states[:, 1:], {})
    probe.values = _values(model, probe)
    return probe


def _values(model: Model, probe: Probe) -> dict[str, Array]:
    theta = model.theta(probe.params)
    schedule, base = Schedule.at(model, theta), model.times(theta)[0]
    ends, pulsed = schedule.edges[1:] @ base, schedule.jumps > 0
    kinds, told = schedule.jumps[pulsed], schedule.told[pulsed] @ base
    states = probe.states[:_STATES_PER_PULSE]
    pulse_times = [told[kinds == kind] for kind in range(1, len(model.jumps) + 1)]
    rates, jumped = _evaluator(model)(probe.times, probe.states, probe.pasts, theta, pulse_times)
    # In the order of time, whichever pulses happen to share a function.
    jumps = np.zeros((len(kinds), *states.shape))
    for kind, after in enumerate(jumped, 1):
        jumps[kinds == kind] = after
    return {
        "period": np.array([] if model.autonomous else [base[PERIOD]]),
        "delays": np.array([base[delay.column] * delay.factor for delay in model.delays]),
        "pulse_times": ends[pulsed],
        "switch_times": ends[~pulsed & (ends < (1 - INSTANT) * base[PERIOD])],
        "jumps": jumps.reshape(-1, model.size),
        **{name: np.asarray(rate) for name, rate in rates.items()},
    }


@lru_cache(maxsize=8)
def _evaluator(model: Model) -> Callable[..., Any]:
    """All of a model's functions in one compiled call."""
    rates: dict[str, Callable[..., Any]] = {"rhs": model.flow}
    if model.has_new_infections:
        rates["new_infections"] = model._new_infections

    def evaluate(times: Any, states: Any, pasts: Any, theta: Any, pulse_times: Any) -> Any:
        over_states = [jax.vmap(jump, (None, 0, None)) for jump in model.jumps]
        return {
            name: jax.vmap(rate, (0, 0, 0, None))(times, states, pasts, theta)
            for name, rate in rates.items()
        }, [
            jax.vmap(jump, (0, None, None))(at, states[:_STATES_PER_PULSE], theta)
            for jump, at in zip(over_states, pulse_times)
        ]

    return jax.jit(evaluate)
