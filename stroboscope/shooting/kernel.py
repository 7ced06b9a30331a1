"""The compiled kernel: the stage rates and the pulse of many steps at once, with derivatives.

Every step is one row of a block of fixed size, and times, parameters and coordinates are data in
that row. So one compilation serves every mesh, parameter value, direction and tolerance.
"""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..inputs import Array
from ..radau import radau

# Logged states this small act linearly. They are lifted together, so that exp cannot underflow.
_LIFTED_TO = -200.0
_LOWEST = -600.0
_KERNELS_KEPT = 64


class Inputs(NamedTuple):
    """What each step's output depends on smoothly, or a direction in that space."""

    clock: Any  # (steps, 3): start, length, and the time that the pulse is told
    theta: Any  # (parameters,) or (steps, parameters)
    stages: Any  # (steps, s, n)
    past: Any = 0.0  # (steps, s, delays, n)


class Flags(NamedTuple):
    """What each step is, which is not differentiated."""

    jump: Any  # (steps,): the pulse that ends the step, or 0
    margin: Any  # how far before a step's end its last stage is evaluated
    logged: Any  # (n,) or (steps, n)


class Kernel:
    """Outputs have shape (steps, s + 1, n, ...): length times rate at each stage, then the pulse."""

    def __init__(self, model: Any) -> None:
        self.size, self.stages = model.size, model.stages
        self.delays, self.parameters = len(model.delays), len(model.names) + 2
        self._flow, self._jumps = model.flow, model.jumps
        entries = self.stages * self.size**2 * (1 + self.delays)
        self._block = int(np.clip(20_000 // entries, 1, 16))
        widths = [
            3,
            self.parameters,
            self.stages * self.size,
            entries // self.size - self.stages * self.size,
        ]
        self._cuts = np.cumsum(widths).tolist()
        self._first = jax.jit(jax.vmap(self._first_order))
        self._higher = {n: jax.jit(jax.vmap(partial(self._higher_order, n))) for n in (2, 3)}
        self._places = radau(self.stages).nodes[1:]

    def first(
        self, inputs: Inputs, flags: Flags, clock_rate: Any = 0.0, direction: Any = 0.0
    ) -> Array:
        """On the last axis: the value, its derivative along the given change of clock and theta,
        its Jacobian in the state, and its Jacobian in each delayed state."""
        width, fixed = self._cuts[-1], self._cuts[1]
        rows = self._rows(inputs, flags, fixed)
        steps = len(inputs.stages)
        rows[:steps, width : width + 3] = clock_rate
        rows[:steps, width + 3 : width + fixed] = direction
        return self._run(self._first, rows, steps)

    def higher(self, inputs: Inputs, flags: Flags, directions: Sequence[Inputs]) -> Array:
        """The mixed derivative along two or three real directions; shape (steps, s + 1, n)."""
        width, steps = self._cuts[-1], len(inputs.stages)
        rows = self._rows(inputs, flags, len(directions) * width)
        for order, direction in enumerate(directions, 1):
            self._pack(direction, rows[:steps, order * width : (order + 1) * width])
        return self._run(self._higher[len(directions)], rows, steps)

    def _rows(self, inputs: Inputs, flags: Flags, extra: int) -> Array:
        steps, size = len(inputs.stages), self.size
        rows = np.zeros((-(-steps // self._block) * self._block, self._cuts[-1] + extra + 2 + size))
        self._pack(inputs, rows[:steps])
        rows[:steps, -size - 2] = flags.jump
        rows[:steps, -size - 1] = flags.margin
        rows[:steps, -size:] = flags.logged
        rows[steps:] = rows[0]
        return rows

    def _pack(self, inputs: Inputs, rows: Array) -> None:
        clock, theta, stages, past = self._cuts
        rows[:, :clock] = inputs.clock
        rows[:, clock:theta] = inputs.theta
        rows[:, theta:stages] = inputs.stages.reshape(len(rows), -1)
        if self.delays and np.ndim(inputs.past):
            rows[:, stages:past] = inputs.past.reshape(len(rows), -1)

    def _run(self, function: Callable[[Array], Any], rows: Array, steps: int) -> Array:
        if len(rows) == self._block:
            return np.asarray(function(rows))[:steps]
        blocks = [function(rows[k : k + self._block]) for k in range(0, steps, self._block)]
        return np.concatenate([np.asarray(block) for block in blocks])[:steps]

    def _unpack(self, row: Any) -> tuple[Any, Any]:
        """The clock and theta as one vector, and each stage's present and delayed states."""
        _, fixed, stages, past = self._cuts
        present = row[fixed:stages].reshape(self.stages, 1, self.size)
        delayed = row[stages:past].reshape(self.stages, self.delays, self.size)
        return row[:fixed], jnp.concatenate([present, delayed], axis=1)

    def _flags(self, row: Any, values: Any) -> tuple[Any, Any, Any, Any]:
        """The pulse's number, each stage's margin, 1 for each logged state, and the logs' lift."""
        logged = row[-self.size :]
        top = jnp.max(values * logged - 1e300 * (1 - logged), axis=(1, 2), keepdims=True)
        lift = logged * jnp.maximum(jnp.maximum(_LIFTED_TO - top, _LOWEST - values), 0.0)
        # The margin keeps the last stage on the step's own side of a switch.
        margins = row[-self.size - 1] * (self._places == 1)
        return row[-self.size - 2], margins, logged, lift

    def _pulse(self, number: Any, t: Any, state: Any, theta: Any) -> Any:
        after = state
        for candidate, jump in enumerate(self._jumps, 1):
            after = jnp.where(number == candidate, jump(t, state, theta), after)
        return after

    def _first_order(self, row: Any) -> Any:
        """JAX differentiates the model alone. Taking the chain rule for the logarithms apart from
        that makes the kernel two to three times as fast, to compile and to run."""
        fixed, values = self._unpack(row)
        change = row[self._cuts[-1] : self._cuts[-1] + self._cuts[1]]
        number, margins, logged, lift = self._flags(row, values)
        states, stretch = _states(values + lift, logged)
        diagonal = np.eye(self.size, values[0].size)

        def expand(function: Callable[..., Any], t: Any, dt: Any, point: Any) -> Any:
            moving = (t, fixed[3:]), (dt, change[3:])
            value, drift = jax.jvp(lambda t, theta: function(t, point, theta), *moving)
            jacobian = jax.jacfwd(lambda x: function(t, x, fixed[3:]))(point)
            return value[:, None], drift[:, None], jacobian.reshape(self.size, -1)

        times = fixed[0] + self._places * fixed[1] - margins
        rate, drift, jacobian = jax.vmap(partial(expand, self._rate))(
            times, change[0] + self._places * change[1], states
        )
        jacobian = jacobian * stretch.reshape(self.stages, 1, -1) - rate * (
            logged[:, None] * diagonal
        )
        parts = [fixed[1] * rate, change[1] * rate + fixed[1] * drift, fixed[1] * jacobian]
        rates = jnp.concatenate(parts, axis=-1) * (1 / stretch[:, 0, :, None])
        end = jnp.concatenate([values[-1, 0, :, None], np.zeros((self.size, 1)), diagonal], axis=1)
        if self._jumps:
            pulse = expand(
                lambda t, x, p: self._pulse(number, t, x[0], p), fixed[2], change[2], states[-1]
            )
            after, drift, jacobian = pulse
            slopes = jnp.concatenate([drift, jacobian * stretch[-1].ravel()], axis=1)
            size = jnp.where(logged[:, None] > 0, after, 1.0)
            after = _coordinates(after[:, 0], logged) - lift[-1, 0]
            end = jnp.where(
                number > 0, jnp.concatenate([after[:, None], slopes / size], axis=1), end
            )
        return jnp.concatenate([rates, end[None]])

    def _higher_order(self, order: int, row: Any) -> Any:
        inputs, *directions = row[: (order + 1) * self._cuts[-1]].reshape(order + 1, -1)
        number, margins, logged, lift = self._flags(row, self._unpack(inputs)[1])

        def output(inputs: Any) -> Any:
            fixed, values = self._unpack(inputs)
            states, stretch = _states(values + lift, logged)
            times = fixed[0] + self._places * fixed[1] - margins
            rates = jax.vmap(self._rate, (0, 0, None))(times, states, fixed[3:])
            # No division, whose derivatives square a tiny state.
            rates = fixed[1] * rates * jnp.exp(-logged * (values + lift)[:, 0])
            if not self._jumps:
                return jnp.concatenate([rates, values[-1:, 0]])
            after = self._pulse(number, fixed[2], states[-1, 0], fixed[3:])
            size = jax.lax.stop_gradient(stretch[-1, 0])
            end = jnp.where(number > 0, _coordinates(after * (1 / size), logged), values[-1, 0])
            return jnp.concatenate([rates, end[None]])

        def along(function: Callable[[Any], Any], direction: Any) -> Callable[[Any], Any]:
            return lambda inputs: jax.jvp(function, (inputs,), (direction,))[1]

        derivative: Callable[[Any], Any] = output
        for direction in directions:
            derivative = along(derivative, direction)
        return derivative(inputs)

    def _rate(self, t: Any, states: Any, theta: Any) -> Any:
        return self._flow(t, states[0], states[1:], theta)


def _states(values: Any, logged: Any) -> tuple[Any, Any]:
    """The states, and their derivatives with respect to their coordinates `values`."""
    stretch = jnp.exp(logged * values)
    return logged * stretch + (1 - logged) * values, stretch


def _coordinates(states: Any, logged: Any) -> Any:
    return jnp.log(logged * states + (1 - logged)) + (1 - logged) * states


_kernels: OrderedDict[str, Kernel] = OrderedDict()


def kernel_for(model: Any) -> Kernel:
    """The kernel of an earlier model with the same code, or a new one."""
    kernel = _kernels.pop(model.fingerprint, None) or Kernel(model)
    _kernels[model.fingerprint] = kernel
    if len(_kernels) > _KERNELS_KEPT:
        _kernels.popitem(last=False)
    return kernel
