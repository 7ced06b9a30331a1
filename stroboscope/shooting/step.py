"""What one step asks of the model, as functions for JAX to trace: stage rates and the pulse.

A step's *settings* are one vector: `fixed` (its start, its length, the time that its pulse is told,
and theta), a change of those, the pulse's number, a margin, and 1 for each logged state. A stage's
*values* have shape (1 + delays, n): its present and delayed states, as logarithms where logged.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..radau import radau

# Logged states this small act linearly. They are lifted together, so that exp cannot underflow.
_LIFTED_TO = -200.0
_LOWEST = -600.0


class Step:
    """`stage` and `end` give one row a state: the value, its derivative along the change in the
    settings, and its Jacobian in the values.

    JAX differentiates the model alone. Taking the chain rule for the logarithms apart from that
    makes the kernel two to three times as fast, to compile and to run.
    """

    def __init__(self, model: Any) -> None:
        self.fixed = 3 + len(model.names) + 2
        self.settings = 2 * self.fixed + 2 + model.size
        self.values = (1 + len(model.delays), model.size)
        self.places = radau(model.stages).nodes[1:]
        self._flow, self._jumps = model.flow, model.jumps
        self._diagonal = np.eye(model.size, model.size * self.values[0])

    def stage(self, settings: Any, place: Any, values: Any) -> Any:
        """The step's length times the rate, at `place` from 0 to 1."""
        fixed, change, _, margin, logged = self._parts(settings)
        states, stretch = _states(values + _lift(values, logged), logged)
        t, dt = _time(fixed, place, margin), change[0] + place * change[1]
        rate, drift, jacobian = _expanded(self._rate, (t, fixed[3:]), (dt, change[3:]), states)
        jacobian = jacobian * stretch.ravel() - rate * (logged[:, None] * self._diagonal)
        parts = [fixed[1] * rate, change[1] * rate + fixed[1] * drift, fixed[1] * jacobian]
        return jnp.concatenate(parts, axis=1) * (1 / stretch[0, :, None])

    def end(self, settings: Any, place: Any, values: Any) -> Any:
        """The state after the step's pulse, from the last stage's values."""
        unchanged = jnp.concatenate(
            [values[0, :, None], 0 * self._diagonal[:, :1], self._diagonal], axis=1
        )
        if not self._jumps:
            return unchanged
        fixed, change, number, _, logged = self._parts(settings)
        lift = _lift(values, logged)
        states, stretch = _states(values + lift, logged)
        after, drift, jacobian = _expanded(
            lambda t, x, theta: self._pulse(number, t, x[0], theta),
            (fixed[2], fixed[3:]),
            (change[2], change[3:]),
            states,
        )
        slopes = jnp.concatenate([drift, jacobian * stretch.ravel()], axis=1)
        size = jnp.where(logged[:, None] > 0, after, 1.0)
        after = _coordinates(after[:, 0], logged) - lift[0]
        return jnp.where(
            number > 0, jnp.concatenate([after[:, None], slopes / size], axis=1), unchanged
        )

    def stage_value(self, settings: Any, place: Any, values: Any) -> Any:
        """The first column of `stage` alone, for JAX to differentiate further."""
        fixed, _, _, margin, logged = self._parts(settings)
        values += lax.stop_gradient(_lift(values, logged))
        rate = self._rate(_time(fixed, place, margin), _states(values, logged)[0], fixed[3:])
        # No division, whose derivatives square a tiny state.
        return fixed[1] * rate * jnp.exp(-logged * values[0])

    def end_value(self, settings: Any, place: Any, values: Any) -> Any:
        """The same for `end`, up to a constant."""
        if not self._jumps:
            return values[0]
        fixed, _, number, _, logged = self._parts(settings)
        states, stretch = _states(values + lax.stop_gradient(_lift(values, logged)), logged)
        after = self._pulse(number, fixed[2], states[0], fixed[3:])
        after = _coordinates(after * (1 / lax.stop_gradient(stretch[0])), logged)
        return jnp.where(number > 0, after, values[0])

    def _parts(self, settings: Any) -> tuple[Any, ...]:
        flags = lax.stop_gradient(settings[2 * self.fixed :])
        return (
            settings[: self.fixed],
            settings[self.fixed : 2 * self.fixed],
            flags[0],
            flags[1],
            flags[2:],
        )

    def _rate(self, t: Any, states: Any, theta: Any) -> Any:
        return self._flow(t, states[0], states[1:], theta)

    def _pulse(self, number: Any, t: Any, state: Any, theta: Any) -> Any:
        after = state
        for candidate, jump in enumerate(self._jumps, 1):
            after = jnp.where(number == candidate, jump(t, state, theta), after)
        return after


def mixed_derivative(function: Callable[..., Any]) -> Callable[..., Any]:
    """The derivative of `function` at the first of stacked settings and values, along the others."""

    def derivative(settings: Any, place: Any, values: Any) -> Any:
        def along(lower: Callable[..., Any], direction: tuple[Any, Any]) -> Callable[..., Any]:
            return lambda *at: jax.jvp(lower, at, direction)[1]

        directions = zip(settings[1:], values[1:])
        highest = reduce(along, directions, lambda at, where: function(at, place, where))
        return highest(settings[0], values[0])

    return derivative


def _expanded(function: Callable[..., Any], at: Any, change: Any, states: Any) -> tuple[Any, ...]:
    """As columns: the value, its derivative along a change of (t, theta), and its Jacobian."""
    value, drift = jax.jvp(lambda t, theta: function(t, states, theta), at, change)
    jacobian = jax.jacfwd(lambda x: function(at[0], x, at[1]))(states)
    return value[:, None], drift[:, None], jacobian.reshape(len(value), -1)


def _time(fixed: Any, place: Any, margin: Any) -> Any:
    """The margin keeps the last stage on the step's own side of a switch."""
    return fixed[0] + place * fixed[1] - margin * (place == 1)


def _lift(values: Any, logged: Any) -> Any:
    top = jnp.max(values * logged - 1e300 * (1 - logged), axis=(-2, -1), keepdims=True)
    return logged * jnp.maximum(jnp.maximum(_LIFTED_TO - top, _LOWEST - values), 0.0)


def _states(values: Any, logged: Any) -> tuple[Any, Any]:
    """The states, and their derivatives with respect to their coordinates `values`."""
    stretch = jnp.exp(logged * values)
    return logged * stretch + (1 - logged) * values, stretch


def _coordinates(states: Any, logged: Any) -> Any:
    return jnp.log(logged * states + (1 - logged)) + (1 - logged) * states
