"""The system that a command names: one of the catalogue, or one in the user's file."""

import os
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .. import models
from ..errors import ModelError
from ..inputs import known_name
from ..shooting.system import System

_MODULE = "_stroboscope_model"


def named_system(text: str) -> System:
    """The system of a catalogue name, of `file.py:name`, or of `file.py` alone."""
    path, colon, name = text.rpartition(":")
    if not colon or text.endswith(".py"):
        path, name = text, ""
        if not text.endswith(".py") and not os.path.dirname(text):
            return getattr(models, known_name(text, models.__all__, "model"))()
    if not os.path.isfile(path):
        raise ModelError(f"There is no file {path}. Name a model as path/to/model.py:system.")
    with _users_code(path):
        defined = _executed(path)
    name = _chosen(name, defined, path)
    with _users_code(path):
        found = defined[name]() if callable(defined[name]) else defined[name]
    if not isinstance(found, System):
        raise ModelError(
            f"{name} in {path} gives {type(found).__name__}. Name a System, or a function of no "
            "arguments that returns one."
        )
    return found


def _executed(path: str) -> dict[str, Any]:
    # From the source each time: Python's bytecode cache can miss an edit made within one second.
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = path
    with open(path, "rb") as file:
        exec(compile(file.read(), path, "exec", dont_inherit=True), vars(module))
    return vars(module)


def _chosen(name: str, defined: dict[str, Any], path: str) -> str:
    systems = [key for key, value in defined.items() if isinstance(value, System)]
    name = name or (systems[0] if len(systems) == 1 else "system")
    if name in defined:
        return name
    own = [key for key, value in defined.items() if getattr(value, "__module__", "") == _MODULE]
    try:
        return known_name(name, systems or own, "name")
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


@contextmanager
def _users_code(path: str) -> Iterator[None]:
    """Let the file import its neighbours, and report its failure with its line number."""
    folder = os.path.dirname(os.path.abspath(path))
    sys.path.insert(0, folder)
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ModelError(_located(error, path)) from error
    finally:
        sys.path.remove(folder)


def _located(error: BaseException, path: str) -> str:
    if isinstance(error, SyntaxError) and error.lineno:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    text = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    if f"({path}, line " in text:
        return text  # it names the line within a model's function, which says more
    frames = traceback.extract_tb(error.__traceback__)
    folder = os.path.dirname(os.path.abspath(path))
    own = [f for f in frames if f.filename == path or os.path.dirname(f.filename) == folder]
    return f"{own[-1].filename}, line {own[-1].lineno}: {text}" if own else f"{path}: {text}"
