"""From a guess to an orbit: first candidates, the coordinates to try them in, and the choice."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import radau
from ..errors import ConvergenceError, ModelError
from ..inputs import Array
from ..results.profile import Profile
from ..settings import Settings
from .course import single_run
from .kernel import Flags, Inputs
from .linearization import Linearization
from .march import Track
from .mesh import Mesh, Skeleton, mesh_like
from .model import PERIOD
from .newton import solve
from .solution import Solution
from .structure import Structure

# Runs that only make a start for Newton's method need no more accuracy or patience than this.
ROUGH = 1e-6
PATIENCE = 1500


@dataclass(frozen=True)
class Starter:
    """Makes and solves candidates for orbits of `periods` periods at one theta."""

    structure: Structure
    settings: Settings
    theta: Array
    periods: int = 1

    @cached_property
    def skeleton(self) -> Skeleton:
        return Skeleton.at(self.structure.model, self.theta, self.periods)

    def constant(self, state: Array) -> Solution:
        """The candidate that stays at `state`."""
        model = self.structure.model
        if model.autonomous:
            return self._candidate(None, state[None, None].copy())
        mesh = self.skeleton.uniform(model.times(self.theta)[0], self.structure.least_steps)
        return self._candidate(mesh, np.tile(state, (len(mesh), model.stages + 1, 1)))

    def along(self, track: Track, skipped: int = 0) -> Solution:
        """The candidate that follows a run from the end of its first `skipped` periods."""
        model, profile = self.structure.model, track.profile
        if model.autonomous:
            return self.constant(profile(profile.edges[-1]))
        if model.delays:
            return self.sampled(profile, skipped * model.times(self.theta)[0][PERIOD])
        skeleton = self.skeleton
        positions = np.array(track.positions) - skipped * len(skeleton.schedule.jumps)
        keep = (positions[:-1] >= 0) & (np.diff(positions) > 0)
        values = profile.within_steps(radau.radau(model.stages).nodes)[keep]
        return self._candidate(
            Mesh(skeleton, np.append(positions[:-1][keep], positions[-1])), values
        )

    def sampled(self, profile: Profile, start: float = 0.0) -> Solution:
        """The candidate that runs through `profile` from `start` on, stretched to fit."""
        model = self.structure.model
        base, end = model.times(self.theta)[0], profile.edges[-1]
        mesh = mesh_like(
            self.skeleton, base, np.append(start, profile.edges[profile.edges > start]) - start
        )
        edges = start + mesh.edges @ base * ((end - start) / (self.periods * base[PERIOD]))
        values = profile.within_steps(radau.radau(model.stages).nodes)
        lowest = np.where(model.positive, values.min(axis=(0, 1)), -np.inf)
        return self._candidate(
            mesh, np.maximum(radau.resample(profile.edges, values, edges, model.stages), lowest)
        )

    def simulated(self, state: Array, skipped: int = 0) -> Solution:
        """The candidate that a run from `state` follows after `skipped` periods."""
        # The skeleton refuses an orbit past the limits, which must come before a long run.
        periods = self.periods if self.structure.model.autonomous else self.skeleton.periods
        duration = (skipped + periods) * self.time_unit(state)
        march = single_run(self.structure, self.theta, lambda t: state, duration, ROUGH, PATIENCE)
        if march.failures:
            raise ConvergenceError(f"in a simulation from the guess {march.failures[0]}")
        candidate = self.along(march.tracks[0], skipped)
        return replace(candidate, totals=self.structure.conserved @ state)

    def time_unit(self, state: Array) -> float:
        """The period or, for an autonomous system, the slowest time of change at `state`."""
        model = self.structure.model
        if not model.autonomous:
            return float(model.times(self.theta)[0][PERIOD])
        jacobian = self.output_at(state)[0, 0, :, 2 : 2 + model.size]
        rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian)))
        return 1 / rates[rates > 1e-9 * rates.max()].min() if rates.any() else 1.0

    def check(self, state: Array) -> None:
        """Refuse a start at which the model cannot be evaluated, or that is negative."""
        model = self.structure.model
        names = np.array(model.states)
        negative, broken = (
            model.positive & (state < 0),
            ~np.isfinite(self.output_at(state)[0, :-1, :, 0]),
        )
        if negative.any():
            raise ModelError(
                f"The start is negative in {', '.join(names[negative])}, which must be positive or zero."
            )
        if broken.any():
            raise ModelError(
                f"rhs gives a non-finite value (NaN or inf) for {', '.join(names[broken.any(axis=0)])} "
                f"at the state {state.tolist()}. Look for a division by zero, or start elsewhere."
            )

    def nearest(
        self, guess: Array, first: Solution | None = None, near: float = 0.02
    ) -> Linearization:
        """The orbit nearest `guess`. `first` is a candidate to try before all others.

        An orbit within the relative distance `near` is taken without a look for a nearer one.
        """
        self.check(guess)
        found: list[Linearization] = []
        reason = "no candidate could be made"
        for rank, make in enumerate(self._recipes(guess, first)):
            if found and (
                rank > 1 + (first is not None)
                or near == np.inf
                or _distance(found[0], guess) < near
            ):
                break
            try:
                found.append(settle(make()))
            except ConvergenceError as error:
                reason = str(error) if rank < 2 else reason
        if not found:
            raise ConvergenceError(reason)
        return (
            found[0]
            if len(found) == 1
            else min(
                found,
                key=lambda local: (self._lost_infection(local, guess), _distance(local, guess)),
            )
        )

    def _recipes(self, guess: Array, first: Solution | None) -> Iterator:
        if first is not None:
            yield lambda: first
        if not self.structure.model.autonomous:
            yield lambda: self.simulated(guess)
        # A run leaves a very unstable orbit at once; a constant stays near it.
        yield lambda: self.constant(guess)
        for skipped in (4, 40):
            yield lambda skipped=skipped: self.simulated(guess, skipped * self.periods)

    def _lost_infection(self, local: Linearization, guess: Array) -> bool:
        return bool((local.solution.zero & (guess > 0)).any())

    def disease_free(self, guess: Array) -> Linearization:
        """The orbit without infection near `guess`; if it is unstable as such, the attracting one."""
        infected = self.structure.model.infected
        state = np.where(infected, 0.0, guess)
        found, reason = None, ""
        for skipped in (None, 0, 10, 100):
            try:
                candidate = (
                    self.constant(state) if skipped is None else self.simulated(state, skipped)
                )
                candidate = replace(candidate, totals=self.structure.conserved @ guess)
                local = settle(
                    candidate.in_coordinates(candidate.logged, infected), logs=bool(skipped)
                )
            except ConvergenceError as error:
                reason = reason or str(error)
                continue
            if not _unstable_without_infection(local):
                return local
            # Of two unstable orbits, the one in which the hosts are present is meant.
            if found is None or np.count_nonzero(local.solution.x0) > np.count_nonzero(
                found.solution.x0
            ):
                found = local
        if found is None:
            raise ConvergenceError(reason)
        return found

    def _candidate(self, mesh: Mesh | None, values: Array) -> Solution:
        return Solution.from_values(self.structure, self.settings, self.theta, mesh, values)

    def output_at(self, state: Array) -> Array:
        """The kernel's output for one step over most of the period, with every stage at `state`."""
        model = self.structure.model
        stages = np.broadcast_to(state, (1, model.stages, model.size))
        past = np.repeat(stages[:, :, None], len(model.delays), axis=2)
        length = 1.0 if model.autonomous else 0.97 * model.times(self.theta)[0][PERIOD]
        return model.kernel.first(
            Inputs([0, length, 0], self.theta, stages, past), Flags(0, 0.0, False)
        )


