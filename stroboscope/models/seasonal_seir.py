"""Seasonal SEIR with the rates of measles. Time is in years."""

from functools import cache
from typing import Any

import jax.numpy as jnp

from ..shooting.system import System


def seasonal_seir(**params: float) -> System:
    """Seasonal SEIR with the rates of measles. Time is in years.

    S' = mu - beta(t) S I - mu S
    E' = beta(t) S I - (mu + sigma) E
    I' = sigma E - (mu + gamma) I
    beta(t) = beta0 (1 + beta1 cos 2 pi t)
    """
    return _system().with_params(**params)


def _incidence(t: Any, x: Any, p: Any) -> Any:
    return p.beta0 * (1 + p.beta1 * jnp.cos(2 * jnp.pi * t)) * x[0] * x[2]


def _rhs(t: Any, x: Any, p: Any) -> list[Any]:
    S, E, I = x
    incidence = _incidence(t, x, p)
    return [
        p.mu * (1 - S) - incidence,
        incidence - (p.mu + p.sigma) * E,
        p.sigma * E - (p.mu + p.gamma) * I,
    ]


def _unforced_equilibrium(p: Any) -> list[Any]:
    if not p.beta0 * p.sigma > (p.mu + p.sigma) * (p.mu + p.gamma):
        return [1, 0, 0]
    S = (p.mu + p.sigma) * (p.mu + p.gamma) / (p.sigma * p.beta0)
    I = p.mu * (1 / S - 1) / p.beta0
    return [S, I * (p.mu + p.gamma) / p.sigma, I]


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("S", "E", "I"),
        params=dict(mu=0.02, sigma=35.842, gamma=100, beta0=1800, beta1=0.02),
        period=1,
        infected=("E", "I"),
        new_infections=lambda t, x, p: [0, _incidence(t, x, p), 0],
        guess=_unforced_equilibrium,
    )
