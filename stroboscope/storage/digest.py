"""Digests of a function and of all that it refers to, equal from one process to the next.

A pickle will not do: it names an importable function without its code, and holds line numbers.
"""

import dataclasses
import functools
import hashlib
import os
import pickle
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

_LIBRARIES = tuple(
    os.path.join(folder, "")
    for folder in (
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        os.path.dirname(os.path.dirname(__file__)),
    )
)


def function_digests(function: Any) -> dict[str, str]:
    """A digest of the function's code, and one of each variable that it reads, by name."""
    own = isinstance(function, types.FunctionType) and _is_users(function)
    return {name: digest(part) for name, part in (_reads(function) if own else [("", function)])}


def digest(value: Any) -> str:
    """A digest of a value. The user's functions count by their code, a library's by their name."""
    return _digest(value, {})


def _digest(value: Any, seen: dict[int, tuple[Any, str]]) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float | complex | str | bytes):
        return hashlib.sha256(repr(value).encode()).hexdigest()
    if id(value) not in seen:
        # The value is held so that its id is not used again; the placeholder ends a cycle.
        seen[id(value)] = value, ""
        if isinstance(value, set | frozenset):
            parts = sorted(_digest(entry, seen) for entry in value)
        else:
            parts = [_digest(part, seen) for part in _parts(value)]
        seen[id(value)] = value, _digest(" ".join([type(value).__name__, *parts]), seen)
    return seen[id(value)][1]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, types.FunctionType | type) and _is_users(value):
        return list(_reads(value)) if isinstance(value, types.FunctionType) else _members(value)
    if isinstance(value, types.FunctionType | type):
        # A library's closure may hold the user's function or numbers.
        return [value.__module__, value.__qualname__, _enclosed(value)]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if dataclasses.is_dataclass(value):
        return [type(value), *(getattr(value, f.name) for f in dataclasses.fields(value) if f.init)]
    if hasattr(value, "__array__") and hasattr(value, "dtype"):
        array = np.asarray(value)
        return [
            array.shape,
            array.dtype.str,
            array.tolist() if array.dtype == object else array.tobytes(),
        ]
    if _is_users(type(value)) and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    try:
        return [pickle.dumps(value, protocol=4)]
    except Exception:
        return []  # a lock, an open file or a connection, which holds no data of the study


def _members(cls: type) -> list[Any]:
    own = vars(cls).items()
    return [cls.__bases__, *((k, v) for k, v in own if callable(v) or not k.startswith("_"))]


def _reads(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """The code, under no name, and the variables that it reads from outside."""
    code = function.__code__
    yield "", (code, function.__defaults__, function.__kwdefaults__)
    names = sorted(_names(code))
    variables = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, value in (variables | _enclosed(function)).items():
        if isinstance(value, types.ModuleType) and _is_users(value):
            value = {key: vars(value)[key] for key in names if key in vars(value)}
        yield name, value


def _enclosed(function: Any) -> dict[str, Any]:
    variables = {}
    cells = function.__closure__ if isinstance(function, types.FunctionType) else None
    for number, cell in enumerate(cells or ()):
        with suppress(ValueError):  # a variable that has no value yet
            variables[function.__code__.co_freevars[number]] = cell.cell_contents
    return variables


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(entry) for entry in code.co_consts if isinstance(entry, types.CodeType))
    return set(code.co_names).union(*inner)


def _is_users(value: Any) -> bool:
    """Whether a module, class or function comes from outside Python and the installed packages."""
    module = value if isinstance(value, types.ModuleType) else sys.modules.get(value.__module__)
    if module is not None and module.__name__ in sys.builtin_module_names:
        return False
    return not (getattr(module, "__file__", None) or "").startswith(_LIBRARIES)
