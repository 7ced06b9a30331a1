"""The forced, damped Duffing oscillator."""

from functools import cache
from typing import Any

import jax.numpy as jnp

from ..shooting.system import System


def duffing(**params: float) -> System:
    """The forced, damped Duffing oscillator.

    x' = v
    v' = F cos(omega t) - c v - x - x^3
    """
    return _system().with_params(**params)


def _rhs(t: Any, state: Any, p: Any) -> list[Any]:
    x, v = state
    return [v, p.F * jnp.cos(p.omega * t) - p.c * v - x - x**3]


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("x", "v"),
        params=dict(c=0.2, F=1, omega=1),
        period=lambda p: 2 * jnp.pi / p.omega,
    )
