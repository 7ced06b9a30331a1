"""Seeded random parameters and units: thresholds in closed form, stability, and closure."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from support import after_one_period, close, in_other_units, namespace, values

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


def reactive(random, size, time):
    params = dict(
        gamma=random.uniform(0.1, 0.5), mu=random.uniform(0.03, 0.1), beta1=random.uniform(0, 0.8)
    )
    system = sb.models.reactive_pulse_sir(
        **params, p=random.uniform(0, 0.9), alpha=10 ** random.uniform(1, 4)
    )
    return in_other_units(system, [size] * 2, time), "beta0", params["gamma"] + params["mu"]


def seir(random, size, time):
    mu, sigma, gamma = random.uniform(0.01, 0.1), random.uniform(10, 60), random.uniform(20, 100)
    system = sb.models.seasonal_seir(mu=mu, sigma=sigma, gamma=gamma, beta1=0)
    return in_other_units(system, [size] * 3, time), "beta0", (mu + sigma) * (mu + gamma) / sigma


def sivs(random, size, time):
    params = dict(
        rho=random.uniform(1, 3), sigma=random.uniform(0.05, 0.9), theta1=random.uniform(0.1, 0.7)
    )
    p = namespace(params)
    # Without infection 1 - S decays at the rate mu + r = 0.1 between the two pulses.
    early, late = np.exp(-0.04), np.exp(-0.06)
    start = (0.3 + 0.7 * late * p.theta1) / (1 - 0.7 * late * (1 - p.theta1) * early)
    middle = p.theta1 + (1 - p.theta1) * early * start
    vaccinated = 1.3 * start * (1 - early) / 0.1 + 0.8 * middle * (1 - late) / 0.1
    threshold = (p.rho + 0.05) / (1 - (1 - p.sigma) * vaccinated)
    return in_other_units(sb.models.sivs(**params), [size] * 2, time), "beta", threshold


def events_of(orbit):
    """The times of an orbit's pulses and of its periods' ends, each with its jump."""
    system, p = orbit.system, namespace(orbit.params)
    period = orbit.period / orbit.periods

    def value(time):
        return float(time(p) if callable(time) else p[time] if isinstance(time, str) else time)

    events = (
        []
        if system.pulses and value(system.pulses[-1].at) in (0, period)
        else [(period, lambda x: x)]
    )
    for pulse in system.pulses:
        every = value(pulse.every) if pulse.every else period
        for count in range(round(period / every)):
            events.append(((value(pulse.at) or every) + count * every, partial(pulse.jump, 0, p=p)))
    events.sort(key=lambda event: event[0])
    return [(time + lap * period, jump) for lap in range(orbit.periods) for time, jump in events]


CASES = [(model, seed) for model in (pulse_sirs, measles, seasonal) for seed in range(4)]
CASES += [(model, seed) for model in (reactive, seir, sivs) for seed in range(2)]


@pytest.mark.parametrize("model, seed", CASES)
def test_threshold_stability_and_closure(model, seed):
    random = np.random.default_rng(seed)
    system, parameter, threshold = model(
        random, 10 ** random.uniform(-3, 9), 10 ** random.uniform(-2, 3)
    )
    hi = min(1.8 * threshold, 0.99) if parameter == "p" else 1.8 * threshold
    found = sb.bifurcation_diagram(system, parameter, (0.7 * threshold, hi), max_periods=2)
    assert values(found, "BP") == close([threshold]) and found.complete
    marks = [point.value for point in found.points]
    for branch in found.branches:
        for k in np.flatnonzero(branch.stable[1:] != branch.stable[:-1]):
            assert set(branch.values[k : k + 2]) & set(marks)
        orbit = branch.orbits[len(branch.orbits) * 2 // 3]
        rhs = jax.jit(partial(system.rhs, p=namespace(orbit.params)))
        end = after_one_period(
            lambda t, x, rhs=rhs: np.array(rhs(t, x)), orbit.x0, events_of(orbit)
        )
        assert end == close(orbit.x0, 1e-8 * max(1, min(1e3, abs(orbit.multipliers[0]))))
