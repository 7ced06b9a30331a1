"""Faults that continuation tools are known for, each on a system whose answer is known."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.special import mathieu_a, mathieu_b
from support import (
    REFERENCE,
    close,
    flow,
    iterated_map,
    kinds,
    logistic_map,
    values,
)

import stroboscope as sb


def scalar(rate, guess, a, period=1, **options):
    """x' = rate(x, a), whose equilibria are orbits of any period."""
    return flow(lambda t, x, p: rate(x, p.a), "x", period, guess=[guess], a=a, **options)


both_kinds = pytest.mark.parametrize("period", [1, None])


def two_populations(other_beta):
    one = sb.models.pulse_sirs()

    def rhs(t, x, p):
        second = one.rhs(t, x[3:], p)
        extra = (other_beta - p.beta) * x[3] * x[4]
        return [*one.rhs(t, x[:3], p), second[0] - extra, second[1] + extra, second[2]]

    def jump(t, x, p):
        return one.pulses[0].jump(t, x[:3], p) + one.pulses[0].jump(t, x[3:], p)

    states = ["S1", "I1", "R1", "S2", "I2", "R2"]
    return flow(rhs, states, "tau", pulses=[sb.Pulse(jump)], infected=("I1", "I2"), **one.params)


def test_two_multipliers_cross_together():
    found = sb.bifurcation_diagram(two_populations(0.02), "tau", (1, 20))
    (point,) = found.points
    assert (point.value, point.multiplicity) == (close(REFERENCE["pulse_sirs"]["BP_tau"]), 2)
    orbits = found.at(5)
    assert sorted(tuple(orbit.x0[[1, 4]] > 0) for orbit in orbits) == [
        (0, 0),
        (0, 1),
        (1, 0),
        (1, 1),
    ]
    (both,) = [orbit for orbit in orbits if orbit.stable]
    assert both.x0 == close(REFERENCE["pulse_sirs"]["endemic"][1]["x0"] * 2)
    back = sb.continue_branch(both, "tau", (1, 20))
    assert [(p.value, p.multiplicity) for p in back.points] == [(close(point.value), 2)]
    assert (sb.switch_branch(point, (1, 20)).orbits[-1].x0 > 0).all()


def test_two_thresholds_within_one_step():
    found = sb.bifurcation_diagram(two_populations(0.02 * (1 + 1e-4)), "tau", (1, 20))
    assert kinds(found) == ["BP"] * 3 and len(found.branches) == 4 and len(found.at(5)) == 4
    assert values(found, "BP")[1:] == close([REFERENCE["pulse_sirs"]["BP_tau"]] * 2)


def test_cascade():
    found = sb.bifurcation_diagram(logistic_map(2.8), "r", (2.5, 3.56))
    assert values(found, "PD") == close([3, 1 + 6**0.5, 3.5440903596])
    assert [point.criticality for point in found.points] == ["supercritical"] * 3
    assert sorted(orbit.periods for orbit in found.at(3.55)) == [1, 2, 4]
    assert any("max_periods" in note for note in found.notes) and found.complete


def test_isolated_subharmonics_are_added_from_guesses():
    system = logistic_map(3.84)
    guesses = [[0.7], *sb.find_orbits(system, periods=3)]
    found = sb.bifurcation_diagram(system, "r", (3.8, 3.845), guess=guesses)
    assert [branch.periods for branch in found.branches] == [1, 3]
    assert values(found, "LP") == close([1 + 8**0.5])


def test_subcritical_flip():
    system = iterated_map(lambda t, x, p: -(1 + p.a) * x - x**3, "x", [0], a=-0.3)
    found = sb.bifurcation_diagram(system, "a", (-0.5, 0.5), max_periods=2)
    (point,) = found.points
    assert (point.kind, point.value, point.criticality) == (
        "PD",
        approx(0, abs=1e-12),
        "subcritical",
    )
    assert abs(found.at(-0.25)[1].x0[0]) == close(0.5)


def test_torus():
    system = iterated_map(lambda t, x, p: [p.r * x[0] * (1 - x[1]), x[0]], "xy", [0.4, 0.4], r=1.6)
    (point,) = sb.bifurcation_diagram(system, "r", (1.5, 2.3)).points
    assert (point.kind, point.value, point.criticality) == ("NS", close(2), "supercritical")


