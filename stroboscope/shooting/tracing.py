"""Turn the user's functions into fixed JAX programs, and explain what stops that."""

import math
import os
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from ..errors import ModelError, warn
from ..inputs import known_name, spelling

jax.config.update("jax_enable_x64", True)


class _UnknownParameter(ModelError, AttributeError):
    """Also an AttributeError, so that `hasattr` and `getattr` with a default work on `p`."""


class Parameters:
    """The `p` of a model's functions: `p.beta` or `p["beta"]`. No method hides a name."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.__dict__.update(values)

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__[known_name(name, self.__dict__, "parameter")]
        except ModelError as error:
            raise _UnknownParameter(str(error)) from None

    __getitem__ = __getattr__

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __contains__(self, name: str) -> bool:
        return spelling(name) in map(spelling, self.__dict__)


class Program:
    """A traced function, which no later edit of a global or a closure can change."""

    def __init__(self, closed: core.ClosedJaxpr) -> None:
        self.jaxpr = closed.jaxpr
        self._run = core.jaxpr_as_fun(closed)

    def __call__(self, *arguments: Any) -> Any:
        return self._run(*arguments)[0]

    def reads(self, argument: int) -> bool:
        """Whether the function uses this argument at all."""
        used = [operand for equation in self.jaxpr.eqns for operand in equation.invars]
        return any(each is self.jaxpr.invars[argument] for each in used + self.jaxpr.outvars)


def trace(
    function: Callable[..., Any], name: str, signature: str, shapes: Sequence[tuple[int, ...]]
) -> Program:
    """`function`, which takes arrays of `shapes`, as a program."""
    try:
        program = jax.make_jaxpr(function)(*(np.zeros(shape) for shape in shapes))
    except Exception as error:
        raise ModelError(_explain(error, name, signature)) from error
    if _holds_single_precision(program):
        warn(
            f"{name} uses a float32 constant, which limits every result to about 7 digits. Use "
            "Python floats or float64 arrays, and import stroboscope before making JAX arrays."
        )
    return Program(program)


def as_state(value: Any, size: int) -> jax.Array:
    """What a model's function returned, as a vector with one entry a state."""
    if value is None:
        raise ModelError("It returned None. Add a return statement with one entry for each state.")
    if isinstance(value, Mapping):
        raise ModelError("It returned a dict. Return a list in the order of `states`.")
    if isinstance(value, list | tuple) and value:
        vector = jnp.concatenate([jnp.ravel(jnp.asarray(entry)) for entry in value])
    else:
        vector = jnp.atleast_1d(jnp.asarray(value))
    if vector.shape != (size,):
        found = f"{vector.size} values" if vector.ndim == 1 else f"shape {vector.shape}"
        raise ModelError(
            f"It returned {found}, but the model has {size} states. Return one value for each."
        )
    if jnp.iscomplexobj(vector):
        raise ModelError("It returned complex values. Make two real states of each complex one.")
    return vector.astype(float)


def _explain(error: Exception, name: str, signature: str) -> str:
    causes = (error, error.__cause__, error.__context__)
    traced = (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError)
    place = _user_line(error)
    if isinstance(error, ModelError):
        advice = str(error)
    elif isinstance(error, jax.errors.TracerBoolConversionError):
        advice = (
            "A Python `if`, `min`, `max`, `and` or `or` cannot depend on t, x or p, which JAX "
            "traces. Use jnp.where(condition, a, b), jnp.minimum or jnp.maximum, and list in "
            "`switches` the times at which the equations change."
        )
    elif isinstance(error, jax.errors.TracerIntegerConversionError):
        advice = "An index or a loop count cannot depend on t, x or p. Use jnp.where or a constant."
    elif any(isinstance(cause, traced) for cause in causes):
        advice = (
            "NumPy, `math` and float() cannot take t, x or p, which JAX traces. Use jax.numpy "
            "(`import jax.numpy as jnp`, then jnp.cos, jnp.exp), and return a list."
        )
    elif isinstance(error, TypeError) and not place:
        advice = f"It must take the arguments {signature}: {error}."
    elif isinstance(error, ValueError) and "unpack" in str(error):
        advice = f"{error}. x has one entry for each name in `states`."
    else:
        advice = f"{type(error).__name__}: {error}"
    return f"{name} cannot be used{place}. {advice}"


def _user_line(error: Exception) -> str:
    libraries = tuple(
        os.path.dirname(path) + os.sep
        for path in (jax.__file__, np.__file__, os.path.dirname(__file__))
    )
    frames = traceback.extract_tb(error.__traceback__)
    mine = [frame for frame in frames if not frame.filename.startswith(libraries)]
    return f" ({mine[-1].filename}, line {mine[-1].lineno})" if mine else ""


def _holds_single_precision(program: core.ClosedJaxpr) -> bool:
    operands = [operand for equation in program.jaxpr.eqns for operand in equation.invars]
    constants = [*program.consts, *(o.val for o in operands if isinstance(o, core.Literal))]
    return any(_rounded_to_single(value) for c in constants for value in np.ravel(c)[:16].tolist())


def _rounded_to_single(value: object) -> bool:
    """JAX widens a float32 as it traces, so only the digits give it away."""
    if not isinstance(value, float) or not 1e-37 < abs(value) < 1e37:
        return False
    is_short_binary = (math.frexp(value)[0] * 2**16).is_integer()
    is_short_decimal = float(f"{value:.10g}") == value
    return float(np.float32(value)) == value and not is_short_binary and not is_short_decimal
