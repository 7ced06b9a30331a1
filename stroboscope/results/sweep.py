"""The values of a function over a grid of parameters."""

import numbers
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import ModelError
from ..inputs import Array, known_name
from .orbit import Orbit
from .point import SpecialPoint
from .table import Columns, Summary, Tabular, columns_of

_NUMBER = (numbers.Real, np.bool_)


@dataclass(eq=False, repr=False)
class Sweep(Tabular):
    """One value at each point of the product of `grid`'s lists; the last name varies fastest.

    `sweep[i, j]` is the value at one point, and `sweep[k]` the k-th of `values`.

    values: in product order; `None` at a failed point.
    failures: the reason for each failed point, by its index tuple.
    """

    grid: dict[str, Array]
    values: list[Any]
    failures: dict[tuple[int, ...], str] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each of the grid's lists."""
        return tuple(len(axis) for axis in self.grid.values())

    @property
    def complete(self) -> bool:
        """Whether no point failed."""
        return not self.failures

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values)

    def __getitem__(self, index: int | slice | tuple[int, ...]) -> Any:
        if not isinstance(index, tuple):
            return self.values[index]
        shape = self.shape
        if len(index) != len(shape) or not all(
            isinstance(k, int | np.integer) and -n <= k < n for k, n in zip(index, shape)
        ):
            raise IndexError(f"{index} is no point of a grid of shape {shape}.")
        return self.values[np.ravel_multi_index(index, shape, mode="wrap")]

    def array(self, field: str | Callable[[Any], Any] | None = None) -> Array:
        """One float a point, in an array of `shape`; NaN where a point failed or gave `None`.

        field: a key if the values are dicts, a state (at t = 0+) if they are orbits, or a function
            of a value. Values that are numbers need none.
        """
        if callable(field):
            entries = [None if value is None else field(value) for value in self.values]
        else:
            columns = self._value_columns()
            if field is None and len(columns) > 1:
                raise ModelError(
                    f"Each point holds several numbers. Name one of {', '.join(columns)}, or give "
                    "a function of a value."
                )
            if not columns and all(value is None for value in self.values):
                return np.full(self.shape, np.nan)
            if not columns:
                raise ModelError("The values are not numbers. Give a function that picks one out.")
            name = next(iter(columns)) if field is None else known_name(field, columns, "field")
            entries = columns[name]
        entries = [np.nan if entry is None else _scalar(entry) for entry in entries]
        for entry in entries:
            if not isinstance(entry, _NUMBER):
                raise ModelError(
                    f"Each point must give one real number, not {type(entry).__name__}. Choose "
                    "another field, or give a function that picks one out."
                )
        return np.array(entries, dtype=float).reshape(self.shape)

    def to_dict(self) -> Columns:
        """One row a point: the grid's values, the numbers and texts in its value, and `failure`."""
        indices = np.indices(self.shape).reshape(len(self.grid), -1)
        return columns_of(
            {name: axis[index] for (name, axis), index in zip(self.grid.items(), indices)},
            {name: _column(entries) for name, entries in self._value_columns().items()},
            {"failure": [self.failures.get(index, "") for index in np.ndindex(self.shape)]},
        )

    def _value_columns(self) -> dict[str, list[Any]]:
        rows = [dict(_cells(value, "")) for value in self.values]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: [row.get(name) for row in rows] for name in names}

    def _problems(self) -> list[str]:
        """How many points failed, and the commonest reasons with the first place of each."""
        if not self.failures:
            return []
        first = {reason: index for index, reason in sorted(self.failures.items(), reverse=True)}
        lines = [f"{len(self.failures)} of {len(self)} points have no value; see `failures`."]
        for reason, count in Counter(self.failures.values()).most_common(3):
            axes = zip(self.grid.items(), first[reason])
            place = ", ".join(f"{name}={axis[k]}" for (name, axis), k in axes)
            lines.append(f"At {place}{f' and {count - 1} more' * (count > 1)}: {reason}")
        return lines

    def _summary(self) -> Summary:
        rows = [[name, len(axis), axis[0], axis[-1]] for name, axis in self.grid.items()]
        return Summary(
            f"Sweep over {len(self)} points" + ("" if self.complete else " (INCOMPLETE)"),
            [[["name", "values", "from", "to"], *rows]],
            [f"Columns: {', '.join(map(str, list(self.to_dict())[:20]))}.", *self._problems()],
        )


def _scalar(value: Any) -> Any:
    """An array of no dimensions as the number in it; anything else as it is."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _cells(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The numbers and texts in a value, each with the name of its column."""
    value = _scalar(value)
    if isinstance(value, SpecialPoint):
        value = value.value
    if isinstance(value, Orbit):
        value = dict(zip(value.states, value.x0))
    if isinstance(value, str | numbers.Number):
        yield name or "value", value
    elif isinstance(value, Mapping):
        for key, entry in value.items():
            yield from _cells(entry, f"{name}_{key}" if name else str(key))
    elif isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        for key, entry in enumerate(value):
            yield from _cells(entry, f"{name or 'value'}_{key}")


def _column(entries: list[Any]) -> Any:
    if all(entry is None or isinstance(entry, _NUMBER) for entry in entries):
        return np.array([np.nan if entry is None else entry for entry in entries])
    return entries
