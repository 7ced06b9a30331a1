"""SIS with an imperfect, waning vaccine given in pulses, and general incidence."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import jax.numpy as jnp

from ..errors import ModelError
from ..shooting.system import Pulse, System
from .campaigns import campaign_parameters

Incidence = Callable[[Any, Any, Any, Any], Any]
_DEFAULTS = dict(mu=0.05, r=0.05, rho=2, beta=10, sigma=0.1, a=0.1)
_CAMPAIGNS = ((0.4, 0.5), (1.0, 0.3))
_SEASON_CHANGE = 0.4


def sivs(
    f: Incidence | Sequence[Incidence] | None = None,
    g: Incidence | Sequence[Incidence] | None = None,
    pulses: Iterable[tuple[float, float]] = _CAMPAIGNS,
    period: float = 1.0,
    switches: Iterable[Any] = (),
    **params: float,
) -> System:
    """SIS with an imperfect, waning vaccine given in pulses. The vaccinated are V = 1 - S - I.

    S' = mu - f - mu S + rho I + r V
    I' = f + g - (rho + mu) I
    At t1, t2, ..., S -> (1 - theta1) S, S -> (1 - theta2) S, ...
    By default f = beta w(t) S I / (1 + a I) and g = sigma beta w(t) V I / (1 + a I), where w is
    1.3 in the first 0.4 of the period and 0.8 in the rest.

    f, g: your own incidences f(t, S, I, p) and g(t, V, I, p). In a list of them, one for each
        pulse, each holds from the pulse before until its own. With either, `params` may hold new names.
    pulses: the pairs (time, share), which become t1, theta1, t2, theta2 and so on.
    switches: times, other than the pulses', at which your f or g jumps.
    """
    campaigns = campaign_parameters(pulses, "theta")
    count, switches = len(campaigns) // 2, tuple(switches)
    if f is None and g is None and not switches:
        return _default_system(count, period).with_params(**{**campaigns, **params})
    return _system(f, g, count, period, switches, {**campaigns, **params})


@cache
def _default_system(count: int, period: float) -> System:
    return _system(None, None, count, period, (), campaign_parameters([(0, 0)] * count, "theta"))


def _system(
    f: Any, g: Any, count: int, period: float, switches: tuple[Any, ...], params: dict[str, float]
) -> System:
    def seasonal(t: Any, exposed: Any, I: Any, p: Any) -> Any:
        season = jnp.where(t % period < _SEASON_CHANGE * period, 1.3, 0.8)
        return p.beta * season * exposed * I / (1 + p.a * I)

    if f is None or g is None:
        switches += (_SEASON_CHANGE * period,)
    f = _piecewise(seasonal if f is None else f, count, period)
    g = _piecewise(
        (lambda t, V, I, p: p.sigma * seasonal(t, V, I, p)) if g is None else g, count, period
    )

    def new_infections(t: Any, x: Any, p: Any) -> list[Any]:
        S, I = x
        return [0, f(t, S, I, p) + g(t, 1 - S - I, I, p)]

    def rhs(t: Any, x: Any, p: Any) -> list[Any]:
        S, I = x
        return [
            p.mu * (1 - S) - f(t, S, I, p) + p.rho * I + p.r * (1 - S - I),
            new_infections(t, x, p)[1] - (p.rho + p.mu) * I,
        ]

    def vaccination(share: str) -> Any:
        return lambda t, x, p: [(1 - p[share]) * x[0], x[1]]

    return System(
        rhs,
        states=("S", "I"),
        params={**_DEFAULTS, **params},
        period=period,
        pulses=[Pulse(vaccination(f"theta{k}"), at=f"t{k}") for k in range(1, count + 1)],
        switches=switches,
        infected=("I",),
        new_infections=new_infections,
    )


def _piecewise(pieces: Any, count: int, period: float) -> Incidence:
    """One function that takes, at each time, the piece of the next pulse to come."""
    if callable(pieces):
        return pieces
    if not isinstance(pieces, Sequence) or len(pieces) != count or not all(map(callable, pieces)):
        raise ModelError(
            f"An incidence is one function of (t, S, I, p), or a list of {count}: one for each pulse."
        )

    def incidence(t: Any, exposed: Any, I: Any, p: Any) -> Any:
        waits = jnp.stack([(p[f"t{k}"] - t) % period for k in range(1, count + 1)])
        return jnp.stack([piece(t % period, exposed, I, p) for piece in pieces])[jnp.argmin(waits)]

    return incidence
