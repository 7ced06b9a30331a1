"""Candidates for coexisting orbits, from many seeded starts that are integrated side by side."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from .course import whole_periods
from .march import March
from .solution import Solution
from .starts import ROUGH, Starter

_SETTLING_PERIODS = 20


def multistart(starter: Starter, centres: Array, count: int, seed: int) -> Iterator[Solution]:
    """Candidates from `count` starts round `centres`, of which the first sets any conserved totals.

    First come the places where the runs settle, which lie near stable orbits; then their closest
    returns on the way, which lie near saddles; then the starts themselves.
    """
    model, periods = starter.structure.model, starter.periods
    starts = _scatter(starter, centres, count, seed)
    totals = starter.structure.conserved @ centres[0]
    if not model.delays:
        starts = np.concatenate([*_visited(starter, starts), starts])
    if model.autonomous or model.delays:
        for start in starts:
            with suppress(ConvergenceError):
                yield replace(
                    starter.constant(start)
                    if model.autonomous
                    else starter.simulated(start, periods),
                    totals=totals,
                )
        return
    march = _run(starter, starts, periods, record=True)
    for number, track in enumerate(march.tracks):
        candidate = (
            starter.constant(starts[number]) if number in march.failures else starter.along(track)
        )
        yield replace(candidate, totals=totals)


def _run(starter: Starter, starts: Array, periods: int, record: bool) -> March:
    model = starter.structure.model
    schedule = starter.skeleton.schedule
    thetas = np.tile(starter.theta, (len(starts), 1))
    course = whole_periods(model, schedule, thetas, periods, starter.time_unit(starts[0]))
    patience = periods * (2 * len(schedule.jumps) + 20) + 150
    return March(model, thetas, starts, course, ROUGH * (1 if record else 100), record).run(
        patience
    )


def _visited(starter: Starter, starts: Array) -> list[Array]:
    """Where the runs from `starts` end, and where each came nearest to repeating in its first half."""
    periods = starter.periods
    total = _SETTLING_PERIODS + 4 * periods
    ends = _run(starter, starts, total, record=False).ends
    strobe = ends.reshape(len(starts), total, -1, ends.shape[-1])[:, :, -1]
    with np.errstate(all="ignore"):
        size = np.fmax.reduce(np.abs(strobe), axis=1, keepdims=True) + 1e-300
        misses = np.nan_to_num(
            np.abs((strobe[:, periods:] - strobe[:, :-periods]) / size).max(axis=2), nan=np.inf
        )
    picked = []
    for window in (misses, misses[:, : total // 4]):
        states = strobe[np.arange(len(starts)), window.argmin(axis=1)]
        states = states[np.isfinite(window.min(axis=1))]
        # Runs that have met need only one solve.
        coarse = np.round(30 * states / (np.abs(states).max(axis=0, initial=0.0) + 1e-300))
        picked.append(states[np.sort(np.unique(coarse, axis=0, return_index=True)[1])])
    return picked


def _scatter(starter: Starter, centres: Array, count: int, seed: int) -> Array:
    """Starts at several distances from the centres: by factors for positive states, by sums for others."""
    model, random = starter.structure.model, np.random.default_rng(seed)
    size = np.abs(centres).max(axis=0)
    largest = size.max() or 1.0
    size = np.where(size > 0, size, largest)
    chosen = centres[np.arange(count) % len(centres)]
    radii = random.choice([0.15, 0.5, 1.5, 6.0], (count, 1))
    noise = random.uniform(-1, 1, (count, model.size))
    plain = chosen + radii * noise * np.where(random.random((count, 1)) < 0.5, size, largest)
    if model.positive.any():
        # In a population model the states that are not declared positive are still best kept so.
        plain = np.where(
            (centres >= 0).all(axis=0), np.abs(chosen + np.minimum(radii, 1) * noise * size), plain
        )
    base = np.where(chosen > 0, chosen, np.where((centres > 0).any(axis=0), size, 1e-2 * largest))
    starts = np.where(
        model.positive,
        base * np.exp(2 * radii * (noise - 0.3 * model.infected * (radii > 1))),
        plain,
    )
    weights = starter.structure.conserved
    for _ in range(30 if len(weights) else 0):
        # Each state moves in proportion to its size, which keeps a positive one positive.
        for start in starts:
            spread = np.abs(start)[:, None] * np.linalg.pinv(weights * np.abs(start))
            start += np.maximum(
                spread @ (weights @ (centres[0] - start)),
                np.where(model.positive, -0.5 * start, -np.inf),
            )
    return starts
