"""Special points followed in two parameters."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from support import REFERENCE, after_one_period, close, diagram, flow, iterated_map, kinds

import stroboscope as sb


def test_eradication_boundary():
    curve = sb.continue_curve(
        diagram("pulse_sirs", "tau", 1, 20)["BP1"], "p", (0.1, 0.95), bounds=(0.1, 20)
    )
    for entry in REFERENCE["pulse_sirs"]["BP_curve"]:
        (point,) = curve.at(entry["p"])
        assert (point.kind, point.value) == ("BP", close(entry["tau"]))
    assert list(curve.second_values[[0, -1]]) == [0.1, 0.95] and not curve.points
    assert curve.stable_side == 1  # going up in p, shorter periods lie to the left
    assert not sb.switch_branch(curve.at(0.8)[0]).orbits[-1].disease_free


def test_period_doubling_curve_passes_its_turning_point():
    point = diagram("seasonal_seir", "beta1", 0, 0.3)["PD1"]
    curve = sb.continue_curve(point, "beta0", (500, 2500), bounds=(0, 1))
    (entry,) = REFERENCE["seasonal_seir"]["PD_curve"]
    assert [each.value for each in curve.at(entry["beta0"])] == close([entry["beta1"]])
    assert curve.second_values.min() == approx(1146, abs=0.5) and len(curve.at(1147)) == 2
    assert (curve.values[0], curve.second_values[0]) == (1, close(1216.09613))


def test_duffing_folds_meet_in_a_cusp():
    curve = sb.continue_curve(diagram("duffing", "omega", 0.3, 3)["LP1"], "F", (0, 1.5))
    assert kinds(curve) == ["CP"] and curve.points[0].second_value == curve.second_values.min()
    assert [point.value for point in curve.at(1)] == close(sorted(REFERENCE["duffing"]["LP_omega"]))


@pytest.mark.parametrize("period", [1, None])
def test_cusp_in_closed_form(period):
    system = flow(
        lambda t, x, p: p.a + p.b * (x - 1) - (x - 1) ** 3, "x", period, guess=[2], a=0.1, b=1
    )
    curve = sb.continue_curve(sb.bifurcation_diagram(system, "a", (-2, 2))["LP1"], "b", (-1, 2))
    (cusp,) = curve.points
    assert (cusp.kind, cusp.value, cusp.second_value) == (
        "CP",
        approx(0, abs=1e-9),
        approx(0, abs=1e-9),
    )
    assert [point.value for point in curve.at(0.75)] == close([-0.25, 0.25])


def test_closed_curve():
    system = iterated_map(lambda t, x, p: (p.a**2 + p.b**2 - 1.25) * x + x**3, "x", [0], a=0.7, b=0)
    point = sb.bifurcation_diagram(system, "a", (0, 1), max_periods=1)["PD1"]
    curve = sb.continue_curve(point, "b", (-1, 1), bounds=(-1, 1))
    assert curve.ends[0].reason == "closed"
    assert [each.value for each in curve.at(0.3)] == close([-0.4, 0.4])


def test_sivs_threshold_turns_supercritical():
    curve = sb.continue_curve(
        diagram("sivs", "beta", 5, 16)["BP1"], "sigma", (0.05, 1), bounds=(1, 20)
    )
    (change,) = curve.points
    assert change.kind == "CC"
    around = [curve.at(change.second_value + step)[0].criticality for step in (-1e-4, 1e-4)]
    assert around == ["subcritical", "supercritical"]
    folds = sb.continue_curve(
        diagram("sivs", "beta", 5, 16)["LP1"], "sigma", (0.05, 1), bounds=(1, 20)
    )
    assert folds.ends[1].reason == "negative"
    assert [folds.values[-1], folds.second_values[-1]] == close([change.value, change.second_value])


def test_change_of_criticality_in_closed_form():
    system = iterated_map(
        lambda t, x, p: -(1 + p.a - p.b) * x + x**2 + p.b * x**3, "x", [0], a=-0.5, b=0
    )
    point = sb.bifurcation_diagram(system, "a", (-0.6, 0.5), max_periods=1)["PD1"]
    (change,) = sb.continue_curve(point, "b", (-2, 1), bounds=(-3, 3)).points
    assert (change.kind, change.value, change.second_value) == ("CC", close(-1), close(-1))


def test_strong_resonances():
    def jump(t, state, p):
        x, y = state
        return [y, p.trace * y - p.det * x + 0.3 * y**3]

    system = iterated_map(jump, "xy", [0, 0], det=0.9, trace=0.5)
    curve = sb.continue_curve(
        sb.bifurcation_diagram(system, "det", (0.5, 1.5))["NS1"], "trace", (-3, 3)
    )
    marks = {point.kind: point.second_value for point in curve.points if point.kind != "CC"}
    assert marks == approx({"R2": -2, "R3": -1, "R4": 0, "R1": 2}, abs=1e-7)
    assert curve.values == close(np.ones(len(curve.values))) and curve.complete


def test_fold_and_hopf_curves_meet_at_bogdanov_takens():
    system = flow(
        lambda t, x, p: [x[1], p.a + p.b * x[0] + x[0] ** 2 - x[0] * x[1]],
        "xy",
        guess=[-0.4, 0],
        a=-0.5,
        b=-1,
    )
    found = sb.bifurcation_diagram(system, "a", (-1, 1))
    assert kinds(found) == ["HB", "LP"]
    for point in found.points:
        (meeting,) = sb.continue_curve(point, "b", (-1.5, 1)).points
        assert (meeting.kind, meeting.value, meeting.second_value) == (
            "BT",
            approx(0, abs=1e-7),
            approx(0, abs=1e-7),
        )


def test_pitchfork_curve():
    curve = sb.continue_curve(diagram("duffing", "F", 1, 5)["BP1"], "c", (0.1, 0.3))
    direct = sb.bifurcation_diagram(sb.models.duffing(c=0.27), "F", (1, 5))["BP1"]
    assert curve.at(0.27)[0].value == close(direct.value)


def test_threshold_curve_with_a_delay():
    point = diagram("delay_continuous_sir", "mu", 0, 2)["BP1"]
    curve = sb.continue_curve(point, "tau", (0.3, 3))
    assert curve.values == approx(2.8 * (1 - np.exp(-1.7 * curve.second_values)) - 1.7, abs=1e-8)
    assert curve.second_values[0] == close(
        brentq(lambda tau: 1.1 - 2.8 * np.exp(-1.7 * tau), 0, 2, xtol=1e-14)
    )


def test_bad_curves_are_refused():
    point = diagram("pulse_sirs", "tau", 1, 20)["BP1"]
    with pytest.raises(sb.ModelError, match="another parameter"):
        sb.continue_curve(point, "tau", (1, 2))
    with pytest.raises(sb.ModelError, match="range that holds it"):
        sb.continue_curve(point, "p", (0.6, 0.9))


def test_a_fold_curve_that_meets_its_threshold_on_a_bound():
    def rhs(t, x, p):
        return [x[0] * (p.a + p.b * x[1] - x[1] ** 2), 50 * (x[0] - x[1])]

    fold = sb.bifurcation_diagram(
        flow(rhs, "xy", 1, infected=["x", "y"], a=0, b=1), "a", (-1, 0.3)
    )["LP1"]
    curve = sb.continue_curve(fold, "b", (0, 1.6))
    assert len(curve.values) < 60 and curve.second_values.min() == approx(0, abs=1e-9)
    assert curve.values == approx(-(curve.second_values**2) / 4, abs=1e-9)


def test_a_fold_curve_of_doubled_orbits_ends_where_their_pd_changes_criticality():
    def jump(t, x, p):
        u = x - 2
        return 2 - p.a * u - (p.b - 1) * u**3 + u**5

    found = sb.bifurcation_diagram(
        iterated_map(jump, "x", [2], a=0.8, b=1.5), "a", (0.5, 1.1), max_periods=2
    )
    curve = sb.continue_curve(found["LP1"], "b", (0.5, 2))
    assert [end.reason for end in curve.ends] == ["joined", "bound"] and not curve.points
    assert [curve.values[0], curve.second_values[0]] == close([1, 1])
    for b in (1.01, 1.3):
        assert [point.value for point in curve.at(b)] == close([1 - (b - 1) ** 2 / 4])


def test_a_torus_curve_of_doubled_orbits_ends_at_a_resonance_of_their_parent():
    def jump(t, state, p):
        x, y = state - 2
        return [2 - p.a * x - p.d * y + x**3 + 0.3 * x**2 * y, 2 + x]

    system = iterated_map(jump, "xy", [2, 2], a=2.4, d=0.9)
    found = sb.bifurcation_diagram(system, "d", (0.8, 1.5), max_periods=2)
    (torus,) = [point for point in found.points if point.kind == "NS" and point.orbit.periods == 2]
    curve = sb.continue_curve(torus, "a", (1.5, 2.5))
    assert [end.reason for end in curve.ends] == ["joined", "bound"]
    assert [curve.values[0], curve.second_values[0]] == close([1, 2])
    assert [point.value for point in curve.at(2.1)] == close([1.03])


def test_a_torus_curve_reaches_the_fold_curve_of_a_forced_oscillator():
    def rhs(t, x, p):
        return [x[1], 0.8654 * (1 - x[0] ** 2) * x[1] - x[0] + p.A * jnp.cos(p.w * t)]

    system = flow(rhs, "xv", lambda p: 2 * np.pi / p.w, A=1.1505, w=0.8577)
    torus = sb.bifurcation_diagram(system, "w", (0.5624, 1.654), max_periods=1)["NS1"]
    (end,) = [p.orbit for p in sb.continue_curve(torus, "A", (0, 2.923)).points if p.kind == "R1"]

    def with_tangents(t, y):
        x, v = y[:2]
        jacobian = [[0, 1], [-2 * 0.8654 * x * v - 1, 0.8654 * (1 - x**2)]]
        force = 0.8654 * (1 - x**2) * v - x + end.params["A"] * np.cos(end.params["w"] * t)
        return [v, force, *(jacobian @ y[2:].reshape(2, 2)).ravel()]

    after = after_one_period(with_tangents, [*end.x0, 1, 1e-30, 1e-30, 1], [(end.period, np.array)])
    monodromy = after[2:].reshape(2, 2)
    assert [*after[:2], np.trace(monodromy), np.linalg.det(monodromy)] == close(
        [*end.x0, 2, 1], 1e-7
    )


def test_a_change_of_criticality_just_before_a_curve_joins_its_parent():
    def jump(t, x, p):
        u = x[0] - 10
        return [10 - u * (1 + p.a - u**2), x[1] * jnp.exp(p.b - u**2 + (u**2 - 0.003) * x[1])]

    system = iterated_map(jump, "xI", [10.447, 0], infected="I", a=0.2, b=0.25)
    (threshold,) = sb.continue_branch(
        sb.find_orbit(system, [10.447, 0], periods=2), "a", (0.05, 0.3)
    ).points
    (point,) = sb.continue_curve(threshold, "b", (-0.4, 0.4), bounds=(-0.4, 0.4)).points
    assert point.kind == "CC" and [point.value, point.second_value] == close([0.003] * 2, 1e-6)


def test_with_a_delay_equal_states_halfway_do_not_end_a_curve():
    def rhs(t, x, p, past):
        births = p.r * (1 + 0.3 * jnp.cos(2 * jnp.pi * (t - p.phase))) * past[0][0]
        return [births * jnp.exp(-past[0][0]) - 5 * x[0], (p.k * x[0] - 1 - x[1]) * x[1]]

    system = flow(rhs, "xI", 1, delays=[0.82], infected="I", guess=[2, 0], r=45, phase=0, k=0.1)
    doubling = sb.continue_branch(sb.disease_free_orbit(system), "r", (30, 46)).points[0]
    (doubled,) = sb.switch_branch(doubling).at(45)
    curve = sb.continue_curve(
        sb.continue_branch(doubled, "k", (0.1, 1)).points[0], "phase", (0, 0.6)
    )
    assert curve.second_values[-1] == 0.6 and curve.values[-1] == close(1 / doubled.mean("x"))
