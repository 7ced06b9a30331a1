"""The classical sufficient conditions for extinction and persistence in the `sivs` model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import ConvergenceError, ModelError
from ..shooting.system import System, require_system
from ..shooting.tracing import Parameters
from .sivs import sivs

# Below this share of the population, a quotient by S, V or I loses too many digits.
_SMALL = 1e-3
_GRID, _ZOOMS = 17, 8


class SivsBounds(NamedTuple):
    """The disease dies out if R1 < 1 and persists if R2 > 1. R2 <= r0 <= R1."""

    R1: float
    R2: float
    r0: float


def sivs_bounds(system: System) -> SivsBounds:
    """The bounds R1 and R2 of a `models.sivs` system, beside its true R0.

    At each time, let phi be the greatest of f / (S I) and g / (V I), and alpha the least of
    f / (S I), over all states with S + I + V = 1. With means over the period, and S* for the
    disease-free orbit, R1 = mean(phi) / (mu + rho) and R2 = mean(alpha S*) / (mu + rho). These are
    (9) and (14) of doi:10.22606/aan.2016.12003, with the tightest functions that they admit.

    The extremes come from a 17 x 17 grid, refined round its best point, so a second peak that is
    narrower than that grid can be missed.

    >>> R1, R2, r0 = sivs_bounds(sivs(beta=10))
    """
    # The catalogue is listed by the command line, which should not wait for this import.
    from scipy.integrate import quad_vec

    p = _parameters(system)
    susceptible = _disease_free(system, p)
    rates = jax.jit(lambda t, S: _rates(system, p, t, S))

    def integrand(t: float) -> Any:
        values = np.asarray(rates(t, susceptible(t)))
        if not np.isfinite(values).all():
            raise ModelError(
                f"f / (S I) or g / (V I) has no bound at t = {t:g}, so R1 and R2 do not apply to "
                "these incidences. Follow the branches with bifurcation_diagram instead."
            )
        return values

    breaks = [
        _phase(time, system, p) for time in (*system.switches, *(k.at for k in system.pulses))
    ]
    period = _time(system.period, p)
    total, error = quad_vec(
        integrand, 0, period, epsrel=1e-9, points=breaks, limit=200 + len(breaks)
    )
    if error > 1e-7 * total.max():
        raise ConvergenceError(
            "The means in R1 and R2 do not converge. List in `switches` the times at which f or g "
            "jumps."
        )
    return SivsBounds(*(total / (period * (p.mu + p.rho))).tolist())


def _parameters(system: System) -> Parameters:
    parts = [require_system(system).rhs, system.new_infections, *(k.jump for k in system.pulses)]
    if any(getattr(part, "__module__", None) != sivs.__module__ for part in parts):
        raise ModelError("R1 and R2 need a system from models.sivs. For any other model, use r0.")
    p = Parameters(system.params)
    if p.mu <= 0 or min(p.r, p.rho) < 0:
        raise ModelError("R1 and R2 need mu > 0, r >= 0 and rho >= 0. Change these values.")
    return p


def _time(time: Any, p: Parameters) -> float:
    return float(time(p) if callable(time) else p[time] if isinstance(time, str) else time)


def _phase(time: Any, system: System, p: Parameters) -> float:
    return _time(time, p) % _time(system.period, p)


def _disease_free(system: System, p: Parameters) -> Callable[[float], float]:
    """S*(t) within the first period. Between pulses, V = 1 - S decays at the rate mu + r."""
    pulses = sorted((_phase(k.at, system, p), k.jump(0, (1, 0), p)[0]) for k in system.pulses)

    def flow(S: float, end: float) -> float:
        now = 0.0
        for time, kept in pulses:
            if time < end:
                S, now = kept * (1 - (1 - S) * np.exp((p.mu + p.r) * (now - time))), time
        return 1 - (1 - S) * np.exp((p.mu + p.r) * (now - end))

    # The period map is a straight line, so two of its values give its fixed point.
    from_none, from_all = (flow(S, _time(system.period, p)) for S in (0.0, 1.0))
    return lambda t: flow(from_none / (1 - from_all + from_none), t)


def _rates(system: Any, p: Parameters, t: Any, susceptible: Any) -> jax.Array:
    """The integrands of R1, R2 and R0 at one time."""

    def both(S: Any, I: Any) -> Any:
        return system.new_infections(t, (S, I), p)[1]

    def f(S: Any, I: Any) -> Any:
        return p.mu * (1 - S) + p.rho * I + p.r * (1 - S - I) - system.rhs(t, (S, I), p)[0]

    def g(V: Any, I: Any) -> Any:
        return both(1 - V - I, I) - f(1 - V - I, I)

    phi = jnp.maximum(_greatest(f), _greatest(g))
    alpha = -_greatest(lambda S, I: -f(S, I))
    return jnp.stack([phi, alpha * susceptible, jax.grad(both, 1)(susceptible, 0.0)])


def _greatest(incidence: Callable[[Any, Any], Any]) -> jax.Array:
    """The supremum of incidence(X, I) / (X I) over the triangle X, I >= 0 with X + I <= 1."""

    def ratio(place: jax.Array) -> Any:
        X, I = place[0] * (1 - place[1]), place[1]
        return _quotient(lambda I: _quotient(lambda X: incidence(X, I), X), I)

    line = np.linspace(-1, 1, _GRID)
    offsets = np.stack(np.meshgrid(line, line), -1).reshape(-1, 2)

    def zoom(centre: jax.Array, reach: jax.Array) -> tuple[jax.Array, jax.Array]:
        places = jnp.clip(centre + reach * offsets, 0, 1)
        values = jax.vmap(ratio)(places)
        # On an edge a fractional power gives 0 * inf; the zoom then approaches it from inside.
        return places[jnp.nanargmax(values)], jnp.nanmax(values)

    reaches = 0.5 * (2 / (_GRID - 1)) ** jnp.arange(_ZOOMS)
    return jax.lax.scan(zoom, jnp.full(2, 0.5), reaches)[1].max()


def _quotient(function: Callable[[Any], Any], x: Any) -> Any:
    """function(x) / x for a function that is zero at 0. Near 0 it is the mean slope up to x."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    slopes = jax.vmap(jax.jacfwd(function))(x * (nodes + 1) / 2)
    return jnp.where(x < _SMALL, slopes @ weights / 2, function(x) / jnp.maximum(x, _SMALL))
