"""Names, numbers, ranges and states as people type them, checked and put in one form."""

import difflib
import keyword
import math
import numbers
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .errors import ModelError, warn

Array = np.ndarray


def spelling(name: str) -> str:
    """The form that Python gives `name` as an attribute; `lambda_` stands for `lambda`."""
    name = unicodedata.normalize("NFKC", name)
    return name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name


def known_name(name: object, names: Iterable[str], what: str) -> str:
    """The entry of `names` that `name` spells, or an error that suggests the nearest."""
    names = list(names)
    if isinstance(name, str):
        if name in names:
            return name
        for candidate in names:
            if spelling(candidate) == spelling(name):
                return candidate
    folded = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    raise ModelError(f"Unknown {what} {name!r}.{hint} The {what}s are: {listed or 'none'}.")


def number(value: Any, what: str) -> float:
    """`value` as a finite float."""
    if getattr(value, "dtype", None) in (np.float32, np.float16):
        warn(f"{what} is a {value.dtype}, which holds at most 7 digits. Pass a Python float.")
    try:
        if isinstance(value, str | bytes) or np.ndim(value) or np.iscomplexobj(value):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be one real number, not {value!r}.") from None
    if not math.isfinite(result):
        raise ModelError(f"{what} must be finite, not {result}.")
    return result


def count(value: Any, what: str, most: int, least: int = 1) -> int:
    """`value` as a whole number from `least` to `most`."""
    whole = isinstance(value, numbers.Real) and float(value).is_integer()
    if not whole or not least <= value <= most:
        raise ModelError(f"{what} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def interval(bounds: Any, what: str) -> tuple[float, float]:
    """A pair of different numbers, in increasing order."""
    try:
        first, second = bounds
    except (TypeError, ValueError):
        raise ModelError(f"The range of {what} must be a pair (lo, hi), not {bounds!r}.") from None
    lo, hi = sorted(number(end, f"Each bound of {what}") for end in (first, second))
    if lo == hi:
        raise ModelError(f"The range of {what} is empty: give two different bounds.")
    return lo, hi


def state_vector(value: Any, states: Sequence[str], what: str) -> Array:
    """A state given as a sequence in the order of `states`, or as a dict by name."""
    if isinstance(value, Mapping):
        named = {known_name(name, states, "state"): entry for name, entry in value.items()}
        missing = [name for name in states if name not in named]
        if missing:
            raise ModelError(f"{what} has no value for {', '.join(missing)}. Give every state.")
        value = [named[name] for name in states]
    try:
        vector = np.atleast_1d(np.array(value, dtype=float))
    except (TypeError, ValueError):
        raise ModelError(
            f"{what} must be a list of numbers or a dict by state name, not {value!r}."
        ) from None
    if vector.shape != (len(states),):
        raise ModelError(
            f"{what} has shape {vector.shape}, but the model has {len(states)} states "
            f"({', '.join(states[:30])}). Give one number for each."
        )
    if not np.isfinite(vector).all():
        raise ModelError(f"{what} must be finite, not {vector.tolist()}.")
    return vector
