"""SIR with seasonal transmission and pulse vaccination."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import jax.numpy as jnp

from ..shooting.system import Pulse, System
from .campaigns import campaign_parameters

_DEFAULTS = dict(b=0.05, K=1, gamma=0.25, alpha=0.002, beta0=0.8, beta1=0.2, omega=40)
_MOST_SEASONS = 1000


def seasonal_pulse_sir(
    pulses: Iterable[tuple[float, float]] | None = None, **params: float
) -> System:
    """SIR with seasonal transmission and pulse vaccination.

    S' = b K - beta(t) S I - b S
    I' = beta(t) S I - (b + gamma + alpha) I
    R' = gamma I - b R
    beta(t) = beta0 (1 + beta1 cos(2 pi t / omega))
    Every tau, a share p of S moves to R. The period is the least common multiple of omega and
    tau, so neither can be varied continuously.

    `pulses`, a list of (time, share), replaces these pulses by its own in each season of length
    omega. They become the parameters t1, p1, t2, p2 and so on.
    """
    if pulses is None:
        return _system(None).with_params(**params)
    values = campaign_parameters(pulses, "p")
    return _system(len(values) // 2).with_params(**{**values, **params})


def _incidence(t: Any, x: Any, p: Any) -> Any:
    return p.beta0 * (1 + p.beta1 * jnp.cos(2 * jnp.pi * t / p.omega)) * x[0] * x[1]


def _rhs(t: Any, x: Any, p: Any) -> list[Any]:
    S, I, R = x
    incidence = _incidence(t, x, p)
    return [
        p.b * (p.K - S) - incidence,
        incidence - (p.b + p.gamma + p.alpha) * I,
        p.gamma * I - p.b * R,
    ]


def _vaccination(share: str) -> Any:
    return lambda t, x, p: [(1 - p[share]) * x[0], x[1], x[2] + p[share] * x[0]]


def _common_period(p: Any) -> Any:
    seasons = jnp.arange(1, _MOST_SEASONS + 1)
    pulses = seasons * p.omega / p.tau
    return p.omega * seasons[jnp.argmax(jnp.abs(pulses - jnp.round(pulses)) < 1e-11 * pulses)]


@cache
def _system(campaigns: int | None) -> System:
    if campaigns is None:
        params, pulses = {"tau": 8.0, "p": 0.5}, [Pulse(_vaccination("p"), every="tau")]
    else:
        params = campaign_parameters([(0, 0)] * campaigns, "p")
        pulses = [Pulse(_vaccination(f"p{k}"), at=f"t{k}") for k in range(1, campaigns + 1)]
    return System(
        _rhs,
        states=("S", "I", "R"),
        params={**_DEFAULTS, **params},
        period=_common_period if campaigns is None else "omega",
        pulses=pulses,
        infected=("I",),
        new_infections=lambda t, x, p: [0, _incidence(t, x, p), 0],
    )
