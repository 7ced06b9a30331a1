"""SIR with a fixed infectious period tau, a distributed delay and pulse vaccination."""

from functools import cache
from typing import Any

import jax.numpy as jnp

from ..shooting.system import Pulse, System


def delay_pulse_sir(**params: float) -> System:
    """SIR with a fixed infectious period tau, a distributed delay and pulse vaccination.

    S' = b - beta I Z - b S
    I' = beta I Z - beta exp(-b tau) S(t - tau) I(t - tau) - b I
    Z' = a (S - Z)
    Every T, S -> (1 - mu) S. Z carries the exponentially distributed delay. The two beta terms
    of I' together are the new infections.
    """
    return _system().with_params(**params)


def _net_incidence(x: Any, p: Any, past: Any) -> Any:
    (_, I, Z), (S_then, I_then, _) = x, past[0]
    return p.beta * (I * Z - jnp.exp(-p.b * p.tau) * S_then * I_then)


def _rhs(t: Any, x: Any, p: Any, past: Any) -> list[Any]:
    S, I, Z = x
    return [p.b * (1 - S) - p.beta * I * Z, _net_incidence(x, p, past) - p.b * I, p.a * (S - Z)]


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("S", "I", "Z"),
        params=dict(b=1.7, beta=2.8, a=3, tau=1.1, T=1, mu=0.2),
        period="T",
        pulses=[Pulse(lambda t, x, p: [(1 - p.mu) * x[0], x[1], x[2]])],
        delays=("tau",),
        infected=("I",),
        new_infections=lambda t, x, p, past: [0, _net_incidence(x, p, past), 0],
    )
