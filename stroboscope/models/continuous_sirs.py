"""SIRS with continuous vaccination (Shi and Dong, 2012). Autonomous."""

from functools import cache
from typing import Any

from ..shooting.system import System


def continuous_sirs(**params: float) -> System:
    """SIRS with continuous vaccination (Shi and Dong, 2012). Autonomous.

    S' = A - d S - beta S I + delta R - p S
    I' = beta S I - (gamma + alpha + d) I
    R' = gamma I - (delta + d) R + p S
    """
    return _system().with_params(**params)


def _rhs(t: Any, x: Any, p: Any) -> list[Any]:
    S, I, R = x
    return [
        p.A - (p.d + p.p) * S - p.beta * S * I + p.delta * R,
        p.beta * S * I - (p.gamma + p.alpha + p.d) * I,
        p.gamma * I - (p.delta + p.d) * R + p.p * S,
    ]


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("S", "I", "R"),
        params=dict(A=1, d=0.1, beta=0.1, delta=0.2, gamma=0.1, alpha=0.3, p=0.1),
        period=None,
        infected=("I",),
        new_infections=lambda t, x, p: [0, p.beta * x[0] * x[1], 0],
    )
