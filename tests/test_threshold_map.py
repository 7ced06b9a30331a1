"""Threshold maps against closed forms, the reference values and the single calls."""

from itertools import product

import jax.numpy as jnp
import numpy as np
import pytest
from support import REFERENCE, close, flow, in_other_units

import stroboscope as sb
from stroboscope.api import threshold_batches, threshold_map

SIRS = sb.models.pulse_sirs()


@pytest.fixture
def batches_only(monkeypatch):
    """A point that goes to the single solvers fails, so that they cannot cover for the batch."""
    monkeypatch.setattr(threshold_map._Mapper, "_single_orbit", None)
    monkeypatch.setattr(threshold_map._Mapper, "_single_threshold", None)


def sis(contact=lambda t, I, p: p.beta * I, state="I", period=1, **rest):
    def rhs(t, x, p):
        return [contact(t, x[0], p) * (1 - x[0]) - p.gamma * x[0]]

    return flow(rhs, [state], period, infected=[state], **{"beta": 2, "gamma": 1, **rest})


def critical_beta(p, tau):
    decay = 0.3 * tau
    return 0.01 / (1 + p * np.expm1(-decay) / (decay * (1 - (1 - p) * np.exp(-decay))))


def x0(value, system):
    return [value[name] for name in system.states]


def assert_as_find_orbit(result, system):
    for point, value in zip(product(*result.grid.values()), result):
        orbit = sb.find_orbit(system.with_params(**dict(zip(result.grid, point))))
        assert x0(value, system) == close(orbit.x0)
        assert value["multiplier"] == close(abs(orbit.multipliers[0]), 1e-7)
        assert value["stable"] is orbit.stable
        assert value["endemic"] is any(orbit.max(name) > 0 for name in system.infected)


def test_the_closed_form_and_the_heat_map(batches_only):
    grid = {"p": np.linspace(0.1, 1, 7), "beta": [0.008, 0.012, 0.02, 0.04]}
    result = sb.threshold_map(SIRS, "tau", (0.05, 30), grid)
    thresholds, (p, beta) = result.array("threshold"), np.meshgrid(*grid.values(), indexing="ij")
    assert result.complete and np.isnan(thresholds[:, 0]).all()
    assert critical_beta(p, thresholds)[:, 1:] == close(beta[:, 1:])
    assert (result.array("endemic") == (beta > critical_beta(p, 2.3))).all()
    assert sb.plots.heatmap(result, "threshold").collections


def test_the_parameter_as_the_middle_of_three_axes(batches_only):
    reference = REFERENCE["pulse_sirs"]
    grid = {"p": [0.5, 0.2, 0.8], "tau": [2.3, 5, 20], "A": [2, 0.5]}
    result = sb.threshold_map(SIRS, "tau", (0.5, 20), grid)
    expected = [reference["BP_tau"], *(entry["tau"] for entry in reference["BP_curve"])]
    for k, entry in enumerate(reference["endemic"]):
        assert result.array("threshold")[:, k, 0] == close(expected)
        assert x0(result[0, k, 0], SIRS) == close(entry["x0"])
        assert result[0, k, 0]["multiplier"] == close(entry["multipliers"][0][0])
    assert np.isnan(result.array("threshold")[..., 1]).all()


def test_a_backward_bifurcation(batches_only):
    system, reference = sb.models.sivs(), REFERENCE["sivs"]
    result = sb.threshold_map(system, "beta", (5, 20), {"beta": [10, 8, 9, 11.25, 13]})
    assert result.array("threshold") == close([reference["BP_beta"]] * 5)
    assert x0(result[0], system) == close(reference["endemic"][0]["x0"])
    assert result.array("endemic").tolist() == [1, 0, 1, 1, 1]
    assert_as_find_orbit(result, system)


