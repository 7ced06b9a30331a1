"""Times that are functions of the parameters, evaluated with their exact derivatives.

A call into JAX costs as much as a whole Newton step's kernel, and most such times are a product or
a quotient. Those are worked out in Python, by the complex step; any other goes through JAX.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from ..errors import ModelError
from ..inputs import Array
from .tracing import Parameters, trace

_ARITHMETIC: dict[str, Callable[..., complex]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "convert_element_type": complex,
}
_COMPLEX_STEP = 2.0**-200


class Formula:
    """A function of `p` that gives one time."""

    def __init__(self, function: Callable[[Any], Any], names: Sequence[str]) -> None:
        def scalar(*values: Any) -> Any:
            value = jnp.asarray(function(Parameters(dict(zip(names, values)))), dtype=float)
            if value.size != 1:
                raise ModelError(f"It returned shape {value.shape}. Return one number.")
            return value.reshape(()) if value.ndim else value

        self.program = trace(scalar, "The function that gives a time", "(p)", [()] * len(names))
        self.read = [index for index in range(len(names)) if self.program.reads(index)]
        self._count, self._equations = len(names), self.program.jaxpr.eqns
        self._is_arithmetic = not self.program.jaxpr.constvars and all(
            equation.primitive.name in _ARITHMETIC and equation.outvars[0].aval.dtype == float
            for equation in self._equations
        )
        self._compiled = jax.jit(self._with_rate)
        self._remembered = lru_cache(maxsize=8)(self._evaluate)

    def __call__(self, theta: Array, direction: Array) -> tuple[float, float]:
        """The time, and its derivative along `direction`."""
        return self._remembered(*((theta.item(k), direction.item(k)) for k in self.read))

    def _evaluate(self, *read: tuple[float, float]) -> tuple[float, float]:
        if self._is_arithmetic:
            with suppress(ZeroDivisionError):
                result = self._in_python(
                    [complex(value, rate * _COMPLEX_STEP) for value, rate in read]
                )
                return result.real, result.imag / _COMPLEX_STEP
        arguments = np.zeros((2, self._count))
        arguments[:, self.read] = np.reshape(read, (-1, 2)).T
        value, rate = np.asarray(self._compiled(arguments)).tolist()
        return value, rate

    def _with_rate(self, arguments: Any) -> Any:
        return jnp.stack(jax.jvp(self.program, tuple(arguments[0]), tuple(arguments[1])))

    def _in_python(self, read: list[complex]) -> complex:
        jaxpr = self.program.jaxpr
        known = {jaxpr.invars[index]: value for index, value in zip(self.read, read)}

        def value_of(operand: Any) -> complex:
            return complex(operand.val) if isinstance(operand, core.Literal) else known[operand]

        for equation in self._equations:
            operation = _ARITHMETIC[equation.primitive.name]
            known[equation.outvars[0]] = operation(*map(value_of, equation.invars))
        return value_of(jaxpr.outvars[0])
