"""A special point followed in two parameters."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..inputs import Array, number
from .branch import BranchEnd, places_of
from .orbit import Orbit
from .point import SpecialPoint
from .table import Columns, Summary, Tabular, columns_of


@dataclass(eq=False)
class CurvePoint:
    """A point of codimension two.

    kind: "CP" (cusp), "CC" (change of criticality), "R1" to "R4" (strong resonance) or "BT"
    (Bogdanov-Takens).
    value, second_value: the curve's first and second parameter there.
    """

    kind: str
    label: str
    value: float
    second_value: float
    orbit: Orbit = field(repr=False)


@dataclass(eq=False, repr=False)
class Curve(Tabular):
    """Special points of one `kind` in the plane of `parameter` and `second`, in order.

    samples: the special point at each computed place, turning points included.
    points: the points of codimension two among them.
    stable_side: for an invasion threshold, 1 if the disease dies out to the left of the curve
        (as seen along it, with `parameter` as the horizontal axis) and -1 if to the right;
        0 for any other curve.
    """

    kind: str
    parameter: str
    second: str
    bounds: tuple[float, float]
    second_bounds: tuple[float, float]
    samples: list[SpecialPoint]
    points: list[CurvePoint]
    ends: tuple[BranchEnd, BranchEnd]
    stable_side: int = 0

    @property
    def orbits(self) -> list[Orbit]:
        """The orbit at each sample."""
        return [sample.orbit for sample in self.samples]

    @property
    def values(self) -> Array:
        """The first parameter at each sample."""
        return np.array([sample.value for sample in self.samples])

    @property
    def second_values(self) -> Array:
        """The second parameter at each sample."""
        return np.array([orbit.params[self.second] for orbit in self.orbits])

    @property
    def complete(self) -> bool:
        """Whether both ends are true ends."""
        return all(end.complete for end in self.ends)

    def at(self, second_value: float) -> list[SpecialPoint]:
        """The special points at exactly `second_value`, by increasing value of the first."""
        second_value = number(second_value, self.second)
        stored, passed = places_of(self.second_values, second_value)
        # A closed curve repeats its first sample at the end.
        distinct = len(self.samples) - (self.ends[1].reason == "closed")
        found = [self.samples[index] for index in stored if index < distinct]
        for index in passed:
            source = self.orbits[index]._model("Solving between the stored points")
            found.append(source.on_curve(self, index, second_value))
        found.sort(key=lambda point: point.value)
        return [replace(point, label=f"{self.kind}{n}") for n, point in enumerate(found, 1)]

    def to_dict(self) -> Columns:
        """One row a sample: both parameters, `x0`, and the label of any codimension-two point."""
        labels = {id(point.orbit): point.label for point in self.points}
        orbits = self.orbits
        return columns_of(
            {self.parameter: self.values, self.second: self.second_values},
            dict(zip(orbits[0].states, np.array([orbit.x0 for orbit in orbits]).T)),
            {"point": [labels.get(id(orbit), "") for orbit in orbits]},
        )

    def _summary(self) -> Summary:
        title = (
            f"{self.kind} curve in ({self.parameter}, {self.second}), {len(self.samples)} points"
        )
        ends = zip(("start", "end"), self.values[[0, -1]], self.second_values[[0, -1]], self.ends)
        rows: list[list[object]] = [["", self.parameter, self.second, ""]]
        rows += [[name, first, second, end.reason] for name, first, second, end in ends]
        rows[2:2] = [[point.label, point.value, point.second_value, ""] for point in self.points]
        failures = [end.message for end in self.ends if not end.complete]
        return Summary(title + (" (INCOMPLETE)" if failures else ""), [rows], failures)
