"""The orbit at a given parameter value between two neighbours on a branch."""

from contextlib import suppress

from ..shooting.solution import Solution
from .corrector import TIGHT, correct
from .interpolation import at_value
from .orbit_problem import OrbitProblem
from .problem import Point, Rejected
from .vectors import axis


def orbit_between(problem: OrbitProblem, first: Solution, second: Solution, value: float) -> Point:
    """`at_value`, made sure to stay off the parent where one neighbour is a period doubling."""
    ends = problem.vector(first), problem.vector(second)
    gaps = [problem.solution(end).half_gap if first.periods % 2 == 0 else 0.0 for end in ends]
    if not min(gaps) < 1e-3 * max(gaps):
        return at_value(problem, *ends, value)
    origin, doubled = ends if gaps[0] < gaps[1] else ends[::-1]
    # The gap between the two halves grows as the root of the distance.
    share = abs((value - origin[-1]) / (doubled[-1] - origin[-1])) ** 0.5

    def is_doubled(point: Point) -> bool:
        return point.problem.solution(point.z).half_gap > 0.1 * share * max(gaps)

    with suppress(Rejected):
        if is_doubled(point := at_value(problem, *ends, value)):
            return point
    z = origin + share * (doubled - origin)
    z[-1] = value
    if is_doubled(point := correct(problem, z, axis(z, -1), axis(z, -1), TIGHT)):
        return point
    raise Rejected("Newton's method falls onto the branch of half the period")
