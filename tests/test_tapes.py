"""A tape gives what JAX gives, and a model that no tape can hold is solved all the same."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from pytest import approx
from support import close, flow

import stroboscope as sb
from stroboscope import native
from stroboscope.native.recording import record

pytestmark = pytest.mark.skipif(native.core is None, reason="the C core was not built")
CONTACTS = np.arange(9.0).reshape(3, 3) - 2.5

RECORDED = {
    "arithmetic": lambda t, x: (t - x) * x / (3 + x[::-1]) - abs(x) + 0 * x + 1 / (x * 1),
    "powers": lambda t, x: x**3 + x**-2 + x**11 + abs(x) ** t + 2.0**x + jnp.square(x) + x**0,
    "roots": lambda t, x: jnp.sqrt(x * x + t) + lax.rsqrt(2 + x) + jnp.cbrt(x) + jnp.hypot(x, t),
    "exponentials": lambda t, x: jnp.exp2(x) + jnp.expm1(x) * jnp.log1p(x * x) + jnp.log10(t),
    "circle": lambda t, x: jnp.tan(x) + jnp.arcsin(x) * jnp.arccos(x) + jnp.arctan2(x, t),
    "hyperbola": lambda t, x: jnp.sinh(x) + jnp.cosh(t * x) * jnp.tanh(x) + jnp.arctan(x),
    "steps": lambda t, x: jax.nn.sigmoid(x) + jax.nn.relu(x),
    "custom rules": lambda t, x: jax.nn.softplus(x) + jax.nn.softmax(x),
    "choices": lambda t, x: jnp.where((x > 0) & ~(x >= t) | (x == 2), x, jnp.maximum(x, -t) ** 2),
    "clips": lambda t, x: jnp.clip(x, -0.3, t / 4) + jnp.sign(x) + lax.clamp(-0.2, x, 0.2),
    "seasons": lambda t, x: (7 * x) % t + jnp.floor(5 * x) * jnp.ceil(t) + (9 * x) // t,
    "integers": lambda t, x: x * ((5 * x).astype(int) % 3) + (x < t) * jnp.isfinite(x),
    "pieces": lambda t, x: jnp.select([x < -0.3, x < 0.3], [t * x, x * x], 1.0),
    "branches": lambda t, x: lax.cond(t > 1, jnp.sin, jnp.cos, x),
    "matrices": lambda t, x: CONTACTS @ x + x @ CONTACTS + jnp.outer(x, x).T[1] * (x @ x),
    "batches": lambda t, x: jnp.einsum("ij,ij->i", CONTACTS * t, jnp.outer(x, x)),
    "sums": lambda t, x: x / x.sum() + x.prod() + x.max() * x.min() + jnp.cumsum(x) + x.mean(),
    "moves": lambda t, x: jnp.roll(x, 1) * x[np.array([2, 0, 0])] + jnp.pad(x[::2], (1, 0)),
    "updates": lambda t, x: x.at[0].set(t).at[np.array([1, 1])].add(x[:2] ** 2),
    "scalings": lambda t, x: x.at[0].multiply(1 - t).at[1:].multiply(x[0]),
    "truth tables": lambda t, x: x * ((CONTACTS > 0) @ (x > 0)) + (x < 0).any() * (x < t).all(),
    "guards": lambda t, x: x * jnp.nan_to_num(np.arange(3.0) * jnp.floor(t) / jnp.floor(t), nan=7),
    "windows": lambda t, x: lax.dynamic_update_slice(x, t * lax.dynamic_slice(x, [1], [2]), [0]),
    "rows": lambda t, x: jnp.outer(x, x)[np.array([2, 0]), 1:].sum() * jnp.round(4 * x),
    "gradients": lambda t, x: jax.grad(
        lambda y: (y[np.array([0, 0, 2])] * y[1]).sum() + y[::2] @ y[1:]
    )(x),
    "stacks": lambda t, x: jnp.stack([*x][::-1]) * jnp.concatenate(jnp.split(x, [1])[::-1]),
    "tables": lambda t, x: jnp.diag(x)[1] + jnp.arange(3) * jnp.tile(x[:1], 3) + jnp.eye(3)[0],
}


def played(tape, inputs):
    """The tape as the kernel of one stage, whose place is the last input but one."""
    output = np.empty((2, len(tape.outputs)))
    native.core.run_steps((tape, tape, inputs[-2:-1]), 1, inputs[:-2], inputs[-1:], output)
    return output[0]


@pytest.mark.parametrize("name", RECORDED)
def test_values_and_derivatives_are_those_of_jax(name):
    function = RECORDED[name]

    def expanded(t, x):
        return function(t, x), *jax.jacfwd(function, (0, 1))(t, x)

    tape, compiled = record(expanded, [(), (3,)]), jax.jit(expanded)
    for inputs in np.random.default_rng(1).uniform([0.1, *[-0.9] * 3], [1.9, *[0.9] * 3], (20, 4)):
        expected = np.concatenate([np.ravel(part) for part in compiled(inputs[0], inputs[1:])])
        assert played(tape, inputs) == approx(expected, rel=1e-12, abs=1e-13)


@pytest.mark.parametrize(
    "one",
    [
        lambda x: jnp.linalg.solve(jnp.diag(2 + x), 2 + x),
        lambda x: jnp.sort(jnp.append(1 + x**2, 1.0))[:1],
        lambda x: lax.while_loop(lambda y: y[0] > 1, lambda y: y - 1, jnp.ceil(x) + 2),
        lambda x: jnp.interp(x, jnp.arange(4.0), jnp.ones(4)),
        lambda x: jnp.ones(3)[x.astype(int)],
        lambda x: jnp.polyval(jnp.array([1.0, -1.0, 1.0]), x * 0),
        lambda x: jnp.bitwise_or.reduce(jnp.array([1, 2]) + 0 * x.astype(int)) / 3,
        lambda x: (jax.debug.callback(lambda _: None, x), 1.0)[1],
        lambda x: jnp.zeros(1).at[0].apply(jnp.cos),
        lambda x: jnp.abs(jnp.exp(1j * x)),
    ],
)
def test_a_model_that_no_tape_holds_is_compiled(one):
    system = flow(lambda t, x, p: (2 + jnp.cos(t)) * one(x) - x, "y", 2 * np.pi)
    assert sb.find_orbit(system, [1]).x0 == close([2.5])
    assert system._model.kernel.first_order.tapes is None


def test_the_core_refuses_arrays_that_do_not_fit():
    tape = record(lambda t, x: t * x, [(), (3,)])
    with pytest.raises(ValueError, match="size"):
        played(tape, np.ones(5))
    with pytest.raises(ValueError, match="type"):
        played(tape, np.ones(4, dtype=np.float32))
    with pytest.raises(ValueError, match="code"):
        played(tape._replace(code=tape.code + 100), np.ones(4))
