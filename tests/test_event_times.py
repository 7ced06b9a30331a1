"""Continuation in the time of a pulse or a switch, where events meet and change order."""

import jax.numpy as jnp
import numpy as np
import pytest
from support import after_one_period, close, flow, namespace, values

import stroboscope as sb


def school_year(**params):
    """Transmission drops at `term`, and a pulse at `day` halves S."""

    def rhs(t, x, p):
        S, I = x
        new = p.b * jnp.where(t % 1 < p.term, 1.5, 0.5) * S * I
        return [1 - S - new, new - 2 * I]

    pulse = sb.Pulse(lambda t, x, p: [x[0] / 2, x[1]], at="day")
    return flow(
        rhs,
        "SI",
        1,
        pulses=[pulse],
        switches=["term"],
        infected="I",
        **dict(b=6, term=0.6, day=0.1) | params,
    )


def threshold(day, term=0.6):
    """The b at which the mean of the transmission times S is 2."""
    dip = 0.5 / (1 - 0.5 / np.e)

    def integral(t):
        laps, rest = divmod(t - day, 1)
        return t - dip * (laps * (1 - 1 / np.e) + 1 - np.exp(-rest))

    return 2 / (integral(term) + 0.5 * integral(1) - 1.5 * integral(0))


@pytest.mark.parametrize("parameter", ["day", "term"])
def test_a_pulse_and_a_switch_pass_each_other(parameter):
    found = sb.bifurcation_diagram(school_year(b=9), parameter, (0, 1))
    endemic = found.branches[1]
    assert endemic.values[[0, -1]].tolist() == [0, 1] and len(endemic.values) < 30
    for value in (0.05, 0.9):
        (orbit,) = endemic.at(value)
        term, day = orbit.params["term"], orbit.params["day"]

        def rates(t, x, term=term):
            new = 9 * (1.5 if t < term else 0.5) * x[0] * x[1]
            return [1 - x[0] - new, new - 2 * x[1]]

        events = sorted([(term, np.array), (day, lambda x: x * [0.5, 1]), (1, np.array)])
        assert after_one_period(rates, orbit.x0, events) == close(orbit.x0)


def test_a_threshold_curve_through_the_corner_at_a_switch():
    point = sb.bifurcation_diagram(school_year(), "b", (1, 6))["BP1"]
    curve = sb.continue_curve(point, "day", (0, 1))
    assert curve.values == close([threshold(day) for day in curve.second_values])
    assert curve.second_values[[0, -1]].tolist() == [0, 1]


@pytest.mark.parametrize("first", [0.55, 0.59, 0.599, 0.601, 0.61, 0.65])
@pytest.mark.parametrize("start", [0.3, 0.8])
def test_a_threshold_close_to_a_corner(first, start):
    b = threshold(first)
    found = sb.bifurcation_diagram(school_year(b=b, day=start), "day", (0.3, 0.8))
    assert [threshold(day) for day in values(found, "BP")] == close([b] * len(found.points))
    assert close(first, 1e-7) in values(found, "BP")
    for orbit in found.branches[1].orbits:
        assert orbit.x0 == close(sb.find_orbit(orbit.system, orbit).x0, 1e-6) or orbit.disease_free


def test_a_jump_in_stability_where_two_pulses_do_not_commute_is_reported():
    pulses = [
        sb.Pulse(lambda t, x, p: [x[0] + 0.3, x[1]], at="restock"),
        sb.Pulse(lambda t, x, p: [x[0] / 2, x[1]], at=0.3),
        sb.Pulse(lambda t, x, p: [1.8 * x[0], x[1]], at=0.5),
    ]

    def rhs(t, x, p):
        return [-(10 * x[1] + 0.35) * x[0], 10 * (x[0] - 1) * x[1]]

    system = flow(rhs, "SI", 1, pulses=pulses, infected="I", restock=0.1)
    with pytest.warns(sb.StroboscopeWarning, match="stability changes"):
        found = sb.bifurcation_diagram(system, "restock", (0, 1))
    assert np.ravel(found.branches[0].unresolved) == close([0.3, 0.3, 0.5, 0.5])


def test_a_closed_season_may_last_from_no_time_to_all_year():
    def rhs(t, x, p):
        return 1 - x * jnp.where((t - p.start) % 365 < p.length, 0.1, 0.2)

    system = flow(
        rhs,
        "x",
        365,
        switches=["start", lambda p: p.start + p.length],
        guess=[5],
        start=1,
        length=60,
    )
    for start in np.random.default_rng(0).uniform(0, 365, 20).round(1):
        (branch,) = sb.bifurcation_diagram(
            system.with_params(start=start), "length", (0, 365)
        ).branches
        assert [branch.orbits[k].x0[0] for k in (0, -1)] == close([5, 10])


