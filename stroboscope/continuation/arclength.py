"""Pseudo-arclength continuation in one direction, with adaptive steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import copysign
from typing import Protocol

import numpy as np

from ..errors import ConvergenceError, ModelError
from ..inputs import Array
from ..results import BranchEnd
from ..roots import find_root
from ..settings import Settings
from .corrector import CLOSE, LOOSE, TIGHT, Arc, Line, correct
from .limits import (
    extrapolated,
    first_bound,
    first_wall,
    on_a_wall,
    past_a_wall,
    shortened,
    wall_normal,
)
from .problem import Point, Rejected
from .vectors import axis, length

_FIRST_STEP = 0.08
_SHORTEST = 1e-10
# A corner or a jump that is still there at this length is the model's own, and is stepped over.
_CORNER = 1e-7
# The turn of the tangent that a step aims at, in radians. Twice as much is refused.
_TURN = 0.35
# The corrector may move the prediction by about this share of the step.
_CORRECTION = 0.05
# The angle between the chord and the mean of the two tangents.
_SKEW = 0.05
# Refused steps, less a quarter for each good one, after which a branch is only creeping.
_MOST_SETBACKS = 80


@dataclass
class Leg:
    """The points in one direction from a start, why they stop, and what stayed unexplained."""

    points: list[Point]
    end: BranchEnd = BranchEnd("failed", "")
    unresolved: list[tuple[float, float]] = field(default_factory=list)


class Watcher(Protocol):
    """Looks at each step for the special points that it passes."""

    def strain(self, first: Point, second: Point) -> float:
        """How much changes over a step; 1 is what a step should aim at."""

    def inside(self, arc: Arc) -> list[Point]:
        """The points to put between the arc's ends. Raises `Rejected` if they cannot be told."""

    def review(self, leg: Leg) -> None:
        """Look back over the last steps for special points that no single step showed."""

    def landing(self, point: Point, predicted: Array) -> Point:
        """The special point near `predicted` at which the problem's layout ends."""


def trace(
    start: list[Point], watcher: Watcher, settings: Settings, tick: Callable[[], None]
) -> Leg:
    """Follow the curve from the last of `start` along its tangent. Whatever happens, keep the points."""
    tracer = _Tracer(Leg(list(start)), watcher, settings)
    with np.errstate(all="ignore"):
        try:
            tracer.leg.end = tracer.run(tick)
        except KeyboardInterrupt:
            tracer.leg.end = tracer.stopped("interrupted", "interrupted")
        except (ConvergenceError, ModelError) as error:
            tracer.leg.end = tracer.stopped("failed", str(error).rstrip("."))
    return tracer.leg


