"""A periodic orbit or an equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..errors import ModelError
from ..inputs import Array, known_name
from ..settings import Settings
from .profile import Profile
from .table import Columns, Summary, Tabular, columns_of

if TYPE_CHECKING:
    from .branch import Branch
    from .curve import Curve
    from .point import NormalForm, SpecialPoint


class Source(Protocol):
    """The model behind a result, which answers whatever takes another solve."""

    @property
    def system(self) -> Any: ...

    def error(self, orbit: Orbit) -> float: ...

    def record(self, orbits: Sequence[Orbit]) -> Any: ...

    def r0(self, orbit: Orbit) -> float: ...

    def on_branch(self, branch: Branch, index: int, value: float) -> Orbit: ...

    def normal_form(self, point: SpecialPoint) -> NormalForm: ...

    def on_curve(self, curve: Curve, index: int, value: float) -> SpecialPoint: ...


@dataclass(eq=False, repr=False)
class Orbit(Tabular):
    """An orbit of `periods` forcing periods, or an equilibrium (then `period` is `None`).

    `orbit(t)` is the state at any time. `x0` is the state at t = 0+, in the order of `states`.
    """

    states: tuple[str, ...]
    infected: tuple[str, ...]
    params: dict[str, float]
    periods: int
    period: float | None
    stable: bool
    settings: Settings
    _spectrum: Array  # multipliers, or eigenvalues for an equilibrium
    _profile: Profile
    _places: Array  # (steps + 1,): each edge as the number of its piece plus the share of it
    _error: float | None = None
    _source: Source | None = field(default=None)

    @cached_property
    def x0(self) -> Array:
        """The state just after any pulse at t = 0."""
        return self(0.0)

    @property
    def multipliers(self) -> Array:
        """Floquet multipliers over `period`, by decreasing modulus."""
        if self.period is None:
            raise AttributeError("An equilibrium has no multipliers. Use `eigenvalues`.")
        return self._spectrum

    @property
    def eigenvalues(self) -> Array:
        """Eigenvalues (with delays, characteristic roots) by decreasing real part."""
        if self.period is not None:
            raise AttributeError("A periodic orbit has no eigenvalues. Use `multipliers`.")
        return self._spectrum

    @property
    def error(self) -> float:
        """An estimate of the largest absolute error in `x0`, from a solve on a finer mesh."""
        if self._error is None:
            self._error = self._model("Estimating the error").error(self)
        return self._error

    @property
    def system(self) -> Any:
        """The `System` at this orbit's parameter values."""
        return self._model("This").system.with_params(**self.params)

    @property
    def disease_free(self) -> bool:
        """Whether the model has infected states and all of them are exactly zero."""
        present = (self._present[self.states.index(name)] for name in self.infected)
        return bool(self.infected) and not any(present)

    @cached_property
    def _present(self) -> Array:
        """Which states are not zero all along."""
        return self._profile.logged | self._profile.nodes.any(axis=(0, 1))

    def __call__(self, t: Any) -> Array:
        """The state at times `t`; shape `t.shape + (n,)`. At a pulse, the value after it."""
        times = np.asarray(t, dtype=float)
        if not np.isfinite(times).all():
            raise ModelError("An orbit can be evaluated at finite times only.")
        if self.period is not None:
            slack = 1e-14 * np.maximum(np.abs(times), self.period)
            times = times - self.period * np.floor((times + slack) / self.period)
        return self._profile(times)

    def mean(self, name: str) -> float:
        """The time average of a state."""
        return self._profile.mean(self._index(name))

    def min(self, name: str) -> float:
        """The least value of a state, on either side of any pulse."""
        return self._profile.extreme(self._index(name), -1)

    def max(self, name: str) -> float:
        """The greatest value of a state, on either side of any pulse."""
        return self._profile.extreme(self._index(name), 1)

    def to_dict(self) -> Columns:
        """`t` and the states over one period. A pulse time stands twice: before, then after."""
        times, values = self._samples()
        return columns_of({"t": times}, dict(zip(self.states, values.T)))

    def _samples(self, per_step: int = 16) -> tuple[Array, Array]:
        if self.period is None:
            return np.zeros(1), self.x0[None]
        times, values = self._profile.sample(per_step)
        if self._profile.pulsed[-1]:
            return np.append(times, times[-1]), np.vstack([values, self.x0])
        return times, values

    def _index(self, name: str) -> int:
        return self.states.index(known_name(name, self.states, "state"))

    def _model(self, task: str) -> Source:
        if self._source is None:
            raise ModelError(f"{task} needs the model. Open the file with load(path, system).")
        return self._source

    def _matches(self, other: Orbit, tolerance: float = 1e-6) -> bool:
        """Whether both are one orbit, whichever forcing period each starts in."""
        if self.periods != other.periods:
            return False
        times = self._profile.telling_times(3 * self.periods)
        mine, theirs = self(times), other(times)
        size = np.maximum(np.abs(mine), np.abs(theirs)).max(axis=0)
        # Rounding noise in a state that is zero is no difference; logged states have none.
        noise = np.where(self._profile.logged | other._profile.logged, 0, 1e-13 * size.max())
        return any(
            (np.abs(np.roll(mine, 3 * shift, axis=0) - theirs) <= tolerance * size + noise).all()
            for shift in range(self.periods)
        )

    def _summary(self) -> Summary:
        stability = "Stable" if self.stable else "Unstable"
        if self.period is None:
            title, heading = f"{stability} equilibrium", "eigenvalues"
        else:
            repeats = f" ({self.periods} forcing periods)" if self.periods > 1 else ""
            title, heading = (
                f"{stability} orbit of period {self.period:.11g}{repeats}",
                "multipliers",
            )
        rows: list[list[object]] = [["state", "at t = 0+", "min", "mean", "max"]]
        for name, value in zip(self.states[:12], self.x0):
            rows.append([name, value, self.min(name), self.mean(name), self.max(name)])
        if self.period is None:
            rows = [["state", "value"], *(row[:2] for row in rows[1:])]
        leading = [[cell] for cell in (heading, *self._spectrum[:6].astype(complex).tolist())]
        remarks = [f"{len(self.states) - 12} more states are in x0."] * (len(self.states) > 12)
        return Summary(title, [rows, leading], remarks)


def distinct(orbits: list[Orbit]) -> list[Orbit]:
    """Each orbit once, whatever its phase."""
    kept: list[Orbit] = []
    for orbit in orbits:
        if not any(orbit._matches(other) for other in kept):
            kept.append(orbit)
    return kept
