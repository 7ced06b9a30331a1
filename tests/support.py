"""What the tests share: independent values, small systems, and an independent integrator."""

import json
from functools import cache, partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp

import stroboscope as sb

# Computed apart from this package: SciPy's DOP853 at 1e-13, and Gauss collocation for delays.
REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def close(expected, rel=1e-8):
    """Equal to `expected` relative to each entry, however small."""
    return approx(expected, rel=rel, abs=0)


def parameters(entry):
    """The parameter values in an entry of the reference."""
    results = {"x0", "multipliers", "value", "printed", "paper_formula"}
    return {name: value for name, value in entry.items() if name not in results}


def assert_orbit(orbit, entry, rel=1e-8):
    assert orbit.x0 == close(entry["x0"], rel)
    expected = [complex(*pair) for pair in entry["multipliers"]]
    assert orbit.multipliers[: len(expected)] == approx(expected, rel=1e-7, abs=1e-7)


@cache
def diagram(model, parameter, lo, hi, **params):
    return sb.bifurcation_diagram(getattr(sb.models, model)(**params), parameter, (lo, hi))


def values(result, kind):
    return [point.value for point in result.points if point.kind == kind]


def kinds(result):
    return [point.kind for point in result.points]


def iterated_map(jump, states, guess, **params):
    """No flow and one pulse: a map."""
    still = jnp.zeros(len(states))
    return flow(lambda t, x, p: still, states, 1, pulses=[sb.Pulse(jump)], guess=guess, **params)


def logistic_map(r):
    return iterated_map(lambda t, x, p: p.r * x * (1 - x), "x", [0.6], r=r)


def flow(rhs, states, period=None, **rest):
    """A system whose remaining keywords are its parameters."""
    names = ("guess", "positive", "infected", "delays", "pulses", "switches", "new_infections")
    options = {name: rest.pop(name) for name in names if name in rest}
    return sb.System(rhs, states=tuple(states), params=rest, period=period, **options)


def kicked_cycle(**params):
    """A stable limit cycle with shear `s`, kicked sideways by `K` every `T`."""

    def rhs(t, x, p):
        square = x @ x
        return p.l * (1 - square) * x + (1 + p.s * square) * jnp.array([-x[1], x[0]])

    kick = sb.Pulse(lambda t, x, p: [x[0] + p.K, x[1]])
    return flow(rhs, "ab", "T", pulses=[kick], **params)


def in_other_units(system, size, time):
    """The system with states multiplied by `size` and time by `time`; parameters keep their values."""
    size = np.asarray(size, dtype=float)

    def stretched(moment):
        if moment is None:
            return None
        return lambda p: (
            time
            * (moment(p) if callable(moment) else p[moment] if isinstance(moment, str) else moment)
        )

    def rate(function):
        return lambda t, x, p, *past: (
            size / time * jnp.array(function(t / time, x / size, p, *(y / size for y in past)))
        )

    jumps = {
        pulse.jump: lambda t, x, p, jump=pulse.jump: size * jnp.array(jump(t / time, x / size, p))
        for pulse in system.pulses
    }
    guess = system.guess
    return sb.System(
        rate(system.rhs),
        states=system.states,
        params=dict(system.params),
        period=stretched(system.period),
        pulses=[
            sb.Pulse(jumps[p.jump], stretched(p.at), stretched(p.every)) for p in system.pulses
        ],
        switches=[stretched(moment) for moment in system.switches],
        delays=[stretched(delay) for delay in system.delays],
        infected=system.infected,
        positive=system.positive,
        new_infections=system.new_infections and rate(system.new_infections),
        guess=None
        if guess is None
        else (lambda p: size * np.array(guess(p) if callable(guess) else guess)),
    )


def after_one_period(rhs, x0, events, method="DOP853"):
    """SciPy's solution through `events`, a list of (time, jump), with relative error control."""
    t, x = 0.0, np.array(x0)
    for time, jump in events:
        # Just inside the piece, since rhs may jump at its ends.
        inside = partial(np.clip, a_min=t + 1e-14 * time, a_max=time * (1 - 1e-14))
        x = solve_ivp(
            lambda t, x, inside=inside: rhs(inside(t), x),
            (t, time),
            x,
            method,
            rtol=1e-12,
            atol=1e-200,
        ).y[:, -1]
        t, x = time, np.array(jump(x), dtype=float)
    return x


class namespace(dict):
    """Parameters as a model's functions take them."""

    __getattr__ = dict.__getitem__
