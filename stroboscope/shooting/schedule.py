"""The order of pulses and switches in one period.

Each time is a row of coefficients on the model's base times. While the order holds, the row gives
the time and its exact derivatives at any parameter values.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, isfinite

import numpy as np

from ..errors import ModelError
from ..inputs import Array
from ..settings import MAX_DELAY_PERIODS, MAX_PULSES
from .model import PERIOD, Event, Model, Term

# Times closer than this share of the period are one instant.
INSTANT = 1e-12
# An event as its share of the period, in (0, 1], its pulse, and the coefficients of its time.
_Occurrence = tuple[float, int, list[float]]


@dataclass(frozen=True, eq=False)
class Schedule:
    """The smooth pieces of one period. A pulse at t = 0 is applied at the period's end.

    edges: (pieces + 1, base times) the times between pieces, from 0 to the period.
    jumps: (pieces,) the pulse that ends each piece, or 0.
    told: (pieces, base times) the time that this pulse is told, in [0, period).
    """

    edges: Array
    jumps: Array
    told: Array

    @classmethod
    def at(cls, model: Model, theta: Array) -> Schedule:
        """The schedule at these parameter values, which are checked on the way."""
        base = checked_times(model, theta)
        period = [0.0] * len(base)
        period[PERIOD] = 1.0
        edges, jumps, told = [[0.0] * len(base)], [], []
        for phase, jump, edge in _in_order(_occurrences(model, base.tolist())):
            # A switch that stands at the time of the event before it adds nothing.
            if jump or edge != edges[-1]:
                edges.append(edge)
                jumps.append(jump)
                told.append([a - b for a, b in zip(edge, period)] if phase > 1 - INSTANT else edge)
        if edges[-1] != period:
            edges, jumps, told = [*edges, period], [*jumps, 0], [*told, period]
        return cls(np.array(edges), np.array(jumps), np.array(told))

    def same_as(self, other: Schedule) -> bool:
        """Whether both list the same events in the same order."""
        return self is other or (
            np.array_equal(self.jumps, other.jumps) and np.array_equal(self.edges, other.edges)
        )


def row(term: Term, width: int) -> Array:
    """The coefficients of one time."""
    coefficients = np.zeros(width)
    coefficients[term.column] = term.factor
    return coefficients


def checked_times(model: Model, theta: Array) -> Array:
    """The base times, if the period is positive, the delays are not negative and all are finite."""
    base = model.times(theta)[0]
    delays = [float(base[delay.column] * delay.factor) for delay in model.delays]
    if not 0 < base[PERIOD] < np.inf:
        problem = f"The period must be positive and finite, but it is {base[PERIOD]:g}"
    elif not all(0 <= delay < np.inf for delay in delays):
        problem = f"A delay must be finite and not negative, but the delays are {delays}"
    elif not model.autonomous and max(delays, default=0) > MAX_DELAY_PERIODS * base[PERIOD]:
        problem = f"A delay can span {MAX_DELAY_PERIODS} periods, but the delays are {delays}"
    elif not all(map(isfinite, base.tolist())):
        problem = "The time of a pulse or a switch is not finite"
    else:
        return base
    raise ModelError(f"{problem} at {described(model, theta)}. Change these values or the range.")


def repeats(event: Event, base: Array | list[float]) -> int:
    """How often an event comes in one period."""
    if event.every is None:
        return 1
    every, period = base[event.every.column] * event.every.factor, base[PERIOD]
    if every <= 0:
        raise ModelError(f"A pulse's `every` must be positive, not {every:g}.")
    count = period / every
    if count > MAX_PULSES + 0.5:
        raise ModelError(f"A period can hold {MAX_PULSES} pulses, not {count:.0f}.")
    if abs(count - round(count)) > 1e-10 * count:
        raise ModelError(
            f"Pulses every {every:.10g} do not repeat with the period {period:.10g}. Make the "
            "period a common multiple of the pulse interval and the forcing period."
        )
    return round(count)


def require_continuous(model: Model, theta: Array, index: int) -> None:
    """Refuse a parameter whose least change would alter the number of pulses in a period."""
    for column in {event.every.column for event in model.events if event.every is not None}:
        base, rates = model.times(theta, model.unit(index))
        stretch, period_stretch = rates[column] / base[column], rates[PERIOD] / base[PERIOD]
        if abs(stretch - period_stretch) > 1e-9 * abs(stretch + period_stretch):
            raise ModelError(
                f"{model.names[index]} cannot be varied continuously: the period must stay a whole "
                "multiple of the pulse interval. Vary another parameter, or solve at single "
                f"values of {model.names[index]} with `with_params` or `sweep`."
            )


def described(model: Model, theta: Array) -> str:
    """The parameter values, for a message."""
    values = [f"{name}={value:.8g}" for name, value in model.params(theta).items()]
    return ", ".join(values[:20]) or "the given values"


def _occurrences(model: Model, base: list[float]) -> list[_Occurrence]:
    counts = [repeats(event, base) for event in model.events]
    if sum(counts) > MAX_PULSES:
        raise ModelError(f"A period can hold {MAX_PULSES} pulses, not {sum(counts)}.")
    found = []
    for (jump, (column, factor), _), count in zip(model.events, counts):
        for k in range(count):
            phase = base[column] * factor / base[PERIOD] + k / count
            laps = ceil(phase - INSTANT) - 1
            edge = [0.0] * len(base)
            edge[column] = factor
            edge[PERIOD] = edge[PERIOD] + k / count - laps
            found.append((phase - laps, jump, edge))
    return found


def _in_order(occurrences: list[_Occurrence]) -> list[_Occurrence]:
    """By time, and as listed within one instant."""
    places, instant, last = [], 0, -1.0
    for phase, listed in sorted((each[0], k) for k, each in enumerate(occurrences)):
        instant, last = instant + (phase - last > INSTANT), phase
        places.append((instant, listed))
    return [occurrences[listed] for _, listed in sorted(places)]
