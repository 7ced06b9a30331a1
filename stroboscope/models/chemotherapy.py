"""Normal cells x and tumour cells y in competition, under periodic doses."""

from functools import cache
from typing import Any

from ..shooting.system import Pulse, System


def chemotherapy(**params: float) -> System:
    """Normal cells x and tumour cells y in competition, under periodic doses.

    x' = r1 x (1 - x / K1 - lambda1 y)
    y' = r2 y (1 - y / K2 - lambda2 x)
    Every tau, (x, y) -> (T1 x, T2 y). The tumour y is the infected state, and its unchecked
    growth r2 y counts as new infection.
    """
    return _system().with_params(**params)


def _rhs(t: Any, state: Any, p: Any) -> list[Any]:
    x, y = state
    return [
        p.r1 * x * (1 - x / p.K1 - p.lambda1 * y),
        p.r2 * y * (1 - y / p.K2 - p.lambda2 * x),
    ]


@cache
def _system() -> System:
    return System(
        _rhs,
        states=("x", "y"),
        params=dict(r1=1, r2=0.8, K1=1, K2=1, lambda1=0.3, lambda2=0.5, T1=0.8, T2=0.4, tau=2.5),
        period="tau",
        pulses=[Pulse(lambda t, x, p: [p.T1 * x[0], p.T2 * x[1]])],
        infected=("y",),
        positive=("x",),
        new_infections=lambda t, x, p: [0, p.r2 * x[1]],
        guess=lambda p: [0.7 * p.K1, 0.1 * p.K2],
    )
