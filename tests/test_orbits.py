"""Single orbits against independent values and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from support import (
    REFERENCE,
    after_one_period,
    assert_orbit,
    close,
    flow,
    kicked_cycle,
    logistic_map,
    parameters,
)

import stroboscope as sb

MODELS = ["pulse_sirs", "seasonal_pulse_sir", "reactive_pulse_sir", "measles_pulse_sir"]
ENDEMIC = [(name, entry) for name in MODELS for entry in REFERENCE[name]["endemic"]]


@pytest.mark.parametrize("name, entry", ENDEMIC)
@pytest.mark.parametrize("guessed", [False, True])
def test_endemic_orbit(name, entry, guessed):
    system = getattr(sb.models, name)(**parameters(entry))
    orbit = sb.find_orbit(system, np.array(entry["x0"]) * 1.02 if guessed else None)
    assert_orbit(orbit, entry)
    rounding = 5e-11 * max(entry["x0"])  # the reference has 11 digits
    assert np.abs(orbit.x0 - entry["x0"]).max() <= 10 * orbit.error + rounding
    assert orbit.error < 1e-9 * max(entry["x0"])


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-9])
def test_error_estimate_covers_the_true_error(tolerance):
    system = flow(lambda t, x, p: [-x[0] + jnp.cos(p.k * t)], "x", 2 * np.pi, k=7)
    settings = sb.Settings(tolerance=tolerance)
    branch = sb.bifurcation_diagram(
        flow(lambda t, x, p: [-p.a * x[0] + jnp.cos(7 * t)], "x", 2 * np.pi, a=1),
        "a",
        (1, 2),
        settings=settings,
    ).branches[0]
    orbit = sb.find_orbit(system, [0], settings=settings)
    assert abs(orbit.x0[0] - 1 / 50) <= 10 * orbit.error
    for a, orbit in zip(branch.values, branch.orbits):
        assert abs(orbit.x0[0] - a / (a**2 + 49)) <= 10 * orbit.error < 100 * tolerance


def test_disease_free_orbit_and_dense_output():
    orbit = sb.disease_free_orbit(sb.models.pulse_sirs(tau=3))
    t = np.linspace(-3, 6, 28).reshape(4, 7)
    factor = 0.5 / (1 - 0.5 * np.exp(-0.9))
    susceptible = 20 * (1 - factor * np.exp(-0.3 * (np.round(t, 12) % 3)))
    assert orbit(t).shape == (4, 7, 3)
    assert orbit(t)[..., 0] == close(susceptible)
    assert not orbit(t)[..., 1].any() and orbit.disease_free and not orbit.stable
    mean = 20 * (1 - factor * (1 - np.exp(-0.9)) / 0.9)
    assert [orbit.min("S"), orbit.mean("S"), orbit.max("S")] == close(
        [20 * (1 - factor), mean, 40 * (1 - factor)]
    )
    assert orbit.multipliers == close(
        [np.exp(3 * (0.02 * mean - 0.2)), np.exp(-0.3), 0.5 * np.exp(-0.9)]
    )


def test_no_guess_gives_the_disease_free_orbit_below_the_threshold():
    assert sb.find_orbit(sb.models.pulse_sirs(tau=2)).disease_free
    assert sb.find_orbit(sb.models.pulse_sirs(tau=2), [7, 1, 12]).disease_free


def test_the_guess_chooses_among_coexisting_orbits():
    system = sb.models.sivs()
    stable, saddle = REFERENCE["sivs"]["endemic"]
    assert_orbit(sb.find_orbit(system), stable)
    assert_orbit(sb.find_orbit(system, {"I": 0.04, "S": 0.1}), saddle)
    assert sb.find_orbit(system, [0.1, 0]).disease_free


@pytest.mark.parametrize("beta", [8.5755, 8.58, 8.62])
def test_no_guess_finds_the_endemic_orbit_just_above_a_fold(beta):
    orbit = sb.find_orbit(sb.models.sivs(beta=beta))
    assert orbit.stable and not orbit.disease_free


def kicked_decay(s=0.5):
    pulse = sb.Pulse(lambda t, x, p: x + 100, at="s")
    return flow(lambda t, x, p: -x, "y", 1, pulses=[pulse], s=s)


def test_pulse_inside_the_period():
    orbit = sb.find_orbit(kicked_decay())
    x0 = 100 * np.exp(-0.5) / (1 - 1 / np.e)
    assert orbit.x0 == close([x0], 1e-11)
    assert abs(orbit.x0[0] - x0) <= 10 * orbit.error
    assert sb.sensitivity(orbit, ["s"])["s"] == close([x0], 1e-10)
    assert orbit(0.5) == close(orbit(0.5 - 1e-12) + 100)


@pytest.mark.parametrize("start, bounds", [(0.5, (0.1, 2.4)), (0, (0, 1)), (1, (-0.5, 1.5))])
def test_pulse_time_passes_the_end_of_the_period(start, bounds):
    branch = sb.continue_branch(sb.find_orbit(kicked_decay(start)), "s", bounds)
    assert tuple(branch.values[[0, -1]]) == bounds
    for s in [*branch.values, 0.999, 0.25]:
        phase = 1.0 if abs(s - round(s)) < 1e-12 else s % 1
        assert branch.at(s)[0].x0 == close([100 * np.exp(phase - 1) / (1 - 1 / np.e)])


def test_pulses_change_order_along_a_branch():
    pulses = [sb.Pulse(lambda t, x, p: x + 1, at="s"), sb.Pulse(lambda t, x, p: x / 2, at=0.5)]
    branch = sb.continue_branch(
        sb.find_orbit(flow(lambda t, x, p: -x, "y", 1, pulses=pulses, s=0.2)), "s", (0.1, 0.9)
    )
    for s, kept in [(0.45, 0.5), (0.5, 0.5), (0.55, 1.0)]:
        assert branch.at(s)[0].x0 == close([kept * np.exp(s - 1) / (1 - 0.5 / np.e)])


def test_simultaneous_pulses_apply_in_the_order_listed():
    add, halve = sb.Pulse(lambda t, x, p: x + 1), sb.Pulse(lambda t, x, p: x / 2, at=1)
    for pulses, expected in [([add, halve], 0.5), ([halve, add], 1.0)]:
        orbit = sb.find_orbit(flow(lambda t, x, p: -x, "y", 1, pulses=pulses))
        assert orbit.x0 == close([expected / (1 - 0.5 / np.e)])


def test_switch_and_period_have_exact_derivatives():
    system = flow(
        lambda t, x, p: jnp.where(t % p.T < p.s, 1.0, 0.0) - x, "y", "T", switches=["s"], s=0.3, T=2
    )

    def exact(s, T):
        return (np.exp(s) - 1) / (np.exp(T) - 1)

    orbit = sb.find_orbit(system)
    slopes = sb.sensitivity(orbit)
    assert orbit.x0 == close([exact(0.3, 2)], 1e-11)
    assert slopes["s"] == close([exact(0.3 + 1e-30j, 2).imag * 1e30], 1e-10)
    assert slopes["T"] == close([exact(0.3, 2 + 1e-30j).imag * 1e30], 1e-10)


@pytest.mark.parametrize("end", [0.3123, 0.77, 1.5551])
def test_undeclared_jump_in_the_forcing(end):
    stepped = flow(lambda t, x, p: jnp.where(t % 2 < p.end, 1.0, 0.0) - x, "y", 2, end=end)
    assert sb.find_orbit(stepped).x0 == close([(np.exp(end) - 1) / (np.exp(2) - 1)])


def test_brief_burst_in_the_forcing():
    width = 0.002
    burst = flow(lambda t, x, p: jnp.exp(-(((t % 1 - 0.37) / width) ** 2)) + 0.01 - x, "y", 1)
    area = width * np.sqrt(np.pi) * np.exp(width**2 / 4)
    assert sb.find_orbit(burst).x0 == close([0.01 + area * np.exp(0.37) / (np.e - 1)])


def test_jump_depends_on_time_and_state():
    def jump(t, x, p):
        return x * (1 - 0.5 * jnp.sin(t) ** 2 * x / (1 + x)) + t

    orbit = sb.find_orbit(
        flow(lambda t, x, p: 1 - x**2, "y", 3, pulses=[sb.Pulse(jump, at=0.25, every=1)]), [1]
    )
    events = [(t, lambda x, t=t: jump(t, x, None)) for t in (0.25, 1.25, 2.25)] + [(3, lambda x: x)]
    assert after_one_period(lambda t, x: 1 - x**2, orbit.x0, events) == close(orbit.x0)


@pytest.mark.parametrize("omega, rms", [(100, 0.500007), (24.6098, 0.500484)])
def test_violent_instability(omega, rms):
    def rhs(t, x, p):
        v, w = x
        return [(v * (v - 0.5) * (1 - v) - w) / 0.005, v - w - 0.5 - 0.2 * jnp.sin(p.omega * t)]

    orbit = sb.find_orbit(flow(rhs, "vw", lambda p: 2 * jnp.pi / p.omega, omega=omega), [0.5, 0])
    v = orbit(np.arange(64) / 64 * orbit.period)[:, 0]
    assert np.sqrt(np.mean(v**2)) == approx(rms, abs=6e-7)
    if omega < 100:
        assert orbit.multipliers == close([108116.4, 2.328450], 2e-5)


def test_multipliers_far_apart_keep_their_digits():
    turn = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0.3], [0.2, 0, 1]])
    matrix = turn @ np.diag([120.0, 0.5, -1.0]) @ np.linalg.inv(turn)
    system = flow(lambda t, x, p: matrix @ x + jnp.cos(2 * jnp.pi * t), "xyz", 1)
    for periods in (1, 3):
        orbit = sb.find_orbit(system, [0, 0, 0], periods=periods)
        assert orbit.multipliers == close(np.exp(periods * np.array([120.0, 0.5, -1.0])), 1e-7)
        assert orbit.x0 == close(np.linalg.solve(2j * np.pi * np.eye(3) - matrix, np.ones(3)).real)


def test_every_multiplier_of_a_strongly_invaded_orbit():
    orbit = sb.disease_free_orbit(sb.models.seasonal_seir(beta1=0))
    rates = np.sort(np.linalg.eigvals([[-35.862, 1800], [35.842, -100.02]]))
    assert np.log(orbit.multipliers.real) == close([rates[1], -0.02, rates[0]])


def closed_sirs():
    def rhs(t, x, p):
        S, I, R = x
        incidence = p.beta * (1 + 0.1 * jnp.cos(2 * jnp.pi * t)) * S * I / (S + I + R)
        return [0.5 * R - incidence, incidence - 50 * I, 50 * I - 0.5 * R]

    return flow(rhs, "SIR", 1, infected="I", beta=100)


def test_conserved_total_in_head_counts():
    guess = (1.75e8, 1.75e6, 1.7325e8)
    orbit = sb.find_orbit(closed_sirs(), guess)
    assert_orbit(orbit, REFERENCE["closed_sirs"])
    assert orbit.stable
    found = sb.bifurcation_diagram(closed_sirs(), "beta", (30, 100), guess=guess)
    assert [point.value for point in found.points if point.kind == "BP"] == close([50])
    totals = [orbit.x0.sum() for branch in found.branches for orbit in branch.orbits]
    assert totals == close([3.5e8] * len(totals), 1e-10)


def test_conserved_total_without_a_guess_says_what_it_assumed():
    with pytest.warns(sb.StroboscopeWarning, match="add up to 1"):
        orbit = sb.find_orbit(closed_sirs())
    assert orbit.x0 == close(np.array(REFERENCE["closed_sirs"]["x0"]) / 3.5e8)


def test_stiff_system():
    def rhs(t, x, p):
        return [-p.k * (x[0] - jnp.cos(t)), x[0] - x[1]]

    found = sb.bifurcation_diagram(flow(rhs, "xy", 2 * np.pi, k=1e6), "k", (1, 1e7))
    for k in (1.5, 1e3, 1e6):
        (orbit,) = found.at(k)
        assert orbit.x0 == close([(k / (k + 1j)).real, (k / (k + 1j) / (1 + 1j)).real])
        assert orbit.multipliers == approx(np.exp(-2 * np.pi * np.array([1, k])), abs=1e-8)


def test_stiff_epidemic_with_pulses():
    def rhs(t, x, p):
        S, E, I = x
        return [2 - 0.1 * S - 0.02 * S * I, 0.02 * S * I - 1e6 * E, 1e6 * E - 0.2 * I]

    def vaccinate(x):
        return [0.5 * x[0], 0.1 * x[1], x[2]]

    system = flow(
        rhs, "SEI", "T", infected=("E", "I"), pulses=[sb.Pulse(lambda t, x, p: vaccinate(x))], T=10
    )
    found = sb.bifurcation_diagram(system, "T", (2, 20))
    assert [point.kind for point in found.points] == ["BP"]
    orbit = found.at(12)[1]
    closed = after_one_period(lambda t, x: rhs(t, x, None), orbit.x0, [(12, vaccinate)], "LSODA")
    assert closed == close(orbit.x0)


def test_fast_growth_and_ringing_are_not_damped_away():
    growing = sb.find_orbit(flow(lambda t, x, p: [300 * x[0], -x[1]], "xy", 1), [0, 0])
    assert np.log(growing.multipliers.real) == close([300, -1])
    ringing = sb.find_orbit(
        flow(lambda t, x, p: [0.1 * x[0] - 500 * x[1], 500 * x[0] + 0.1 * x[1]], "xy", 1), [0, 0]
    )
    assert np.abs(ringing.multipliers) == close([np.exp(0.1)] * 2, 1e-7)


def test_find_orbits_finds_coexisting_ones():
    found = sb.find_orbits(sb.models.sivs())
    expected = sorted(entry["x0"][1] for entry in REFERENCE["sivs"]["endemic"])
    assert sorted(orbit.x0[1] for orbit in found) == close([0, *expected])
    assert sorted(orbit.stable for orbit in sb.find_orbits(sb.models.duffing(omega=2))) == [
        False,
        True,
        True,
    ]


def test_find_orbits_of_period_three():
    r = 3.84
    step = np.polynomial.Polynomial([0, r, -r])
    roots = (step(step(step)) - np.polynomial.Polynomial([0, 1])).roots().real
    expected = np.sort(roots[np.abs(step(roots) - roots) > 1e-6])
    found = sb.find_orbits(logistic_map(r), periods=3)
    assert sorted(orbit.stable for orbit in found) == [False, True]
    assert np.sort([orbit(np.arange(3))[:, 0] for orbit in found], axis=None) == close(expected)


@pytest.mark.parametrize(
    "rhs", [lambda t, x, p: [1.0], lambda t, x, p: 1 + x**2, lambda t, x, p: jnp.exp(-x)]
)
@pytest.mark.parametrize("guess", [None, [0.3]])
def test_no_orbit_raises(rhs, guess):
    with pytest.raises(sb.ConvergenceError, match="No orbit was found"):
        sb.find_orbit(flow(rhs, "x", 1), guess)


def test_the_only_orbit_is_a_repeller_close_to_zero():
    l, s, K, T = 0.4489, 0.1569, 0.4091, 4.9708
    start = complex(*sb.find_orbit(kicked_cycle(l=l, s=s, K=K, T=T)).x0)
    spread = 1 + abs(start) ** 2 * np.expm1(2 * l * T)
    assert start * np.exp(l * T + 1j * T) * spread ** (0.5j * s / l - 0.5) + K == close(start)
