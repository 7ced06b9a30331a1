"""Where delays carry a pulse or a switch: a jump in the rate one delay later, then kinks."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from ..inputs import Array
from .model import PERIOD, Model
from .schedule import Schedule, row

# Echoes past the first are ever smoother. Beyond this many, error control finds those that matter.
_MOST_ECHOES = 48


def delay_rows(model: Model, width: int) -> Array:
    """(delays, base times): the delays as rows of coefficients.

    Each is longer by about 1e-11 of itself, so that an echo never falls exactly on a pulse: the
    tiny step between them carries the derivative with respect to the delay.
    """
    rows = np.array([row(delay, width) for delay in model.delays]).reshape(-1, width)
    return rows * (1 + 1e-11 * np.sqrt(np.arange(1, len(rows) + 1)))[:, None]


def lags(delays: Array, levels: int, sources: int) -> Iterator[Array]:
    """The sums of one delay, of two delays, and so on: one array for each level."""
    echoes = 0
    for level in range(1, levels + 1):
        sums = np.array([sum(chosen) for chosen in combinations_with_replacement(delays, level)])
        echoes += sources * len(sums)
        if level > 1 and echoes > _MOST_ECHOES:
            return
        yield sums


def breakpoints(model: Model, schedule: Schedule, theta: Array) -> tuple[Array, Array]:
    """The edges of the spans of one period, and the piece that each span lies in."""
    edges, piece = schedule.edges, np.arange(len(schedule.jumps))
    if not model.delays or not model.events:
        return edges, piece
    base = model.times(theta)[0]
    period, whole = base[PERIOD], schedule.edges[-1]
    sources = schedule.edges[1:]
    for level, sums in enumerate(lags(delay_rows(model, len(base)), model.stages, len(sources))):
        for echo in (sources[:, None] + sums).reshape(-1, len(base)):
            echo = echo - np.floor(echo @ base / period) * whole
            times = np.maximum.accumulate(edges @ base)
            if level and np.abs(times - echo @ base).min() < 1e-6 * period:
                continue
            after = int(np.clip(np.searchsorted(times, echo @ base, side="right"), 1, len(piece)))
            edges = np.insert(edges, after, echo, axis=0)
            piece = np.insert(piece, after, piece[after - 1])
    return edges, piece
