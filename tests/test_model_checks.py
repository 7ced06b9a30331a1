"""A faulty model or argument gets an error that says what to change."""

import math
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from support import close, flow

import stroboscope as sb


def system(rhs=lambda t, x, p: [1 - x[0], -p.gamma * x[1]], **changes):
    parts = dict(states=("S", "I"), params={"gamma": 1, "T": 1}, period="T") | changes
    return sb.System(rhs, **parts)


def into_an_array(t, x, p):
    rates = np.zeros(2)
    rates[0] = -x[0]
    return rates


@pytest.mark.parametrize(
    "changes, message",
    [
        (dict(rhs=lambda t, x, p: [x[0]]), "1 values, but the model has 2 states"),
        (dict(rhs=lambda t, x, p: None), "return statement"),
        (dict(rhs=lambda t, x: x), r"arguments \(t, x, p\)"),
        (dict(delays=[1]), r"arguments \(t, x, p, past\)"),
        (
            dict(rhs=lambda t, x, p: [np.cos(t), -x[1]]),
            r"test_model_checks.py, line \d+.*jax.numpy",
        ),
        (dict(rhs=lambda t, x, p: [math.exp(x[0]), -x[1]]), "jax.numpy"),
        (dict(rhs=into_an_array), "jax.numpy"),
        (dict(rhs=lambda t, x, p: -x if t < 0.5 else x), "jnp.where"),
        (dict(rhs=lambda t, x, p: -p.gama * x), "Did you mean 'gamma'"),
        (dict(rhs=lambda t, x, p: -p["Gamma"] * x), "Did you mean 'gamma'"),
        (dict(rhs=lambda t, x, p: jnp.cos(t) - x), "does not have the stated period"),
        (dict(rhs=lambda t, x, p: jnp.cos(t) - x, period=None), "period is None"),
        (dict(rhs=lambda t, x, p: x / (p.gamma - 1)), "non-finite"),
        (
            dict(rhs=lambda t, x, p: [1 - x[0], 1e-12 * x[0] - x[1]], infected="I"),
            "rhs brings forth I",
        ),
        (dict(pulses=[sb.Pulse(lambda t, x, p: x + 1)], infected="I"), "a pulse brings forth I"),
        (dict(pulses=[sb.Pulse(lambda t, x, p: x[:1])]), "jump.*1 values"),
        (dict(pulses=[sb.Pulse(lambda t, x, p: jnp.log(-x))]), "pulse gives a non-finite"),
        (dict(pulses=[sb.Pulse(lambda t, x, p: x, every=0.3)]), "common multiple"),
        (dict(pulses=[sb.Pulse(lambda t, x, p: x, every=1e-9)]), "can hold 10000 pulses"),
        (dict(pulses=[lambda t, x, p: x]), "Pulse"),
        (dict(infected=["i"]), "Did you mean 'I'"),
        (dict(period="t"), "Did you mean 'T'"),
        (dict(period=0), "period must be positive"),
        (dict(period=lambda p: -p.T), "period must be positive"),
        (dict(params={"gamma": np.nan, "T": 1}), "finite"),
        (dict(params={"gamma": [1, 2], "T": 1}), "one real number"),
        (dict(states=("S", "S")), "twice"),
        (dict(states=[f"x{k}" for k in range(1001)]), "1 to 1000 states"),
        (dict(guess=[1, 2, 3]), "2 states"),
        (dict(guess={"S": 1}), "no value for I"),
        (dict(guess=[1, -1], infected="I"), "negative in I"),
    ],
)
def test_faulty_model(changes, message):
    with pytest.raises(sb.ModelError, match=message):
        sb.find_orbit(system(**changes))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda s: s.with_params(bta=1), "Did you mean 'beta'"),
        (lambda s: sb.bifurcation_diagram(s, "tua", (1, 2)), "Did you mean 'tau'"),
        (lambda s: sb.bifurcation_diagram(s, "tau", (0, 2)), "period must be positive"),
        (lambda s: sb.bifurcation_diagram(s, "tau", (2, 2)), "empty"),
        (lambda s: sb.bifurcation_diagram(s, "tau", 2), "pair"),
        (lambda s: sb.bifurcation_diagram(sb.models.pulse_sirs, "tau", (1, 2)), "Call it first"),
        (
            lambda s: sb.bifurcation_diagram(sb.models.seasonal_pulse_sir(), "tau", (5, 10)),
            "tau cannot be varied",
        ),
        (
            lambda s: sb.bifurcation_diagram(sb.models.seasonal_pulse_sir(), "tau", (5.1234567, 9)),
            "tau cannot be varied",
        ),
        (
            lambda s: sb.bifurcation_diagram(sb.models.seasonal_pulse_sir(), "tau", (8.1234567, 9)),
            "tau cannot be varied",
        ),
        (lambda s: sb.continue_branch(s, "tau", (1, 2)), "needs an Orbit"),
        (lambda s: sb.find_orbit(s, periods=1.5), "whole number"),
        (lambda s: sb.find_orbit(s, periods=1000), "1 to 256"),
        (lambda s: sb.find_orbit(s).mean("i"), "Did you mean 'I'"),
        (lambda s: sb.disease_free_orbit(sb.models.duffing()), "no `infected` states"),
        (lambda s: sb.simulate(s, [1, 1, 1], -1), "positive"),
        (lambda s: sb.Settings(tolerance=0), "tolerance"),
    ],
)
def test_faulty_argument(call, message):
    with pytest.raises(sb.ModelError, match=message):
        call(sb.models.pulse_sirs())


