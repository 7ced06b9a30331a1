"""Running forward in time."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from support import REFERENCE, close, flow, logistic_map

import stroboscope as sb


def test_both_sides_of_every_pulse_are_kept():
    system = flow(lambda t, x, p: -x, "y", 1, pulses=[sb.Pulse(lambda t, x, p: 2 * x, every=0.5)])
    run = sb.simulate(system, {"y": 1}, 2)
    assert (run.t[0], run.t[-1], run["y"][0]) == (0, 2, 1)
    for pulses, time in enumerate([0.5, 1, 1.5, 2], 1):
        after = 2**pulses * np.exp(-time)
        assert run["y"][run.t == time] == close([after / 2, after])
        assert run(time) == close([after])
    assert sb.simulate(system, [1], 0.7).x[-1] == close([2 * np.exp(-0.7)])


def test_deep_trough_keeps_its_digits():
    x0 = REFERENCE["measles_pulse_sir"]["endemic"][0]["x0"]
    run = sb.simulate(sb.models.measles_pulse_sir(T=3), x0, 3)
    assert run(3.0) == close(x0, 1e-7) and run["I"].min() == close(1.9458e-19, 1e-2)


def test_infection_recovers_from_below_the_smallest_float():
    system = flow(lambda t, x, p: -1000 * jnp.sin(t) * x, "I", 2 * np.pi, infected="I")
    assert sb.simulate(system, [0.1], 2 * np.pi).x[-1] == close([0.1], 1e-6)


def test_chain_of_empty_compartments():
    size = 14
    system = flow(
        lambda t, x, p: jnp.append(0, x[:-1]) - x,
        [f"E{k}" for k in range(size)],
        infected=[f"E{k}" for k in range(size)],
    )
    expected = np.exp(-3) * np.cumprod([1, *(3 / np.arange(1, size))])
    assert sb.simulate(system, np.eye(size)[0], 3).x[-1] == close(expected, 1e-6)


def test_stiff_run():
    system = flow(lambda t, x, p: -1e6 * (x - jnp.cos(t)), "x", 2 * np.pi)
    assert sb.simulate(system, [0], 10)(10.0) == close([(1e6 / (1e6 + 1j) * np.exp(10j)).real])


def test_blow_up_keeps_the_run_so_far():
    with pytest.raises(sb.ConvergenceError, match="stopped at t = (1|0.9999)") as caught:
        sb.simulate(flow(lambda t, x, p: x**2, "x"), [1], 2)
    assert caught.value.partial(0.5) == close([2])


def test_attractor():
    found = sb.attractor(logistic_map(3), "r", [2.5, 3.2], skip=100, keep=4)
    swing = np.sqrt(0.2 * 4.2)
    assert found.x[0, :, 0] == approx([0.6] * 4)
    assert np.sort(found.x[1, :2, 0]) == approx([(4.2 - swing) / 6.4, (4.2 + swing) / 6.4])
