"""The delay model with continuous vaccination in place of the pulse. Autonomous."""

from functools import cache
from typing import Any

from ..shooting.system import System
from .delay_pulse_sir import delay_pulse_sir


def delay_continuous_sir(**params: float) -> System:
    """The model `delay_pulse_sir` with continuous vaccination in place of the pulse. Autonomous.

    S' = b - beta I Z - b S - mu S
    I' = beta I Z - beta exp(-b tau) S(t - tau) I(t - tau) - b I
    Z' = a (S - Z)
    """
    return _system().with_params(**params)


@cache
def _system() -> System:
    pulsed = delay_pulse_sir()

    def rhs(t: Any, x: Any, p: Any, past: Any) -> list[Any]:
        dS, dI, dZ = pulsed.rhs(t, x, p, past)
        return [dS - p.mu * x[0], dI, dZ]

    return System(
        rhs,
        states=pulsed.states,
        params={name: value for name, value in pulsed.params.items() if name != "T"},
        period=None,
        delays=pulsed.delays,
        infected=pulsed.infected,
        new_infections=pulsed.new_infections,
    )
