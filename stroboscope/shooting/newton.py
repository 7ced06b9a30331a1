"""Damped Newton iteration at fixed parameters, with the mesh refitted until it resolves the orbit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ..inputs import Array
from .equilibrium import EquilibriumLinearization
from .linearization import Linearization
from .mesh import Mesh
from .model import PERIOD
from .multiple_shooting import ShootingLinearization
from .quick import QuickLinearization, QuickNewton
from .solution import Solution

_MOST_ITERATIONS = 60
_MOST_REFITS = 40
_PATIENCE = 200
# A mesh is refined past this many steps only for an iterate that has converged.
_ROUGH_STEPS = 100
# On a mesh whose errors are this many times too large, a solution may be no orbit at all.
_USELESS = 1e5
_BRIEF = 1e-5  # a step's share of its span
# The error ratio that a new mesh aims at, and the share of steps for which a coarser one is made.
_AIM, _SPARE = 0.05, 0.8
# A change of mesh costs as much as this many steps of one state do over the next few solves.
_REMESHING = 12


def linearize(
    solution: Solution, direction: Array | None = None, scale: Array | None = None
) -> Linearization:
    """The residual of `solution` with its derivatives, in the form that its system needs."""
    if solution.mesh is None:
        return EquilibriumLinearization(solution, direction, scale)
    if not solution.model.delays:
        return ShootingLinearization(solution, direction, scale)
    from .delay import DelayLinearization  # scipy.sparse is slow to import

    return DelayLinearization(solution, direction, scale)


def better_mesh(
    local: Linearization, attempt: int = 0, too_few: int = 0
) -> tuple[Mesh | None, bool]:
    """The mesh to go on with, and whether the present one is accurate enough.

    From the fourth `attempt` on steps are only split, which cannot go round in circles. A coarser
    mesh has more than `too_few` steps.
    """
    mesh = local.solution.mesh
    if local.leak > 1e-3 and np.abs(local.residual).max() < 1e-7 and local.errors().max() <= 1:
        raise ConvergenceError(
            "a total that is conserved elsewhere is not conserved at these states"
        )
    if mesh is None:
        return None, True
    errors, longest = local.errors(), local.solution.structure.longest_step
    if longest < 1:
        shares = np.abs(np.diff(local.solution.edges)) / local.solution.base[PERIOD]
        errors = np.maximum(errors, (shares / longest) ** local.model.stages * _AIM)
    order: Any = local.model.stages
    if local.model.depends_on_time and mesh.shortest < _BRIEF:
        # Steps this short close in on a jump in the forcing. There the method is of first order,
        # and a step's end is no better than its inside.
        brief = mesh.widths < _BRIEF
        errors = errors * np.where(brief, min(100, local.solution.settings.tolerance / 1e-12), 1)
        order = np.where(brief, 2, order)
    listed = errors.tolist()
    if not isfinite(sum(listed)):
        raise ConvergenceError("the error estimate is not finite")
    accurate = max(listed) <= 1
    most = min(_SPARE * len(listed), len(listed) - _REMESHING / local.model.size)
    if accurate and not (too_few < most and _would_do_with(most, listed, local.model.stages)):
        return mesh, True
    wanted = ((errors / _AIM) ** (1 / order)).clip(0.5, 8.0)
    if accurate:
        worthwhile = too_few < mesh.demand(wanted).sum() <= most
        return mesh.redistributed(wanted) if worthwhile else mesh, True
    if attempt < 3:
        return mesh.redistributed(wanted), False
    return mesh.split(np.where(errors > 0.3, np.ceil(wanted), 1).astype(int)), False


def _would_do_with(steps: float, errors: list[float], order: int) -> bool:
    if steps < max(2, len(errors) / 2) or max(errors) > _AIM:
        return False
    return sum([(error / _AIM) ** (1 / order) for error in errors]) < steps


@contextmanager
def numerical() -> Iterator[None]:
    """Overflow is expected on the way to a solution; where it reaches LAPACK, the solve has failed."""
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        raise ConvergenceError("the equations have non-finite derivatives") from error


def solve(solution: Solution, patience: int = _PATIENCE) -> Linearization:
    """The linearisation at the orbit that Newton's method reaches within `patience` evaluations."""
    budget = iter(range(patience))
    with numerical():
        solution = start = balanced(solution)
        for attempt in range(_MOST_REFITS):
            local, converged = _iterate(
                solution, budget, attempt < 8 and len(solution.nodes) < _ROUGH_STEPS
            )
            mesh, accurate = better_mesh(local, attempt)
            if not (converged and accurate):
                solution = local.solution.on(mesh)
            elif _has_stale_scales(local.solution, start):
                solution = start = balanced(local.solution)
            else:
                return local
    raise ConvergenceError("no mesh resolves the orbit; the equations may not be smooth")


