"""Saving and loading results."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import IO, Any

import numpy as np

from ..errors import StorageError, StroboscopeError
from ..results import Orbit, SpecialPoint
from ..results.point import NormalForm
from .archive import Damaged, as_path, read_archive, replacing, write_archive
from .encoding import Decoder, Encoder
from .schema import LAYOUTS, MODEL_RECORD, ModelRecord


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result, or a list or dict of results, to exactly `path` as a .npz with no pickle.

    An earlier file at `path` stays whole until the new one is complete. Errors, criticality and
    slopes are computed now, so that they are there without the model. A branch's `r0` takes
    longer than the branch itself, and is stored only if it has been read.

    >>> save(bifurcation_diagram(models.pulse_sirs(), "tau", (1, 20)), "diagram.npz")
    """
    if type(result) not in LAYOUTS and not isinstance(result, list | tuple | Mapping):
        raise StorageError(
            f"save(result, path) takes a result or a list of results, not {type(result).__name__}."
        )
    with replacing(as_path(path)) as file:
        write(result, file)


def write(value: Any, file: IO[bytes]) -> None:
    """Write any value that the format can hold to an open file."""
    try:
        objects = list(_objects(value, set()))
    except RecursionError:
        raise StorageError("A list or dict that holds itself cannot be stored.") from None
    for each in objects:
        _evaluate_lazy_parts(each)
    encoder = Encoder(_model_records([each for each in objects if isinstance(each, Orbit)]))
    result = encoder.encode(value)
    write_archive(file, {"result": result, "records": encoder.records}, encoder.pools())


def read(path: str | os.PathLike[str]) -> tuple[Any, list[Any]]:
    """What `save` wrote, and each object in it that has a record of its own."""
    path = as_path(path)
    try:
        header, pools = read_archive(path)
        decoder = Decoder(header.get("records"), pools)
        if "result" not in header:
            raise Damaged("it holds no result")
        result = decoder.decode(header["result"])
    except (Damaged, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise StorageError(f"{path} is damaged: {error}. Copy or save it again.") from error
    return result, decoder.objects


def _objects(value: Any, seen: set[int]) -> Iterator[Any]:
    """Each object in `value` that gets a record, once."""
    if type(value) in LAYOUTS:
        if id(value) in seen:
            return
        seen.add(id(value))
        yield value
        value = [getattr(value, name) for name in LAYOUTS[type(value)].attributes.values()]
    elif isinstance(value, Mapping):
        value = list(value.values())
    elif isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list | tuple):
        for entry in value:
            yield from _objects(entry, seen)


def _evaluate_lazy_parts(result: Any) -> None:
    """Work out what takes the model. One part that cannot be had must not cost the file."""
    with suppress(StroboscopeError, np.linalg.LinAlgError):
        if isinstance(result, Orbit):
            _ = result.error
        elif isinstance(result, SpecialPoint):
            _ = result.criticality
    if isinstance(result, SpecialPoint) and result._normal_form is None:
        result._normal_form = NormalForm()


def _model_records(orbits: list[Orbit]) -> dict[int, ModelRecord]:
    """The record of each orbit's model, by the orbit's `id`."""
    records, by_model = {}, defaultdict(list)
    for orbit in orbits:
        if orbit._source is not None:
            by_model[orbit._source.system._model].append(orbit)
        elif getattr(orbit, MODEL_RECORD, None) is not None:
            records[id(orbit)] = getattr(orbit, MODEL_RECORD)
    for group in by_model.values():
        records |= dict.fromkeys(map(id, group), group[0]._model("").record(group))
    return records
