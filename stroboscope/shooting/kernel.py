"""The kernel: the stage rates and the pulse of many steps at once, with derivatives.

Every step is one row, and times, parameters and coordinates are data in that row. So one recording
or compilation serves every mesh, parameter value, direction and tolerance. Small models run from
tapes in the C core; all others, and all higher derivatives, are compiled by XLA.
"""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import jax
import numpy as np

from .. import native
from ..inputs import Array
from ..native.recording import record
from ..native.tape import Tape
from .step import Step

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
        self._size, self._stages, self._values = model.size, model.stages, prod(step.values)
        self._block = int(np.clip(20_000 // (self._stages * self._values * self._size), 1, 16))
        self._first = jax.jit(jax.vmap(step.first_order))
        self._higher = jax.jit(jax.vmap(step.higher_order))

    @cached_property
    def tapes(self) -> tuple[Tape, Tape, Array] | None:
        """The kernel as the C core takes it, if there is a core and it can run this model."""
        step = self._step
        if native.core is None or self._size > native.MOST_STATES:
            return None
        shapes = [(step.settings,), (), step.values]
        stage = record(step.stage, shapes)
        end = stage and record(step.end, shapes)
        return (stage, end, step.places) if stage and end else None

    def first(
        self, inputs: Inputs, flags: Flags, clock_rate: Any = 0.0, direction: Any = 0.0
    ) -> Array:
        """On the last axis: the value, its derivative along the given change of clock and theta,
        its Jacobian in the state, and its Jacobian in each delayed state."""
        rows, fixed = self._rows(inputs, flags), self._step.fixed
        rows[:, fixed : fixed + 3], rows[:, fixed + 3 : 2 * fixed] = clock_rate, direction
        if self.tapes is None:
            return self._in_blocks(self._first, rows)
        output = np.empty((len(rows), self._stages + 1, self._size, 2 + self._values))
        native.core.run_steps(self.tapes, self._values, rows, output)
        return output

    def higher(self, inputs: Inputs, flags: Flags, directions: Sequence[Inputs]) -> Array:
        """The mixed derivative along two or three real directions; shape (steps, s + 1, n)."""
        rows = [self._rows(each, flags) for each in (inputs, *directions)]
        return self._in_blocks(self._higher, np.stack(rows, axis=1))

    def _rows(self, inputs: Inputs, flags: Flags) -> Array:
        step, steps = self._step, len(inputs.stages)
        rows = np.zeros((steps, step.settings + self._stages * self._values))
        fixed, values = step.fixed, rows[:, step.settings :].reshape(steps, self._stages, *step.values)
        rows[:, :3], rows[:, 3:fixed] = inputs.clock, inputs.theta
        rows[:, 2 * fixed], rows[:, 2 * fixed + 1], rows[:, 2 * fixed + 2 : step.settings] = flags
        values[:, :, 0] = inputs.stages
        if step.values[0] > 1:
            values[:, :, 1:] = inputs.past
        return rows

    def _in_blocks(self, function: Callable[[Array], Any], rows: Array) -> Array:
        """Blocks of one size, so that the number of steps compiles nothing."""
        steps, block = len(rows), self._block
        rows = np.concatenate([rows, rows[:1].repeat(-steps % block, axis=0)])
        blocks = [function(rows[k : k + block]) for k in range(0, steps, block)]
        return np.concatenate([np.asarray(each) for each in blocks])[:steps]


_kernels: OrderedDict[str, Kernel] = OrderedDict()


def kernel_for(model: Any) -> Kernel:
    """The kernel of an earlier model with the same code, or a new one."""
    kernel = _kernels.pop(model.fingerprint, None) or Kernel(model)
    _kernels[model.fingerprint] = kernel
    if len(_kernels) > _KERNELS_KEPT:
        _kernels.popitem(last=False)
    return kernel
