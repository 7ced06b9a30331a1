"""Results of simulation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import ModelError
from ..inputs import Array, known_name
from .profile import Profile
from .table import Columns, Summary, Tabular, columns_of


@dataclass(eq=False, repr=False)
class Trajectory(Tabular):
    """A solution from t = 0+. `t` holds each pulse time twice, and `x` the state on both sides.

    `trajectory(t)` is the state at any time in the run, and `trajectory["I"]` one column of `x`.
    """

    states: tuple[str, ...]
    params: dict[str, float]
    period: float | None
    _profile: Profile

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        return self._profile.sample()

    @property
    def t(self) -> Array:
        """The sample times, shape (m,)."""
        return self._samples[0]

    @property
    def x(self) -> Array:
        """The state at each sample time, shape (m, n)."""
        return self._samples[1]

    def __getitem__(self, name: str) -> Array:
        return self.x[:, self.states.index(known_name(name, self.states, "state"))]

    def __call__(self, t: Any) -> Array:
        """The state at times `t`; shape `t.shape + (n,)`. At a pulse, the value after it."""
        times, end = np.asarray(t, dtype=float), self._profile.edges[-1]
        if not ((times >= 0) & (times <= end * (1 + 1e-12))).all():
            raise ModelError(f"The trajectory runs from t = 0 to {end:g}. Simulate for longer.")
        return self._profile(times)

    def to_dict(self) -> Columns:
        """`t` and the states."""
        return columns_of({"t": self.t}, dict(zip(self.states, self.x.T)))

    def _summary(self) -> Summary:
        rows = [["state", "start", "end"], *zip(self.states[:12], self.x[0], self.x[-1])]
        return Summary(f"Trajectory from t = 0 to {self.t[-1]:.11g}", [rows])


@dataclass(eq=False, repr=False)
class Attractor(Tabular):
    """The state at t = 0+ of successive periods, after transients, for each parameter value.

    x: shape (len(values), periods, n); NaN where a simulation did not get that far.
    """

    states: tuple[str, ...]
    parameter: str
    values: Array
    x: Array

    def to_dict(self) -> Columns:
        """One row for each value and period."""
        values = np.repeat(self.values, self.x.shape[1])
        flat = self.x.reshape(-1, len(self.states))
        return columns_of({self.parameter: values}, dict(zip(self.states, flat.T)))

    def _summary(self) -> Summary:
        return Summary(
            f"Stroboscopic attractor: {self.x.shape[1]} periods at each of "
            f"{len(self.values)} values of {self.parameter}"
        )