def _has_stale_scales(solution: Solution, start: Solution) -> bool:
    """States that are zero are sized by their coupling at the start, which may have been far off."""
    ratios = [a / b for a, b, size in zip(solution.scale, start.scale, solution.sizes) if size]
    return len(ratios) < len(start.scale) and not all(1e-3 < ratio < 1e3 for ratio in ratios)


def balanced(solution: Solution) -> Solution:
    """With scales for the states that are zero, and so have no size to be measured against."""
    if solution.present.all():
        return solution
    return solution.rescaled(linearize(solution).balanced_scale())


def verified(solution: Solution) -> tuple[Linearization, float]:
    """The orbit on a finer mesh, and an estimate of the largest error in its `x0`."""
    last = np.inf
    with numerical():
        for _ in range(4):
            local = _iterate(solution.halved(), iter(range(_PATIENCE)))[0]
            finer = local.solution
            size = np.maximum(np.abs(finer.x0), finer.scale * ~finer.logged)
            change = np.abs(finer.x0 - solution.x0) + size * _rounding(local)
            relative = float((change / np.maximum(size, 1e-300)).max())
            if relative <= solution.settings.tolerance or relative > last / 4 or finer.mesh is None:
                break
            solution, last = finer, relative
    return local, float(change[~finer.zero].max(initial=0.0))


def _rounding(local: Linearization) -> float:
    """The relative error that rounding leaves: more with many steps, or a multiplier near 1."""
    exponents = local.spectrum().exponents[0]
    nearest = np.abs(exponents).min(initial=1.0)
    return min(1e-15 * (4 + len(local.solution.nodes) ** 0.5) / max(nearest, 1e-300), 1e-7) + 1e-14


def _iterate(
    solution: Solution, budget: Iterator[int], rough: bool = False
) -> tuple[Linearization, bool]:
    """Newton's method on one mesh. If `rough`, it gives way as soon as the mesh proves useless."""
    tolerance = min(1e-2 * solution.settings.tolerance, 1e-10)
    if (quick := _solved_quickly(solution, tolerance, rough)) is not None:
        return quick, True
    local, step = _newton_step(solution)
    snaps, shrinking, first_scale = 0, 0, solution.scale
    for iteration in range(_MOST_ITERATIONS):
        size = np.abs(step).max(initial=0.0)
        scale = local.fitting_scale(1e-6, local.unscaled(step))
        settled = np.abs(np.log(scale / local.solution.scale)).max() < 2
        if size <= tolerance and settled:
            # The last step is too small to change the Jacobian, but it is the last digits.
            last = local.unscaled(step) * local.solution.present
            local.solution = local.solution.moved(local.solution.nodes + last)
            return local, True
        judging = rough and settled and (iteration == 0 or size < 0.1)
        if judging and local.errors().max() > (_USELESS if size > 1e-5 else 1):
            return local, False
        trial, trial_step, shrank = _damped(local, step, scale, budget)
        at_rounding = size < 1e-6 and np.abs(local.residual).max(initial=0.0) < 1e-13
        if at_rounding and settled and np.abs(trial_step).max(initial=0.0) > 0.8 * size:
            return trial, True
        local, step = trial, trial_step
        shrinking = shrinking + 1 if shrank else 0
        if shrinking > 8:
            raise ConvergenceError("a positive state tends to zero")
        # A state that converges to zero never settles relative to itself, so zero is tried a few times.
        sizes = np.abs(local.solution.nodes).max(axis=(0, 1))
        vanishing = (
            ~solution.logged & (sizes > 0) & (sizes < 1e-11 * np.maximum(scale, first_scale))
        )
        if vanishing.any() and snaps < 4:
            snaps += 1
            local, step = _newton_step(local.solution.moved(local.solution.nodes * ~vanishing))
    raise ConvergenceError(f"Newton's method did not converge in {_MOST_ITERATIONS} iterations")


