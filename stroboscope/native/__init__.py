"""The optional core in C. Where it was not built, `core` is `None` and everything runs without it."""

import importlib
import os
from contextlib import suppress
from typing import Any

MOST_STATES = 12  # as in orbit.h

core: Any = None
if not os.environ.get("STROBOSCOPE_NO_CORE"):
    with suppress(ImportError):
        core = importlib.import_module("._core", __name__)
