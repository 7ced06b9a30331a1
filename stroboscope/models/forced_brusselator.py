"""The Brusselator with a periodic feed."""

from functools import cache
from typing import Any

import jax.numpy as jnp

from ..shooting.system import System


def forced_brusselator(**params: float) -> System:
    """The Brusselator with a periodic feed.

    x' = A - (B + 1) x + x^2 y + a cos(omega t)
    y' = B x - x^2 y
    """
    return _system().with_params(**params)


def _rhs(t: Any, state: Any, p: Any) -> list[Any]:
    x, y = state
    return [p.A - (p.B + 1) * x + x**2 * y + p.a * jnp.cos(p.omega * t), p.B * x - x**2 * y]


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("x", "y"),
        params=dict(A=0.4, B=1.2, a=0.08, omega=1.5),
        period=lambda p: 2 * jnp.pi / p.omega,
        guess=lambda p: [p.A, p.B / p.A],
    )