def _solved_quickly(solution: Solution, tolerance: float, rough: bool) -> Linearization | None:
    """The orbit, if the core reaches it by steps that need no damping and no change of scale."""
    quick = QuickNewton.of(solution, np.zeros(len(solution.theta)))
    if quick is None:
        return None
    logged = solution.logged
    tops = solution.nodes.max(axis=(0, 1)) * logged
    z = np.concatenate([(solution.nodes - tops).ravel(), np.exp(tops[logged]), [0.0]])
    normal = np.zeros(len(z))
    normal[-1] = 1
    found = quick.solve(z, solution.scale, normal, tolerance, 1.0, contraction=0.9, most=20)
    if found is None or rough and found.errors.max() > _USELESS:
        return None
    local = QuickLinearization(solution, None, None, found)
    scale = local.fitting_scale(1e-6)
    drift = np.abs(np.log(scale / solution.scale)).max()
    if (local.solution.present != solution.present).any() or not drift < 8:
        return None
    return (
        local if drift < 0.7 else _solved_quickly(local.solution.rescaled(scale), tolerance, rough)
    )


def _newton_step(solution: Solution) -> tuple[Linearization, Array]:
    local = linearize(solution)
    if not np.isfinite(local.residual).all():
        raise ConvergenceError("the equations give non-finite values")
    try:
        step = local.solve(-local.residual) if local.residual.any() else local.residual
    except np.linalg.LinAlgError:
        raise ConvergenceError("the Jacobian is singular, so no isolated orbit is near") from None
    if not np.isfinite(step).all():
        raise ConvergenceError("the equations have non-finite derivatives")
    return local, step


def _damped(
    local: Linearization, step: Array, scale: Array, budget: Iterator[int]
) -> tuple[Linearization, Array, bool]:
    """The first point along `step` that lowers the residual or the Newton step."""
    solution, change = local.solution, local.unscaled(step)
    residual, size = np.linalg.norm(local.residual), np.linalg.norm(step)
    for share, _ in zip(0.3 ** np.arange(10), budget):
        nodes, shrank = advanced(solution, share * change)
        try:
            trial, trial_step = _newton_step(replace(solution, nodes=nodes, scale=scale))
        except ConvergenceError:
            continue
        ratio = trial.scale / local.scale
        if (
            size < 1e-6
            or np.linalg.norm(trial.residual * ratio) < residual
            or np.linalg.norm(trial_step * ratio) < size
        ):
            return trial, trial_step, shrank
    raise ConvergenceError("Newton's method makes no progress")


def advanced(solution: Solution, change: Array) -> tuple[Array, bool]:
    """The nodes after a Newton step, and whether it would have made a logged state negative.

    Near a threshold the equations are linear in a logged state's amplitude, not in its logarithm,
    so the common part of the change scales the amplitude and only the rest adds to the logarithm.
    """
    nodes = solution.nodes + change
    if not solution.logged.any():
        return nodes, False
    logs = solution.nodes[..., solution.logged]
    shares = np.exp(logs - logs.max(axis=(0, 1)))
    common = (shares * change[..., solution.logged]).sum(axis=(0, 1)) / shares.sum(axis=(0, 1))
    nodes[..., solution.logged] += np.log1p(np.maximum(common, -0.9)) - common
    return nodes, bool((common < -0.9).any())
