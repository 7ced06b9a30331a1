"""States and rates of very different sizes, which must not change a result."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import REFERENCE, close, flow, in_other_units, values

import stroboscope as sb


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_threshold_of_virus_under_a_drug_in_moles(unit):
    def rhs(t, x, p):
        cells, infected, virus, drug = x
        new = 6.7e-8 * cells * virus / (1 + drug / (0.068 * p.unit))
        return [
            1e4 - 0.01 * cells - new,
            new - 0.53 * infected,
            3345 * infected - 16 * virus,
            -3.7 * drug,
        ]

    def growth(T):
        def rates(t, y):
            drug = 0.73 * np.exp(-3.7 * t) / -np.expm1(-3.7 * T)
            return ([[-0.53, 67 / (1 + drug / 0.068)], [3.345, -16]] @ y.reshape(2, 2)).ravel()

        end = solve_ivp(rates, (0, T), np.eye(2).ravel(), "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
        return np.abs(np.linalg.eigvals(end.reshape(2, 2))).max() - 1

    dose = sb.Pulse(lambda t, x, p: [*x[:3], x[3] + 0.73 * p.unit])
    system = flow(
        rhs, "TIVC", "T", pulses=[dose], infected=["I", "V"], positive="T", T=0.59, unit=unit
    )
    found = sb.bifurcation_diagram(system, "T", (0.095, 1))
    assert values(found, "BP") == close([brentq(growth, 0.095, 0.2, xtol=1e-14)], 1e-9)


@pytest.mark.parametrize("K", [1, 3e6, 1e7])
def test_each_branch_of_two_harvested_competitors_stands_once(K):
    def rhs(t, x, p):
        a, b = x / p.K
        return [1.66 * x[0] * (1 - a - 1.416 * b), 1.158 * x[1] * (1 - b - 1.2066 * a)]

    harvest = sb.Pulse(lambda t, x, p: [0.853 * x[0], 0.805 * x[1]])
    system = flow(
        rhs, "xy", "T", pulses=[harvest], infected="x", positive="y", guess=[0, K], K=K, T=2.52
    )
    found = sb.bifurcation_diagram(system, "T", (0.03, 6.7))
    assert len(found.branches) == 4
    assert values(found, "BP")[:2] == close([-np.log(0.853) / 1.66, -np.log(0.805) / 1.158])


def test_a_predator_invades_an_equilibrium_whatever_its_yield():
    def rhs(t, x, p):
        eaten = x[0] * x[1] / (p.h + x[0])
        return [p.r * x[0] * (1 - x[0] / p.K) - eaten / p.e, eaten - p.d * x[1]]

    system = flow(
        rhs, "xy", infected="y", positive="x", guess=lambda p: [p.K, 0], r=1, K=1, h=1, e=1, d=0.1
    )
    random = np.random.default_rng(0)
    for _ in range(30):
        h, e, d = 10 ** random.uniform(0, 7), 10 ** random.uniform(-3, 0), random.uniform(0.1, 0.7)
        given = system.with_params(r=random.uniform(0.2, 3), K=0.1 * h, h=h, e=e, d=d)
        found = sb.bifurcation_diagram(given, "K", (0.05 * h, 10 * h))
        assert [point.value for point in found.points] == close(
            [d * h / (1 - d), h * (1 + d) / (1 - d)]
        )


@pytest.mark.parametrize("seed", range(8))
def test_a_total_is_found_in_any_units_and_at_any_rates(seed):
    random = np.random.default_rng(seed)
    rates, units = 10 ** random.uniform(-3, 3, 3), 10 ** random.uniform(-6, 6, 3)

    def rhs(t, x, p):
        leaving = jnp.array([p.a, p.b, p.c]) * x
        return jnp.roll(leaving, 1) - leaving

    cycle = flow(rhs, "xyz", 1, guess=[1, 1, 1], **dict(zip("abc", rates)))
    orbit = sb.find_orbit(in_other_units(cycle, units, 1))
    assert orbit.x0 == close(3 * units / rates / (1 / rates).sum())


def test_imported_infection_keeps_relative_accuracy():
    measles = sb.models.measles_pulse_sir(T=3)

    def rhs(t, x, p):
        return jnp.array(measles.rhs(t, x, p)) + jnp.array([0, 1e-32])

    system = flow(rhs, "SI", "T", pulses=measles.pulses, positive="I", **measles.params)
    entry = REFERENCE["measles_pulse_sir"]["endemic"][0]
    orbit = sb.find_orbit(system, entry["x0"])
    assert orbit.x0 == close(entry["x0"]) and orbit.min("I") == close(1.9458e-19, 3e-5)
    assert sb.continue_branch(orbit, "T", (2.2, 3)).complete


def test_a_pulse_that_leaves_one_in_1e60():
    cull = sb.Pulse(lambda t, x, p: x * np.exp(-140))
    system = flow(lambda t, x, p: p.r * x * (1 - x), "y", 1, pulses=[cull], infected="y", r=42)
    found = sb.bifurcation_diagram(system, "r", (42, 160))
    assert [orbit.mean("y") for orbit in found.at(150)] == close([0, 1 - 140 / 150])


def test_a_chain_of_infected_stages_in_head_counts():
    size, stages, period, cover, births = 1e8, 6, 3.78, 0.543, 0.926
    leaving = np.array([107.0] * (stages - 1) + [13.6])

    def contact(t, b):
        return b * (1 + 0.952 * jnp.cos(2 * np.pi * t / period))

    def rhs(t, x, p):
        flows = jnp.append(contact(t, p.b) * x[0] * x[-1] / size, leaving * x[1:])
        return jnp.append(births * (size - x[0]) - flows[0], flows[:-1] - flows[1:])

    def invading(t, y, b):
        immune = cover * np.exp(-births * t) / (1 - (1 - cover) * np.exp(-births * period))
        rates = np.diag(-leaving) + np.diag(leaving[:-1], -1)
        rates[0, -1] = contact(t, b) * (1 - immune)
        return (rates @ y.reshape(stages, stages)).ravel()

    pulse = sb.Pulse(lambda t, x, p: x.at[0].multiply(1 - cover))
    system = flow(rhs, "SABCDEI", period, pulses=[pulse], infected=list("ABCDEI"), b=13.6)
    (value,) = values(sb.bifurcation_diagram(system, "b", (19, 20.5), max_periods=1), "BP")
    start = np.eye(stages).ravel()
    run = solve_ivp(invading, (0, period), start, "DOP853", rtol=1e-11, atol=1e-30, args=[value])
    assert np.abs(np.linalg.eigvals(run.y[:, -1].reshape(stages, stages))).max() == close(1, 1e-7)


@pytest.mark.parametrize("size", [1e-8, 1e-10])
def test_a_small_state_sinks_into_the_rounding_of_large_ones(size):
    def rhs(t, x, p):
        drive = 1 + jnp.cos(2 * jnp.pi * t)
        return [drive - x[0], 3 * drive - x[1], size * drive - x[2] + p.k * (3 * x[0] - x[1])]

    orbit = sb.find_orbit(flow(rhs, "aby", 1, k=0), [1, 3, size])
    last = sb.continue_branch(orbit, "k", (0, 100)).orbits[-1]
    assert last.params["k"] == 100 and last.x0[0] == close(1 + 1 / (1 + 4 * np.pi**2))


def test_an_epidemic_that_changes_by_a_millionth_in_a_period():
    def rhs(t, x, p):
        return [1e-6 * (1 - x[0] - p.b * x[0] * x[1]), 1e-6 * (p.b * x[0] - 1) * x[1]]

    found = sb.bifurcation_diagram(flow(rhs, "SI", 1, infected="I", b=1.5), "b", (1.5, 3))
    assert [orbit.x0 for orbit in found.at(2.5) if orbit.stable] == [close([0.4, 0.6])]
