"""Orbits and equilibria in one parameter, as a problem for the engine."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Self

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from ..shooting.linearization import Linearization
from ..shooting.mesh import gaps
from ..shooting.model import PERIOD
from ..shooting.newton import better_mesh, linearize, solve
from ..shooting.probes import Range
from ..shooting.quick import QuickLinearization, QuickNewton
from ..shooting.solution import Solution
from .coordinates import Coordinates
from .corrector import TIGHT, correct
from .limits import wall_normal
from .problem import Point, Rejected
from .vectors import axis

_TAIL = np.array([[0.0, 1.0]])


class OrbitLocal:
    """The residual and its Jacobian at one z."""

    def __init__(self, problem: OrbitProblem, z: Array, linear: Linearization) -> None:
        self.problem, self.z, self.linear = problem, z, linear

    @property
    def misfit(self) -> float:
        return float(np.abs(self.linear.residual).max(initial=0.0))

    def solve(self, normal: Array) -> tuple[Array, Array, float]:
        problem, linear, z = self.problem, self.linear, self.z
        rhs = np.zeros((*linear.residual.shape, 2))
        np.negative(linear.residual, out=rhs[..., 0])
        row = problem.row(z, normal, linear)[None]
        slide = problem.slide(z, linear) if problem.sliding else None
        corner = normal[-1:, None] if slide is None else normal[-1:, None] - normal @ slide
        fields, moves = linear.bordered(linear.drift[..., None], row, corner, rhs, _TAIL)
        changes = linear.unscaled(fields.transpose(3, 0, 1, 2))
        step, tangent = problem.directions(z, changes, moves.T)
        if slide is not None:
            tangent -= slide * tangent[-1]
        size = np.abs(fields[..., 0]).max(initial=abs(moves[0, 0]) / problem.spans(z)[-1])
        return step, tangent, size

    def observe(self) -> Any:
        return self.linear.spectrum(self.problem.rate)


class OrbitProblem(Coordinates):
    """The last of `ranges` is the parameter that the residual is differentiated in."""

    _quick: QuickNewton | None  # the solver in the core, made when first needed
    # A mesh that has just been made coarser is on trial. If it fails, none so coarse is tried again.
    _on_trial, _too_few = False, 0

    def __init__(self, template: Solution, *ranges: Range) -> None:
        super().__init__(template, ranges)
        self._reached = [0.0] * template.model.size
        self.direction = template.model.unit(self.indices[-1])
        self.rate = None if template.mesh is not None else _typical_rate(self)

    def linearize(self, z: Array) -> Any:
        return OrbitLocal(self, z, linearize(self.solution(z), self.direction))

    def shortcut(self, z: Array, normal: Array, enough: float) -> tuple[Array, Array, Any] | None:
        if self._quick is None and len(self.bounds) == 1:
            self._quick = QuickNewton.of(self.template, self.direction)
        if self._quick is None:
            return None
        found = self._quick.solve(z, self.template.scale, normal, enough, self._spans[-1](z))
        if found is None:
            return None
        linear = QuickLinearization(self.template, self.theta(found.z), self.direction, found)
        self.keep(found.z, linear.solution, found.presence)
        return found.z, found.tangent, OrbitLocal(self, found.z, linear)

    def point(self, solution: Solution, onward: Array | None = None) -> Point:
        """`solution`, solved across and facing along `onward`, a normal in the parameters. By default
        that holds the last one, and faces where it rises."""
        z = self.vector(solution)
        normal = axis(z, -1)
        if onward is not None:
            normal[-len(onward) :] = onward
        with np.errstate(all="ignore"):
            return correct(self, z, normal, normal, TIGHT)

    def fitted(self, z: Array) -> Self:
        if not self.sliding:
            return self
        solution = self.solution(z)
        refitted = solution.refitted(self.template.edges)
        if refitted is solution and np.array_equal(solution.places, self.template.places):
            return self
        return self.like(refitted)

    def adapted(self, z: Array, local: Any, attempt: int) -> tuple[Self, bool]:
        if self.sliding and attempt < 4 and (fitted := self.fitted(z)) is not self:
            return fitted, False
        linear = local.linear
        solution = linear.solution
        mesh, accurate = better_mesh(linear, attempt, self._too_few)
        problem = self if mesh is solution.mesh else self.like(solution.on(mesh))
        if not accurate:
            if self._on_trial:
                problem._too_few = len(solution.nodes)
            problem._on_trial = False
            return problem, False
        problem._on_trial = problem is not self
        scales = self.template.scale.tolist()
        # A state far smaller than the others may sink into their rounding with no change of size.
        if min(scales) < 1e-3 * max(scales) or not all(
            map(_fits, solution.sizes, self._plain_scales)
        ):
            scale = linear.fitting_scale(0.3)
            if not all(map(_fits, scale.tolist(), self._plain_scales)):
                problem = problem.rescaled(scale)
        if attempt < 10 and self._may_change_coordinates:
            # A state that a pulse has emptied stays plain: its logarithm would need another mesh.
            natural = solution.natural_coordinates()[0]
            natural = natural & (solution.logged | ~solution.structure.loggable)
            if (natural != solution.logged).any():
                return self.like(solution.on(mesh).in_coordinates(natural, solution.zero)), False
        return problem, True

    def _lay_out(self, template: Solution) -> None:
        super()._lay_out(template)
        self._quick = None

    def _choose_states(self, template: Solution) -> None:
        super()._choose_states(template)
        logs = len(self.logged)
        self._may_turn_negative = any(template.relative.tolist())
        self._may_change_coordinates = (
            self._may_turn_negative
            or (logs > 1 and bool(template.model.jumps))
            or (logs > 0 and not all(template.structure.loggable[self.logged].tolist()))
        )

    def remember(self, z: Array, travelled: float = 0.0) -> None:
        """Note the states' sizes at an accepted point. All layouts of one branch share them.

        A new state's peak starts as a forecast, which the length `travelled` since then corrects.
        """
        share = min(1.0, max(travelled, 1e-100) / 3)
        self._reached[:] = map(max, self._reached, self._sizes(z))
        self.peak[:] = [
            max(size, min(peak, size / share)) for size, peak in zip(self._reached, self.peak)
        ]

    def refined(self, z: Array) -> Self:
        if self.template.mesh is None:
            return self
        finer = self.like(self.solution(z).halved())
        finer._too_few = len(finer.template.nodes)
        return finer

    def margins(self, z: Array) -> list[float]:
        """The least value of each positive state, then the walls."""
        lowest = self.solution(z).lowest() if self._may_turn_negative else [np.inf] * len(self.peak)
        return lowest + self.walls(z)

    def walls(self, z: Array) -> list[float]:
        """The length of each piece of the schedule, as a share of the period."""
        if self._one_piece:
            return []
        assert self.template.mesh is not None
        base = self.template.model.times(self.theta(z))[0]
        times = self.template.mesh.skeleton.schedule.edges.dot(base)
        return (gaps(times) / base[PERIOD]).tolist()

    def beyond(self, point: Point, margin: int) -> Point | str:
        """Where two events change places the schedule is made anew, and the orbit solved again."""
        model = self.template.model
        if margin < model.size:
            return f"{model.states[margin]} would turn negative"
        count, wall = len(self.bounds), margin - model.size
        heading, spans = point.tangent[-count:], np.array(self.spans(point.z))
        # At the corner any parameter may turn back; the curve is only sure to go on through the wall.
        onward = wall_normal(self, point.z, wall)[-count:]
        onward = onward if onward @ heading > 0 else heading / spans**2
        for share in (1e-10, 1e-8, 1e-6, 1e-4):
            z = point.z.copy()
            z[-count:] += heading * share / np.abs(heading / spans).max()
            solution = self.solution(z)
            if (reordered := solution.refitted()) is not solution:
                return self._resumed(_with_instants_filled(reordered), onward)
        raise ConvergenceError("two pulses meet, and their order past this point is unclear")

    def _resumed(self, solution: Solution, onward: Array) -> Point:
        """Where the pulses do not commute the orbit jumps, and Newton's steps need damping."""
        with suppress(Rejected):
            return self.like(solution).point(solution, onward)
        try:
            solved = solve(solution).solution
            return self.like(solved).point(solved, onward)
        except (Rejected, ConvergenceError) as why:
            raise ConvergenceError(f"two events change order, and past that {why}") from None

    def vanishing(self, z: Array, predicted: Array) -> float:
        fall = 0.0
        for _, place in self._amplitude_places:
            fall = max(fall, 1 - predicted.item(place) / (z.item(place) or 1e-300))
        return 1 / fall if fall > 0 else np.inf


