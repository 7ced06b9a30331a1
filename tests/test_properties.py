"""Seeded random parameters and units: thresholds in closed form, stability, and closure."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import after_one_period, close, namespace, values

import stroboscope as sb


def mean_susceptible(share, rate, period):
    """Of S' = rate (1 - S), when a share of S is removed in each period."""
    growth = np.expm1(rate * period)
    return 1 - share * growth / (rate * period * (growth + share))


def pulse_sirs(random, size, time):
    rates = dict(
        d=random.uniform(0.02, 0.2),
        delta=random.uniform(0, 0.4),
        gamma=random.uniform(0.05, 2),
        alpha=random.uniform(0, 0.2),
    )
    removal = rates["d"] + rates["gamma"] + rates["alpha"]
    rates = {name: value / time for name, value in rates.items()}
    params = dict(
        A=size * rates["d"],
        beta=random.uniform(1.5, 4) * removal / time / size,
        p=random.uniform(0.3, 0.9),
        **rates,
    )
    p = namespace(params)
    threshold = brentq(
        lambda T: p.beta * size * mean_susceptible(p.p, p.d + p.delta, T) - removal / time,
        1e-3 * time,
        300 * time,
        xtol=1e-15 * time,
    )
    return sb.models.pulse_sirs(**params, tau=threshold * 1.3), "tau", threshold


def measles(random, size, time):
    gamma, mu = random.uniform(20, 100) / time, random.uniform(0.01, 0.05) / time
    params = dict(
        mu=mu, gamma=gamma, beta=random.uniform(5, 18) * gamma, T=random.uniform(0.5, 1.5) * time
    )
    p = namespace(params)
    threshold = brentq(
        lambda share: p.beta * mean_susceptible(share, mu, p.T) - mu - gamma, 1e-6, 1, xtol=1e-15
    )
    return sb.models.measles_pulse_sir(**params), "p", threshold


def seasonal(random, size, time):
    params = dict(
        b=random.uniform(0.02, 0.1) / time,
        K=size,
        gamma=random.uniform(0.1, 0.4) / time,
        alpha=0.002 / time,
        beta1=0,
        omega=20 * time,
        tau=10 * time,
        p=random.uniform(0.1, 0.7),
    )
    p = namespace(params)
    return (
        sb.models.seasonal_pulse_sir(**params),
        "beta0",
        (p.b + p.gamma + p.alpha) / (size * mean_susceptible(p.p, p.b, p.tau)),
    )


def drawn(model, seed):
    random = np.random.default_rng(seed)
    system, parameter, threshold = model(
        random, 10 ** random.uniform(-3, 9), 10 ** random.uniform(-2, 3)
    )
    hi = min(1.8 * threshold, 0.99) if parameter == "p" else 1.8 * threshold
    return sb.bifurcation_diagram(
        system, parameter, (0.7 * threshold, hi), max_periods=2
    ), threshold


cases = pytest.mark.parametrize(
    "model, seed", [(m, s) for m in (pulse_sirs, measles, seasonal) for s in range(4)]
)


@cases
def test_threshold_stability_and_closure(model, seed):
    found, threshold = drawn(model, seed)
    assert values(found, "BP") == close([threshold]) and found.complete
    marks = [point.value for point in found.points]
    for branch in found.branches:
        for k in np.flatnonzero(branch.stable[1:] != branch.stable[:-1]):
            assert set(branch.values[k : k + 2]) & set(marks)
        orbit = branch.orbits[len(branch.orbits) * 2 // 3]
        system, p = orbit.system, namespace(orbit.params)
        spacing = p.get("tau") or p.T
        pulses = round(orbit.period / spacing)
        events = [
            (k * spacing, lambda x, s=system, p=p: s.pulses[0].jump(0, x, p))
            for k in range(1, pulses + 1)
        ]
        end = after_one_period(
            lambda t, x, s=system, p=p: np.array(s.rhs(t, x, p)), orbit.x0, events
        )
        assert end == close(orbit.x0, 1e-8 * max(1, min(1e3, abs(orbit.multipliers[0]))))
