"""Single orbits."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import ConvergenceError, warn
from ..inputs import count
from ..results import Orbit
from ..settings import MAX_PERIODS, Settings, chosen
from ..shooting.newton import linearize
from ..shooting.schedule import described
from ..shooting.solution import Solution
from ..shooting.system import System, require_system
from .conversion import as_orbit, checked_orbit
from .search import Search
from .source import Solver


def find_orbit(
    system: System,
    guess: Any = None,
    *,
    periods: int | None = None,
    settings: Settings | None = None,
) -> Orbit:
    """The orbit nearest `guess`, stable or not; for an autonomous system, the equilibrium.

    guess: the state at t = 0+ as a list or a dict by name, or an `Orbit`. With no guess the result
        is the endemic orbit if there is one, and otherwise whichever orbit is found.
    periods: the number of forcing periods in the orbit: 1, or that of an `Orbit` given as the guess.

    Raises `ConvergenceError` if there is none to be found.

    >>> find_orbit(models.pulse_sirs(tau=5)).x0
    """
    search = Search(require_system(system), chosen(settings), guess)
    periods = None if periods is None else count(periods, "periods", MAX_PERIODS)
    try:
        solution = (
            _unguided(search, periods or 1) if guess is None else search.from_guess(guess, periods)
        )
        return checked_orbit(Solver(system), solution)
    except ConvergenceError as error:
        raise not_found("orbit", search, error) from None


def _unguided(search: Search, periods: int) -> Solution:
    if periods > 1 or not search.model.infected.any():
        return search.any_orbit(periods)
    try:
        endemic = search.endemic()
    except ConvergenceError as error:
        advice = search.advice_on_zeros() or "Give a `guess` if there is one."
        warn(f"This is the disease-free orbit: {error}. {advice}")
        endemic = []
    return endemic[0] if endemic else search.disease_free().solution


def disease_free_orbit(system: System, *, settings: Settings | None = None) -> Orbit:
    """The orbit on which every `infected` state is exactly zero.

    The system's `guess` chooses among several, and sets the value of any conserved total.
    """
    search = Search(require_system(system), chosen(settings))
    try:
        return checked_orbit(Solver(system), search.disease_free().solution)
    except ConvergenceError as error:
        raise not_found("disease-free orbit", search, error) from None


def find_orbits(
    system: System,
    *,
    periods: int = 1,
    guess: Any = None,
    starts: int = 64,
    seed: int = 0,
    settings: Settings | None = None,
) -> list[Orbit]:
    """All the coexisting orbits of least period `periods` that a seeded search finds, each once.

    The search scatters `starts` starts round `guess` and the orbits that `find_orbit` reaches, and
    again round each round's new finds. It cannot prove that there are no others; more `starts` make
    that likelier. The orbits come in the order of their `x0`.
    """
    search = Search(require_system(system), chosen(settings), guess)
    periods, starts = count(periods, "periods", MAX_PERIODS), count(starts, "starts", 100_000)
    seed, source = count(seed, "seed", 2**63, least=0), Solver(system)
    search.starter(periods)
    found: list[tuple[Orbit, Solution]] = []

    def keep(solution: Solution) -> None:
        solution = solution.shortened(solution.least_periods())
        orbit = as_orbit(source, solution, linearize(solution).spectrum())
        if not any(orbit._matches(known) for known, _ in found):
            found.append((orbit, solution))

    for first in _first_finds(search):
        keep(first)
    for attempt in range(4):
        before = len(found)
        for solution in search.scattered(
            periods, starts, seed + attempt, [solution for _, solution in found]
        ):
            keep(solution)
        if len(found) == before or len(found) > 1000:
            break
    orbits = [
        checked_orbit(source, solution) for _, solution in found if solution.periods == periods
    ]
    return sorted(orbits, key=lambda orbit: tuple(np.round(orbit.x0, 12)))


def _first_finds(search: Search) -> list[Solution]:
    found = []
    with suppress(ConvergenceError):
        if not search.model.infected.any():
            return [search.from_guess(search.default)]
        found.append(search.disease_free().solution)
        found += search.endemic()
    return found


def not_found(what: str, search: Search, error: ConvergenceError) -> ConvergenceError:
    return ConvergenceError(
        f"No {what} was found at {described(search.model, search.system._theta)}: "
        f"{str(error).rstrip('.')}. Give a `guess` nearer to it (`simulate` shows where solutions "
        "go), and leave out any state that only accumulates, such as a count of cases."
    )
