"""From a JAX function to a tape. JAX traces and differentiates; this spells the result out in scalars.

Arrays here are NumPy's, of objects: registers and floats.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from ..inputs import Array
from . import core
from .tape import Register, Tape, Unsupported, Writer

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
_REDUCTIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "min", "or": "max"}
# Integers are held as floats, which is exact for these.
_ON_INTEGERS = ("add", "sub", "mul", "neg", "abs", "max", "min", "sign", "rem")
# Given their indices, these add up (or multiply) entries of their operands. JAX can tell which.
_INDEXING = (
    "gather", "scatter", "scatter-add", "scatter-mul", "dynamic_slice", "dynamic_update_slice",
    "pad", "rev", "cumsum", "tile",
)  # fmt: skip


def record(function: Callable[..., Any], shapes: Sequence[tuple[int, ...]]) -> Tape | None:
    """`function` of arrays of `shapes` as a tape; `None` if it is too long or too exotic for one."""
    traced = jax.make_jaxpr(function)(*map(np.zeros, shapes))
    writer = Writer(sum(map(prod, shapes)), core.operations())
    parts = np.split(np.array(writer.inputs), np.cumsum([prod(shape) for shape in shapes])[:-1])
    try:
        outputs = _Reader(writer).run(traced, *map(np.reshape, parts, shapes))
    except (Unsupported, NotImplementedError):
        return None
    return writer.finished(entry for output in outputs for entry in output.flat)


class _Reader:
    def __init__(self, writer: Writer) -> None:
        self.writer = writer

    def run(self, traced: Any, *arguments: Array) -> list[Array]:
        jaxpr = getattr(traced, "jaxpr", traced)
        known = dict(zip(jaxpr.constvars, map(_constant, getattr(traced, "consts", ()))))
        known.update(zip(jaxpr.invars, arguments))

        def read(operand: Any) -> Array:
            return _constant(operand.val) if isinstance(operand, Literal) else known[operand]

        for equation in jaxpr.eqns:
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
        if name == "dot_general":
            return self._dot(*operands, *params["dimension_numbers"])
        if name.startswith("reduce_") and name[7:] in _REDUCTIONS:
            return self._reduced(_REDUCTIONS[name[7:]], operands[0], params["axes"])
        if name == "argmax":
            return self._first_largest(np.moveaxis(operands[0], params["axes"][0], 0))
        if name in _INDEXING:
            return self._indexed(equation, operands, "mul" if name == "scatter-mul" else "add")
        rearranged = _rearranged(name, params, operands)
        return self._elementwise(equation, *operands) if rearranged is None else rearranged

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
            case "is_finite":
                return each("lt", each("abs", x), np.inf)
            case "square" | "integer_pow" if abs(power := params.get("y", 2)) <= 8:
                product = reduce(
                    partial(each, "mul"), [x] * abs(power), _constant(np.ones(operands[0].shape))
                )
                return product if power >= 0 else each("div", 1.0, product)
            case "integer_pow":
                return each("pow", x, float(params["y"]))
        if kind == "i" and name not in _ON_INTEGERS:
            raise Unsupported(name)
        return each(_ALIASES.get(name, name), *operands)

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

    def _dot(self, left: Array, right: Array, contracted: Any, batch: Any) -> Any:
        def arranged(array: Array, side: int) -> Array:
            """As (contracted, batch, the rest)."""
            axes = [*contracted[side], *batch[side]]
            sizes = [prod(array.shape[axis] for axis in part[side]) for part in (contracted, batch)]
            return np.moveaxis(array, axes, range(len(axes))).reshape(*sizes, -1)

        if not left.size or not right.size:
            raise Unsupported("an empty product")
        terms = self.each("mul", arranged(left, 0)[..., None], arranged(right, 1)[..., None, :])
        return self._reduced("add", terms, [0])

    def _indexed(self, equation: Any, operands: list[Array], combine: str) -> Any:
        kinds = [variable.aval.dtype for variable in equation.invars]
        moving = [k for k, kind in enumerate(kinds) if kind == kinds[0] == np.float64]
        fixed = {
            k: _known(array).astype(kinds[k]) for k, array in enumerate(operands) if k not in moving
        }

        def function(*arrays: Any) -> Any:
            given = fixed | dict(zip(moving, arrays))
            return equation.primitive.bind(
                *(jnp.asarray(given[k]) for k in sorted(given)), **equation.params
            )

        neutral = [np.full(operands[k].shape, float(combine == "mul")) for k in moving]
        total = _constant(function(*neutral)).ravel()
        for place, k in enumerate(moving):
            if operands[k].size > 1000:
                raise Unsupported("a large array")
            taken = np.asarray(jax.jit(jax.jacfwd(function, place))(*neutral))
            for row, column in zip(*taken.reshape(total.size, operands[k].size).nonzero()):
                total[row] = self.writer.apply(combine, total[row], operands[k].item(column))
        return total


def _rearranged(name: str, params: dict[str, Any], operands: list[Array]) -> Any:
    """The result of a primitive that only moves entries; `None` for any other."""
    x: Any = operands[0] if operands else None
    match name:
        case "iota":
            return _constant(np.indices(params["shape"])[params["dimension"]])
        case "reshape" if params["dimensions"] is not None:
            return x.transpose(params["dimensions"])
        case "reshape" | "squeeze":
            return x
        case "transpose":
            return x.transpose(params["permutation"])
        case "slice":
            strides = params["strides"] or [1] * x.ndim
            return x[tuple(map(slice, params["start_indices"], params["limit_indices"], strides))]
        case "broadcast_in_dim":
            sizes, shape = dict(zip(params["broadcast_dimensions"], x.shape)), params["shape"]
            return np.broadcast_to(x.reshape([sizes.get(k, 1) for k in range(len(shape))]), shape)
        case "concatenate":
            return np.concatenate(operands, params["dimension"])
        case "stack":
            return np.stack(operands, params["axis"])
        case "split":
            return np.split(x, np.cumsum(params["sizes"])[:-1], params["axis"])
        case "unstack":
            return list(np.moveaxis(x, params["axis"], 0))
    return None


def _constant(value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise Unsupported(str(array.dtype))
    return array.astype(float).astype(object)


def _known(array: Array) -> Array:
    if any(isinstance(entry, Register) for entry in array.flat):
        raise Unsupported("an index that depends on t, x or p")
    return array.astype(float)