def test_either_side_of_a_fold(batches_only):
    system, fold = sb.models.sivs(), REFERENCE["sivs"]["LP_beta"]
    below, above = sb.threshold_map(system, "beta", (5, 20), {"beta": [fold - 0.02, fold + 0.02]})
    assert not below["endemic"] and above["endemic"] and above["stable"]
    assert x0(above, system) == close(
        sb.find_orbit(system.with_params(beta=fold + 0.02), [0.18, 0.27]).x0
    )


def test_two_infected_states_and_unstable_orbits(batches_only):
    system = sb.models.seasonal_seir()
    result = sb.threshold_map(system, "beta0", (50, 500), {"beta0": [60, 1800], "beta1": [0, 0.3]})
    critical = [100.02 * 35.862 / 35.842, 1800 / REFERENCE["seasonal_seir"]["r0_at_beta1_0.3"]]
    assert result.array("threshold")[1] == close(critical)
    assert not result[1, 1]["stable"]
    assert_as_find_orbit(result, system)


def test_deep_troughs(batches_only):
    system, reference = sb.models.measles_pulse_sir(), REFERENCE["measles_pulse_sir"]
    (value,) = sb.threshold_map(system, "T", (1, 4), {"T": [3]})
    assert value["threshold"] == close(reference["BP_T"])
    assert x0(value, system) == close(reference["endemic"][0]["x0"])


def test_other_units():
    size, reference = np.array([1e8, 1e-3, 1e8]), REFERENCE["pulse_sirs"]
    system = in_other_units(SIRS, size, 365)
    (value,) = sb.threshold_map(system, "tau", (1, 20), {"tau": [5]})
    assert value["threshold"] == close(reference["BP_tau"])
    assert x0(value, system) == close(size * reference["endemic"][1]["x0"])


def test_a_conserved_total_that_the_guess_sets(batches_only):
    def rhs(t, x, p):
        S, I, R = x
        return [0.3 * R - p.beta * S * I, (p.beta * S - 0.2) * I, 0.2 * I - 0.3 * R]

    options = {"pulses": SIRS.pulses, "infected": "I", "guess": lambda p: [p.N, 0, 0]}
    system = flow(rhs, "SIR", "tau", **options, beta=0.02, p=0.5, tau=2.3, N=20)
    result = sb.threshold_map(system, "beta", (0.001, 0.1), {"N": [10, 20, 50]})
    assert result.array("threshold") == close(critical_beta(0.5, 2.3) * 20 / result.grid["N"])
    assert_as_find_orbit(result, system)


@pytest.mark.parametrize("period", [1, None])
def test_the_lower_of_two_thresholds_and_a_state_named_like_a_key(period):
    system = sis(lambda t, I, p: (p.beta - (p.a - 1) ** 2) * I, "stable", period, a=1)
    result = sb.threshold_map(system, "a", (-3, 4), {"beta": [0.5, 2, 5]})
    assert np.isnan(result[0]["threshold"])
    assert result.array("threshold")[1:] == pytest.approx([0, -1], abs=1e-9)
    assert result.array("stable_") == close([0, 0.5, 0.8])
    assert result.array("multiplier") == close(np.exp([-0.5, -1, -4]))
    assert result.array("stable").all()


def test_an_incidence_that_rounds_to_zero_for_rare_infection():
    system = sis(lambda t, I, p: p.beta * (1 - jnp.exp(-I)))
    result = sb.threshold_map(system, "beta", (0.3, 4), {"beta": [0.5], "gamma": [1, 2]})
    assert result.array("threshold")[0] == close([1, 2])
    assert result.array("multiplier")[0] == close(np.exp([-0.5, -1.5]))


def test_pulses_that_change_their_order():
    system = sb.models.sivs(beta=11.4)
    result = sb.threshold_map(system, "t1", (0.35, 0.9), {"t1": [0.2, 0.4, 0.7]})
    assert result[0]["threshold"] > 0.4
    at_threshold = system.with_params(t1=result[0]["threshold"])
    assert sb.invasion_multiplier(at_threshold) == close(1, 1e-10)
    assert_as_find_orbit(result, system)


