"""Bifurcations on a bound of the range or close to one, and branches that a bound cuts apart."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from support import close, flow, kinds, logistic_map, values

import stroboscope as sb

both_kinds = pytest.mark.parametrize("period", [2 * np.pi, None])
starts = pytest.mark.parametrize("start", [0.5, 2])


def about_a_moving_orbit(rate, period):
    """y' = rate(y, a - 1), in a state x that is y plus a function of t and a."""
    swing = 0.2 * bool(period)

    def rhs(t, x, p):
        if not period:
            return rate(x - jnp.sin(p.a), p.a - 1)
        return rate(x - jnp.sin(p.a) - swing * jnp.cos(t), p.a - 1) - swing * jnp.sin(t)

    return flow(rhs, "x", period, guess=lambda p: [jnp.sin(p.a) + swing], a=1)


def backward_sis(period):
    """R0 is a. The endemic states solve a (1 - I) (1 + 4 I) = 1, which has a fold at a = 0.64."""
    return flow(
        lambda t, x, p: x * (p.a * (1 - x) * (1 + 4 * x) - 1), "I", period, infected="I", a=1
    )


def upper_state(a):
    return (3 + (25 - 16 / a) ** 0.5) / 8


@both_kinds
@starts
@pytest.mark.parametrize("bounds", [(1, 3), (0.2, 1), (1 - 3e-9, 3), (0.2, 1 + 3e-10)])
def test_two_branches_cross_on_a_bound(period, start, bounds):
    system = about_a_moving_orbit(lambda y, m: y * (m - y), period).with_params(a=start)
    found = sb.bifurcation_diagram(system, "a", bounds)
    assert kinds(found) == ["BP"] and values(found, "BP") == close([1], 1e-9)
    a = sum(bounds) / 2
    offsets = sorted(orbit.x0[0] - np.sin(a) - 0.2 * bool(period) for orbit in found.at(a))
    assert offsets == approx(sorted([0, a - 1]), abs=1e-9)


@both_kinds
@starts
@pytest.mark.parametrize("bounds, branches", [((1, 3), 2), ((0.2, 1), 1)])
def test_a_pitchfork_on_a_bound(period, start, bounds, branches):
    system = about_a_moving_orbit(lambda y, m: y * (m - y**2), period).with_params(a=start)
    found = sb.bifurcation_diagram(system, "a", bounds)
    assert values(found, "BP") == close([1], 1e-9) and len(found.branches) == branches


@pytest.mark.parametrize("side", [0, 1])
def test_a_located_point_serves_as_a_bound_and_a_start(side):
    value = sb.bifurcation_diagram(sb.models.duffing(), "F", (1, 5))["BP1"].value
    bounds = [(value, 5), (2.6, value)][side]
    found = sb.bifurcation_diagram(sb.models.duffing(F=value), "F", bounds)
    assert values(found, "BP") == close([value]) and len(found.branches) == 2 - side


@both_kinds
@pytest.mark.parametrize("bounds", [(1, 3), (0.2, 1), (0.2, 1 + 2e-9)])
def test_a_slow_pair_crosses_on_a_bound(period, bounds):
    def rhs(t, x, p):
        growth = 0.02 * (p.a - 1)
        return [growth * x[0] - 0.3 * x[1] - x[0] ** 3, 0.3 * x[0] + growth * x[1]]

    found = sb.bifurcation_diagram(flow(rhs, "xy", period, guess=[0, 0], a=0.5), "a", bounds)
    assert values(found, "NS" if period else "HB") == close([1], 3e-9)


@both_kinds
@pytest.mark.parametrize("bounds", [(1, 3), (0.9, 3)])
def test_the_upper_branch_is_found_though_its_fold_lies_outside(period, bounds):
    found = sb.bifurcation_diagram(backward_sis(period).with_params(a=0.5), "a", bounds)
    assert values(found, "BP") == close([1])
    assert [orbit.x0[0] for orbit in found.at(2) if orbit.stable] == close([upper_state(2)])


@both_kinds
def test_a_branch_returns_to_the_bound_that_it_was_born_on(period):
    found = sb.bifurcation_diagram(backward_sis(period), "a", (0.2, 1))
    assert values(found, "LP") == close([0.64])
    assert found.branches[1].orbits[-1].x0 == close([upper_state(1)])


