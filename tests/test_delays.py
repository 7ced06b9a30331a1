"""Delay systems, through the same calls."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw
from support import REFERENCE, assert_orbit, close, diagram, flow, kinds, parameters, values

import stroboscope as sb
from stroboscope.shooting.mesh import Skeleton
from stroboscope.shooting.newton import linearize
from stroboscope.shooting.solution import Solution
from stroboscope.shooting.structure import Structure

DELAYED = REFERENCE["delay_pulse_sir"]


@pytest.mark.parametrize("entry", DELAYED["endemic"])
def test_endemic_orbit(entry):
    orbit = sb.find_orbit(sb.models.delay_pulse_sir(**parameters(entry)))
    assert_orbit(orbit, entry)
    assert np.abs(orbit.x0 - entry["x0"]).max() <= 10 * orbit.error + 5e-12


@pytest.mark.parametrize("entry", DELAYED["BP_mu"])
def test_threshold(entry):
    found = diagram("delay_pulse_sir", "mu", 0.05, 0.9, T=entry["T"], tau=entry["tau"])
    (point,) = found.points
    assert (point.value, point.criticality) == (close(entry["mu"]), "supercritical")
    near, nearer = (found.branches[1].at(point.value - step)[0].x0 for step in (2e-4, 1e-4))
    assert point.slope == close((3 * point.orbit.x0 - 4 * nearer + near) / 2e-4, 1e-5)


def test_branch_in_the_delay_crosses_multiples_of_the_period():
    branch = sb.continue_branch(sb.find_orbit(sb.models.delay_pulse_sir(tau=1)), "tau", (0.3, 2.5))
    assert branch.complete and branch.values[-1] == 2.5
    assert sb.r0(branch.points[0].orbit.system) == close(1)
    for entry in DELAYED["endemic"][:2]:
        assert_orbit(*branch.at(entry["tau"]), entry)


def test_branch_in_the_period():
    entry = DELAYED["endemic"][2]
    branch = sb.continue_branch(
        sb.find_orbit(sb.models.delay_pulse_sir(tau=0.9, mu=0.3, T=0.8)), "T", (0.8, 2.1)
    )
    assert_orbit(*branch.at(2), entry)


def test_threshold_curve_across_a_multiple_of_the_period():
    point = diagram("delay_pulse_sir", "mu", 0.05, 0.9, T=1.0, tau=1.1)["BP1"]
    curve = sb.continue_curve(point, "tau", (0.9, 1.2))
    assert sb.r0(curve.at(0.93)[0].orbit.system) == close(1) and curve.complete


def kicked(delays, gains, period=1.0):
    """A linear equation whose orbit has an explicit Fourier series."""

    def rhs(t, x, p, past):
        return -2 * x + jnp.dot(jnp.array(gains), past)

    return flow(rhs, "x", period, delays=delays, pulses=[sb.Pulse(lambda t, x, p: x + 1)])


def kicked_x0(delays, gains, period=1.0):
    """The series, less that of the equation without delays, converges as 1 / k**2."""
    z = 2j * np.pi * np.arange(-400_000, 400_001) / period
    delayed = sum(gain * np.exp(-z * delay) for gain, delay in zip(gains, delays))
    smooth = (1 / (z + 2 - delayed) - 1 / (z + 2)).sum().real / period
    return smooth + 1 / (1 - np.exp(-2 * period))


def test_several_delays_in_any_ratio():
    case = [0.05 * np.pi, 2**0.5, 3.7], [0.4, -0.7, 0.3]
    assert sb.find_orbit(kicked(*case)).x0 == close([kicked_x0(*case)])


@pytest.mark.parametrize("delay", [0.5**0.5, 1.25])
def test_error_falls_at_the_full_order(delay):
    # With 3 stages the error stays above rounding. Delayed values limit the order to stages + 1.
    model = kicked([delay], [-1.5])._model
    model.stages = 3
    theta = model.theta({})
    structure, skeleton = Structure(model, theta), Skeleton.at(model, theta, 1)
    errors = []
    for parts in (1, 2, 4):
        mesh = skeleton.uniform(model.times(theta)[0], 4).split(parts)
        start = Solution.from_values(
            structure, sb.Settings(), theta, mesh, np.ones((len(mesh), 4, 1))
        )
        local = linearize(start)
        x0 = start.nodes[0, 0, 0] + local.unscaled(local.solve(-local.residual))[0, 0, 0]
        errors.append(abs(x0 - kicked_x0([delay], [-1.5])))
    assert np.log2(errors[0] / errors[2]) / 2 > 3.9


def test_delay_equal_to_the_period():
    def rhs(t, x, p, past):
        return [x[1], -0.1 * x[1] - (3 + 2 * jnp.cos(t)) * x[0] - 0.15 * past[0][0]]

    orbit = sb.find_orbit(flow(rhs, "xv", 2 * np.pi, delays=[2 * np.pi]), [0, 0])
    assert orbit.multipliers[:2] == close(
        [-0.4616681374 + 0.2214950848j, -0.4616681374 - 0.2214950848j]
    )


def hutchinson(period=None):
    return flow(
        lambda t, x, p, past: p.r * x * (1 - past[0]),
        "x",
        period,
        delays=["tau"],
        guess=[1.1],
        r=1,
        tau=1,
    )


def test_delay_induced_hopf():
    found = sb.bifurcation_diagram(hutchinson(), "r", (0.5, 9))
    assert kinds(found) == ["HB", "HB"] and values(found, "HB") == close([np.pi / 2, 5 * np.pi / 2])
    assert found["HB1"].criticality == "supercritical"
    assert found.at(1)[0].eigenvalues[[0, 2]] == close([lambertw(-1, 0), lambertw(-1, 1)])
    assert sb.sensitivity(found["HB1"], "tau")["tau"] == close(-np.pi / 2)
    curve = sb.continue_curve(found["HB1"], "tau", (0.5, 2))
    assert curve.values * curve.second_values == close([np.pi / 2] * len(curve.values))


def test_period_doubling_with_a_delay():
    def rhs(t, x, p, past):
        return p.r * x * (1 + 0.2 * jnp.cos(jnp.pi * t) - past[0])

    system = flow(rhs, "x", 2, delays=[1], positive="x", guess=[1], r=1)
    found = sb.bifurcation_diagram(system, "r", (1, 1.7), max_periods=2)
    (orbit,) = [each for each in found.at(1.7) if each.stable]
    assert orbit.periods == 2 and kinds(found)[0] == "PD"
    t = np.linspace(0, 8, 17)
    assert sb.simulate(orbit.system, orbit, 8)(t) == close(orbit(t), 1e-7)


def test_closed_forms_of_the_continuous_model():
    system = sb.models.delay_continuous_sir()
    r0 = 2.8 * (1 - np.exp(-1.7 * 1.1)) / 1.9
    assert sb.r0(system) == close(r0)
    assert sb.find_orbit(system).x0 == close(
        [1.7 / (1.9 * r0), 1.9 * (r0 - 1) / 2.8, 1.7 / (1.9 * r0)]
    )
    assert values(diagram("delay_continuous_sir", "mu", 0, 2), "BP") == close([1.9 * r0 - 1.7])


def test_conserved_total_with_a_delay():
    def rhs(t, x, p, past):
        (S, I), returning = x, 0.5 * past[0][1]
        return [
            returning - p.b * (1 + 0.3 * jnp.cos(t)) * S * I,
            p.b * (1 + 0.3 * jnp.cos(t)) * S * I - returning,
        ]

    found = sb.bifurcation_diagram(
        flow(rhs, "SI", 2 * np.pi, delays=[0.2], infected="I", guess=[9, 1], b=0.1),
        "b",
        (0.02, 0.1),
    )
    assert kinds(found) == ["BP"] and found.at(0.09)[1].stable
    assert found.at(0.09)[1].x0.sum() == close(10)


def test_simulation_by_the_method_of_steps():
    system = flow(lambda t, x, p, past: -past[0], "x", delays=[1])
    assert sb.simulate(system, [1], 3)([1, 2, 3])[:, 0] == approx([0, -1 / 2, -1 / 6], abs=1e-9)
    rate = lambertw(-0.01).real / 0.01
    short = flow(lambda t, x, p, past: -past[0], "x", delays=[0.01])
    assert sb.simulate(short, lambda t: [np.exp(rate * t)], 5)(5.0) == close(
        [np.exp(5 * rate)], 1e-7
    )


def test_simulation_stays_on_a_pulsed_orbit():
    orbit = sb.find_orbit(sb.models.delay_pulse_sir())
    t = np.linspace(0, 4, 33)
    assert sb.simulate(orbit.system, orbit, 4)(t) == close(orbit(t), 1e-7)


@pytest.mark.parametrize("tau", [-1, np.nan, np.inf])
def test_bad_delay(tau):
    with pytest.raises(sb.ModelError, match="negative|finite"):
        sb.models.delay_pulse_sir(tau=tau)
