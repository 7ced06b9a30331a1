"""SIR with the rates of measles and pulse vaccination. Time is in years."""

from functools import cache
from typing import Any

from ..shooting.system import Pulse, System


def measles_pulse_sir(**params: float) -> System:
    """SIR with the rates of measles and pulse vaccination. Time is in years.

    S' = mu - beta S I - mu S
    I' = beta S I - (mu + gamma) I
    Every T, S -> (1 - p) S.
    """
    return _system().with_params(**params)


def _rhs(t: Any, x: Any, p: Any) -> list[Any]:
    S, I = x
    return [p.mu * (1 - S) - p.beta * S * I, p.beta * S * I - (p.mu + p.gamma) * I]


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("S", "I"),
        params=dict(mu=0.02, beta=1800, gamma=100, p=0.5, T=2),
        period="T",
        pulses=[Pulse(lambda t, x, p: [(1 - p.p) * x[0], x[1]])],
        infected=("I",),
        new_infections=lambda t, x, p: [0, p.beta * x[0] * x[1]],
    )
