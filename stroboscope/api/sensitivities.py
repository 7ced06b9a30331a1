"""Exact derivatives of results with respect to parameters, by the implicit function theorem."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..continuation.normal_forms import Reduction
from ..errors import ModelError
from ..inputs import Array
from ..results import Orbit, SpecialPoint
from ..shooting.newton import linearize
from ..shooting.schedule import require_continuous
from ..shooting.solution import Solution
from .conversion import as_solution, solution_at, system_of


def sensitivity(
    result: Orbit | SpecialPoint, parameters: str | Iterable[str] | None = None
) -> dict[str, Any]:
    """The derivatives of an orbit's `x0`, or of a special point's `value`, by parameter name.

    `parameters` defaults to all others that can be varied continuously. Conserved totals are held.

    >>> sensitivity(bifurcation_diagram(models.pulse_sirs(), "tau", (1, 20))["BP1"], ["p", "beta"])
    """
    orbit = result.orbit if isinstance(result, SpecialPoint) else result
    model = system_of(orbit, "sensitivity")._model
    derivative = (
        _of_point(result) if isinstance(result, SpecialPoint) else _of_orbit(as_solution(orbit))
    )
    names = [parameters] if isinstance(parameters, str) else parameters
    others = [name for name in model.names if name != getattr(result, "parameter", None)]
    found = {}
    for name in others if names is None else names:
        index = model.index(name)
        try:
            require_continuous(model, model.theta(orbit.params), index)
            with np.errstate(all="ignore"):
                found[name] = derivative(model.unit(index), name)
        except ModelError:
            if names is not None:
                raise
    return found


def _of_orbit(solution: Solution) -> Callable[[Array, str], Array]:
    if np.abs(linearize(solution).spectrum().exponents[0]).min(initial=1.0) < 1e-9:
        raise ModelError(
            "This orbit has a multiplier 1, so it has no derivative. Ask about its special point instead."
        )

    def derivative(direction: Array, name: str) -> Array:
        local = linearize(solution, direction)
        return solution.start_change(local.unscaled(local.solve(-local.drift)))

    return derivative


def _of_point(point: SpecialPoint) -> Callable[[Array, str], float]:
    """The point stays where one real condition holds, so its value moves against that condition."""
    if point.multiplicity > 1:
        raise ModelError(
            f"{point.label} has multiplicity {point.multiplicity}; it splits and has no one derivative."
        )
    solution, own = solution_at(point)
    reduction = Reduction(solution, point.kind, own)
    singular = point.kind == "BP" and reduction.local is reduction.host

    def condition(direction: Array, name: str) -> float:
        if point.kind == "LP":
            return reduction.split(linearize(solution, direction).drift)[1].real
        change = (
            _crossing_response(reduction, point, direction, own, name)
            if singular
            else reduction.response(direction)
        )
        return reduction.split(reduction.mixed(change, direction))[1].real

    own_rate = condition(own, point.parameter)
    return lambda direction, name: (
        0.0 if (direction == own).all() else float(-condition(direction, name) / own_rate)
    )


def _crossing_response(
    reduction: Reduction, point: SpecialPoint, direction: Array, own: Array, name: str
) -> Array:
    """At a BP the orbit's change is fixed only up to the mode; the part along it must not matter."""
    local = reduction.local
    drift = linearize(local.solution, direction).drift
    change, imbalance = reduction.split(drift)
    if abs(imbalance) * np.abs(reduction.column).max() > 1e-6 * np.abs(drift).max():
        raise ModelError(
            f"A change of {name} pulls the two branches at {point.label} apart, so the point "
            "has no derivative."
        )
    if reduction.quadratic[1] or not drift.any():
        return change
    raise ModelError(
        f"At {point.label} both crossing branches move with {name}. Use continue_curve, or shift "
        "the states so that one branch stays at zero."
    )
