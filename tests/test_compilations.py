"""Parameters, ranges, tolerances and the number of like pulses are data, not code."""

import jax
import jax.numpy as jnp
import pytest
from support import close, flow

import stroboscope as sb
from stroboscope import native

_seen = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, seconds, **_: _seen.append(event)
)


@pytest.fixture
def compilations(way):
    """A function that counts XLA's compilations since its last call."""

    def count():
        found = sum("backend_compile" in event for event in _seen)
        _seen.clear()
        return found

    count()
    return count


def fresh(rate, pulses=1, **params):
    """A model whose code no other test has compiled."""

    def jump(t, x, p):
        return x * (1 - p.cull)

    return flow(
        lambda t, x, p: x * (p.r + rate * jnp.cos(p.omega * t) - x),
        "x",
        lambda p: 2 * jnp.pi / p.omega,
        pulses=[sb.Pulse(jump, at=k / pulses) for k in range(pulses)],
        infected="x",
        **dict(r=1, omega=2 * jnp.pi, cull=0.2 / pulses) | params,
    )


def test_one_compilation_at_most_serves_every_value_range_and_tolerance(compilations):
    system = fresh(0.123456)
    sb.bifurcation_diagram(system, "r", (0, 2))
    assert compilations() == (native.core is None)
    other = system.with_params(r=0.5, omega=3)
    point = sb.bifurcation_diagram(other, "cull", (0, 0.9), settings=sb.Settings(tolerance=1e-6))[
        "BP1"
    ]
    sb.bifurcation_diagram(other, "omega", (0.2, 40)).at(1)
    sb.simulate(other, [1], 5)
    sb.find_orbit(fresh(0.123456, r=3), periods=3, guess=[2])
    assert compilations() == 0
    assert point.value == close(1 - 2.718281828459045 ** (-jnp.pi / 3), 1e-6)


def test_like_pulses_share_one_kernel(compilations):
    few, many = fresh(0.654321), fresh(0.654321, pulses=60)
    sb.find_orbit(few)
    assert compilations() == (native.core is None)
    sb.find_orbit(many)
    assert compilations() == 0 and few._model.kernel is many._model.kernel
