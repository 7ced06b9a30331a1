"""The classical local theory at an invasion threshold, by name."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..continuation.normal_forms import Reduction
from ..errors import ModelError
from ..inputs import Array, known_name
from ..results import LakmecheArino, Rabinowitz, SpecialPoint
from ..shooting.multiple_shooting import ShootingLinearization
from ..shooting.newton import linearize
from .conversion import as_orbit, solution_at


def lakmeche_arino(point: SpecialPoint, state: str | None = None) -> LakmecheArino:
    """The Lakmeche-Arino coefficients at an invasion threshold, for any number of states.

    `state` is the invading state y; by default the first of those that invade.
    """
    reduction, index, direction = _threshold(point, state)
    local = reduction.local
    if not isinstance(local, ShootingLinearization):
        raise ModelError(
            "The Lakmeche-Arino theorem is about period maps without delays. Use `point.slope`."
        )
    size = reduction.at_start(reduction.field)[index]
    # The equation y - P_y = 0 is the closing row of y, so a unit forcing there measures f.
    unit = np.zeros(local.solution.nodes.shape)
    unit[0, 0, index] = 1
    column = local.scaled(unit)
    mixed = reduction.mixed(reduction.response(direction), direction)
    B, C = (
        -reduction.split(forcing, column)[1].real
        for forcing in (mixed / size, reduction.curvature / size**2)
    )
    plain = np.zeros_like(local.solution.zero)
    whole = linearize(local.solution.in_coordinates(plain, plain))
    assert isinstance(whole, ShootingLinearization)
    gap = np.eye(len(plain)) - whole.monodromy()
    others = np.arange(len(plain)) != index
    a0, b0 = _plain(gap[others][:, others]), _plain(gap[others, index])
    return LakmecheArino(
        point.parameter,
        point.value,
        point.orbit.states[index],
        a0,
        b0,
        float(gap[index, index]),
        float(B),
        float(C),
    )


def rabinowitz(point: SpecialPoint, state: str | None = None) -> Rabinowitz:
    """The first terms of the Rabinowitz branch at an invasion threshold: mu1, u11(t) and u21(t).

    The expansion is in the value of `state` at t = 0+; by default the first of those that invade.
    """
    reduction, index, _ = _threshold(point, state)
    local = reduction.local
    solution, size = local.solution, reduction.at_start(reduction.field)[index]
    mode = local.unscaled(reduction.field) * np.where(solution.logged, solution.values, 1.0) / size
    shape = replace(solution, nodes=mode, logged=np.zeros_like(solution.logged))
    first_order = replace(
        as_orbit(point.orbit._model(""), shape, reduction.host.spectrum(), point.orbit.error),
        _source=None,
    )
    mu1 = -reduction.quadratic[0] / size / (point.orbit.period or 1.0)
    return Rabinowitz(
        point.parameter, point.value, point.orbit.states[index], float(mu1), first_order
    )


def _threshold(point: Any, state: str | None) -> tuple[Reduction, int, Array]:
    """The reduced equations, the index of the invading state, and the parameter's direction."""
    refusal = ModelError(
        "This expansion needs a simple invasion threshold: a BP of multiplicity 1 on a disease-free branch."
    )
    if not isinstance(point, SpecialPoint) or point.kind != "BP" or point.multiplicity > 1:
        raise refusal
    solution, direction = solution_at(point)
    reduction = Reduction(solution, "BP", direction)
    if reduction.invaders is None:
        raise refusal
    states = solution.model.states
    invaders = [states[k] for k in reduction.invaders]
    return (
        reduction,
        states.index(
            invaders[0] if state is None else known_name(state, invaders, "invading state")
        ),
        direction,
    )


def _plain(block: Array) -> Any:
    return block.item() if block.size == 1 else block