def test_neutral_saddle():
    system = iterated_map(lambda t, x, p: [2 * x[0], p.a * x[1]], "xy", [0, 0], a=0.4)
    found = sb.bifurcation_diagram(system, "a", (0.3, 0.8))
    assert not found.points and list(found.branches[0].values[[0, -1]]) == [0.3, 0.8]


@pytest.mark.parametrize("q, hi, count", [(1, 5, 2), (0.3, 12, 3)])
def test_mathieu(q, hi, count):
    system = flow(
        lambda t, x, p: [x[1], -(p.a - 2 * q * jnp.cos(2 * t)) * x[0]],
        "yv",
        np.pi,
        guess=[0, 0],
        a=0.5,
    )
    found = sb.bifurcation_diagram(system, "a", (-1, hi))
    expected = [("BP", mathieu_a(0, q))]
    for order in range(1, count + 1):
        expected += [
            ("PD" if order % 2 else "BP", edge(order, q)) for edge in (mathieu_b, mathieu_a)
        ]
    assert [(p.kind, p.value) for p in found.points] == [
        (kind, close(value)) for kind, value in expected
    ]
    assert {point.criticality for point in found.points} == {"degenerate"} and found.complete


def test_narrow_window_of_instability():
    system = iterated_map(
        lambda t, x, p: (-1 - 1e-6 + (p.a - 0.37) ** 2 / 2) * x + x**3, "x", [0], a=-1
    )
    found = sb.bifurcation_diagram(system, "a", (-1, 1), max_periods=2)
    assert values(found, "PD") == close([0.37 - 2e-6**0.5, 0.37 + 2e-6**0.5])
    assert [branch.periods for branch in found.branches] == [1, 2]


def test_one_multiplier_leaves_as_another_enters():
    system = iterated_map(
        lambda t, x, p: [-(1 + p.a) * x[0], -(1.01 - p.a) * x[1]], "xy", [0, 0], a=-0.4
    )
    assert values(sb.bifurcation_diagram(system, "a", (-0.4, 0.5)), "PD") == approx(
        [0, 0.01], abs=1e-11
    )


@both_kinds
def test_isola(period):
    found = sb.bifurcation_diagram(
        scalar(lambda x, a: 1 - (x - 2) ** 2 - a**2, 3, 0, period), "a", (-2, 2)
    )
    (branch,) = found.branches
    assert values(found, "LP") == close([-1, 1]) and branch.ends[1].reason == "closed"
    assert sorted(orbit.x0[0] for orbit in found.at(0.6)) == close([1.2, 2.8])


@both_kinds
def test_loop_between_two_pitchforks(period):
    found = sb.bifurcation_diagram(
        scalar(lambda x, a: x * (1 - a**2 - x**2), 0, -1.5, period), "a", (-2, 2)
    )
    assert (
        kinds(found) == ["BP", "BP"]
        and values(found, "BP") == close([-1, 1])
        and len(found.branches) == 2
    )
    assert sorted(orbit.x0[0] for orbit in found.at(0.6)) == approx([-0.8, 0, 0.8], abs=1e-9)


@both_kinds
def test_two_curved_branches_cross_twice(period):
    system = scalar(
        lambda x, a: (x - jnp.sin(a)) * (x - a**2 / 2 + 0.5 - jnp.sin(a)), -0.9, -1.5, period
    )
    found = sb.bifurcation_diagram(system, "a", (-2, 2))
    assert (
        kinds(found) == ["BP", "BP"]
        and values(found, "BP") == close([-1, 1])
        and len(found.branches) == 2
    )
    assert [point.slope[0] for point in found.points] == close([np.cos(1) - 1, np.cos(1) + 1], 1e-6)


@both_kinds
@pytest.mark.parametrize("gap", [1e-2, 1e-6])
def test_no_jump_between_neighbouring_branches(period, gap):
    found = sb.bifurcation_diagram(
        scalar(lambda x, a: gap + a * x - x**2, gap, -1, period), "a", (-1, 1)
    )
    (branch,) = found.branches
    assert not found.points and branch.stable.all()
    assert branch.orbits[-1].x0 == close([(1 + np.sqrt(1 + 4 * gap)) / 2])


