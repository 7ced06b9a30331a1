"""From a JAX function to a tape. JAX traces and differentiates; this spells the result out in scalars.

Arrays here are NumPy's, of objects: registers and floats.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import prod
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from .. import native
from ..inputs import Array
from .indexing import constant, places, rearranged
from .tape import Tape, Unsupported, Writer

_CALLS = (
    "jit",
    "pjit",
    "closed_call",
    "core_call",
    "custom_jvp_call",
    "remat",
    "remat2",
    "checkpoint",
)
_ALIASES = {"add_any": "add", "and": "min", "or": "max", "xor": "ne"}
_REDUCTIONS = {
    "reduce_sum": "add", "reduce_prod": "mul", "reduce_max": "max", "reduce_min": "min",
    "reduce_or": "max", "reduce_and": "min",
}  # fmt: skip
# Integers are held as floats, which is exact for these.
_ON_INTEGERS = ("add", "sub", "mul", "neg", "abs", "max", "min", "sign", "rem")
_SCATTERS = {"scatter": "", "scatter-add": "add", "scatter-sub": "sub", "scatter-mul": "mul"}


class _NeedsZeros(Exception):
    """The function tests for NaN, so it matters that 0 times infinity is not 0."""


def record(function: Callable[..., Any], shapes: Sequence[tuple[int, ...]]) -> Tape | None:
    """`function` of arrays of `shapes` as a tape; `None` if it is too long or too exotic for one."""
    traced = jax.make_jaxpr(function)(*map(np.zeros, shapes))
    for drops_zeros in (True, False):
        writer = Writer(sum(map(prod, shapes)), native.core.operations(), drops_zeros)
        parts = np.split(np.array(writer.inputs), np.cumsum([*map(prod, shapes)])[:-1])
        try:
            outputs = _Reader(writer).run(traced, *map(np.reshape, parts, shapes))
        except _NeedsZeros:
            continue
        # A primitive may also change its parameters in a later JAX. XLA then runs the function.
        except (Unsupported, LookupError, TypeError, ValueError):
            break
        return writer.finished(entry for output in outputs for entry in output.flat)
    return None


class _Reader:
    def __init__(self, writer: Writer) -> None:
        self.writer = writer

    def run(self, traced: Any, *arguments: Array) -> list[Array]:
        jaxpr = getattr(traced, "jaxpr", traced)
        known = dict(zip(jaxpr.constvars, map(constant, getattr(traced, "consts", ()))))
        known.update(zip(jaxpr.invars, arguments))

        def read(operand: Any) -> Array:
            return constant(operand.val) if isinstance(operand, Literal) else known[operand]

        for equation in jaxpr.eqns:
            if equation.effects:
                raise Unsupported("a side effect")
            if self.writer.drops_zeros and _tests_for_nan(equation):
                raise _NeedsZeros
            for variable in equation.outvars:
                dtype = getattr(variable.aval, "dtype", None)
                if dtype not in (np.float64, np.int64, np.int32, np.bool_):
                    raise Unsupported(str(dtype))
            results = self._equation(equation, [*map(read, equation.invars)])
            for variable, result in zip(
                equation.outvars, results if isinstance(results, list) else [results]
            ):
                known[variable] = np.asarray(result, dtype=object).reshape(variable.aval.shape)
        return [*map(read, jaxpr.outvars)]

    def each(self, name: str, *operands: Any) -> Any:
        """An operation on every entry."""
        with np.errstate(all="ignore"):
            return np.frompyfunc(partial(self.writer.apply, name), len(operands), 1)(*operands)

    def _equation(self, equation: Any, operands: list[Array]) -> Any:
        name, params = equation.primitive.name, equation.params
        if name in _CALLS:
            return self.run(params.get("jaxpr") or params["call_jaxpr"], *operands)
        if name == "cond":
            branches = [self.run(branch, *operands[1:]) for branch in params["branches"]]
            return [self._selected(operands[0], *cases) for cases in zip(*branches)]
        result = equation.outvars[0].aval
        if name == "dot_general":
            combine = "max" if result.dtype == bool else "add"
            return self._dot(combine, *operands, *params["dimension_numbers"])
        if name in _REDUCTIONS and (
            result.dtype == bool or name not in ("reduce_and", "reduce_or")
        ):
            return self._reduced(_REDUCTIONS[name], operands[0], params["axes"])
        if name == "argmax":
            return self._first_largest(np.moveaxis(operands[0], params["axes"][0], 0))
        if name == "cumsum" and not params["reverse"]:
            add = np.frompyfunc(partial(self.writer.apply, "add"), 2, 1)
            return add.accumulate(operands[0], params["axis"])
        if name == "gather":
            array, indices = operands
            return array.take(
                places(array.shape, indices, result.shape, params["dimension_numbers"])
            )
        if name in _SCATTERS and not (name == "scatter" and params["update_jaxpr"]):
            return self._scattered(equation, *operands)
        moved = rearranged(name, params, operands)
        return self._elementwise(equation, *operands) if moved is None else moved

    def _elementwise(self, equation: Any, *operands: Array) -> Any:
        name, params, each = equation.primitive.name, equation.params, self.each
        kind, x = equation.outvars[0].aval.dtype.kind, operands[0] if operands else None
        match name:
            case "select_n":
                return self._selected(*operands)
            case "clamp":
                return each("min", each("max", *operands[:2]), operands[2])
            case "convert_element_type" if kind == "b":
                return each("ne", x, 0.0)
            case "convert_element_type" if (
                kind == "i" and equation.invars[0].aval.dtype.kind == "f"
            ):
                return each("where", each("lt", x, 0.0), each("ceil", x), each("floor", x))
            case "convert_element_type" | "copy" | "stop_gradient":
                return x
            case "not" if kind == "b":
                return each("eq", x, 0.0)
            case "round":
                to_even = params["rounding_method"] == jax.lax.RoundingMethod.TO_NEAREST_EVEN
                return each("round_even" if to_even else "round_away", x)
            case "one_minus_square":
                return each("mul", each("sub", 1.0, x), each("add", 1.0, x))
            case "is_finite":
                return each("lt", each("abs", x), np.inf)
            case "square" | "integer_pow" if abs(power := params.get("y", 2)) <= 8:
                product = reduce(
                    partial(each, "mul"), [x] * abs(power), constant(np.ones(operands[0].shape))
                )
                return product if power >= 0 else each("div", 1.0, product)
            case "integer_pow":
                return each("pow", x, float(params["y"]))
        operation = _ALIASES.get(name, name)
        if operation not in self.writer.operations or (kind == "i" and name not in _ON_INTEGERS):
            raise Unsupported(name)
        return each(operation, *operands)

    def _selected(self, which: Array, first: Array, *others: Array) -> Any:
        for number, case in enumerate(others, 1):
            chosen = which if len(others) == 1 else self.each("eq", which, float(number))
            first = self.each("where", chosen, case, first)
        return first

    def _reduced(self, name: str, array: Array, axes: Sequence[int]) -> Any:
        if not array.size:
            raise Unsupported("an empty reduction")
        array = np.moveaxis(array, axes, range(len(axes)))
        return reduce(partial(self.each, name), array.reshape(prod(array.shape[: len(axes)]), -1))

    def _first_largest(self, rows: Array) -> Any:
        largest, place = self._reduced("max", rows, [0]), 0.0
        for number in reversed(range(len(rows))):
            place = self.each(
                "where", self.each("eq", np.ravel(rows[number]), largest), float(number), place
            )
        return place

    def _dot(self, combine: str, left: Array, right: Array, contracted: Any, batch: Any) -> Any:
        def arranged(array: Array, side: int) -> Array:
            """As (contracted, batch, the rest)."""
            axes = [*contracted[side], *batch[side]]
            sizes = [prod(array.shape[axis] for axis in part[side]) for part in (contracted, batch)]
            return np.moveaxis(array, axes, range(len(axes))).reshape(*sizes, -1)

        if not left.size or not right.size:
            raise Unsupported("an empty product")
        terms = self.each("mul", arranged(left, 0)[..., None], arranged(right, 1)[..., None, :])
        return self._reduced(combine, terms, [0])

    def _scattered(self, equation: Any, array: Array, indices: Array, updates: Array) -> Array:
        combine, result = _SCATTERS[equation.primitive.name], array.flatten()
        targets = places(array.shape, indices, updates.shape, equation.params["dimension_numbers"])
        for place, update in zip(targets, updates.flat):
            result[place] = self.writer.apply(combine, result[place], update) if combine else update
        return result


def _tests_for_nan(equation: Any) -> bool:
    name, operands = equation.primitive.name, equation.invars
    return name == "is_finite" or (name in ("eq", "ne") and operands[0] is operands[1])
