"""Results in files: a versioned .npz of plain arrays and JSON, described in docs/file-format.md."""

from .files import read, save

__all__ = ["read", "save"]
