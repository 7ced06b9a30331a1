"""The description of a system: equations, parameters, period, pulses and delays."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from ..errors import ModelError
from ..inputs import Array, known_name, number, spelling, state_vector
from ..settings import MAX_PULSES, MAX_STATES
from .model import Model, Time
from .schedule import Schedule
from .tracing import Parameters


@dataclass(frozen=True)
class Pulse:
    """The map `x -> jump(t, x, p)`, at time `at` in each period or at `at + k * every`.

    `at` is taken modulo the period, and so is the `t` that `jump` gets. `every` must divide the
    period. Pulses at one instant apply in the order listed.
    """

    jump: Callable[..., Any]
    at: Time = 0
    every: Time | None = None

    def __post_init__(self) -> None:
        if not callable(self.jump):
            raise ModelError(f"A pulse needs a function jump(t, x, p), not {self.jump!r}.")


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """The equations x' = rhs(t, x, p) with their pulses. Immutable.

    A *time* is a number, a parameter's name or a function of `p`.

    states: the names of the entries of x.
    params: the parameters' values by name.
    period: a time, or `None` for an autonomous system, whose orbits are equilibria.
    pulses: the `Pulse`s of one period.
    switches: the times at which `rhs` is discontinuous in t.
    delays: times. With them `rhs` and `new_infections` take a fourth argument `past`, where
        `past[k]` is the state at `t - delays[k]`.
    infected: the states that are zero on the disease-free orbit.
    positive: further states that must stay positive and may get tiny.
    new_infections: the part of `rhs` that is new infection, one entry a state. `r0` needs it.
    guess: a default start: a list, a dict by state name, or a function of `p` that returns one.

    >>> System(lambda t, x, p: [-p.k * x[0]], states=["y"], params={"k": 1}, period=1,
    ...        pulses=[Pulse(lambda t, x, p: x + 100, at=0.5)])
    """

    rhs: Callable[..., Any]
    _: KW_ONLY
    states: Any
    params: Mapping[str, float]
    period: Time | None
    pulses: Any = ()
    switches: Any = ()
    delays: Any = ()
    infected: Any = ()
    positive: Any = ()
    new_infections: Callable[..., Any] | None = None
    guess: Any = None
    _model: Model = field(init=False)

    def __post_init__(self) -> None:
        states = _names(_listed(self.states), "states")
        if not 1 <= len(states) <= MAX_STATES:
            raise ModelError(f"A model has 1 to {MAX_STATES} states, not {len(states)}.")
        if not isinstance(self.params, Mapping):
            raise ModelError(f"params must be a dict of numbers by name, not {self.params!r}.")
        _names(tuple(self.params), "params")
        self._set(states=states, params=_numbers(self.params))
        for name in ("pulses", "switches", "delays"):
            self._set(**{name: _listed(getattr(self, name))})
        for name in ("infected", "positive"):
            listed = (known_name(entry, states, "state") for entry in _listed(getattr(self, name)))
            self._set(**{name: tuple(dict.fromkeys(listed))})
        self._check_parts()
        if self.guess is not None and not callable(self.guess):
            self._set(guess=tuple(state_vector(self.guess, states, "guess").tolist()))
        self._set(_model=Model(self))
        Schedule.at(self._model, self._theta)

    def _check_parts(self) -> None:
        if not callable(self.rhs):
            raise ModelError(f"rhs must be a function rhs(t, x, p), not {self.rhs!r}.")
        if not all(isinstance(pulse, Pulse) for pulse in self.pulses):
            raise ModelError("pulses must be a list of Pulse objects: write Pulse(jump, at=...).")
        if len(self.pulses) > MAX_PULSES:
            raise ModelError(f"A period can hold {MAX_PULSES} pulses, not {len(self.pulses)}.")
        if self.period is None and (self.pulses or self.switches):
            raise ModelError("A system with pulses or switches needs a period. Set `period`.")
        if self.new_infections is not None and not self.infected:
            raise ModelError("new_infections needs `infected`: name the infected states.")

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def with_params(self, /, **values: float) -> System:
        """A copy with other parameter values. It shares all compiled code."""
        named = {known_name(name, self.params, "parameter"): v for name, v in values.items()}
        other = copy.copy(self)
        other._set(params=MappingProxyType({**self.params, **_numbers(named)}))
        Schedule.at(other._model, other._theta)
        return other

    @property
    def _theta(self) -> Array:
        return self._model.theta(self.params)

    def _default_guess(self) -> Array | None:
        if not callable(self.guess):
            return None if self.guess is None else np.array(self.guess)
        try:
            with np.errstate(all="ignore"):
                value = self.guess(Parameters({k: np.float64(v) for k, v in self.params.items()}))
        except Exception as error:
            raise ModelError(f"guess(p) failed: {error}") from error
        return state_vector(value, self.states, "guess(p)")

    def __copy__(self) -> System:
        other = object.__new__(System)
        other.__dict__.update(self.__dict__)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        # cloudpickle carries lambdas and functions of a script, which pickle cannot.
        import cloudpickle

        parts = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        parts["params"] = self._model.defaults
        return _rebuild, (cloudpickle.dumps(parts), self._model.fingerprint, dict(self.params))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.10g}" for name, value in self.params.items())
        return f"System({', '.join(self.states)}; {values})"


def _rebuild(parts: bytes, fingerprint: str, params: dict[str, float]) -> System:
    return _template(parts, fingerprint).with_params(**params)


@lru_cache(maxsize=16)
def _template(parts: bytes, fingerprint: str) -> System:
    """A worker that is sent one model many times traces it once."""
    import cloudpickle

    return System(**cloudpickle.loads(parts))


def require_system(system: object) -> System:
    """`system`, if it is one."""
    if not isinstance(system, System):
        hint = " Call it first, as in models.pulse_sirs()." if callable(system) else ""
        raise ModelError(f"Expected a System, not {type(system).__name__}.{hint}")
    return system


def _listed(value: Any) -> tuple[Any, ...]:
    """A single entry stands for a list of one, as in `infected="I"`."""
    if (
        isinstance(value, Iterable)
        and not isinstance(value, str)
        and getattr(value, "ndim", None) != 0
    ):
        return tuple(value)
    return () if value is None else (value,)


def _names(names: tuple[Any, ...], what: str) -> tuple[str, ...]:
    if not all(isinstance(name, str) and name for name in names):
        raise ModelError(f"The names in {what} must be strings, not {names!r}.")
    if len({spelling(name) for name in names}) < len(names):
        raise ModelError(f"A name stands twice in {what}: {names!r}. Rename one.")
    return tuple(map(str, names))


def _numbers(values: Mapping[str, Any]) -> Mapping[str, float]:
    return MappingProxyType({k: number(v, f"Parameter {k!r}") for k, v in values.items()})
