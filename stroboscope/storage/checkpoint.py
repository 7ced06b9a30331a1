"""A folder that holds the finished points of one sweep, one file each."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..errors import StorageError
from .archive import as_path, replacing, writable_folder
from .digest import digest, function_digests
from .files import read

_POINT = re.compile(r"point-(\d+)\.npz")
_GRID, _FUNCTION = "grid.json", "function.json"


class Checkpoint:
    """The folder of the sweep of `function` over `grid`. One of another sweep is refused."""

    def __init__(self, folder: object, function: Any, grid: Mapping[str, list[Any]]) -> None:
        self._folder, self._function = as_path(folder), function
        writable_folder(self._folder)
        matches = map(_POINT.fullmatch, os.listdir(self._folder))
        self._files = {int(match[1]): match[0] for match in matches if match}
        described = {"names": list(grid), "digest": digest(grid)}
        # Where no point is finished there is nothing to mix up, as after a mistake in the function.
        if self._files and self._read(_GRID) != described:
            raise StorageError(
                f"The checkpoint {self._folder} belongs to a sweep over another grid. Give a new "
                "folder, or delete this one to start again."
            )
        self._versions = self._known_versions() if self._files else {}
        self._write(_GRID, described)
        self.note_function()

    def finished(self) -> dict[int, Any]:
        """The stored values by their place in product order. A damaged one is left out."""
        values = {}
        for number, name in self._files.items():
            with suppress(StorageError):
                values[number] = read(os.path.join(self._folder, name))[0]
        return values

    def store(self, number: int, archive: bytes) -> None:
        """Keep a finished point."""
        with replacing(os.path.join(self._folder, f"point-{number:06d}.npz")) as file:
            file.write(archive)

    def note_function(self) -> None:
        """Accept the function as it is now: a run changes one that keeps a log or a cache."""
        for name, version in function_digests(self._function).items():
            if version not in self._versions.setdefault(name, []):
                self._versions[name].append(version)
        self._write(_FUNCTION, self._versions)

    def _known_versions(self) -> dict[str, list[str]]:
        if not os.path.exists(os.path.join(self._folder, _FUNCTION)):
            return {}
        known = self._read(_FUNCTION)
        for name, version in function_digests(self._function).items():
            if not isinstance(known.get(name), list) or version not in known[name]:
                raise StorageError(
                    f"The checkpoint {self._folder} belongs to another function: "
                    f"{f'`{name}`' if name else 'its code'} has changed. Give a new folder; or, if "
                    f"the change alters no value, delete {_FUNCTION} in it to go on."
                )
        return known

    def _read(self, name: str) -> dict[str, Any]:
        with suppress(OSError, ValueError), open(os.path.join(self._folder, name), "rb") as file:
            content = json.load(file)
            if isinstance(content, dict):
                return content
        return {}

    def _write(self, name: str, content: Mapping[str, Any]) -> None:
        with replacing(os.path.join(self._folder, name)) as file:
            file.write(json.dumps(content, indent=1).encode())
