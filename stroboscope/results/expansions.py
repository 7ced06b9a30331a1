"""The local expansions of the branch that is born at an invasion threshold."""

from dataclasses import dataclass
from typing import Any

from ..inputs import Array
from .orbit import Orbit
from .table import Columns, Summary, Tabular


@dataclass(eq=False, repr=False)
class LakmecheArino(Tabular):
    """The coefficients of the Lakmeche-Arino theorem at a threshold of `parameter`.

    With the period map P solved for all states but the invading one, y, there remains
    f(parameter, y) = y - P_y. B is its mixed second derivative and C its second derivative in y.
    a0, b0 and d0 are the theorem's a0', b0' and d0': the blocks 1 - dP_x/dx, -dP_x/dy and
    1 - dP_y/dy, with x for all other states. With two states they are numbers.
    """

    parameter: str
    value: float
    state: str
    a0: Any
    b0: Any
    d0: float
    B: float
    C: float

    @property
    def slope(self) -> float:
        """The branch is y = slope * (parameter - value), to first order."""
        return -2 * self.B / self.C

    def to_dict(self) -> Columns:
        """One row with the coefficients that are single numbers."""
        names = ("a0", "b0", "d0", "B", "C", "slope")
        return {
            name: [getattr(self, name)] for name in names if isinstance(getattr(self, name), float)
        }

    def _summary(self) -> Summary:
        rows = [
            ["coefficient", "value"],
            *([name, value] for name, (value,) in self.to_dict().items()),
        ]
        title = (
            f"Lakmeche-Arino coefficients for {self.state} at {self.parameter} = {self.value:.11g}"
        )
        return Summary(title, [rows])


@dataclass(eq=False, repr=False)
class Rabinowitz(Tabular):
    """The branch as `disease-free orbit + s * first_order(t)`, where s is `state` at t = 0+.

    mu1: on the branch, the growth rate that a small infection would have on the disease-free orbit
        is `mu1 * s` to first order. For an SIR model that rate is mean(beta S*) less the removal rate.
    first_order: the critical mode, with `state` equal to 1 at t = 0+.
    """

    parameter: str
    value: float
    state: str
    mu1: float
    first_order: Orbit

    def u11(self, t: Any) -> Array:
        """The first-order change of the first state that is not infected: the susceptibles."""
        mode = self.first_order
        return mode(t)[
            ..., next(k for k, name in enumerate(mode.states) if name not in mode.infected)
        ]

    def u21(self, t: Any) -> Array:
        """The first-order orbit of the invading state."""
        return self.first_order(t)[..., self.first_order.states.index(self.state)]

    def to_dict(self) -> Columns:
        """`t` and the first-order orbit."""
        return self.first_order.to_dict()

    def _summary(self) -> Summary:
        mode = self.first_order
        rows = [["state", "first order at t = 0+"], *zip(mode.states[:12], mode.x0)]
        title = f"Rabinowitz expansion in {self.state}(0+) at {self.parameter} = {self.value:.11g}"
        return Summary(title, [[["mu1"], [self.mu1]], rows])