def settle(candidate: Solution, logs: bool = True, hasty: bool = False) -> Linearization:
    """The orbit that Newton's method reaches, in its natural coordinates.

    Logs keep the iteration away from the disease-free orbit. If they lead nowhere, or are not
    wanted, plain coordinates may find an orbit on which some positive states are zero. A `hasty`
    solve, one of many, gives up early.
    """
    natural = candidate.in_coordinates(*candidate.natural_coordinates()) if logs else candidate
    attempts = [natural]
    if natural.logged.any() and not hasty:
        attempts.append(natural.in_coordinates(np.zeros_like(natural.logged), natural.zero))
    failures = []
    for attempt in attempts:
        try:
            local = solve(attempt, 25) if hasty else solve(attempt)
        except ConvergenceError as error:
            failures.append(error)
            continue
        solution = local.solution
        if _drifted(local, attempt):
            failures.append(ConvergenceError("the solutions only drift, or form a whole family"))
            continue
        if min(solution.lowest()) < -1e-9:
            failures.append(ConvergenceError("the orbit there is negative in a positive state"))
            continue
        natural = solution.in_coordinates(*solution.natural_coordinates())
        if natural is not solution:
            with suppress(ConvergenceError):
                return solve(natural)
        return local
    raise failures[0]


def _drifted(local: Linearization, start: Solution) -> bool:
    """Whether Newton's method has merely gone to where every change is lost in rounding."""
    solution = local.solution
    if solution.mesh is None or np.abs(local.spectrum().exponents[0]).min(initial=1.0) > 1e-12:
        return False
    return bool(solution.x0.any()) and not np.allclose(solution.x0, start.x0, rtol=1e-6, atol=0)


def _distance(local: Linearization, guess: Array) -> float:
    x0 = local.solution.x0
    size = np.maximum(np.abs(guess), 0.1 * np.abs(guess).max()) if guess.any() else 1.0
    return float(np.abs((x0 - guess) / size).max())


def _unstable_without_infection(local: Linearization) -> bool:
    solution = local.solution
    classes = solution.structure.classes(solution.zero)
    hosts = [True, *(not solution.model.infected[states].any() for states in classes)]
    return any(count for count, is_host in zip(local.spectrum().unstable, hosts) if is_host)
