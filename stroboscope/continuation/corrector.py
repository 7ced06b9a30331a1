"""Newton's method on a hyperplane, and the cubic arc between two points that predicts for it."""

from __future__ import annotations

from math import asin, sqrt

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from .problem import Local, Point, Problem, Rejected
from .vectors import axis, combination, length, products

_MOST_ITERATIONS = 10
_MOST_REFITS = 25
# The last Newton step of a point that is reported as exact, and of any other, over the tolerance.
# The step is still applied, so only the multipliers lag behind by that much.
TIGHT, LOOSE = 0.1, 100.0
# Whatever the tolerance, rougher tangents would hide a jump between branches.
_ROUGHEST = 1e-6
# Over this length an arc is the branch itself, to the last digits.
CLOSE = 2e-3


def newton(
    problem: Problem, z: Array, normal: Array, strictness: float
) -> tuple[Array, Array | None, Local]:
    """The solution, its tangent (`None` at an exactly singular one) and its linearisation."""
    enough = min(strictness * problem.tolerance, _ROUGHEST)
    found = problem.shortcut(z, normal, enough)
    if found is not None:
        return found
    last = np.inf
    held = np.flatnonzero(normal[-2:]) - 2 if np.count_nonzero(normal) == 1 else None
    for iteration in range(_MOST_ITERATIONS):
        z = problem.normalized(z)
        local = problem.linearize(z)
        try:
            step, tangent, size = local.solve(normal)
        except np.linalg.LinAlgError:
            if local.misfit < 1e-14:
                return z, None, local
            raise Rejected("the Jacobian is singular") from None
        if not size < np.inf:
            raise Rejected("the equations give non-finite values")
        if held is not None:
            step[held] = 0
        # An unknown that the prediction left out may move the others only in the second step.
        stalled = size > (last / 2 if iteration > 2 else last if iteration == 2 else max(last, 0.1))
        # Next to a singular point rounding sets a floor under the steps.
        if size <= enough or (stalled and last < 1e-6 and local.misfit < 1e-12):
            return (z if stalled else problem.normalized(z + step)), tangent, local
        if stalled:
            break
        z, last = z + step, size
    raise Rejected("Newton's method does not converge")


def correct(
    problem: Problem, z: Array, heading: Array, normal: Array, strictness: float = LOOSE
) -> Point:
    """The point on the hyperplane through `z`, on a mesh that resolves it, facing along `heading`."""
    point = Point(problem, z, heading, None)
    try:
        following = problem.fitted(z)
        for attempt in range(_MOST_REFITS):
            if following is not point.problem:
                point, normal = _carried(point, normal, following)
            z, tangent, local = newton(following, point.z, normal, strictness)
            tangent = point.tangent if tangent is None else tangent
            following = following.anchored(z)
            point = Point(following, following.cleaned(z, 1e-12), tangent, None)
            following, accurate = following.adapted(z, local, attempt)
            if accurate:
                point.observed = local.observe()
                return point.on(following)
    except (ConvergenceError, np.linalg.LinAlgError) as error:
        raise Rejected(str(error)) from error
    raise Rejected("no mesh resolves the orbit; the equations may not be smooth")


def _carried(point: Point, normal: Array, problem: Problem) -> tuple[Point, Array]:
    moved = point.on(problem)
    if np.count_nonzero(normal) == 1 and normal[-2:].any():
        return moved, np.concatenate([np.zeros(len(moved.z) - 2), normal[-2:]])
    if moved.z is point.z:
        return moved, normal
    metric = point.problem.metric(point.z)
    direction = np.divide(normal, metric, out=np.zeros(len(normal)), where=metric > 0)
    return moved, problem.metric(moved.z) * problem.imported_direction(
        point.problem, point.z, direction
    )


class Line:
    """The tangent at a point, which predicts as an `Arc` does until there is one."""

    def __init__(self, point: Point) -> None:
        self.metric = point.problem.metric(point.z)
        self.tangent_length = length(self.metric, point.tangent)
        self._start, self._unit = point.z, point.tangent / self.tangent_length

    def ahead(self, distance: float) -> Array:
        return self._start + distance * self._unit

    def heading_ahead(self, distance: float) -> Array:
        return self._unit