@pytest.mark.parametrize("excess", [0, 1e-12, 1e-5, 1e-2])
def test_a_threshold_of_equilibria_just_below_the_upper_bound(excess):
    threshold = (0.1 + 0.3 + 0.1) * (0.1 + 0.2 + 0.1) * 0.1 / (0.1 + 0.2)
    found = sb.bifurcation_diagram(
        sb.models.continuous_sirs(), "beta", (0.01, threshold * (1 + excess))
    )
    assert values(found, "BP") == close([threshold])
    assert len(found.branches) == 1 + (excess > 1e-9)


@pytest.mark.parametrize("period", [1, None])
def test_a_branch_folds_back_to_the_bound_that_it_starts_on(period):
    system = flow(lambda t, x, p: x * (1 - x) - p.h, "x", period, guess=[0.8], h=0.2)
    found = sb.bifurcation_diagram(system, "h", (0.2, 0.5))
    assert values(found, "LP") == close([0.25])
    assert sorted(orbit.x0[0] for orbit in found.at(0.2)) == close(
        0.5 + 0.05**0.5 * np.array([-1, 1])
    )


@pytest.mark.parametrize("start, bounds", [(3, (2.5, 3.4)), (3.2, (3, 3.4)), (2.5, (2.5, 3))])
def test_bifurcation_at_the_start_or_on_a_bound(start, bounds):
    found = sb.bifurcation_diagram(logistic_map(start), "r", bounds)
    assert values(found, "PD") == close([3])
    assert len(found.branches) == 1 + (bounds[1] > 3)


def test_a_pulse_may_take_everything_at_the_bound():
    harvest = sb.Pulse(lambda t, x, p: (1 - p.h) * x)
    system = flow(lambda t, x, p: x * (1 - x / 1e6), "x", 1, pulses=[harvest], infected="x", h=0.2)
    found = sb.bifurcation_diagram(system, "h", (0, 1))
    assert (
        values(found, "BP") == close([1 - 1 / np.e]) and found["BP1"].criticality == "supercritical"
    )
    assert found.at(0.5)[1].x0 == close([1e6 * (0.5 * np.e - 1) / (np.e - 1)])
    assert sb.disease_free_orbit(sb.models.measles_pulse_sir(p=1)).x0 == approx([0, 0], abs=1e-15)


def test_a_second_threshold_just_before_the_one_on_the_bound():
    def rhs(t, x, p):
        S, I, J = x
        return [
            0.1 * (1 - S) - p.b * S * (I + 1.001 * J),
            (p.b * S - 1) * I,
            (1.001 * p.b * S - 1) * J,
        ]

    found = sb.bifurcation_diagram(flow(rhs, "SIJ", infected=["I", "J"], b=0.5), "b", (0, 1))
    assert values(found, "BP") == close([1 / 1.001, 1])
    assert [orbit.x0[0] for orbit in found.at(1) if orbit.stable] == close([1 / 1.001])


@pytest.mark.parametrize("hi", [1e-3, 0])
def test_a_pair_that_is_neutral_by_nature_is_no_bifurcation_on_the_bound(hi):
    system = flow(lambda t, x, p: [x[1], -p.a * x[0] - x[0] ** 3], "xv", guess=[0, 0], a=-1)
    (point,) = sb.bifurcation_diagram(system, "a", (-1, hi)).points
    assert (point.kind, point.multiplicity, point.value) == ("BP", 1, approx(0, abs=1e-12))


def test_a_loose_tolerance_keeps_the_crossing_on_the_bound():
    system = about_a_moving_orbit(lambda y, m: y * (0.1 * m - y), 2 * np.pi).with_params(a=0.5)
    found = sb.bifurcation_diagram(system, "a", (0, 1), settings=sb.Settings(tolerance=1e-6))
    assert values(found, "BP") == close([1], 1e-6) and len(found.branches) == 2


def test_an_invadable_bound_need_have_no_endemic_orbit():
    def rhs(t, x, p):
        S, I = x
        return [S * (1 - S) * (S - 0.2) - 0.3 * S * I, (0.3 * S - p.m) * I]

    system = flow(rhs, "SI", infected="I", positive="S", guess=[1, 0], m=0.5)
    found = sb.bifurcation_diagram(system, "m", (0.01, 1))
    assert values(found, "BP") == close([0.06, 0.3]) and found.complete
    assert any("m = 0.01" in note for note in found.notes)


def test_a_loose_tolerance_does_not_pull_a_point_onto_the_bound():
    loose = sb.Settings(tolerance=1e-4)
    assert not sb.bifurcation_diagram(logistic_map(2.5), "r", (2, 2.9999), settings=loose).points
