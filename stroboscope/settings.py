"""Numerical settings, and the limits past which a problem is refused."""

from dataclasses import dataclass

from .errors import ModelError
from .inputs import count, number

MAX_STATES = 1000
MAX_PULSES = 10_000
MAX_PERIODS = 256
MAX_DELAY_PERIODS = 100
MAX_STEPS = 100_000
# Entries of the stage Jacobians of one orbit: 800 MB, of which a solve holds a few copies.
MAX_JACOBIAN_ENTRIES = 100_000_000


@dataclass(frozen=True)
class Settings:
    """How accurately to solve and how finely to follow. The defaults need no tuning.

    tolerance: relative accuracy asked of orbits and special points.
    max_step: longest step along a branch, as a share of the parameter's range.
    max_points: most points in one direction of one branch.
    max_branches: most branches in one diagram.
    progress: show progress; `None` does so for long runs on a terminal.
    """

    tolerance: float = 1e-9
    max_step: float = 0.1
    max_points: int = 2000
    max_branches: int = 64
    progress: bool | None = None

    def __post_init__(self) -> None:
        for name, least, most in (("tolerance", 1e-12, 1e-3), ("max_step", 1e-5, 0.5)):
            value = number(getattr(self, name), name)
            if not least <= value <= most:
                raise ModelError(f"{name} must lie from {least:g} to {most:g}, not {value:g}.")
            object.__setattr__(self, name, value)
        for name in ("max_points", "max_branches"):
            object.__setattr__(self, name, count(getattr(self, name), name, 1_000_000))


def chosen(settings: Settings | None, default: Settings | None = None) -> Settings:
    """The settings that a call was given, or else `default`, or else the defaults."""
    if settings is not None and not isinstance(settings, Settings):
        raise ModelError(f"settings must be a stroboscope.Settings, not {settings!r}.")
    return settings or default or Settings()