def _with_instants_filled(solution: Solution) -> Solution:
    """The states between events that have just changed order follow from the pulse before."""
    brief = np.abs(gaps(solution.edges)) < 1e-6 * solution.base[PERIOD]
    for _ in range(min(3, int(brief.sum()))):
        local = linearize(solution)
        misfits = np.nan_to_num(local.unscaled(local.residual)[:, :1], posinf=0.0, neginf=0.0)
        starts = solution.nodes[:, :1] - misfits
        solution = solution.moved(np.where(brief[:, None, None], starts, solution.nodes))
    return solution


def _fits(size: float, scale: float) -> bool:
    return not (size and scale) or 2 / 3 * scale <= size <= 3 / 2 * scale


def _typical_rate(problem: OrbitProblem) -> float:
    """The size of the eigenvalues a little way off; at the point itself they may all vanish."""
    solution = problem.template
    theta = solution.theta.copy()
    for (index, lo, hi), span in zip(problem.ranges, problem.spans(theta[problem.indices])):
        theta[index] += 0.1 * span * (1 if theta[index] < (lo + hi) / 2 else -1)
    rates = []
    for nodes in (
        solution.nodes,
        solution.nodes - 0.05 * solution.scale * solution.nodes.astype(bool),
    ):
        with suppress(np.linalg.LinAlgError, ConvergenceError), np.errstate(all="ignore"):
            rates.append(linearize(solution.moved(nodes, theta)).spectrum().rate or 1.0)
    return max(rates, default=1.0)
