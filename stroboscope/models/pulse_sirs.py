"""SIRS with recruitment, waning immunity and pulse vaccination (Shi and Dong, 2012)."""

from functools import cache
from typing import Any

from ..shooting.system import Pulse, System


def pulse_sirs(**params: float) -> System:
    """SIRS with recruitment, waning immunity and pulse vaccination (Shi and Dong, 2012).

    S' = A - d S - beta S I + delta R
    I' = beta S I - (gamma + alpha + d) I
    R' = gamma I - (delta + d) R
    Every tau, a share p of S moves to R.
    """
    return _system().with_params(**params)


def _rhs(t: Any, x: Any, p: Any) -> list[Any]:
    S, I, R = x
    return [
        p.A - p.d * S - p.beta * S * I + p.delta * R,
        p.beta * S * I - (p.gamma + p.alpha + p.d) * I,
        p.gamma * I - (p.delta + p.d) * R,
    ]


def _vaccinate(t: Any, x: Any, p: Any) -> list[Any]:
    S, I, R = x
    return [(1 - p.p) * S, I, R + p.p * S]


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("S", "I", "R"),
        params=dict(A=2, d=0.1, beta=0.02, delta=0.2, gamma=0.1, alpha=0, p=0.5, tau=2.3),
        period="tau",
        pulses=[Pulse(_vaccinate)],
        infected=("I",),
        new_infections=lambda t, x, p: [0, p.beta * x[0] * x[1], 0],
    )