def test_a_delay():
    system = sb.models.delay_pulse_sir(T=2, tau=0.9)
    result = sb.threshold_map(system, "mu", (0.2, 0.99), {"mu": [0.2]})
    assert result[0]["threshold"] == close(REFERENCE["delay_pulse_sir"]["BP_mu"][1]["mu"])
    assert_as_find_orbit(result, system)


def test_bad_values_fail_alone_with_one_warning():
    with pytest.warns(sb.StroboscopeWarning, match="4 of 6 points") as caught:
        grid = {"tau": [5, -1], "p": [0.5, np.nan, 0.2]}
        result = sb.threshold_map(SIRS, "beta", (0.005, 0.05), grid)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert "period must be positive" in result.failures[1, 0]
    assert "finite" in result.failures[0, 1]
    assert result.array("threshold")[0, ::2] == close(critical_beta(np.array([0.5, 0.2]), 5))


@pytest.mark.parametrize(
    "contact, why",
    [
        (lambda t, I, p: p.beta * I * (1 + 0.1 * jnp.sin(2 * jnp.pi * p.a * t)), "stated period"),
        (lambda t, I, p: p.beta * I + 1e-12 * (1 - p.a), "do not stay zero"),
        (lambda t, I, p: p.beta * I * jnp.sqrt(2 * p.a - 1), "non-finite"),
    ],
)
def test_a_model_that_is_faulty_at_one_point(contact, why):
    with pytest.warns(sb.StroboscopeWarning, match=why):
        result = sb.threshold_map(sis(contact, a=1), "beta", (0.3, 4), {"a": [1, 0.3, 1]})
    assert list(result.failures) == [(1,)]
    assert result.array("threshold")[::2] == close([1, 1])


def test_an_infection_that_grows_without_bound_is_a_failure():
    system = flow(lambda t, x, p: (p.beta - 1) * x, "I", 1, infected="I", beta=2)
    with pytest.warns(sb.StroboscopeWarning, match="no endemic orbit"):
        result = sb.threshold_map(system, "beta", (0.3, 4), {"beta": [0.5, 2]})
    assert list(result.failures) == [(1,)] and result[0]["threshold"] == close(1)


def test_chunks_change_nothing(monkeypatch, batches_only):
    arguments = SIRS, "tau", (0.5, 20), {"tau": [1, 3, 9], "p": [0.2, 0.4, 0.6, 0.8]}
    whole = sb.threshold_map(*arguments)
    monkeypatch.setattr(threshold_map, "_CHUNK", 5)
    monkeypatch.setattr(threshold_batches, "_MOST_ENTRIES", 400)
    for first, second in zip(whole, sb.threshold_map(*arguments), strict=True):
        assert first == close(second, 1e-11)


def test_an_interrupt_keeps_the_finished_points(monkeypatch):
    def interrupted(systems, settings):
        if 2 in systems:
            raise KeyboardInterrupt
        return threshold_batches.batched_orbits(systems, settings)

    monkeypatch.setattr(threshold_map, "_CHUNK", 2)
    monkeypatch.setattr(threshold_map, "batched_orbits", interrupted)
    with pytest.warns(sb.StroboscopeWarning, match="interrupted"):
        result = sb.threshold_map(SIRS, "tau", (1, 20), {"p": [0.5, 0.6, 0.7]})
    assert list(result.failures) == [(2,)]
    assert result[0]["threshold"] == close(REFERENCE["pulse_sirs"]["BP_tau"])


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((SIRS, "tua", (1, 2), {"p": [0.5]}), "Did you mean 'tau'"),
        ((SIRS, "tau", (1, 2), {"betta": [0.5]}), "Did you mean 'beta'"),
        ((SIRS, "tau", (0, 2), {"p": [0.5]}), "period must be positive"),
        ((SIRS, "tau", (1, 2), {"p": []}), "empty"),
        ((sb.models.duffing(), "omega", (1, 2), {"F": [1]}), "infected"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sb.ModelError, match=message):
        sb.threshold_map(*arguments)
