"""Seasonal SIR in which the share vaccinated grows with prevalence (Wang)."""

from functools import cache
from typing import Any

import jax.numpy as jnp

from ..shooting.system import Pulse, System


def reactive_pulse_sir(**params: float) -> System:
    """Seasonal SIR in which the share vaccinated grows with prevalence (Wang).

    S' = mu - beta(t) S I - mu S
    I' = beta(t) S I - (mu + gamma) I
    beta(t) = beta0 (1 + beta1 cos t), so the period is 2 pi.
    At pi/2, pi and 3 pi/2, S -> S (1 - p (1 - exp(-alpha I))).
    """
    return _system().with_params(**params)


def _incidence(t: Any, x: Any, p: Any) -> Any:
    return p.beta0 * (1 + p.beta1 * jnp.cos(t)) * x[0] * x[1]


def _rhs(t: Any, x: Any, p: Any) -> list[Any]:
    S, I = x
    return [p.mu * (1 - S) - _incidence(t, x, p), _incidence(t, x, p) - (p.mu + p.gamma) * I]


def _vaccinate(t: Any, x: Any, p: Any) -> list[Any]:
    S, I = x
    return [S * (1 + p.p * jnp.expm1(-p.alpha * I)), I]


_GAMMA = 28 * jnp.pi / 365


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("S", "I"),
        params=dict(gamma=_GAMMA, beta0=4 * _GAMMA, beta1=0.6, mu=0.25 / jnp.pi, p=0.2, alpha=1000),
        period=2 * jnp.pi,
        pulses=[Pulse(_vaccinate, at=quarter * jnp.pi / 2) for quarter in (1, 2, 3)],
        infected=("I",),
        new_infections=lambda t, x, p: [0, _incidence(t, x, p)],
    )
