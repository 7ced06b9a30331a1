"""Between results and JSON with flat arrays. An object that stands twice is stored once."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import StorageError
from ..inputs import Array
from ..results import Orbit
from .archive import POOLS, Damaged, Header
from .schema import LAYOUTS, MODEL_RECORD, ModelRecord
from .validation import check_fields, check_shapes

_POOL_OF_KIND = {"f": "float", "c": "complex", "i": "int", "u": "int", "b": "bool"}
_CLASSES = {layout.name: cls for cls, layout in LAYOUTS.items()}


class Encoder:
    """Fills `records` and the pools of arrays. `models` holds each orbit's model, by its `id`."""

    def __init__(self, models: Mapping[int, ModelRecord]) -> None:
        self.records: list[Header] = []
        self._models = models
        self._numbers: dict[int, int] = {}
        self._pools = {name: [np.zeros(0, dtype)] for name, dtype in POOLS.items()}
        self._lengths = dict.fromkeys(POOLS, 0)

    def pools(self) -> dict[str, Array]:
        """The entries of all arrays so far, end to end, by kind."""
        return {name: np.concatenate(parts) for name, parts in self._pools.items()}

    def encode(self, value: Any) -> Any:
        """`value` as JSON. Whatever JSON has no form for is an object with one key, its tag."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": str(value)}
        if isinstance(value, complex):
            return {"complex": self.encode([value.real, value.imag])}
        if type(value) in LAYOUTS:
            return {"record": self._record(value)}
        if isinstance(value, list | tuple):
            entries = [self.encode(entry) for entry in value]
            return entries if isinstance(value, list) else {"tuple": entries}
        if isinstance(value, Mapping):
            return {"dict": [[self.encode(k), self.encode(v)] for k, v in value.items()]}
        if hasattr(value, "__array__") and hasattr(value, "dtype"):
            return self._array(np.asarray(value))
        raise _unstorable(type(value).__name__)

    def _array(self, array: Array) -> Header:
        if array.dtype.kind in "UO" and array.ndim == 1:
            return {"text_array" if array.dtype.kind == "U" else "items": self.encode(list(array))}
        pool = _POOL_OF_KIND.get(array.dtype.kind)
        if pool is None or not np.can_cast(array.dtype, POOLS[pool]):
            raise _unstorable(f"{array.ndim}-dimensional array of {array.dtype}")
        start = self._lengths[pool]
        self._pools[pool].append(array.astype(POOLS[pool], copy=False).ravel())
        self._lengths[pool] += array.size
        return {"array": [pool, start, list(array.shape)]}

    def _record(self, value: Any) -> int:
        if id(value) not in self._numbers:
            name, attributes = LAYOUTS[type(value)]
            fields = {field: getattr(value, attribute) for field, attribute in attributes.items()}
            if isinstance(value, Orbit):
                fields["model"] = self._models.get(id(value))
            record = {"type": name, **{key: self.encode(entry) for key, entry in fields.items()}}
            # After its parts, so that a record refers only to earlier ones.
            self._numbers[id(value)] = len(self.records)
            self.records.append(record)
        return self._numbers[id(value)]


def _unstorable(what: str) -> StorageError:
    return StorageError(
        f"A {what} cannot be stored. A file holds results, numbers, text and arrays of numbers, "
        "and lists, tuples and dicts of these."
    )


class Decoder:
    """Builds and checks every record of a file; `objects` holds them in order."""

    def __init__(self, records: Any, pools: dict[str, Array]) -> None:
        self.objects: list[Any] = []
        self._pools = pools
        if not isinstance(records, list):
            raise Damaged("it has no list of records")
        for record in records:
            self.objects.append(self._object(record))

    def decode(self, value: Any) -> Any:
        """The inverse of `Encoder.encode`."""
        match value:
            case list():
                return [self.decode(entry) for entry in value]
            case {"float": "nan" | "inf" | "-inf" as text}:
                return float(text)
            case {"complex": [real, imaginary]}:
                return complex(self.decode(real), self.decode(imaginary))
            case {"record": int(number)} if 0 <= number < len(self.objects):
                return self.objects[number]
            case {"tuple": list(entries)}:
                return tuple(self.decode(entries))
            case {"dict": list(pairs)}:
                return dict(self.decode(pairs))
            case {"array": [str(pool), int(start), list(shape)]} if pool in self._pools:
                return self._array(self._pools[pool], start, shape)
            case {"text_array": list(entries)} if all(isinstance(e, str) for e in entries):
                return np.array(entries, dtype=str)
            case {"items": list(entries)}:
                return np.fromiter(self.decode(entries), dtype=object, count=len(entries))
            case dict():
                raise Damaged(f"{str(value)[:60]} is no value of this format")
        return value

    def _array(self, pool: Array, start: int, shape: list[Any]) -> Array:
        if not all(type(n) is int and n >= 0 for n in [start, *shape]):
            raise Damaged("an array has no proper shape")
        end = start + math.prod(shape)
        if end > len(pool):
            raise Damaged("an array is larger than the data")
        return pool[start:end].reshape(shape)

    def _object(self, record: Any) -> Any:
        if not isinstance(record, dict) or record.get("type") not in _CLASSES:
            raise Damaged(f"record {len(self.objects)} is of no known type")
        cls = _CLASSES[record["type"]]
        name, attributes = LAYOUTS[cls]
        if missing := attributes.keys() - record.keys():
            raise Damaged(f"a record of type {name} has no {', '.join(sorted(missing))}")
        fields = {attribute: self.decode(record[field]) for field, attribute in attributes.items()}
        check_fields(cls, fields)
        built = cls(**fields)
        if cls is Orbit:
            setattr(built, MODEL_RECORD, self.decode(record.get("model")))
        check_shapes(built)
        return built
