"""The whole connected diagram in one parameter."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..continuation.following import Tick, both_ways, from_legs, regular_start
from ..continuation.problem import Point
from ..errors import ConvergenceError, warn
from ..inputs import count
from ..results import Branch, Diagram, Orbit, SpecialPoint
from ..results.branch import places_of
from ..settings import MAX_PERIODS, Settings, chosen
from ..shooting.probes import Range
from ..shooting.solution import Solution
from ..shooting.system import System, require_system
from .branches import imprecise, is_invasion, leaving, within
from .conversion import as_branch, as_orbit, as_range, as_solution, label
from .progress import progress
from .search import Search
from .source import Solver

_NO_ENDEMIC = "The search for an endemic orbit failed"


def bifurcation_diagram(
    system: System,
    parameter: str,
    bounds: Any,
    *,
    guess: Any = None,
    max_periods: int = 4,
    settings: Settings | None = None,
) -> Diagram:
    """Every branch that is connected to the starting orbits while `parameter` stays in `bounds`.

    It starts at the system's own value of the parameter (the nearest bound if that is outside), from
    the disease-free orbit, from `guess`, and from any endemic orbit that it can find there. It
    switches at every BP, and at every PD up to orbits of `max_periods` forcing periods.

    guess: a state, a dict by state name or an `Orbit`, or a list of these.

    Whatever fails is kept as far as it got, named in a warning, and listed in `problems`.

    >>> bifurcation_diagram(models.pulse_sirs(), "tau", (1, 20)).points[0].value
    """
    span = as_range(require_system(system), parameter, bounds)
    name, settings = system._model.names[span[0]], chosen(settings)
    max_periods = count(max_periods, "max_periods", MAX_PERIODS)
    start = system.with_params(**{name: min(max(system.params[name], span[1]), span[2])})
    guesses = _several(guess)
    search = Search(start, settings, guesses[0] if guesses else None, [span])
    for each in guesses:
        search.starter().check(search.state_of(each))
    with progress(settings.progress, "Diagram") as tick:
        builder = _Builder(search, span, max_periods, tick)
        try:
            builder.build(guesses)
        except KeyboardInterrupt:
            if not builder.diagram.branches:
                raise
            builder.diagram.gaps.append("Interrupted: branches may be missing.")
    diagram = builder.finished()
    for problem in diagram.problems + imprecise(diagram.points):
        warn(problem)
    return diagram


def _several(guess: Any) -> list[Any]:
    if guess is None:
        return []
    is_list = isinstance(guess, list | tuple) or getattr(guess, "ndim", 0) == 2
    if is_list and all(isinstance(each, Orbit | Mapping) or np.ndim(each) for each in guess):
        return list(guess)
    return [guess]


class _Builder:
    def __init__(self, search: Search, span: Range, max_periods: int, tick: Tick) -> None:
        self.search, self.span, self.max_periods, self.tick = search, span, max_periods, tick
        self.source = Solver(search.system)
        self.diagram = Diagram(search.model.names[span[0]], span[1:], [], [])
        self.waiting: deque[SpecialPoint] = deque()
        self.origins: list[SpecialPoint] = []
        self.remarks: list[tuple[SpecialPoint, list[str], str]] = []

    def build(self, guesses: list[Any]) -> None:
        search, diagram = self.search, self.diagram
        infected = search.model.infected.any()
        if infected:
            self._start(
                "The disease-free orbit was not found", lambda: [search.disease_free().solution]
            )
        for number, guess in enumerate(guesses, 1):
            self._start(
                f"Guess {number} led to no orbit", lambda guess=guess: [self._solved(guess)]
            )
        if infected:
            self._start_endemic()
            if diagram.problems and (advice := search.advice_on_zeros()):
                diagram.gaps.append(advice)
        elif not guesses:
            self._start("No orbit was found to start from", lambda: [search.any_orbit()])
        if not diagram.branches:
            raise ConvergenceError(" ".join(diagram.gaps) + " Give a `guess` nearer to an orbit.")

    def _solved(self, guess: Any) -> Solution:
        """An orbit of this system is a start as it stands, at whatever value of the parameter."""
        search, free = self.search, {self.diagram.parameter: 0}
        is_ours = (
            isinstance(guess, Orbit)
            and guess._source
            and guess._source.system._model is search.model
        )
        if is_ours and guess.params | free == dict(search.system.params) | free:
            return within(guess, self.span, search.settings, self.tick)
        solution = search.from_guess(guess)
        return solution.shortened(solution.least_periods())

    def _start_endemic(self) -> None:
        """Look for an endemic orbit of one period wherever one is missing.

        After a backward bifurcation its branch may join the threshold only outside the range.
        """
        search, diagram = self.search, self.diagram
        start = search.system.params[diagram.parameter]
        # On a threshold the search would find an orbit too faint to follow.
        clear = all(
            p.kind != "BP" or abs(p.value - start) > 1e-8 * abs(start) for p in diagram.points
        )
        if (
            clear
            and not self._has_endemic(start)
            and (search.invadable() or not self._has_endemic())
        ):
            self._start(_NO_ENDEMIC, lambda: search.endemic(thorough=not diagram.points))
        for value in self._unstable_ends():
            # A remark on a threshold tells the reader already why its branch is not there.
            told = diagram.problems or any(point.kind == "BP" for point, _, _ in self.remarks)
            if value != start and not self._has_endemic(value) and not told:
                system = search.system.with_params(**{diagram.parameter: value})
                there = Search(system, search.settings, search.default, [self.span])
                self._start(_NO_ENDEMIC, partial(self._endemic_at_a_bound, there))

    def _endemic_at_a_bound(self, search: Search) -> list[Solution]:
        """There need be none, as when the infection drives its hosts extinct."""
        try:
            return search.endemic(thorough=False)
        except ConvergenceError as error:
            name = self.diagram.parameter
            self.diagram.notes.append(f"At {name} = {search.system.params[name]:.10g} {error}.")
            return []

    def _has_endemic(self, value: float | None = None) -> bool:
        """Whether there is an endemic branch of one period, and one that passes `value` if given."""
        return any(
            value is None or branch.values.min() <= value <= branch.values.max()
            for branch in self.diagram.branches
            if branch.periods == 1 and not branch.disease_free
        )

    def _unstable_ends(self) -> list[float]:
        """The bounds at which a disease-free branch is unstable."""
        ends = [b.orbits[k] for b in self.diagram.branches for k in (0, -1)]
        values = {o.params[self.diagram.parameter] for o in ends if not o.stable and o.disease_free}
        return [value for value in self.span[1:] if value in values]

    def _start(self, failure: str, find: Any) -> None:
        try:
            for solution in find():
                self._follow(solution)
        except ConvergenceError as error:
            self.diagram.gaps.append(f"{failure}: {str(error).rstrip('.')}.")
        while self.waiting:
            point = self.waiting.popleft()
            if point.kind == "LP" and point.multiplicity > 1:
                gap = (
                    f"{point.multiplicity} folds coincide, so further branches may pass through it"
                )
                self.remarks.append((point, self.diagram.gaps, gap))
            try:
                if point.kind in ("BP", "PD") and point in self.diagram.points:
                    self._switch(point)
            except ConvergenceError as error:
                self.remarks.append((point, self.diagram.gaps, str(error).rstrip(".")))

    def _follow(self, solution: Solution) -> None:
        start = regular_start(solution, self.span)
        if self._is_new(start):
            self._add(as_branch(self.source, *both_ways(start, self.tick)))

    def _switch(self, point: SpecialPoint) -> None:
        diagram, search = self.diagram, self.search
        solution = as_solution(point.orbit, settings=search.settings, structure=search.structure)
        if point._met and (point.kind == "PD" or is_invasion(solution)):
            self._follow(solution)
            if point not in diagram.points:  # The parent branch has found it anew.
                return
        if point.kind == "PD" and 2 * point.orbit.periods > self.max_periods:
            note = f"the doubled branch is past max_periods = {self.max_periods}"
            self.remarks.append((point, diagram.notes, note))
            return
        found = leaving(point, solution, self.span)
        self.remarks += [(point, diagram.gaps, gap) for gap in found.gaps]
        self.remarks += [(point, diagram.notes, note) for note in found.notes]
        for legs in found.starts:
            if self._is_new(legs[-1][-1]):
                self._add(as_branch(self.source, *from_legs(legs, self.tick), point))
                self.origins.append(point)
        passes = [each for branch in diagram.branches for each in branch.points] + self.origins
        if found.starts and sum(self._same(point, each) for each in passes) < 2:
            self.remarks.append((point, diagram.gaps, "the branch born there was not reached"))

    def _is_new(self, point: Point) -> bool:
        """Whether `point` lies on none of the branches so far, and there is room for its own."""
        diagram = self.diagram
        orbit = as_orbit(self.source, point.problem.solution(point.z), point.observed)
        if any(self._holds(branch, orbit, point.value) for branch in diagram.branches):
            return False
        if len(diagram.branches) >= self.search.settings.max_branches:
            diagram.gaps.append("There are more branches. Raise Settings(max_branches=...).")
            return False
        return True

    def _holds(self, branch: Branch, orbit: Orbit, value: float) -> bool:
        if branch.periods != orbit.periods:
            return False
        stored, passed = places_of(branch.values, value)
        present, near = orbit._present.tolist(), {*stored, *passed, *(k + 1 for k in passed)}
        if not any(branch.orbits[k]._present.tolist() == present for k in near):
            return False
        others = [branch.orbits[index] for index in stored]
        others += [self.source.on_branch(branch, index, value, checked=False) for index in passed]
        return any(orbit._matches(other) for other in others)

    def _add(self, branch: Branch) -> None:
        """Keep the branch, with one object for each special point however many branches share it."""
        diagram = self.diagram
        diagram.branches.append(branch)
        for point in list(branch.points):
            twin = next((known for known in diagram.points if self._same(known, point)), None)
            # A point is known best from its parent branch.
            kept, dropped = (
                (twin, point) if twin and (point._met or not twin._met) else (point, twin)
            )
            if kept is point:
                diagram.points = [known for known in diagram.points if known is not twin] + [point]
                self.waiting.append(point)
            for other in diagram.branches:
                other.points = [kept if each is dropped else each for each in other.points]
        if any(end.reason == "interrupted" for end in branch.ends):
            raise KeyboardInterrupt

    def _same(self, first: SpecialPoint, second: SpecialPoint) -> bool:
        if first is second:
            return True
        size = max(abs(first.value), 1e-3 * (self.span[2] - self.span[1]))
        near = abs(first.value - second.value) <= 1e-8 * size + 10 * (
            first.precision + second.precision
        )
        return near and first.kind == second.kind and first.orbit._matches(second.orbit, 1e-4)

    def finished(self) -> Diagram:
        diagram = self.diagram
        diagram.points.sort(key=lambda point: point.value)
        label(diagram.points)
        for point, remarks, text in self.remarks:
            remarks.append(
                f"At {next(p.label for p in diagram.points if self._same(p, point))} {text}."
            )
        diagram.gaps = list(dict.fromkeys(diagram.gaps))
        diagram.notes = list(dict.fromkeys(diagram.notes))
        return diagram
