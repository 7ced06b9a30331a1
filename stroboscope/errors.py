"""The exceptions and the warning that the package raises."""

import os
import sys
import warnings


class StroboscopeError(Exception):
    """Base class of every error that the package raises on purpose."""


class ModelError(StroboscopeError, ValueError):
    """The model or an argument is wrong. The message says what to change."""


class ConvergenceError(StroboscopeError):
    """A solve found nothing. `partial` holds what was computed, where there is something."""

    def __init__(self, message: str, partial: object = None) -> None:
        super().__init__(message)
        self.partial = partial


class StorageError(StroboscopeError):
    """A file cannot be written, cannot be read, or belongs to another model."""


class StroboscopeWarning(UserWarning):
    """A result is incomplete or less accurate than asked for."""


def warn(message: str) -> None:
    """Issue a `StroboscopeWarning` at the first calling line outside the package."""
    package = os.path.dirname(__file__) + os.sep
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, StroboscopeWarning, stacklevel=level)
