"""Branches of orbits in one parameter, and the diagram that holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..inputs import Array, known_name, number
from .orbit import Orbit, distinct
from .point import SpecialPoint, point_tables
from .table import Columns, Summary, Tabular, columns_of


class BranchEnd(NamedTuple):
    """Why a branch or a curve stops at one of its ends.

    reason: "bound", "closed", "joined" (it meets the branch of half its period), "negative"
    (a state would turn negative), or, if the branch goes on but the computation does not,
    "failed", "max_points" or "interrupted".
    """

    reason: str
    message: str

    @property
    def complete(self) -> bool:
        """Whether the branch really ends here."""
        return self.reason in ("bound", "closed", "joined", "negative")


@dataclass(eq=False, repr=False)
class Branch(Tabular):
    """Orbits along one branch, in order, with the special points among them.

    ends: why the first and the last orbit are the first and the last.
    unresolved: parameter intervals where stability changes at no point that could be located.
    """

    parameter: str
    bounds: tuple[float, float]
    orbits: list[Orbit]
    points: list[SpecialPoint]
    ends: tuple[BranchEnd, BranchEnd]
    unresolved: list[tuple[float, float]] = field(default_factory=list)
    _marks: list[int] = field(default_factory=list)  # where in `orbits` each of `points` lies
    _r0: Array | None = None

    @property
    def values(self) -> Array:
        """The parameter's value at each orbit."""
        return np.array([orbit.params[self.parameter] for orbit in self.orbits])

    @property
    def stable(self) -> Array:
        """Whether each orbit is stable."""
        return np.array([orbit.stable for orbit in self.orbits])

    @property
    def periods(self) -> int:
        """The number of forcing periods in each orbit."""
        return self.orbits[0].periods

    @property
    def disease_free(self) -> bool:
        """Whether every infected state is zero all along."""
        return all(orbit.disease_free for orbit in self.orbits)

    @property
    def r0(self) -> Array:
        """The basic reproduction number at each of `values`."""
        if self._r0 is None:
            source = self.orbits[0]._model("R0 along a branch")
            self._r0 = np.array([source.r0(orbit) for orbit in self.orbits])
        return self._r0

    @property
    def complete(self) -> bool:
        """Whether both ends are true ends and every change of stability is explained."""
        return all(end.complete for end in self.ends) and not self.unresolved

    def at(self, value: float) -> list[Orbit]:
        """The orbits of this branch at exactly `value`, each solved there."""
        value = number(value, self.parameter)
        stored, passed = places_of(self.values, value)
        found = [self.orbits[index] for index in stored]
        for index in passed:
            source = self.orbits[index]._model("Solving between the stored orbits")
            found.append(source.on_branch(self, index, value))
        return distinct(found)

    def to_dict(self) -> Columns:
        """One row an orbit: the parameter, `x0`, each state's range, stability and any label."""
        return _orbit_columns([self])

    def _problems(self, name: str) -> list[str]:
        stops = [f"{name}: {end.message}" for end in self.ends if not end.complete]
        return list(dict.fromkeys(stops)) + [
            f"{name}: stability changes for {self.parameter} between {lo:.11g} and {hi:.11g} at "
            "no point that could be located. The model may not be smooth there."
            for lo, hi in self.unresolved
        ]

    def _row(self) -> list[object]:
        kind = "disease-free" if self.disease_free else ""
        ends = [
            f"{value:.8g} ({end.reason if end.complete else end.reason.upper()})"
            for value, end in zip(self.values[[0, -1]], self.ends)
        ]
        return [self.periods, len(self.orbits), *ends, kind]

    def _summary(self) -> Summary:
        return Summary(
            f"Branch in {self.parameter}" + ("" if self.complete else " (INCOMPLETE)"),
            [[_BRANCH_HEADING, self._row()], *point_tables(self.points)],
            self._problems("The branch"),
        )


_BRANCH_HEADING = ["periods", "orbits", "from", "to", ""]


@dataclass(eq=False, repr=False)
class Diagram(Tabular):
    """Every branch that was reached, each once. `diagram["PD1"]` is the point with that label.

    points: each special point once, by increasing value.
    gaps: what may be missing besides the unfinished branches, in words.
    notes: what was left out on purpose, such as branches past `max_periods`.
    """

    parameter: str
    bounds: tuple[float, float]
    branches: list[Branch]
    points: list[SpecialPoint]
    gaps: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def problems(self) -> list[str]:
        """Every reason why the diagram may be incomplete."""
        per_branch = (b._problems(f"Branch {n}") for n, b in enumerate(self.branches))
        return [problem for problems in per_branch for problem in problems] + self.gaps

    @property
    def complete(self) -> bool:
        """Whether nothing failed."""
        return not self.problems

    def __getitem__(self, label: str) -> SpecialPoint:
        labelled = {point.label: point for point in self.points}
        return labelled[known_name(label, labelled, "label")]

    def at(self, value: float) -> list[Orbit]:
        """Each orbit at exactly `value`, once, whatever its phase."""
        value = number(value, self.parameter)
        if not self.bounds[0] <= value <= self.bounds[1]:
            raise ModelError(
                f"{self.parameter} = {value:g} lies outside the diagram's range {self.bounds}. "
                "Compute a diagram over a wider range."
            )
        # At a PD the doubled branch starts with the parent's orbit, gone through twice.
        doubled = {
            id(branch.orbits[index])
            for branch in self.branches
            for index, end in zip((0, -1), branch.ends)
            if end.reason == "joined"
        }
        found = [orbit for branch in self.branches for orbit in branch.at(value)]
        return distinct([orbit for orbit in found if id(orbit) not in doubled])

    def to_dict(self) -> Columns:
        """The rows of all branches, with the number of each row's branch."""
        numbers = [n for n, branch in enumerate(self.branches) for _ in branch.orbits]
        return columns_of(_orbit_columns(self.branches), {"branch": np.array(numbers)})

    def _summary(self) -> Summary:
        lo, hi = self.bounds
        title = f"Diagram in {self.parameter} from {lo:g} to {hi:g}"
        rows = [[n, *branch._row()] for n, branch in enumerate(self.branches)]
        return Summary(
            title + ("" if self.complete else " (INCOMPLETE)"),
            [[["branch", *_BRANCH_HEADING], *rows], *point_tables(self.points)],
            ["No special points."] * (not self.points) + self.notes + self.problems,
        )


def places_of(values: Array, value: float) -> tuple[list[int], list[int]]:
    """Where `values` equals `value`, and where it passes `value` on the way to its next entry."""
    signs = np.sign(values - value)
    return np.flatnonzero(signs == 0).tolist(), np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist()


def _orbit_columns(branches: Sequence[Branch]) -> Columns:
    orbits = [orbit for branch in branches for orbit in branch.orbits]
    if not orbits:
        return {}
    labels: list[str] = []
    for branch in branches:
        marked = {mark: point.label for point, mark in zip(branch.points, branch._marks)}
        labels += [marked.get(index, "") for index in range(len(branch.orbits))]
    states = orbits[0].states
    ranges = {
        f"{name}_{measure}": np.array([getattr(orbit, measure)(name) for orbit in orbits])
        for name in states
        for measure in ("min", "mean", "max")
        if orbits[0].period is not None
    }
    described = {
        "periods": np.array([orbit.periods for orbit in orbits]),
        "stable": np.array([orbit.stable for orbit in orbits]),
        "point": labels,
    }
    return columns_of(
        {branches[0].parameter: np.concatenate([branch.values for branch in branches])},
        dict(zip(states, np.array([orbit.x0 for orbit in orbits]).T)),
        ranges,
        described,
    )