@both_kinds
def test_two_folds_close_together(period):
    found = sb.bifurcation_diagram(
        scalar(lambda x, a: a - 1 + 3e-4 * x - x**3, -1, 0, period), "a", (0, 2)
    )
    assert values(found, "LP") == close([1 - 2e-6, 1 + 2e-6], 1e-11)


def test_branch_ends_where_a_positive_state_touches_zero():
    system = flow(lambda t, x, p: p.a + jnp.cos(t) - x, "x", 2 * np.pi, positive="x", a=2)
    (branch,) = sb.bifurcation_diagram(system, "a", (0, 3)).branches
    assert branch.ends[0].reason == "negative" and branch.values[0] == close(0.5**0.5)


def test_a_pulse_empties_one_infected_state():
    def rhs(t, x, p):
        young, adult = x
        return [-young, young - adult / 2]

    breed = sb.Pulse(lambda t, x, p: [p.b * x[1] / (1 + x[1]), p.kept * x[1]])
    system = flow(rhs, "JA", 1, pulses=[breed], infected=("J", "A"), b=5, kept=0)
    matured = 2 * (np.exp(-0.5) - np.exp(-1))
    found = sb.bifurcation_diagram(system, "b", (1, 20))
    assert values(found, "BP") == close([1 / matured]) and len(found.branches) == 2
    orbit = found.at(5)[1]
    assert orbit.x0 == approx([5 - 1 / matured, 0], abs=1e-9)
    assert values(sb.continue_branch(orbit, "b", (1, 20)), "BP") == close([1 / matured])
    for start in (0, 0.5):
        branch = sb.continue_branch(sb.find_orbit(system.with_params(kept=start)), "kept", (0, 0.9))
        assert branch.at(0)[0].x0 == approx(orbit.x0, abs=1e-9) and branch.values[-1] == 0.9


def test_a_total_that_is_kept_only_at_the_probed_states_is_not_held():
    def rhs(t, x, p):
        S, R = x
        return [R - S - jnp.where((S > 20) & (S < 200), 1.0, 0.0), S - R]

    with pytest.raises(sb.ConvergenceError):
        sb.find_orbit(flow(rhs, "SR", 1), [5, 95])


@pytest.mark.parametrize("term", [0.1797, 0.5106, 0.9054])
def test_threshold_under_a_switch_that_was_not_declared(term):
    def rhs(t, x, p):
        S, I = x
        return [1 - S - p.b * S * I, (jnp.where(t % 1 < p.term, 1.5, 0.5) * p.b * S - 2) * I]

    found = sb.bifurcation_diagram(flow(rhs, "SI", 1, infected="I", b=1, term=term), "b", (1, 4.5))
    assert values(found, "BP") == close([2 / (0.5 + term)])


@both_kinds
def test_pitchfork_that_moves_one_state_only_at_second_order(period):
    def lorenz(t, state, p):
        x, y, z = state
        return [10 * (y - x), x * (p.r - z) - y, x * y - 8 / 3 * z]

    found = sb.bifurcation_diagram(flow(lorenz, "xyz", period, r=0.5), "r", (0, 30), max_periods=1)
    assert values(found, "BP") == close([1]) and found["BP1"].criticality == "supercritical"
    assert values(found, "NS" if period else "HB") == close([470 / 19] * 2)
    assert sorted(orbit.x0[0] for orbit in found.at(7)) == approx([-4, 0, 4], abs=1e-9)


@both_kinds
def test_endemic_orbit_without_a_threshold(period):
    def rhs(t, x, p):
        S, I = x
        return [0.5 * (1 - S) - p.b * S * I**2, p.b * S * I**2 - I]

    system = flow(rhs, "SI", period, infected="I", b=20)
    assert sb.find_orbit(system).x0[1] == close((1 + 0.6**0.5) / 4)
    assert values(sb.bifurcation_diagram(system, "b", (1, 30)), "LP") == close([8])


def test_double_fold_says_that_branches_may_be_missing():
    system = flow(lambda t, x, p: p.a - x**2, "xy", guess=[1, 1], a=1)
    with pytest.warns(sb.StroboscopeWarning, match="2 folds coincide"):
        (point,) = sb.bifurcation_diagram(system, "a", (-1, 2)).points
    assert (point.kind, point.multiplicity, point.value) == ("LP", 2, approx(0, abs=1e-10))


