"""The kernel: the stage rates and the pulse of many steps at once, with derivatives.

Times, parameters and coordinates are its data. So one recording or compilation serves every mesh,
parameter value, direction and tolerance. Small models run from tapes in the C core, and all others
are compiled by XLA.
"""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .. import native
from ..inputs import Array
from ..native.recording import record
from ..native.tape import Tape
from .step import Step, mixed_derivative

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
        self._step = step = Step(model)
        self.first_order = _Runner(step, step.stage, step.end, ())
        higher = mixed_derivative(step.stage_value), mixed_derivative(step.end_value)
        self._higher_order = {order: _Runner(step, *higher, (1 + order,)) for order in (2, 3)}

    def first(
        self, inputs: Inputs, flags: Flags, clock_rate: Any = 0.0, direction: Any = 0.0
    ) -> Array:
        """On the last axis: the value, its derivative along the given change of clock and theta,
        its Jacobian in the state, and its Jacobian in each delayed state."""
        (settings, values), fixed = self.arranged(inputs, flags), self._step.fixed
        settings[:, fixed : fixed + 3], settings[:, fixed + 3 : 2 * fixed] = clock_rate, direction
        return self.first_order(settings, values)

    def higher(self, inputs: Inputs, flags: Flags, directions: Sequence[Inputs]) -> Array:
        """The mixed derivative along two or three real directions; shape (steps, s + 1, n)."""
        settings, values = zip(*(self.arranged(each, flags) for each in (inputs, *directions)))
        return self._higher_order[len(directions)](np.stack(settings, 1), np.stack(values, 2))

    def arranged(self, inputs: Inputs, flags: Flags) -> tuple[Array, Array]:
        """Each step's settings and each stage's values, as `step.py` describes them."""
        step, steps, fixed = self._step, len(inputs.stages), self._step.fixed
        settings, values = (
            np.zeros((steps, step.settings)),
            np.empty((steps, len(step.places), *step.values)),
        )
        settings[:, :3], settings[:, 3:fixed] = inputs.clock, inputs.theta
        settings[:, 2 * fixed], settings[:, 2 * fixed + 1], settings[:, 2 * fixed + 2 :] = flags
        values[:, :, 0] = inputs.stages
        if step.values[0] > 1:
            values[:, :, 1:] = inputs.past
        return settings, values


class _Runner:
    """Runs a function at each stage of each step, and another at its end. `stack` leads the shapes
    of their settings and values."""

    def __init__(
        self, step: Step, stage: Callable[..., Any], end: Callable[..., Any], stack: tuple[int, ...]
    ) -> None:
        self._stage, self._end, self._places = stage, end, step.places
        self._shapes = [(*stack, step.settings), (), (*stack, *step.values)]
        size, stages = step.values[1], len(step.places)
        self._output = (stages + 1, size) if stack else (stages + 1, size, 2 + prod(step.values))
        self._block = min(max(20_000 // (stages * size * prod(step.values)), 1), 16)
        self._compiled = jax.jit(jax.vmap(self._whole_step))

    @cached_property
    def tapes(self) -> tuple[Tape, Tape, Array] | None:
        """What the C core takes, if there is a core and it can run this model."""
        if not native.takes(self._output[1]):
            return None
        stage = record(self._stage, self._shapes)
        end = stage and record(self._end, self._shapes)
        return (stage, end, self._places) if stage and end else None

    def __call__(self, settings: Array, values: Array) -> Array:
        steps, block = len(settings), self._block
        if self.tapes is not None:
            output = np.empty((steps, *self._output))
            native.core.run_steps(self.tapes, prod(self._shapes[2]), settings, values, output)
            return output
        # Blocks of one size, so that the number of steps compiles nothing.
        rows = np.concatenate([settings.reshape(steps, -1), values.reshape(steps, -1)], axis=1)
        rows = np.concatenate([rows, rows[:1].repeat(-steps % block, axis=0)])
        blocks = [self._compiled(rows[k : k + block]) for k in range(0, steps, block)]
        return np.concatenate([np.asarray(each) for each in blocks])[:steps]

    def _whole_step(self, row: Any) -> Any:
        cut = prod(self._shapes[0])
        settings, values = (
            row[:cut].reshape(self._shapes[0]),
            row[cut:].reshape(-1, *self._shapes[2]),
        )
        stages = jax.vmap(self._stage, (None, 0, 0))(settings, self._places, values)
        return jnp.concatenate([stages, self._end(settings, 1.0, values[-1])[None]])


_kernels: OrderedDict[str, Kernel] = OrderedDict()


def kernel_for(model: Any) -> Kernel:
    """The kernel of an earlier model with the same code, or a new one."""
    kernel = _kernels.pop(model.fingerprint, None) or Kernel(model)
    _kernels[model.fingerprint] = kernel
    if len(_kernels) > _KERNELS_KEPT:
        _kernels.popitem(last=False)
    return kernel