def test_a_second_pulse_moves_through_the_whole_period():
    def rhs(t, x):
        return [0.2 * (1 - x[0]) - 60 * x[0] * x[1], (60 * x[0] - 13) * x[1]]

    def vaccinate(x):
        return [0.8 * x[0], x[1]]

    pulses = [sb.Pulse(lambda t, x, p: vaccinate(x), at=time) for time in (0, "second")]
    system = flow(lambda t, x, p: rhs(t, x), "SI", 1, pulses=pulses, infected="I", second=0.4)
    endemic = sb.bifurcation_diagram(system, "second", (0, 1)).branches[1]
    # The branch is gentle, so only a fault in the tangents would call for short steps.
    assert np.diff(endemic.values)[1:-1].min() > 0.01
    for time in (0.01, 0.93, 0.99):
        (orbit,) = endemic.at(time)
        events = [(time, vaccinate), (1, vaccinate)]
        assert after_one_period(rhs, orbit.x0, events) == close(orbit.x0)


@pytest.mark.parametrize("second", np.linspace(0.5, 0.95, 6))
def test_one_deep_pulse_overtakes_another(second):
    pulses = [sb.Pulse(lambda t, x, p: 0.05 * x, at=time) for time in ("first", "second")]
    system = flow(
        lambda t, x, p: 30 * (1 - x), "x", 1, pulses=pulses, positive="x", first=0.1, second=second
    )
    (branch,) = sb.bifurcation_diagram(system, "first", (0, 1)).branches
    assert [end.reason for end in branch.ends] == ["bound", "bound"]
    events = [(second, lambda x: 0.05 * x), (0.99, lambda x: 0.05 * x), (1, np.array)]
    (orbit,) = branch.at(0.99)
    assert after_one_period(lambda t, x: 30 * (1 - x), orbit.x0, events) == close(orbit.x0)


def two_campaigns(time, period=1, **params):
    """Two pulses that commute, at 0 and at `time`."""
    pulses = [sb.Pulse(lambda t, x, p: [0.7 * x[0], x[1]], at=each) for each in (time, 0)]

    def rhs(t, x, p):
        return [1 - x[0] - p.b * x[0] * x[1], (p.b * x[0] - 2) * x[1]]

    return flow(rhs, "SI", period, pulses=pulses, infected="I", **params)


def mean_susceptible(time, period):
    first, second = np.exp(-(time % period)), np.exp(time % period - period)
    start = 0.7 * (1 - second + 0.7 * second * (1 - first)) / (1 - 0.49 * first * second)
    middle = 0.7 * (1 - first + first * start)
    return 1 + ((start - 1) * (1 - first) + (middle - 1) * (1 - second)) / period


@pytest.mark.parametrize("b", [3, 4])
def test_a_curve_goes_on_where_both_its_parameters_bring_two_pulses_together(b):
    point = sb.bifurcation_diagram(two_campaigns("a", "T", b=b, a=0.3, T=1.5), "T", (0.4, 4))["BP1"]
    curve = sb.continue_curve(point, "a", (0, 5))
    assert curve.second_values[[0, -1]].tolist() == [0, 5]
    assert b * mean_susceptible(curve.second_values, curve.values) == close(2)


@pytest.mark.parametrize(
    "time, start, bounds",
    [
        (lambda p: p.a**2, 0.5, (0, 0.9)),
        (lambda p: 0.3 * p.a**4, 0, (-1, 1)),
        (lambda p: jnp.exp(-p.a), 1, (0.5, 40)),
        (lambda p: jnp.minimum(p.a, 0), 0.3, (-0.5, 0.5)),
        (lambda p: p.a, 2020.3, (2020, 2021)),
    ],
)
def test_pulses_that_touch_or_stay_together(time, start, bounds):
    free, endemic = sb.bifurcation_diagram(two_campaigns(time, b=8, a=start), "a", bounds).branches
    assert endemic.values[[0, -1]].tolist() == list(bounds)
    times = np.array([time(namespace(a=a)) for a in free.values])
    assert [orbit.mean("S") for orbit in free.orbits] == close(mean_susceptible(times, 1))


@pytest.mark.parametrize("bounds", [(1, 1.1), (0.8, 1)])
def test_a_period_doubling_on_a_bound_at_which_a_pulse_wraps(bounds):
    pulses = [
        sb.Pulse(lambda t, x, p: 3 * p.T * x * (1 - x), at=0.2),
        sb.Pulse(lambda t, x, p: x, at=1),
    ]
    system = flow(lambda t, x, p: 0 * x, "x", "T", pulses=pulses, guess=[0.6], T=sum(bounds) / 2)
    assert values(sb.bifurcation_diagram(system, "T", bounds), "PD") == close([1])


def test_a_steep_birth_pulse_wraps_round_the_end_of_the_period():
    def births(t, x, p):
        return x + 150 * x * jnp.exp(-x)

    system = flow(
        lambda t, x, p: -5 * x,
        "x",
        1,
        pulses=[sb.Pulse(births, at="day")],
        infected="x",
        guess=[1],
        day=0.5,
    )
    branch = sb.continue_branch(sb.find_orbit(system), "day", (-1.3, 2.4))
    before = np.log(150 / np.expm1(5))
    assert [orbit.min("x") for orbit in branch.orbits] == close([before] * len(branch.orbits))
    assert branch.values[[0, -1]].tolist() == [-1.3, 2.4]
