"""Printing and export, shared by all results."""

import csv
import html
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import StorageError

Columns = dict[str, Any]


class Summary(NamedTuple):
    """A title, tables whose first row is the heading, and remarks below them."""

    title: str
    tables: Sequence[Sequence[Sequence[object]]] = ()
    remarks: Sequence[str] = ()


class Tabular(ABC):
    """A result that prints as a short table and exports plain columns."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    @abstractmethod
    def to_dict(self) -> Columns:
        """Columns of equal length, as `pandas.DataFrame` takes them."""

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the columns of `to_dict` as UTF-8, with every digit of every number."""
        columns = self.to_dict()
        try:
            with open(path, "w", newline="", encoding="utf-8") as file:
                writer = csv.writer(file)
                writer.writerow(map(_csv_cell, columns))
                writer.writerows(map(_csv_cell, row) for row in zip(*columns.values()))
        except OSError as error:
            raise StorageError(
                f"Cannot write {os.fspath(path)}: {error.strerror}. Choose another path."
            ) from error

    def __repr__(self) -> str:
        title, tables, remarks = self._summary()
        lines = [title]
        for table in tables:
            rows = [[_cell(value) for value in row] for row in table]
            widths = [max(map(len, column)) for column in zip(*rows)]
            lines += [""] + ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, *([""] if remarks else []), *remarks])

    def _repr_html_(self) -> str:
        def row(values: Iterable[object], tag: str) -> str:
            cells = "".join(f"<{tag}>{html.escape(_cell(value))}</{tag}>" for value in values)
            return f"<tr>{cells}</tr>"

        title, tables, remarks = self._summary()
        parts = [f"<p><b>{html.escape(title)}</b></p>"]
        for heading, *body in tables:
            parts += ["<table>", row(heading, "th"), *(row(r, "td") for r in body), "</table>"]
        return "".join(parts + [f"<p>{html.escape(remark)}</p>" for remark in remarks])


def columns_of(*groups: Mapping[str, Any]) -> Columns:
    """The groups side by side. A name that an earlier group took gets a trailing underscore."""
    merged: Columns = {}
    for group in groups:
        for name, values in group.items():
            while name in merged:
                name += "_"
            merged[name] = values
    return merged


def _cell(value: object) -> str:
    if isinstance(value, complex):
        return f"{value.real:.8g}" + (f"{value.imag:+.8g}i" if value.imag else "")
    if isinstance(value, float):
        return f"{value:.11g}"
    return "" if value is None else str(value)


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet runs a cell that starts like a formula; the apostrophe keeps it text.
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
        return "'" + value if is_formula else value
    return value.item() if isinstance(value, np.generic) else value
