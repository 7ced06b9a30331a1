"""The model checks that need numbers. Each raises a `ModelError` that says what to change."""

import numpy as np

from ..errors import ModelError
from ..inputs import Array
from .probes import Probes
from .schedule import described


def check_model(probes: Probes) -> None:
    """Refuse non-finite values, a wrong period, and infected states that do not stay zero."""
    _check_finite(probes)
    _check_period(probes)
    _check_infected(probes)


def _check_finite(probes: Probes) -> None:
    """A probe may lie outside the model's domain, so only a fault at all of them counts."""
    finite = np.isfinite(probes.output()[..., 0])
    for theta in probes.thetas[~finite.all(axis=(1, 2))]:
        somewhere = finite[probes.at(theta)].any(axis=0)
        for what, good in (("rhs", somewhere[:-1].any(axis=0)), ("A pulse", somewhere[-1])):
            if not good.all():
                raise ModelError(
                    f"{what} gives a non-finite value (NaN or inf) for {_named(probes, ~good)} at "
                    f"{described(probes.model, theta)}. Look for a division by zero, or a log or "
                    "a root of a negative number; if the model holds only for some states, "
                    "give a `guess` among them."
                )


def _check_period(probes: Probes) -> None:
    if not probes.model.depends_on_time:
        return
    shift = 0.7319 if probes.model.autonomous else 1.0
    now, later = probes.output()[:, :-1, :, 0], probes.output(shift=shift)[:, :-1, :, 0]
    size = np.fmax.reduce(np.abs(now), axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        differs = np.abs(now - later) > 1e-9 * size
    if not differs.any():
        return
    if probes.model.autonomous:
        raise ModelError("rhs depends on t, but period is None. Give the forcing's period.")
    probe = int(np.flatnonzero(differs.any(axis=(1, 2)))[0])
    raise ModelError(
        f"rhs does not have the stated period {probes.periods[probe]:.10g}: the equation for "
        f"{_named(probes, differs[probe].any(axis=0))} changes over one period, at "
        f"{described(probes.model, probes.thetas[probe])}. Make `period` a multiple of the "
        "forcing's period (a function of p if that varies), use jnp.pi for pi, and write "
        "piecewise forcing in terms of t % period."
    )


def _check_infected(probes: Probes) -> None:
    infected = probes.model.infected
    if not infected.any():
        return
    leaking = (np.abs(probes.output(infected)[..., 0]) > 0).any(axis=0) & infected
    for what, states in (("rhs", leaking[:-1].any(axis=0)), ("a pulse", leaking[-1])):
        if states.any():
            raise ModelError(
                f"The `infected` states do not stay zero: {what} brings forth "
                f"{_named(probes, states)} when all of them are zero. Add to `infected` every "
                "state that feeds them, or, if infection is imported, list them in `positive`."
            )


def _named(probes: Probes, states: Array) -> str:
    return ", ".join(np.array(probes.model.states)[states][:10])