def test_period_is_checked_over_the_whole_range():
    forced = flow(lambda t, x, p: jnp.cos(p.omega * t) - x, "x", 2 * np.pi, omega=1)
    with pytest.raises(sb.ModelError, match="stated period"):
        sb.bifurcation_diagram(forced, "omega", (1, 2))


def test_input_as_people_type_it():
    def rhs(t, x, p):
        return p.β * p["lambda"] - p.lambda_ * p.µ * x[0] + 0 * p.values

    params = {"β": np.int64(6), "lambda": np.float64(2), "µ": 3, "values": jnp.array(1.0)}
    model = sb.System(rhs, states="Ñ", params=params, period=np.int32(1))
    assert sb.find_orbit(model, {"Ñ": 1}).x0 == close([2])
    assert sb.find_orbit(model.with_params(lambda_=5, μ=1), 1).x0 == close([6])
    assert sb.bifurcation_diagram(model, "lambda", np.array([3, 1])).bounds == (1, 3)


@pytest.mark.parametrize("constant", [np.float32(0.1), np.array([0.1], dtype=np.float32)])
def test_float32_constant_gets_a_warning(constant):
    with pytest.warns(sb.StroboscopeWarning, match="float32"):
        flow(lambda t, x, p: 1 - constant * x, "x", 1)


def test_system_is_immutable_and_pickles():
    model = system()
    with pytest.raises(AttributeError):
        model.period = 2
    with pytest.raises(TypeError):
        model.params["gamma"] = 2
    copy = pickle.loads(pickle.dumps(model.with_params(gamma=3)))
    assert sb.find_orbit(copy).multipliers == close(np.exp([-1, -3]))


def test_an_edited_model_never_meets_stale_code():
    level = [1.0]
    orbits = []
    for level[0] in (1.0, 1 + 1e-12, 2.0):
        orbits.append(sb.find_orbit(flow(lambda t, x, p: np.array(level) - x, "x", 1)).x0[0])
    assert orbits == close([1, 1 + 1e-12, 2], 1e-14)


def test_catalogue_takes_other_pulses_and_incidences():
    five = sb.models.seasonal_pulse_sir(pulses=[(8 * k, 0.5) for k in range(1, 6)])
    assert sb.r0(five) == close(1.0070243193)

    def piece(weight, share):
        return lambda t, exposed, I, p: share * weight * p.contact * exposed * I / (1 + p.a * I)

    own = sb.models.sivs(
        f=[piece(1.3, 1), piece(0.8, 1)], g=[piece(1.3, 0.1), piece(0.8, 0.1)], contact=10
    )
    assert sb.r0(own) == close(0.88797320272)


def test_strains_that_hang_on_undeclared_states_get_advice():
    def rhs(t, x, p):
        S, I1, I2, R1, R2, J1, J2 = x
        one, two = 40 * (I1 + J1), 8 * (I2 + J2)
        return [
            0.1 - (one + two + 0.1) * S,
            one * S - 10.1 * I1,
            two * S - 10.1 * I2,
            10 * I1 - (two / 2 + 0.1) * R1,
            10 * I2 - (one / 2 + 0.1) * R2,
            one * R2 / 2 - 10.1 * J1,
            two * R1 / 2 - 10.1 * J2,
        ]

    states = ["S", "I1", "I2", "R1", "R2", "J1", "J2"]
    system = sb.System(rhs, states=states, params={}, period=1, infected=["I1", "I2", "J1", "J2"])
    with pytest.warns(sb.StroboscopeWarning, match="R1, R2. List them in `positive`"):
        sb.find_orbit(system)
    declared = sb.System(
        rhs, states=states, params={}, period=1, infected=system.infected, positive=["R1", "R2"]
    )
    assert sb.find_orbit(declared).x0[0] == pytest.approx(10.1 / 40, rel=1e-9)


def test_too_many_pulses_for_so_many_states_are_refused_before_any_run(monkeypatch):
    monkeypatch.setattr("stroboscope.shooting.starts.single_run", lambda *_: pytest.fail("it ran"))
    pulse = sb.Pulse(lambda t, x, p: x, every=1 / 400)
    states = [f"x{k}" for k in range(300)]
    system = sb.System(lambda t, x, p: -x, states=states, params={}, period=1, pulses=[pulse])
    with pytest.raises(sb.ModelError, match="400 smooth pieces"):
        sb.find_orbit(system)
