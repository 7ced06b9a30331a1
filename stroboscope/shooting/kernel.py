"""The compiled kernel: the stage rates and the pulse of many steps at once, with derivatives.

Every step is one row of a block of fixed size, and times, parameters and coordinates are data in
that row. So one compilation serves every mesh, parameter value, direction and tolerance.
"""

from collections import OrderedDict
from collections.abc import Callable, Sequence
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
        self.timers: dict[Any, Callable[[Array], Any]] = {}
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
        self._higher = jax.jit(jax.vmap(self._higher_order))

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
        rows = self._rows(inputs, flags, 3 * width)
        for order, direction in enumerate(directions, 1):
            self._pack(direction, rows[:steps, order * width : (order + 1) * width])
        return self._run(self._higher, rows, steps)[:, len(directions) - 2]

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

    def _local_functions(self, row: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
        jump, margin, logged = row[-self.size - 2], row[-self.size - 1], row[-self.size :] > 0

        def lifted(values: Any) -> tuple[Any, Any]:
            top = jnp.max(jnp.where(logged, values, -jnp.inf))
            lift = jnp.maximum(_LIFTED_TO - jnp.maximum(top, -1e300), _LOWEST - values)
            lift = jax.lax.stop_gradient(jnp.where(logged, jnp.maximum(lift, 0.0), 0.0))
            return jnp.where(logged, jnp.exp(jnp.where(logged, values + lift, 0.0)), values), lift

        def rate(place: Any, fixed: Any, values: Any) -> Any:
            states, lift = lifted(values)
            # The margin keeps the last stage on the step's own side of a switch.
            t = fixed[0] + place * fixed[1] - jnp.where(place == 1, margin, 0.0)
            change = self._flow(t, states[0], states[1:], fixed[3:])
            per_head = jnp.exp(jnp.where(logged, -(values[0] + lift[0]), 0.0))
            return fixed[1] * change * per_head

        def pulse(fixed: Any, values: Any) -> Any:
            if not self._jumps:
                return values[0]
            states, lift = lifted(values[0])
            after = states
            for number, function in enumerate(self._jumps, 1):
                after = jnp.where(jump == number, function(fixed[2], states, fixed[3:]), after)
            after = jnp.where(logged, jnp.log(jnp.where(logged, after, 1.0)) - lift, after)
            return jnp.where(jump > 0, after, values[0])

        return rate, pulse

    def _first_order(self, row: Any) -> Any:
        fixed, values = self._unpack(row)
        direction = row[self._cuts[-1] : self._cuts[-1] + self._cuts[1]]
        rate, pulse = self._local_functions(row)

        def expand(function: Callable[..., Any], point: Any) -> Any:
            value, drift = jax.jvp(lambda f: function(f, point), (fixed,), (direction,))
            jacobian = jax.jacfwd(lambda v: function(fixed, v))(point).reshape(self.size, -1)
            return jnp.concatenate([value[:, None], drift[:, None], jacobian], axis=1)

        def stage(place: Any, point: Any) -> Any:
            return expand(lambda f, v: rate(place, f, v), point)

        rates = jax.vmap(stage)(radau(self.stages).nodes[1:], values)
        return jnp.concatenate([rates, expand(pulse, values[-1])[None]])

    def _higher_order(self, row: Any) -> Any:
        rate, pulse = self._local_functions(row)

        def output(inputs: Any) -> Any:
            fixed, values = self._unpack(inputs)
            rates = jax.vmap(rate, (0, None, 0))(radau(self.stages).nodes[1:], fixed, values)
            return jnp.concatenate([rates, pulse(fixed, values[-1])[None]])

        def along(function: Callable[[Any], Any], direction: Any) -> Callable[[Any], Any]:
            return lambda inputs: jax.jvp(function, (inputs,), (direction,))[1]

        inputs, first, second, third = row[: 4 * self._cuts[-1]].reshape(4, -1)
        return jnp.stack(jax.jvp(along(along(output, first), second), (inputs,), (third,)))


_kernels: OrderedDict[str, Kernel] = OrderedDict()


def kernel_for(model: Any) -> Kernel:
    """The kernel of an earlier model with the same code, or a new one."""
    kernel = _kernels.pop(model.fingerprint, None) or Kernel(model)
    _kernels[model.fingerprint] = kernel
    if len(_kernels) > _KERNELS_KEPT:
        _kernels.popitem(last=False)
    return kernel