def test_conserved_total_is_held_to_rounding():
    def rhs(t, x, p):
        S, I, R = x
        return [0.3 * R - p.b * S * I, p.b * S * I - I, I - 0.3 * R]

    pulse = sb.Pulse(lambda t, x, p: [0.7 * x[0], x[1], x[2] + 0.3 * x[0]])
    system = flow(rhs, "SIR", 1, pulses=[pulse], infected="I", guess=[0.9, 0.1, 0], b=30)
    assert sb.find_orbit(system).x0.sum() == close(1, 1e-13)


def test_loose_tolerance_keeps_a_pitchfork_a_pitchfork():
    settings = sb.Settings(tolerance=1e-4)
    point = sb.bifurcation_diagram(sb.models.duffing(), "F", (1, 5), settings=settings)["BP1"]
    assert (point.criticality, point.slope) == ("supercritical", None)


def test_failure_keeps_the_branch_and_says_why():
    system = scalar(lambda x, a: jnp.where(jnp.abs(a - 1.5) < 0.2, jnp.nan, a - x), 0, 0)
    with pytest.warns(sb.StroboscopeWarning, match="stopped at a = 1.3.*non-finite"):
        found = sb.bifurcation_diagram(system, "a", (0, 2))
    (branch,) = found.branches
    assert branch.ends[1].reason == "failed" and branch.values[-1] == approx(1.3, abs=1e-6)
    assert not found.complete and "INCOMPLETE" in str(found)


def test_branch_to_infinity_ends():
    with pytest.warns(sb.StroboscopeWarning, match="infinity"):
        found = sb.bifurcation_diagram(scalar(lambda x, a: 1 - a * x, 1, 1), "a", (-1, 2))
    assert found.at(0.5)[0].x0 == close([2])


def test_stability_change_at_a_kink_is_reported():
    system = iterated_map(lambda t, x, p: jnp.where(x < 0, 0.5 * x, -2 * x) + p.a, "x", [-2], a=-1)
    with pytest.warns(sb.StroboscopeWarning, match="stability changes"):
        found = sb.bifurcation_diagram(system, "a", (-1, 1))
    assert found.branches[0].unresolved[0] == approx((0, 0), abs=1e-5)
    assert found.at(0.9)[0].x0 == close([0.3])


def test_interrupt_keeps_what_was_computed(monkeypatch):
    import tqdm.auto

    calls = iter(range(100))

    def update(self, count=1):
        if next(calls) == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(tqdm.auto.tqdm, "update", update)
    with pytest.warns(sb.StroboscopeWarning, match="(?i)interrupted"):
        found = sb.bifurcation_diagram(
            sb.models.pulse_sirs(), "tau", (1, 20), settings=sb.Settings(progress=True)
        )
    assert len(found.branches[0].orbits) == 7 and not found.complete


def test_runs_are_quiet_off_a_terminal(capsys):
    sb.bifurcation_diagram(sb.models.pulse_sirs(), "tau", (1, 20))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("middle, width", [(0.2855, 0.05747), (0.4052, 0.05667), (0.2057, 0.05365)])
def test_a_bump_in_a_multiplier_between_two_steps(middle, width):
    def jump(t, x, p):
        return x * (-0.5 - 0.6 * jnp.exp(-(((p.a - middle) / width) ** 2))) + x**3

    found = sb.bifurcation_diagram(iterated_map(jump, "x", [0], a=0), "a", (0, 1), max_periods=1)
    half = width * np.log(1.2) ** 0.5
    assert values(found, "PD") == close([middle - half, middle + half])


def test_a_forcing_that_grows_singular_at_the_end_of_the_period():
    system = flow(lambda t, x, p: (1 - t % 1) ** p.a - x, "x", 1, guess=[1], a=1)
    with pytest.warns(sb.StroboscopeWarning, match="no mesh resolves"):
        found = sb.bifurcation_diagram(system, "a", (-0.95, 1))
    assert found.at(1)[0].x0 == close([(1 - 2 / np.e) / (1 - 1 / np.e)])
