"""The basic reproduction number and the invasion multiplier."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError, ModelError, warn
from ..results import Orbit
from ..roots import find_root
from ..settings import Settings, chosen
from ..shooting.linearization import Linearization
from ..shooting.model import DISCOUNT
from ..shooting.newton import solve
from ..shooting.system import System, require_system
from .orbits import not_found
from .search import Search

# R0 is sought between exp(-_WIDEST) and exp(_WIDEST).
_WIDEST = 16.0


def r0(system: System, *, settings: Settings | None = None) -> float:
    """The basic reproduction number.

    It is the number by which `new_infections` must be divided to make the leading invasion
    multiplier of the disease-free orbit 1. Whatever a pulse does to infected states (deaths, births,
    infections) counts as a transition and is not divided. Either way R0 > 1 just where the
    infection invades.

    >>> r0(models.pulse_sirs(tau=2))
    """
    return _r0(Search(require_system(system), chosen(settings)))


def r0_near(orbit: Orbit) -> float:
    """R0 at an orbit's parameter values and, if the model conserves any, at its totals."""
    return _r0(Search(orbit.system, orbit.settings, orbit))


def invasion_multiplier(system: System, *, settings: Settings | None = None) -> float:
    """The factor by which a small infection grows in one period on the disease-free orbit.

    It is above 1 just where R0 is, and needs no `new_infections`. For an autonomous system it is the
    factor in one unit of time.
    """
    local = checked_disease_free(Search(require_system(system), chosen(settings)))
    return float(np.exp(min(invasion_exponent(solve(local.solution.halved())), 709.0)))


def _r0(search: Search) -> float:
    model = search.model
    if not model.has_new_infections:
        raise ModelError(
            "r0 needs to know which terms are new infections: pass System(..., infected=[...], "
            "new_infections=f), where f(t, x, p) returns that part of rhs. "
            "invasion_multiplier(system) needs no new_infections, and is above 1 just where R0 is."
        )
    solution = checked_disease_free(search).solution

    def exponent(log_r0: float) -> float:
        """The invasion exponent with the new infections divided by exp(log_r0)."""
        nonlocal solution
        theta = solution.theta.copy()
        theta[DISCOUNT] = -np.expm1(-log_r0)
        local = solve(replace(solution, theta=theta))
        solution = local.solution
        return float(np.arcsinh(invasion_exponent(local) / unit))

    unit = solve(solution).spectrum().rate or 1.0
    near, at_near = 0.0, exponent(0.0)
    side, stride = np.sign(at_near), 0.5
    while (at_far := exponent(near + side * stride)) * side > 0:
        if abs(near) > _WIDEST or side * (at_far - at_near) > 1e-6:
            return _without_root(side, at_far - at_near)
        near, at_near, stride = near + side * stride, at_far, min(2 * stride, 3.0)
    (lo, at_lo), (hi, at_hi) = sorted([(near, at_near), (near + side * stride, at_far)])
    if lo == hi:
        return 1.0
    place, slope = find_root(exponent, lo, hi, at_lo, at_hi, 1e-10)
    solution = solution.halved()
    return float(np.exp(place - exponent(place) / slope))


def _without_root(side: float, change: float) -> float:
    if side * change > 1e-6:
        raise ModelError(
            "Less of `new_infections` makes the infection grow faster. Check its sign."
        )
    if side < 0:
        return 0.0
    warn(
        "The infection invades even without `new_infections`, so R0 is infinite. Check that it "
        "holds every term that makes new infections; for growth at pulses use invasion_multiplier."
    )
    return float("inf")


def checked_disease_free(search: Search) -> Linearization:
    try:
        return search.disease_free()
    except ConvergenceError as error:
        raise not_found("disease-free orbit", search, error) from None


def invasion_exponent(local: Linearization) -> float:
    solution = local.solution
    classes = zip(solution.structure.classes(solution.zero), local.spectrum().roots[1:])
    return max(roots[0].real for states, roots in classes if solution.model.infected[states].any())
