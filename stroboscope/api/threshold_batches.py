"""Sorting the points of a threshold map into batches. What no batch settles is left out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..errors import StroboscopeError
from ..inputs import Array
from ..settings import Settings
from ..shooting.batch import BatchSolver
from ..shooting.batch_endemic import orbits
from ..shooting.batch_threshold import thresholds
from ..shooting.mesh import Skeleton
from ..shooting.probes import Range
from ..shooting.schedule import Schedule, require_continuous
from ..shooting.system import System
from .search import Search

# Entries of the stage Jacobians in one batch, before its mesh is halved. This bounds the memory.
_MOST_ENTRIES = 200_000
# Points that one mesh does not settle start afresh on the next, with this many times the steps.
_REFINEMENTS = (1, 3, 9)


class State(NamedTuple):
    """What a map keeps of an orbit."""

    x0: Array
    endemic: bool
    stable: bool
    multiplier: float


class _Member(NamedTuple):
    key: int
    search: Search  # of this point, or of one that stands for it
    schedule: Schedule
    theta: Array
    start: Array
    guessed: bool  # whether `start` is the user's guess, with infection in it


# The settled members of a batch and their answers, from its solver, thetas, starts and `guessed`.
_Solve = Callable[[BatchSolver, Array, Array, Array], Mapping[int, Any]]


def batched_orbits(systems: Mapping[int, System], settings: Settings) -> dict[int, State]:
    """The orbit of each system that a batch can settle."""

    def solve(solver: BatchSolver, theta: Array, starts: Array, guessed: Array) -> dict[int, State]:
        rows = orbits(solver, theta, starts, guessed, settings.tolerance)
        least = 1.0 if len(solver.structure.conserved) else 0.0
        return {
            k: State(row[:-1], row[:-1][solver.logged].any(), row[-1] < 1, max(row[-1], least))
            for k, row in enumerate(rows)
            if np.isfinite(row).all()
        }

    return _settled(_members(systems, settings, None), solve)


def batched_thresholds(
    systems: Mapping[int, System], span: Range, scan: Array, settings: Settings
) -> dict[int, float]:
    """The threshold of each system that a batch can settle. They stand at the lower bound."""

    def solve(solver: BatchSolver, theta: Array, starts: Array, _: Array) -> dict[int, float]:
        settled, values = thresholds(solver, theta, starts, span[0], scan, settings.tolerance)
        return {k: values[k] for k in np.flatnonzero(settled).tolist()}

    return _settled(_members(systems, settings, span), solve)


def _members(
    systems: Mapping[int, System], settings: Settings, span: Range | None
) -> Iterator[_Member]:
    """The systems that suit a batch. The single calls will say what is wrong with a faulty one."""
    search = None
    for key, system in systems.items():
        model, theta = system._model, system._theta
        if model.autonomous or model.delays:
            return
        with suppress(StroboscopeError):
            # Probing costs as much as a batched solve, and a batch notices by itself if a total
            # or a zero does not hold. It cannot notice a wrong period or a brief burst of forcing.
            if search is None or model.depends_on_time:
                search = Search(system, settings, None, [span] if span else [])
            if len(search.structure.classes(model.infected)) > 1:
                search = None
                continue
            hint = system._default_guess()
            if span is not None:
                require_continuous(model, theta, span[0])
                if _totals_move(system, search.structure.conserved, span):
                    continue
            if hint is None or (hint[model.positive] >= 0).all():
                guessed = hint is not None and bool(hint[model.infected].any())
                start = search.default if hint is None else hint
                yield _Member(key, search, Schedule.at(model, theta), theta, start, guessed)


def _totals_move(system: System, conserved: Array, span: Range) -> bool:
    """Whether the guess makes a conserved total depend on the scanned parameter."""
    if not len(conserved) or not callable(system.guess):
        return False
    other = system.with_params(**{system._model.names[span[0]]: span[2]})
    first, last = (conserved @ np.asarray(each._default_guess()) for each in (system, other))
    return not np.allclose(first, last, rtol=1e-13, atol=0)


def _settled(members: Iterator[_Member], solve: _Solve) -> dict[int, Any]:
    groups = defaultdict(list)
    for member in members:
        structure, schedule = member.search.structure, member.schedule
        layout = schedule.edges.tobytes(), schedule.jumps.tobytes(), schedule.told.tobytes()
        groups[layout, structure.least_steps, len(structure.conserved)].append(member)
    answers: dict[int, Any] = {}
    for group in groups.values():
        for refinement in _REFINEMENTS:
            if waiting := [member for member in group if member.key not in answers]:
                # A mesh past the limits, or a singular step, leaves points to the single calls.
                with suppress(StroboscopeError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                    answers.update(_on_one_mesh(waiting, refinement, solve))
    return answers


def _on_one_mesh(
    members: list[_Member], refinement: int, solve: _Solve
) -> Iterator[tuple[int, Any]]:
    first = members[0]
    structure, model = first.search.structure, first.search.model
    skeleton = Skeleton.at(model, first.theta, 1, first.schedule)
    mesh = skeleton.uniform(model.times(first.theta)[0], structure.least_steps).split(refinement)
    solver = BatchSolver(structure, mesh)
    # An orbit too large for one batch gains nothing from it.
    count = _MOST_ENTRIES // (len(mesh) * model.stages * model.size**2)
    for begin in range(0, len(members) if count else 0, max(count, 1)):
        part = members[begin : begin + count]
        columns = zip(*((member.theta, member.start, member.guessed) for member in part))
        for row, answer in solve(solver, *map(np.array, columns)).items():
            yield part[row].key, answer
