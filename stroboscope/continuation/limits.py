"""Where a step meets a bound of the range, or a margin of its problem's layout."""

from __future__ import annotations

import numpy as np

from ..inputs import Array
from ..roots import find_root
from .corrector import CLOSE, Arc, Line
from .problem import Point, Problem, Rejected

_SLACK = 1e-11


def first_bound(
    point: Point, target: Array, slack: float = 0.0
) -> tuple[tuple[int, float] | None, float]:
    """The first bound on the way to `target`, as an index in z and a value, and the share of the way."""
    first, least = None, np.inf
    for _, index, lo, hi in point.problem.bounds:
        end, extra = target.item(index), slack * (hi - lo)
        value = lo if end < lo - extra else hi if end > hi + extra else None
        if (
            value is not None
            and (share := (value - point.z[index]) / (end - point.z[index])) < least
        ):
            first, least = (index, value), share
    return first, least


def first_wall(head: Point, predict: Arc | Line, reach: float) -> tuple[float, int] | None:
    """The distance to just before the first wall within `reach`, and the number of that wall."""
    walls, first = head.problem.walls, None
    before = walls(head.z)
    for _ in before:
        after = walls(predict.ahead(reach))
        crossed = [k for k, left in enumerate(after) if left < -_SLACK]
        if not crossed:
            break
        wall = min(crossed, key=lambda k: before[k] / (before[k] - after[k] or 1.0))
        # Events that coincide at the head may stay together for a while, or part the right way first.
        aim = _SLACK / 2 if before[wall] > _SLACK else -_SLACK / 2

        def left(distance: float, wall: int = wall, aim: float = aim) -> float:
            return walls(predict.ahead(distance))[wall] - aim

        if before[wall] > aim:
            reach = find_root(left, 0.0, reach, before[wall] - aim, after[wall] - aim, 1e-13).place
        if before[wall] <= aim or reach < 1e-9:
            return 0.0, wall
        first = reach, wall
    return first


def on_a_wall(point: Point, head: Point) -> bool:
    """Whether two events meet at `point` that are apart at `head`."""
    gaps = zip(point.problem.walls(point.z), head.problem.walls(head.z))
    return any(now < _SLACK / 4 < before for now, before in gaps)


def past_a_wall(point: Point) -> bool:
    """Whether the point has left its layout, so that it solves other equations than the model's."""
    return min(point.problem.walls(point.z), default=0.0) < -_SLACK


def wall_normal(problem: Problem, z: Array, wall: int) -> Array:
    """The normal that keeps the distance from a wall, and points towards it."""
    normal, left = np.zeros(len(z)), problem.walls(z)[wall]
    for _, index, lo, hi in problem.bounds:
        moved, shift = z.copy(), 1e-7 * (hi - lo) * (1 if z[index] < (lo + hi) / 2 else -1)
        moved[index] += shift
        change = left - problem.walls(moved)[wall]
        normal[index] = change / shift if abs(change) > 1e-14 else 0.0
    return normal / (np.abs(normal).max() or 1.0)


def extrapolated(arc: Arc | None, step: float, index: int, value: float) -> Point | None:
    """The point on a bound that is close ahead. Two branches may cross right there, and
    Newton's method would then give half the digits, or the wrong branch."""
    if arc is None or step > CLOSE or not step / 4 < arc.length < 10 * CLOSE:
        return None
    u = 1 + step / arc.length
    u += (value - arc.at(u)[index]) / arc.heading(u)[index]
    point, misfit = arc.interpolated(u)
    point.z[index] = value
    return point if misfit < max(0.1 * arc.problem.tolerance, 1e-11) else None


def shortened(arc: Arc, may_retry: bool) -> tuple[Arc, int | None]:
    """The arc up to the first bound or margin that it oversteps, and the number of that margin.

    If `may_retry`, a margin right at its start is left to a shorter step.
    """
    head = arc.first
    bound, share = first_bound(head, arc.second.z)
    if bound is not None and share < 1:
        index, value = bound
        if head.z[index] == value:
            raise Rejected("the branch leaves the range")
        offsets = head.z[index] - value, arc.second.z[index] - value
        u = find_root(lambda u: arc.at(u)[index] - value, 0, 1, *offsets, 1e-9).place
        arc = Arc(head, arc.pinned(u, index, value))
    return _within_margins(arc, [], may_retry)


def _within_margins(arc: Arc, met: list[int], may_retry: bool) -> tuple[Arc, int | None]:
    """Past one margin the others mean nothing, so the search goes on until no other is crossed."""
    head, margins = arc.first, arc.problem.margins(arc.second.z)
    for margin in met:
        margins[margin] = 0.0
    if not min(margins) < -_SLACK:
        return arc, met[-1] if met else None
    after = np.array(margins)
    before = np.maximum(head.problem.margins(head.z), 0)
    margin = int(
        np.argmin(np.where(after < -_SLACK, np.nan_to_num(before / (before - after), nan=1), 2))
    )
    if before[margin] <= _SLACK:
        if may_retry:
            raise Rejected("a margin is reached at once")
        return Arc(head, head, straight=True), margin

    def remaining(u: float) -> float:
        point = arc.sample(u)
        return min(1.0, point.problem.margins(point.z)[margin])

    u = find_root(remaining, 0, 1, min(1.0, before[margin]), after[margin], 1e-12).place
    return _within_margins(Arc(head, arc.sample(u)), [*met, margin], may_retry)