class Arc:
    """The cubic through two points and their tangents, in the second one's layout.

    The share `u` runs from 0 at the first point to 1 at the second.
    """

    def __init__(self, first: Point, second: Point, straight: bool = False) -> None:
        self.first, self.second, self.problem = first, second, second.problem
        start = first.on(self.problem)
        self.metric = self.problem.metric(second.z)
        self.chord = second.z - start.z
        ends = [self.chord] * 2 if straight else [start.tangent, second.tangent]
        self._terms = start.z, self.chord, *ends
        chord, with_first, with_second, leaving, both, arriving = products(
            self.metric, self._terms[1:]
        )
        chord, leaving, self.tangent_length = (
            sqrt(chord),
            sqrt(leaving) or 1.0,
            sqrt(arriving) or 1.0,
        )
        cosine = both / leaving / self.tangent_length if arriving else 1.0
        self.angle = 2 * asin(sqrt(min(1.0, max(0.0, (1 - cosine) / 2))))
        # On a circle the chord lies midway between the tangents. A jump sideways moves it off.
        along = (with_first / leaving + with_second / self.tangent_length) / 2
        self.skew = sqrt(max(0.0, 1 - along**2 / max(chord**2 * (1 + cosine) / 2, 1e-300)))
        self.length = chord * (1 + self.angle**2 / 24)
        self._stretches = self.length / leaving, self.length / self.tangent_length
        self._offsets: dict[float, Array] = {}

    def at(self, u: float) -> Array:
        leaving, arriving = self._stretches
        weights = (1.0, u * u * (3 - 2 * u), leaving * u * (1 - u) ** 2, arriving * u * u * (u - 1))
        return combination(weights, self._terms)

    def heading(self, u: float) -> Array:
        leaving, arriving = self._stretches
        weights = (
            0.0,
            6 * u * (1 - u),
            leaving * (1 - u) * (1 - 3 * u),
            arriving * u * (3 * u - 2),
        )
        return combination(weights, self._terms)

    def ahead(self, distance: float) -> Array:
        """The prediction at this distance past the second point."""
        return self.at(1 + distance / self.length)

    def heading_ahead(self, distance: float) -> Array:
        return self.heading(1 + distance / self.length)

    def position(self, u: float) -> float:
        return self.first.position + u * (self.second.position - self.first.position)

    def guess(self, u: float) -> Array:
        """`at(u)`, improved by the correction that the nearest sample needed."""
        near = min([0.0, 1.0, *self._offsets], key=lambda known: abs(known - u))
        if not 0 < near < 1:
            return self.at(u)
        return self.at(u) + self._offsets[near] * min((u * (1 - u) / (near * (1 - near))) ** 2, 2.0)

    def sample(self, u: float, strictness: float = TIGHT, problem: Problem | None = None) -> Point:
        """The solution across the chord from `at(u)`, on `problem` if that is given."""
        guess = Point(self.problem, self.guess(u), self.chord, None).on(problem or self.problem)
        metric = self.metric if problem is None else problem.metric(guess.z)
        point = correct(guess.problem, guess.z, guess.tangent, metric * guess.tangent, strictness)
        if problem is None:
            self._offsets[u] = self.offset(u, point)
        point.position = self.position(u)
        return point

    def offset(self, u: float, point: Point) -> Array:
        """How far `point` lies from `at(u)`. Raises `Rejected` if that is too far for one branch."""
        offset = self.problem.imported(point.problem, point.z) - self.at(u)
        if length(self.metric, offset) > (0.3 + self.problem.sliding) * self.length + 1e-9:
            raise Rejected("the step passes from one branch to another")
        return offset

    def interpolated(self, u: float) -> tuple[Point, float]:
        """`at(u)` with no correction, which a singular point would not bear, and its misfit."""
        guess = Point(
            self.problem,
            self.problem.normalized(self.at(u)),
            self.heading(u),
            None,
            self.position(u),
        )
        point = guess.on(self.problem.fitted(guess.z))
        local = point.problem.linearize(point.z)
        if not local.misfit < np.inf:
            raise Rejected("the equations give non-finite values")
        point.observed = local.observe()
        return point, local.misfit

    def pinned(self, u: float, index: int, value: float) -> Point:
        """The solution near `at(u)` at which entry `index` of z is exactly `value`."""
        z, heading = self.guess(u), self.heading(u)
        z[index] = value
        point = correct(
            self.problem, z, heading, axis(z, index, np.sign(heading[index]) or 1.0), TIGHT
        )
        point.position = self.position(u)
        return point