class _Tracer:
    def __init__(self, leg: Leg, watcher: Watcher, settings: Settings) -> None:
        self.leg, self.watcher, self.settings = leg, watcher, settings
        self.head = leg.points[-1]
        self.last_arc: Arc | None = None
        self.tried_bound = False
        self.step = _FIRST_STEP if len(leg.points) == 1 else 2 * self.head.position

    def stopped(self, reason: str, why: str) -> BranchEnd:
        head = self.leg.points[-1]
        place = ", ".join(f"{b.name} = {head.z[b.index_in_z]:.10g}" for b in head.problem.bounds)
        return BranchEnd(reason, f"stopped at {place}: {why}.")

    def run(self, tick: Callable[[], None]) -> BranchEnd:
        most = self.settings.max_points
        setbacks = 0.0
        if (
            len(self.leg.points) == 2
            and (arc := Arc(self.leg.points[0], self.head)).skew < _SKEW / 10
        ):
            self.last_arc = (
                arc  # The branch has left its origin along the direction that was tried.
            )
        while len(self.leg.points) < most:
            if self._leaving():
                return self.stopped("bound", "the end of the range")
            try:
                end = self._advance()
            except (Rejected, np.linalg.LinAlgError) as why:
                self.step *= 0.35
                if self.step < 0.02 * (self.last_arc.length if self.last_arc else 0):
                    self.last_arc = None
                if self.step < _SHORTEST:
                    return self.stopped("failed", f"{why}, however short the step")
                setbacks += 1
                if setbacks > _MOST_SETBACKS:
                    return self.stopped("failed", f"{why}, again and again")
                continue
            setbacks = max(0.0, setbacks - 0.25)
            if end is not None:
                return end
            tick()
            if self._stands_still():
                cause = "the state runs off to infinity, or through a whole family of orbits"
                return self.stopped("failed", f"{cause}, while the parameter stands still")
        return self.stopped(
            "max_points",
            f"no end after {len(self.leg.points)} points. The branch may run off to infinity; if "
            "it does not, raise Settings(max_points=...)",
        )

    def _stands_still(self) -> bool:
        points = self.leg.points
        last, earlier = points[-1], points[max(0, len(points) - 20)]
        if last.position - earlier.position < 2:
            return False
        problem, count = last.problem, len(last.problem.bounds)
        now, then = last.z[-count:].tolist(), earlier.z[-count:].tolist()
        if all(
            abs(a - b) < 1e-10 * abs(a)
            for point in points[-20:]
            for a, b in zip(now, point.z[-count:])
        ):
            return True
        if any(abs(a - b) >= 1e-4 * span for a, b, span in zip(now, then, problem.spans(last.z))):
            return False
        sizes = np.maximum(points[1].problem.sizes(points[1].z), points[1].problem.template.scale)
        return (problem.sizes(last.z) > 1e8 * sizes).any()

    def _leaving(self) -> bool:
        z, tangent = self.head.z, self.head.tangent
        for _, index, lo, hi in self.head.problem.bounds:
            value, pace = z.item(index), tangent.item(index)
            if value <= lo and pace < 0 or value >= hi and pace > 0:
                return True
        return False

    def _advance(self) -> BranchEnd | None:
        head, problem, predict = self.head, self.head.problem, self.last_arc or Line(self.head)
        metric = predict.metric
        speed = max(
            abs(head.tangent.item(index)) * metric.item(index) ** 0.5
            for _, index, _, _ in problem.bounds
        )
        longest = self.settings.max_step / max(speed / predict.tangent_length, 0.2)
        self.step = step = min(self.step, longest)
        # Looking a little further ahead avoids a last step that is a mere sliver.
        reach = 1.15 * step
        ahead = predict.ahead(reach)
        bound, share = first_bound(head, ahead)
        to_bound = reach
        if bound is not None:
            index, value = bound
            offsets = head.z[index] - value, ahead[index] - value
            to_bound = find_root(
                lambda s: predict.ahead(s)[index] - value, 0, reach, *offsets, 1e-6 * reach
            ).place
        wall = first_wall(head, predict, to_bound)
        vanishing = problem.vanishing(head.z, ahead)
        if vanishing <= min(1.0, 1.1 * share, wall[0] / reach if wall else 1.0):
            self.step = vanishing * reach
            try:
                return self._land(predict, vanishing * reach)
            except Rejected:
                if vanishing <= share:
                    self.step *= 2  # Once shortened, the next step goes most of the way.
                    raise
        if wall is not None:
            return self._step_to_wall(predict, *wall)
        if bound is not None:
            return self._step_to_bound(predict, to_bound, *bound)
        predicted, heading = predict.ahead(step), predict.heading_ahead(step)
        # Far from any turn a fixed parameter is as safe, and Newton's method is quicker so.
        pace = heading.item(-1)
        straight = abs(pace) * metric.item(-1) ** 0.5 > 0.84 * length(metric, heading)
        normal = axis(heading, -1, copysign(1, pace)) if straight else metric * heading
        # A tangent lags behind its point, and the end may be extrapolated from these tangents.
        strictness = TIGHT / 100 if self.tried_bound and step < 2 * CLOSE else LOOSE
        point = correct(problem, predicted, heading, normal, strictness)
        return self._accept(point, predicted, step)

    def _step_to_bound(
        self, predict: Arc | Line, step: float, index: int, value: float
    ) -> BranchEnd | None:
        self.step, self.tried_bound = step, True
        predicted, heading = predict.ahead(step), predict.heading_ahead(step)
        predicted[index] = value
        outwards = np.sign(value - self.head.z[index]) or np.sign(heading[index])
        point = extrapolated(self.last_arc, step, index, value) or correct(
            self.head.problem, predicted, heading, axis(heading, index, outwards), TIGHT
        )
        if on_a_wall(point, self.head):  # The solved tangent may be that of the far side.
            point.tangent = point.problem.imported_direction(self.head.problem, predicted, heading)
        return self._accept(point, predicted, step)

    def _step_to_wall(self, predict: Arc | Line, step: float, wall: int) -> BranchEnd | None:
        """The equations have a corner there, so the next advance crosses it in another layout."""
        problem, z = self.head.problem, self.head.z
        if not step:
            return self._cross(len(problem.margins(z)) - len(problem.walls(z)) + wall)
        self.step, predicted = step, predict.ahead(step)
        normal = wall_normal(problem, predicted, wall)
        point = correct(problem, predicted, predict.heading_ahead(step), normal, TIGHT)
        end = self._accept(point, predicted, step)
        self.step = max(self.step, _FIRST_STEP)
        return end

    def _accept(self, point: Point, predicted: Array, step: float) -> BranchEnd | None:
        head = self.head
        arc = Arc(head, point)
        point.position = head.position + arc.length
        moved = length(arc.metric, point.z - point.problem.imported(head.problem, predicted))
        leniency = 2.5 if point.problem.sliding else 1.0
        strains = (
            arc.angle / (_TURN * leniency),
            (moved / (_CORRECTION * leniency**2 * step + 1e-12)) ** 0.7,
            arc.skew / (_SKEW * leniency**2),
            self.watcher.strain(head, point),
        )
        strain = max(strains)
        if not strain <= 2 and (step > _CORNER or moved > 1e-5):
            raise Rejected("the branch turns too sharply")
        arc, margin = shortened(arc, self.step > _CORNER**0.5)
        try:
            inside = self.watcher.inside(arc) if arc.second is not head else []
            if any(first_bound(head, special.z, 1e-9)[0] for special in inside):
                raise Rejected("the branch leaves the range and comes back")
        except Rejected:
            if step > _CORNER:
                raise
            inside = []
            self.leg.unresolved.append((min(head.value, point.value), max(head.value, point.value)))
        self.step = step * (min(2.5, max(0.6, 1 / max(strain, 1e-9))) if strain <= 2 else 10)
        self.head, self.last_arc = arc.second, arc if strain <= 2 else None
        for new in inside if arc.second is head else [*inside, arc.second]:
            self.leg.points.append(new)
            end = self._ending_at(new)
            if end is not None:
                return end
        self.watcher.review(self.leg)
        return None if margin is None else self._cross(margin)

    def _cross(self, margin: int) -> BranchEnd | None:
        head = self.head
        following = head.problem.beyond(head, margin)
        if isinstance(following, str):
            return self.stopped("negative", following)
        if first_bound(head, following.z, 1e-300)[0]:
            return self.stopped("bound", "the end of the range")
        following.position = head.position + _SHORTEST
        if following.observed.unstable != head.observed.unstable:
            self.leg.unresolved.append(
                (min(head.value, following.value), max(head.value, following.value))
            )
        self.leg.points.append(following)
        self.head, self.last_arc, self.step = following, None, _FIRST_STEP
        return None

    def _land(self, predict: Arc | Line, step: float) -> BranchEnd:
        head = self.head
        predicted = predict.ahead(step)
        for _ in range(2):
            step *= min(2.0, head.problem.vanishing(head.z, predicted))
            predicted = predict.ahead(step)
        point = self.watcher.landing(head, predicted)
        if past_a_wall(point):
            raise Rejected("two events change order before the branch ends")
        if point is not head:
            point.position = head.position + step
            self.leg.points.append(point)
        return self._ending_at(point) or self.stopped(
            "negative", "it meets a branch with fewer states present, and would turn negative"
        )

    def _ending_at(self, point: Point) -> BranchEnd | None:
        """A closed curve turns back somewhere, so it is closed when a turning point comes again."""
        event, points = point.event, self.leg.points
        if event is not None and event.final:
            return self.stopped("joined", event.final)
        if event is None or not event.turning:
            return None
        for index, earlier in enumerate(points[:-2]):
            again = earlier.event is not None and earlier.event.kind == event.kind
            if again and point.problem.distance(point.z, earlier.problem, earlier.z) < 1e-5:
                del points[:index]
                point.event = None
                return self.stopped("closed", "it closes on itself")
        return None
