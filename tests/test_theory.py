"""R0, normal forms, local expansions, sensitivities and equilibria."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import brentq
from support import (
    REFERENCE,
    close,
    diagram,
    flow,
    in_other_units,
    iterated_map,
    kinds,
    parameters,
    values,
)

import stroboscope as sb

LISTED = ("pulse_sirs", "seasonal_pulse_sir", "delay_pulse_sir")
R0 = [(name, parameters(e), e["value"]) for name in LISTED for e in REFERENCE[name]["r0"]] + [
    ("sivs", {}, REFERENCE["sivs"]["at_beta_10"]["r0"]),
    ("reactive_pulse_sir", {}, REFERENCE["reactive_pulse_sir"]["r0"]),
    ("seasonal_seir", {"beta1": 0.3}, REFERENCE["seasonal_seir"]["r0_at_beta1_0.3"]),
    ("seasonal_seir", {"beta1": 0, "beta0": 0.1}, 0.1 * 35.842 / (35.862 * 100.02)),
    ("continuous_sirs", {}, 10 * 0.1 / 0.5 * 0.3 / 0.4),
    ("pulse_sirs", {"beta": 0}, 0),
]


@pytest.mark.parametrize("name, params, expected", R0)
def test_r0(name, params, expected):
    assert sb.r0(getattr(sb.models, name)(**params)) == close(expected)


def test_a_pulse_on_the_infected_counts_as_a_transition():
    cull = sb.Pulse(lambda t, x, p: 0.6 * x)
    system = flow(
        lambda t, x, p: (p.b - 1) * x,
        "I",
        2,
        infected="I",
        pulses=[cull],
        new_infections=lambda t, x, p: p.b * x,
        b=3,
    )
    assert sb.r0(system) == close(6 / (2 - np.log(0.6)))
    assert sb.invasion_multiplier(system) == close(0.6 * np.exp(4))


def test_r0_of_a_vector_borne_model_is_the_next_generation_radius():
    new = lambda t, x, p: [3 * x[1], 5 * x[0]]  # noqa: E731
    system = flow(
        lambda t, x, p: jnp.array(new(t, x, p)) - jnp.array([2, 0.7]) * x,
        "HV",
        infected=("H", "V"),
        new_infections=new,
    )
    assert sb.r0(system) == close(np.sqrt(15 / 1.4))


def test_a_short_season_of_transmission_is_not_overlooked():
    def new(t, x, p):
        return [jnp.where(jnp.abs(t % 1 - 0.95) < 0.001, 3000.0, 0.0) * x[1], 0]

    def rhs(t, x, p):
        return [new(t, x, p)[0] - x[0], x[0] - 2 * x[1]]

    def radius(r0):
        during = expm(0.002 * np.array([[-1, 3000 / r0], [1, -2]]))
        return np.abs(np.linalg.eigvals(during @ expm(0.998 * np.array([[-1, 0], [1, -2]])))).max()

    system = flow(rhs, "EI", 1, infected=("E", "I"), switches=[0.949, 0.951], new_infections=new)
    assert sb.r0(system) == close(brentq(lambda r0: radius(r0) - 1, 0.1, 100, xtol=1e-14))


def test_r0_says_what_is_missing():
    system = flow(lambda t, x, p: -x, "I", 1, infected="I")
    with pytest.raises(sb.ModelError, match="new_infections.*invasion_multiplier"):
        sb.r0(system)
    assert sb.invasion_multiplier(system) == close(1 / np.e)


def test_r0_along_a_branch():
    branch = diagram("continuous_sirs", "p", 0, 1).branches[1]
    assert branch.r0 == close(2 * 0.3 / (0.3 + branch.values))


@pytest.mark.parametrize(
    "case, state, key",
    [
        (("pulse_sirs", "tau", 1, 20), 1, "dI0_dtau_at_BP"),
        (("chemotherapy", "tau", 1, 5), 1, "dy0_dtau_at_BP"),
        (("seasonal_pulse_sir", "p", 0, 0.9), 1, "dI0_dp_at_BP"),
    ],
)
def test_slope_and_the_local_prediction(case, state, key):
    found = diagram(*case)
    point = found["BP1"]
    assert point.slope[state] == close(REFERENCE[case[0]][key], 1e-6)
    assert point.criticality == "supercritical"
    errors = []
    for distance in np.sign(point.slope[state]) * np.array([4e-3, 2e-3, 1e-3]):
        (orbit,) = found.branches[1].at(point.value + distance)
        errors.append(np.abs(orbit.x0 - point.orbit.x0 - distance * point.slope).max())
    assert np.divide(errors[:-1], errors[1:]) == approx([4, 4], rel=0.02)


@pytest.mark.parametrize("case", [("pulse_sirs", "tau", 1, 20), ("chemotherapy", "tau", 1, 5)])
def test_lakmeche_arino(case):
    found, expected = sb.lakmeche_arino(diagram(*case)["BP1"]), REFERENCE[case[0]]["lakmeche_arino"]
    assert close([expected["B"], expected["C"]], 1e-6) == [found.B, found.C]
    assert found.d0 == approx(0, abs=1e-9)


def test_lakmeche_arino_first_derivatives():
    point = diagram("chemotherapy", "tau", 1, 5)["BP1"]
    found = sb.lakmeche_arino(point)
    assert found.a0 == close(1 - np.exp(-point.value) / 0.8)
    nudged = sb.simulate(point.orbit.system, point.orbit.x0 + [0, 1e-6], point.value).x[-1]
    assert found.b0 == close((point.orbit.x0[0] - nudged[0]) / 1e-6, 1e-4)


def test_rabinowitz():
    found = sb.rabinowitz(diagram("seasonal_pulse_sir", "p", 0, 0.9)["BP1"])
    assert found.mu1 == close(REFERENCE["seasonal_pulse_sir"]["rabinowitz_mu1"], 1e-6)
    t = (np.arange(40000) + 0.5) / 1000
    beta = 0.8 * (1 + 0.2 * np.cos(2 * np.pi * t / 40))
    assert -np.mean(beta * found.u11(t)) == close(found.mu1, 1e-6)
    susceptible = sb.disease_free_orbit(sb.models.seasonal_pulse_sir(p=found.value))(t)[:, 0]
    assert found.u21(20.0) == close(
        np.exp(np.sum((beta * susceptible - 0.302)[:20000]) / 1000), 1e-6
    )


def test_expansions_refuse_other_points():
    with pytest.raises(sb.ModelError, match="invasion threshold"):
        sb.rabinowitz(diagram("sivs", "beta", 5, 16)["LP1"])


@pytest.mark.parametrize("size, time", [(1, 1), (1e7, 365)])
def test_slope_when_the_invading_mode_spans_many_decades(size, time):
    system = in_other_units(sb.models.measles_pulse_sir(), [size] * 2, time)
    found = sb.bifurcation_diagram(system, "T", (1, 2), max_periods=1)
    point = found["BP1"]
    near, nearer = (found.branches[1].at(point.value + step)[0].x0 for step in (2e-5, 1e-5))
    assert point.criticality == "supercritical"
    assert point.slope == close((4 * nearer - 3 * point.orbit.x0 - near) / 2e-5, 1e-5)


def test_sivs_is_subcritical():
    assert diagram("sivs", "beta", 5, 16)["BP1"].criticality == "subcritical"


@pytest.mark.parametrize("period, kind", [(None, "HB"), (1, "NS")])
@pytest.mark.parametrize("cubic, criticality", [(0.12, "subcritical"), (0.13, "supercritical")])
def test_quadratic_terms_enter_the_criticality(period, kind, cubic, criticality):
    # The first Lyapunov coefficient of this normal form is 1/8 - cubic.
    def rhs(t, state, p):
        x, y = state
        damping = p.a - cubic * (x**2 + y**2)
        return [damping * x - y + x**2 + x * y, damping * y + x]

    (point,) = sb.bifurcation_diagram(
        flow(rhs, "xy", period, guess=[0, 0], a=-0.2), "a", (-0.3, 0.4)
    ).points
    assert (point.kind, point.value, point.criticality) == (kind, approx(0, abs=1e-10), criticality)


@pytest.mark.parametrize(
    "cubic, criticality", [(-0.99, "supercritical"), (-1, "degenerate"), (-1.01, "subcritical")]
)
def test_flip_criticality(cubic, criticality):
    system = iterated_map(lambda t, x, p: -(1 + p.a) * x + x**2 + cubic * x**3, "x", [0], a=-0.2)
    assert (
        sb.bifurcation_diagram(system, "a", (-0.3, 0.4), max_periods=1)["PD1"].criticality
        == criticality
    )


def test_equilibria_of_continuous_sirs():
    found = diagram("continuous_sirs", "p", 0, 1)
    assert kinds(found) == ["BP"] and values(found, "BP") == close([0.3])
    equilibrium = sb.find_orbit(sb.models.continuous_sirs())
    assert equilibrium.x0 == close([5, 0.7692307692, 1.923076923]) and equilibrium.stable
    (free,) = found.at(0.4)
    assert free.x0 == close([4.285714286, 0, 5.714285714])
    assert free.eigenvalues == close([3 / 7 - 0.5, -0.1, -0.7])
    assert (
        not hasattr(free, "multipliers") and free.period is None and free.mean("S") == close(30 / 7)
    )


def test_conserved_total_of_an_equilibrium():
    def rhs(t, x, p):
        S, I = x
        return [I - p.b * S * I, p.b * S * I - I]

    found = sb.bifurcation_diagram(
        flow(rhs, "SI", infected="I", guess=[90, 10], b=0.05), "b", (0.001, 0.1)
    )
    assert values(found, "BP") == close([0.01]) and found["BP1"].slope == close([-1e4, 1e4])
    assert found.at(0.05)[1].eigenvalues == approx([0, -4], abs=1e-9) and found.at(0.05)[1].stable


@pytest.mark.parametrize("size", [97.0, 100.3, 3e7, 0.7])
def test_the_slope_where_the_whole_jacobian_vanishes(size):
    def rhs(t, x, p):
        return [0.3 * x[1] - p.b * x[0] * x[1] / size, p.b * x[0] * x[1] / size - 0.3 * x[1]]

    system = flow(rhs, "SI", infected="I", guess=[0.9 * size, 0.1 * size], b=0.77)
    slope = sb.bifurcation_diagram(system, "b", (0.1, 1))["BP1"].slope
    assert slope == close([-size / 0.3, size / 0.3])


@pytest.mark.parametrize(
    "case, label, other",
    [
        (("pulse_sirs", "tau", 1, 20), "BP1", "p"),
        (("sivs", "beta", 5, 16), "LP1", "t1"),
        (("duffing", "F", 1, 5), "BP1", "omega"),
        (("forced_brusselator", "omega", 1, 2), "PD1", "A"),
        (("forced_brusselator", "omega", 1, 2), "NS1", "a"),
        (("delay_pulse_sir", "mu", 0.4, 0.7), "BP1", "tau"),
    ],
)
def test_sensitivity_of_a_point(case, label, other):
    point = diagram(*case)[label]
    system, step = point.orbit.system, 1e-4
    # The pulse at t1 = 0.4 meets the change of season, so only a one-sided slope exists there.
    if other == "t1":
        point = sb.bifurcation_diagram(system.with_params(t1=0.3), case[1], case[2:])[label]
        system = point.orbit.system
    moved = []
    for sign in (1, -1):
        nearby = system.with_params(**{other: system.params[other] + sign * step, case[1]: case[3]})
        moved.append(sb.bifurcation_diagram(nearby, case[1], case[2:], max_periods=1)[label].value)
    assert sb.sensitivity(point, [other])[other] == close((moved[0] - moved[1]) / (2 * step), 1e-5)


@pytest.mark.parametrize("name", ["pulse_sirs", "duffing", "continuous_sirs", "delay_pulse_sir"])
def test_sensitivity_of_an_orbit(name):
    system = getattr(sb.models, name)()
    orbit = sb.find_orbit(system)
    for parameter, slope in sb.sensitivity(orbit).items():
        value = system.params[parameter]
        step = 1e-5 * (value or 0.1)
        ahead, behind = (
            sb.find_orbit(system.with_params(**{parameter: value + s}), orbit).x0
            for s in (step, -step)
        )
        assert slope == approx((ahead - behind) / (2 * step), abs=2e-6 * np.abs(slope).max())
