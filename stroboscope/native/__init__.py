"""The optional core in C. Where it was not built, `core` is `None` and everything runs without it."""

import importlib
import os
from contextlib import suppress
from typing import Any

_MOST_STATES = 12  # as in dense.h

core: Any = None
if not os.environ.get("STROBOSCOPE_NO_CORE"):
    with suppress(ImportError):
        core = importlib.import_module("._core", __name__)


def takes(states: int) -> bool:
    """Whether there is a core, and it has room for this many states."""
    return core is not None and 0 < states <= _MOST_STATES
