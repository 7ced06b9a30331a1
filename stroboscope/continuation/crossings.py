"""Keeping a step on its own branch where another one crosses it at a fine angle.

Newton's method may land on the other branch there, with no sign in the tangent or in the count of
unstable multipliers. But the test function for the multiplier 1 then runs towards zero and bounces
back, where it should have passed through.
"""

from collections.abc import Sequence
from operator import lt

# A step may cut the function to this share. From nearer to zero a bounce could not be told.
_STEEPEST_FALL = 0.2
_SINGULAR = 1e-3
_ROUNDING = 1e-9


def falls_steeply(before: float, after: float) -> bool:
    """Whether a size that is more than rounding has all but vanished in one step."""
    return before > _ROUNDING and after < _STEEPEST_FALL * before


def may_have_jumped(
    positions: Sequence[float], values: Sequence[float], explained: bool, last: bool
) -> bool:
    """Whether the last of two to four values of the test function calls for a shorter step.

    `explained`: the step changes a count or turns back, so a point in it will be located.
    `last`: it is a short one to a bound, and so cannot avoid a singular point that lies there.
    """
    if abs(values[-2]) < _ROUNDING:
        return False
    share = values[-1] / values[-2]
    if abs(share) < _SINGULAR:
        return not last
    if explained or share < 0:
        return False
    if share < _STEEPEST_FALL:
        return True
    if len(values) == 2 or not all(map(lt, positions, positions[1:])):
        return False
    # The secant and the parabola through the points before must both foretell a zero.
    place, head, before = positions[-1], positions[-2], positions[-3]
    slope = (values[-2] - values[-3]) / (head - before)
    expected = values[-2] + slope * (place - head)
    if expected / values[-2] > 0 or len(values) == 3:
        return expected / values[-2] <= 0
    earlier = (values[-3] - values[-4]) / (before - positions[-4])
    bend = (slope - earlier) / (head - positions[-4])
    return (expected + bend * (place - head) * (place - before)) / values[-2] <= 0
