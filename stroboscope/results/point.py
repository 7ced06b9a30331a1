"""A bifurcation point on a branch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..inputs import Array
from .orbit import Orbit
from .table import Columns, Summary, Tabular, columns_of


class NormalForm(NamedTuple):
    """What the second and third derivatives say about a point."""

    criticality: str | None = None
    slope: Array | None = None


@dataclass(eq=False, repr=False)
class SpecialPoint(Tabular):
    """A fold (LP), branch point (BP), period doubling (PD), torus (NS) or Hopf point (HB).

    value: the value of `parameter` there; `precision` estimates its absolute error.
    multiplicity: how many multipliers, or complex pairs, cross together.
    bounds: the range of the branch that it was found on.
    """

    kind: str
    label: str
    parameter: str
    value: float
    orbit: Orbit
    multiplicity: int
    precision: float
    bounds: tuple[float, float]
    # The direction of that branch, as the change of the orbit's nodes and then of the parameter.
    # At a BP the Jacobian alone cannot tell it from the crossing one.
    _tangent: Array
    _met: bool = False  # that branch is the one born here, and has reached its parent
    _normal_form: NormalForm | None = None

    @property
    def criticality(self) -> str | None:
        """One of "supercritical", "subcritical", "degenerate", or `None` if it has no meaning."""
        return self._analysed().criticality

    @property
    def slope(self) -> Array | None:
        """At a transcritical BP, d`x0`/d(parameter) along the crossing branch; otherwise `None`."""
        return self._analysed().slope

    def _analysed(self) -> NormalForm:
        if self._normal_form is None:
            self._normal_form = self.orbit._model("The normal form").normal_form(self)
        return self._normal_form

    def to_dict(self) -> Columns:
        """One row: label, kind, the parameter, periods, multiplicity, criticality and `x0`."""
        state = {name: [value] for name, value in zip(self.orbit.states, self.orbit.x0)}
        described = {
            "label": [self.label],
            "kind": [self.kind],
            "periods": [self.orbit.periods],
            "multiplicity": [self.multiplicity],
            "criticality": [self.criticality],
        }
        return columns_of({self.parameter: [self.value]}, state, described)

    def _summary(self) -> Summary:
        title = f"{self.label} at {self.parameter} = {self.value:.11g}"
        return Summary(title, point_tables([self]))


def point_tables(points: Sequence[SpecialPoint]) -> list[list[list[object]]]:
    """The table of `points`, or no table if there are none."""
    if not points:
        return []
    rows: list[list[object]] = [["point", points[0].parameter, "periods", "criticality", ""]]
    for point in points:
        multiple = f"multiplicity {point.multiplicity}" if point.multiplicity > 1 else ""
        # A BP of the disease-free branch is the threshold; any other point there is easily misread.
        aside = "on the disease-free branch" * (point.orbit.disease_free and point.kind != "BP")
        remark = ", ".join(filter(None, (multiple, aside)))
        rows.append([point.label, point.value, point.orbit.periods, point.criticality, remark])
    return [rows]
