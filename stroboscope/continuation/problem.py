"""What the engine asks of a problem: a residual with one unknown more than it has equations.

The engine sees vectors `z`. A problem is one layout of them; refining a mesh gives another problem,
which can import the vectors of the first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ..inputs import Array


class Rejected(Exception):
    """This step cannot be trusted. A shorter one may do."""


class Bound(NamedTuple):
    """The range of a parameter, which is entry `index` of z, counted from the end."""

    name: str
    index_in_z: int
    lo: float
    hi: float


class Local(Protocol):
    """The residual and its Jacobian at one z."""

    @property
    def misfit(self) -> float:
        """The size of the residual."""

    def solve(self, normal: Array) -> tuple[Array, Array, float]:
        """Newton's step at right angles to `normal`, a tangent, and the step's relative size."""

    def observe(self) -> Any:
        """What a watcher needs to know of this point."""


class Problem(Protocol):
    bounds: Sequence[Bound]
    tolerance: float
    # The solution has kinks that move with the parameters, so its path is rough in z.
    sliding: bool

    def linearize(self, z: Array) -> Local: ...

    def shortcut(self, z: Array, normal: Array, enough: float) -> tuple[Array, Array, Local] | None:
        """What Newton's method would give, if there is a quicker way to it."""

    def normalized(self, z: Array) -> Array:
        """The one z that stands for the same solution. Raises `Rejected` if there is none."""

    def cleaned(self, z: Array, noise: float) -> Array:
        """The solution `z` without what is left of parts that have converged to zero."""

    def metric(self, z: Array) -> Array:
        """The weights of a squared length in which 1 is a large change."""

    def fitted(self, z: Array) -> Any:
        """A problem whose layout is valid at the predicted `z`."""

    def anchored(self, z: Array) -> Any:
        """The problem that the solution `z` belongs to, if Newton's method has moved the layout."""

    def adapted(self, z: Array, local: Any, attempt: int) -> tuple[Any, bool]:
        """The problem to go on with from the solution `z`, and whether this one was accurate."""

    def refined(self, z: Array) -> Any:
        """The problem on a finer mesh."""

    def imported(self, other: Any, z: Array) -> Array:
        """`z` of the problem `other` in this layout."""

    def imported_direction(self, other: Any, z: Array, direction: Array) -> Array:
        """A direction at `z` of the problem `other` in this layout."""

    def margins(self, z: Array) -> list[float]:
        """Numbers that must not turn negative in this layout. The last ones are the `walls`."""

    def walls(self, z: Array) -> list[float]:
        """The margins that depend on the parameters alone, and so can be foreseen."""

    def beyond(self, point: Point, margin: int) -> Point | str:
        """The next point past a margin that has reached zero, or why there is none."""

    def vanishing(self, z: Array, predicted: Array) -> float:
        """The share of the way to `predicted` at which the layout ends; above 1 if it does not."""

    def distance(self, z: Array, other: Any, other_z: Array) -> float:
        """How far apart two solutions are, in any two layouts."""


@dataclass
class Event:
    """What makes a point special.

    precision: the estimated error of the first parameter.
    turning: the curve turns back in its last parameter here.
    met: the curve has reached this point from the side, along the branch that is born here.
    final: why the curve ends here, if it does.
    """

    kind: str
    multiplicity: int = 1
    precision: float = 0.0
    turning: bool = False
    met: bool = False
    final: str = ""


@dataclass(eq=False)
class Point:
    """A solution with its tangent. `position` is the arclength from the start."""

    problem: Any
    z: Array
    tangent: Array
    observed: Any
    position: float = 0.0
    event: Event | None = None

    @property
    def value(self) -> float:
        """The last parameter."""
        return self.z.item(-1)

    @property
    def pace(self) -> float:
        """The last parameter's share of the tangent's length, with its sign."""
        metric = self.problem.metric(self.z)
        return float(self.tangent[-1] * (metric[-1] / (metric @ self.tangent**2)) ** 0.5)

    def on(self, problem: Problem) -> Point:
        """The same point in the layout of `problem`."""
        if problem is self.problem:
            return self
        z = problem.imported(self.problem, self.z)
        tangent = problem.imported_direction(self.problem, self.z, self.tangent)
        return Point(problem, z, tangent, self.observed, self.position, self.event)
