"""JAX's primitives that only move entries about, on NumPy's arrays of registers and floats."""

from typing import Any

import numpy as np

from ..inputs import Array
from .tape import Register, Unsupported


def constant(value: Any) -> Array:
    """An array of plain floats."""
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise Unsupported(str(array.dtype))
    return array.astype(float).astype(object)


def rearranged(name: str, params: dict[str, Any], operands: list[Array]) -> Any:
    """The result of such a primitive; `None` for any other."""
    x: Any = operands[0] if operands else None
    match name:
        case "iota":
            return constant(np.indices(params["shape"])[params["dimension"]])
        case "reshape" if params["dimensions"] is not None:
            return x.transpose(params["dimensions"])
        case "reshape" | "squeeze":
            return x
        case "device_put":
            return operands
        case "transpose":
            return x.transpose(params["permutation"])
        case "rev":
            return np.flip(x, params["dimensions"])
        case "tile":
            return np.tile(x, params["reps"])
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
        case "pad":
            return _padded(x, operands[1], params["padding_config"])
        case "slice":
            strides = params["strides"] or [1] * x.ndim
            return x[tuple(map(slice, params["start_indices"], params["limit_indices"], strides))]
        case "dynamic_slice":
            return x[_window(x, operands[1:], params["slice_sizes"])]
        case "dynamic_update_slice":
            updated = x.copy()
            updated[_window(x, operands[2:], operands[1].shape)] = operands[1]
            return updated
    return None


def places(shape: tuple[int, ...], indices: Array, moved: tuple[int, ...], numbers: Any) -> Array:
    """Where, in a flat array of `shape`, each entry that a gather or a scatter moves belongs.

    `moved` is the shape of those entries, and `numbers` are the primitive's dimension numbers.
    """
    window, collapsed, indexed, batched, index_batched = numbers
    grid = np.indices(moved)
    which = [grid[axis] for axis in range(len(moved)) if axis not in window]
    starts = _integers(indices)[tuple(which)]
    place = np.zeros((len(shape), *moved), dtype=int)
    kept = [axis for axis in range(len(shape)) if axis not in (*collapsed, *batched)]
    for axis, offsets in zip(kept, window):
        place[axis] += grid[offsets]
    for column, axis in enumerate(indexed):
        place[axis] += starts[..., column]
    for axis, other in zip(batched, index_batched):
        place[axis] += which[other]
    if any(((part < 0) | (part >= size)).any() for part, size in zip(place, shape)):
        raise Unsupported("an index that is out of range")
    return np.ravel(np.ravel_multi_index(tuple(place), shape))


def _window(array: Array, starts: list[Array], sizes: tuple[int, ...]) -> tuple[slice, ...]:
    """JAX moves a window that would stick out back inside."""
    firsts = np.clip([*map(_integers, starts)], 0, np.subtract(array.shape, sizes))
    return tuple(map(slice, firsts, firsts + sizes))


def _padded(array: Array, value: Array, config: Any) -> Array:
    shape, inside = [], []
    for size, (before, after, between) in zip(array.shape, config):
        if min(before, after) < 0:
            raise Unsupported("negative padding")
        length = max(0, (size - 1) * (between + 1) + 1)
        shape.append(before + length + after)
        inside.append(slice(before, before + length, between + 1))
    padded = np.full(shape, value.item(), dtype=object)
    padded[tuple(inside)] = array
    return padded


def _integers(array: Array) -> Array:
    if any(isinstance(entry, Register) for entry in array.flat):
        raise Unsupported("an index that depends on t, x or p")
    return array.astype(int)
