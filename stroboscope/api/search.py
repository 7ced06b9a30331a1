"""Finding orbits at fixed parameters, with or without a guess."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..continuation.homotopy import endemic_orbits
from ..errors import ConvergenceError, ModelError, warn
from ..inputs import Array, state_vector
from ..results import Orbit
from ..settings import Settings
from ..shooting.floquet import NEUTRAL
from ..shooting.linearization import Linearization
from ..shooting.multistart import multistart
from ..shooting.newton import solve
from ..shooting.probes import Range
from ..shooting.solution import Solution
from ..shooting.starts import ROUGH, Starter, settle
from ..shooting.structure import Structure
from ..shooting.system import System


class Search:
    """The ways to an orbit of one system. Making one runs the model checks.

    `hint` is a guess that fixes the scale of the states and the value of any conserved total.
    """

    def __init__(
        self, system: System, settings: Settings, hint: Any = None, ranges: Sequence[Range] = ()
    ) -> None:
        self.system, self.settings, self.model = system, settings, system._model
        self.hint = system._default_guess() if hint is None else self.state_of(hint)
        self.structure = Structure(self.model, system._theta, self.hint, ranges)

    def starter(self, periods: int = 1) -> Starter:
        if periods > 1 and self.model.autonomous:
            raise ModelError(
                "An autonomous system has no forcing period to repeat. Leave out `periods`."
            )
        return Starter(self.structure, self.settings, self.system._theta, periods)

    def state_of(self, guess: Any) -> Array:
        """A guess of any kind as a state."""
        if isinstance(guess, Orbit):
            guess = (
                dict(zip(guess.states, guess.x0))
                if set(guess.states) == set(self.model.states)
                else guess.x0
            )
        return state_vector(guess, self.model.states, "guess")

    @cached_property
    def default(self) -> Array:
        """The state to start from when the call has no guess."""
        if self.hint is not None:
            return self.hint
        # Zero suits any units, for a model that swings about it.
        zero = np.zeros(self.model.size)
        if self._may_swing:
            rates = self.starter().output_at(zero)[0, :-1, :, 0]
            if np.isfinite(rates).all() and (rates.min(axis=0) < 0).any():
                return zero
        state = np.where(self.model.infected, 1e-3, 1.0)
        state /= state.sum()
        if len(self.structure.conserved):
            warn(
                "The model conserves a total of its states, and no guess says how large it is. The "
                "states are taken to add up to 1; give a `guess` for any other total."
            )
        return state

    @property
    def _may_swing(self) -> bool:
        """Whether nothing speaks against an orbit round zero."""
        return not self.model.positive.any() and not len(self.structure.conserved)

    def from_guess(self, guess: Any, periods: int | None = None) -> Solution:
        """The orbit nearest `guess`."""
        state, first = self.state_of(guess), None
        starter = self.starter(periods or (guess.periods if isinstance(guess, Orbit) else 1))
        is_cycle = isinstance(guess, Orbit) and guess.period and not self.model.autonomous
        if is_cycle and guess.states == self.model.states and starter.periods % guess.periods == 0:
            once = self.starter(guess.periods).sampled(guess._profile)
            first = once.repeated(starter.periods // guess.periods)
            first = replace(first, totals=self.structure.conserved @ state)
        solution = starter.nearest(state, first).solution
        return self._disease_free_instead(solution, state) or solution

    def _disease_free_instead(self, found: Solution, guess: Array) -> Solution | None:
        """Logs cannot reach zero, so a guess with next to no infection is tried without it too."""
        infected = self.model.infected & found.logged
        if not infected.any() or (guess > 1e-3 * found.values.min(axis=(0, 1)))[infected].any():
            return None
        with suppress(ConvergenceError):
            other = (
                self.starter(found.periods)
                .nearest(np.where(self.model.infected, 0.0, guess))
                .solution
            )
            if np.linalg.norm(other.x0 - guess) < 0.5 * np.linalg.norm(found.x0 - guess):
                return other
        return None

    def disease_free(self) -> Linearization:
        """The orbit on which every infected state is zero."""
        if not self.model.infected.any():
            raise ModelError(
                "The system has no `infected` states. Name them: System(..., infected=['I'])."
            )
        if isinstance(self._disease_free, ConvergenceError):
            raise self._disease_free
        return self._disease_free

    @cached_property
    def _disease_free(self) -> Linearization | ConvergenceError:
        try:
            return self.starter().disease_free(self.default)
        except ConvergenceError as error:
            return error

    def invadable(self) -> bool:
        """Whether infection grows on the disease-free orbit."""
        local = self._disease_free
        if isinstance(local, ConvergenceError):
            return False
        # On a threshold itself the growth is rounding, and no endemic orbit need exist.
        return any(block[0].real > NEUTRAL for block in local.spectrum().blocks[1:])

    def advice_on_zeros(self) -> str:
        """What to declare, if undeclared states hide that some strains can exist without others."""
        local, model = self._disease_free, self.model
        if isinstance(local, ConvergenceError):
            return ""
        absent = ~local.solution.present & ~model.positive
        classes = self.structure.classes(model.infected | absent)
        apart = sum(model.infected[states].any() for states in classes)
        if apart <= len(self.structure.classes(model.infected)):
            return ""
        return (
            "These states are zero without infection, and decide which infected states feed one "
            f"another: {', '.join(np.array(model.states)[absent][:10])}. List them in `positive`."
        )

    def endemic(self, thorough: bool = True) -> list[Solution]:
        """Endemic orbits of one period, the stable ones first. Raises if one must exist and none is found."""
        found: list[Solution] = []
        if self.hint is not None and self.hint[self.model.infected].any():
            with suppress(ConvergenceError):
                found = self._infected([self.starter().nearest(self.hint).solution])
        unsure = self.invadable()
        if not found and (thorough or unsure):
            try:
                found = self._infected(endemic_orbits(self.disease_free()))
            except ConvergenceError:
                unsure = True
        if not found and unsure:
            found = next(
                ([solution] for solution in self.scattered(1, 16, 0) if self._infected([solution])),
                [],
            )
            if not found and self.invadable():
                raise ConvergenceError(
                    "the disease-free orbit is unstable, but no endemic orbit of one period was found"
                )
        return found

    def _infected(self, solutions: list[Solution]) -> list[Solution]:
        return [
            solution for solution in solutions if solution.values[..., self.model.infected].any()
        ]

    def any_orbit(self, periods: int = 1) -> Solution:
        """Some orbit of a model without infected states, or of more than one period."""
        starter, reason, fallback = self.starter(periods), "none has that least period", None
        try:
            solution = starter.nearest(
                self.default, near=np.inf if self.hint is None else 0.02
            ).solution
            if solution.least_periods() == periods:
                return solution
            fallback = solution
        except ConvergenceError as error:
            reason = str(error)
        for solution in self.scattered(
            periods, 16 if periods == 1 else 64, 0, [fallback] if fallback else []
        ):
            if solution.least_periods() == periods:
                return solution
        raise ConvergenceError(reason)

    def scattered(
        self, periods: int, starts: int, seed: int, known: Sequence[Solution] = ()
    ) -> Iterator[Solution]:
        """Orbits that Newton's method reaches from seeded starts round the default and `known` ones."""
        centres = [self.default, *(solution.x0 for solution in known)]
        if self._may_swing and self.default.any():
            centres.append(np.zeros(self.model.size))
        with suppress(ConvergenceError):
            if self.model.infected.any():
                centres.append(self.disease_free().solution.x0)
        rough = replace(self.settings, tolerance=max(ROUGH, self.settings.tolerance))
        starter = replace(self.starter(periods), settings=rough)
        met: list[Array] = []
        for candidate in multistart(starter, np.array(centres), starts, seed):
            with suppress(ConvergenceError):
                solution = settle(candidate, hasty=True).solution
                size = np.abs(solution.x0) + 1e-3 * solution.scale * ~solution.logged
                if not any((np.abs(solution.x0 - x0) <= 1e-6 * size).all() for x0 in met):
                    met.append(solution.x0)
                    yield solve(replace(solution, settings=self.settings)).solution
