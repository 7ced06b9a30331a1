"""The container: a .npz of one JSON header and flat arrays, read with care and written whole."""

import json
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np

from ..errors import StorageError
from ..inputs import Array
from ..version import __version__

FORMAT, VERSION = "stroboscope", 1
POOLS = {"float": "<f8", "complex": "<c16", "int": "<i8", "bool": "|b1"}
MAX_BYTES = 4 * 2**30
MAX_HEADER_BYTES = 256 * 2**20
# We write no compression, so a small file that unpacks to a huge one is not a result.
_MAX_EXPANSION, _ALWAYS_READ_BYTES = 100, 16 * 2**20

Header = dict[str, Any]


class Damaged(Exception):
    """The file's parts do not fit the format or one another."""


def write_archive(file: IO[bytes], content: Header, pools: dict[str, Array]) -> None:
    """Write `content`, stamped with the format's and the package's version, and the arrays."""
    header = {"format": FORMAT, "version": VERSION, "package_version": __version__, **content}
    text = json.dumps(header, allow_nan=False, separators=(",", ":")).encode()
    arrays: dict[str, Any] = {"header": np.frombuffer(text, np.uint8), **pools}
    # With room for each member's own header, so that whatever is written can be read.
    total = sum(array.nbytes + 1024 for array in arrays.values())
    if len(text) + 1024 > MAX_HEADER_BYTES or total > MAX_BYTES:
        raise StorageError("The result is too large for one file. Save it in parts.")
    np.savez(file, **arrays)


def read_archive(path: str) -> tuple[Header, dict[str, Array]]:
    """The header and the arrays of a file of a known version."""
    if not os.path.isfile(path):
        raise StorageError(f"Cannot read {path}: there is no such file. Check the path.")
    try:
        with zipfile.ZipFile(path) as archive:
            if "header.npy" not in archive.namelist():
                raise _foreign(path)
            _check_sizes(archive, path)
            header = _header(_member(archive, "header", "|u1"), path)
            return header, {name: _member(archive, name, kind) for name, kind in POOLS.items()}
    except PermissionError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise StorageError(
            f"{path} is cut short, damaged or not a saved result ({error}). Copy or save it again."
        ) from error


def _foreign(path: str) -> StorageError:
    return StorageError(f"{path} is not a saved result. Give a file that stroboscope.save wrote.")


def _check_sizes(archive: zipfile.ZipFile, path: str) -> None:
    total = sum(member.file_size for member in archive.infolist())
    allowed = min(MAX_BYTES, max(_ALWAYS_READ_BYTES, _MAX_EXPANSION * os.path.getsize(path)))
    if total > allowed or archive.getinfo("header.npy").file_size > MAX_HEADER_BYTES:
        raise StorageError(
            f"{path} is too large to be a saved result: it unpacks to {total / 2**20:.0f} MiB. "
            "Give a file that stroboscope.save wrote."
        )


def _header(text: Array, path: str) -> Header:
    header = json.loads(text.tobytes())
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign(path)
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise Damaged("it states no version")
    if version > VERSION:
        raise StorageError(
            f"{path} has the newer format {version}, from stroboscope "
            f"{header.get('package_version')}. This is {__version__}, which reads format "
            f"{VERSION}. Upgrade stroboscope."
        )
    return header


def _member(archive: zipfile.ZipFile, name: str, dtype: str) -> Array:
    """One flat array. NumPy would allocate whatever size it declares, so that is checked first."""
    if f"{name}.npy" not in archive.namelist():
        raise Damaged(f"the array {name!r} is missing")
    member = archive.getinfo(f"{name}.npy")
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise Damaged(f"the array {name!r} is not in version 1.0 of the .npy format")
        shape, _, found = np.lib.format.read_array_header_1_0(file)
        if found != dtype or len(shape) != 1:
            raise Damaged(f"{name!r} is not a flat array of {np.dtype(dtype)}")
        if math.prod(shape) * found.itemsize != member.file_size - file.tell():
            raise Damaged(f"the array {name!r} declares a size that it does not have")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete, and never before."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise StorageError(f"Cannot write {path}: it is a folder or a device. Give a file's name.")
    draft = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror}. Choose another path."
        ) from error
    finally:
        with suppress(OSError):
            os.remove(draft)


def writable_folder(path: str) -> None:
    """Make the folder, and find out now whether a file can be written there."""
    trial = os.path.join(path, f".{uuid.uuid4().hex}.part")
    try:
        os.makedirs(path, exist_ok=True)
        with open(trial, "xb"):
            pass
        os.remove(trial)
    except OSError as error:
        raise StorageError(
            f"Cannot write to the folder {path}: {error.strerror}. Choose another folder."
        ) from error


def as_path(path: object) -> str:
    """`path` as a string."""
    if not isinstance(path, str | os.PathLike):
        raise StorageError(f"A path must be a string or a Path, not {type(path).__name__}.")
    return os.fsdecode(path)
