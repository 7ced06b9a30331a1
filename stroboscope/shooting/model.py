"""A system's functions in traced form, with parameters and times as plain vectors."""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..inputs import Array, known_name, number
from ..native.recording import record
from ..native.tape import Tape
from .formulas import Formula
from .kernel import Kernel, kernel_for
from .tracing import Parameters, Program, as_state, trace

Time = float | str | Callable[[Any], Any]

# Two hidden parameters follow the user's in theta; both are zero in the user's own model.
REMOVAL = -2  # an extra rate of removal from the infected states, to reach an endemic orbit
DISCOUNT = -1  # the share taken off the new infections, to find R0
# The first two entries of the vector of base times.
ONE, PERIOD = 0, 1


class Term(NamedTuple):
    """A time, as a multiple of one base time. All numbers share the base time 1."""

    column: int
    factor: float


class Event(NamedTuple):
    """A pulse (`jump` counts from 1) or a switch (`jump` is 0)."""

    jump: int
    at: Term
    every: Term | None


class Model:
    """What all copies of a system made by `with_params` share."""

    def __init__(self, system: Any) -> None:
        self.states: tuple[str, ...] = system.states
        self.defaults = dict(system.params)
        self.names = tuple(system.params)
        self.size = len(self.states)
        self.infected = np.array([name in system.infected for name in self.states])
        self.positive = self.infected | [name in system.positive for name in self.states]
        self.autonomous = system.period is None
        self.has_new_infections = system.new_infections is not None
        # Long steps of high order suit small models; the work on a step grows as stages cubed.
        self.stages = 10 if self.size <= 12 else 6
        self._trace_times(system)
        self._trace_equations(system)

    def theta(self, params: Mapping[str, float]) -> Array:
        """The parameter vector for `params`."""
        return np.array([*(params[name] for name in self.names), 0.0, 0.0])

    def params(self, theta: Array) -> dict[str, float]:
        """The user's parameters in `theta`."""
        return dict(zip(self.names, theta.tolist()))

    def index(self, name: str) -> int:
        """Where the parameter `name` stands in theta."""
        return self.names.index(known_name(name, self.names, "parameter"))

    def unit(self, index: int) -> Array:
        """The direction in theta that changes one parameter."""
        direction = np.zeros(len(self.names) + 2)
        direction[index] = 1
        return direction

    def times(self, theta: Array, direction: Array | None = None) -> tuple[Array, Array]:
        """The base times at `theta`, and their derivative along `direction`."""
        direction = np.zeros(len(theta)) if direction is None else direction
        values = self.constant_times + self.named_times.dot(theta)
        rates = self.named_times.dot(direction)
        for column, formula in self._formulas.items():
            values[column], rates[column] = formula(theta, direction)
        return values, rates

    def moves_a_formula(self, direction: Array) -> bool:
        """Whether a time that is a function of `p` reads a parameter that `direction` changes."""
        return any(direction.item(k) for formula in self._formulas.values() for k in formula.read)

    @cached_property
    def formula_tape(self) -> Tape | None:
        """`times` for the C core, less the constants and the plain parameters."""
        count = len(self.constant_times)

        def formulas(theta: Any) -> Any:
            values = {
                k: each.program(*theta[: len(self.names)]) for k, each in self._formulas.items()
            }
            return [values.get(column, 0.0) for column in range(count)]

        shapes = [self._shapes[-1]] * 2
        return record(lambda theta, change: jax.jvp(formulas, (theta,), (change,)), shapes)

    def flow(self, t: Any, x: Any, past: Any, theta: Any) -> Any:
        """The right-hand side, with the hidden parameters' terms."""
        rate = self._rhs(t, x, past, theta)
        if not self.infected.any():
            return rate
        loss = theta[REMOVAL] * x
        if self.has_new_infections:
            loss += theta[DISCOUNT] * self._new_infections(t, x, past, theta)
        return rate - jnp.where(self.infected, loss, 0.0)

    @cached_property
    def kernel(self) -> Kernel:
        """The compiled functions, shared with every model of the same fingerprint."""
        return kernel_for(self)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that is compiled: equal digests mean equal code."""

        def everything(t: Any, x: Any, past: Any, theta: Any) -> Any:
            jumps = [jump(t, x, theta) for jump in self.jumps]
            return self.flow(t, x, past, theta), jumps

        arguments = (np.zeros(shape) for shape in self._shapes)
        traced = jax.jit(everything, keep_unused=True).trace(*arguments)
        # Custom derivative rules and callbacks do not show in the text, so they share nothing.
        if any(word in str(traced.jaxpr) for word in ("custom_", "callback")):
            return uuid.uuid4().hex
        digest = hashlib.sha256(f"{traced.lower().as_text()}{self.stages}".encode())
        for constant in traced.jaxpr.consts:
            digest.update(np.asarray(constant).tobytes())
        return digest.hexdigest()

    def _view(self, theta: Any) -> Parameters:
        return Parameters({name: theta[k] for k, name in enumerate(self.names)})

    def _trace_times(self, system: Any) -> None:
        columns: list[Any] = [1.0, 1.0 if self.autonomous else self._time(system.period, "period")]

        def term(time: Time, what: str) -> Term:
            time = self._time(time, what)
            if isinstance(time, float):
                return Term(ONE, time)
            if time not in columns:
                columns.append(time)
            return Term(columns.index(time), 1.0)

        # Like pulses share one jump, so their number costs no compile time.
        self._jump_functions = list({id(p.jump): p.jump for p in system.pulses}.values())
        numbers = {id(jump): k for k, jump in enumerate(self._jump_functions, 1)}
        self.events = [
            Event(
                numbers[id(pulse.jump)],
                term(pulse.at, "A pulse's `at`"),
                None if pulse.every is None else term(pulse.every, "A pulse's `every`"),
            )
            for pulse in system.pulses
        ] + [Event(0, term(time, "A switch"), None) for time in system.switches]
        self.delays = [term(time, "A delay") for time in system.delays]
        self.constant_times = np.array([c if isinstance(c, float) else 0.0 for c in columns])
        self.named_times = np.zeros((len(columns), len(self.names) + 2))
        self._formulas = {}
        for column, time in enumerate(columns):
            if isinstance(time, str):
                self.named_times[column, self.index(time)] = 1
            elif callable(time):
                self._formulas[column] = Formula(time, self.names)

    def _time(self, time: Time, what: str) -> Time:
        if isinstance(time, str):
            return known_name(time, self.names, "parameter")
        return time if callable(time) else number(time, what)

    def _trace_equations(self, system: Any) -> None:
        size, delayed = self.size, bool(self.delays)
        self._shapes = [(), (size,), (len(self.delays), size), (len(self.names) + 2,)]

        def trace_rate(function: Callable[..., Any], name: str) -> Program:
            def rate(t: Any, x: Any, past: Any, theta: Any) -> Any:
                return as_state(function(t, x, self._view(theta), *[past] * delayed), size)

            return trace(rate, name, "(t, x, p, past)" if delayed else "(t, x, p)", self._shapes)

        def trace_jump(function: Callable[..., Any]) -> Callable[..., Any]:
            def jump(t: Any, x: Any, theta: Any) -> Any:
                return as_state(function(t, x, self._view(theta)), size)

            return trace(jump, "A pulse's jump", "(t, x, p)", [(), (size,), self._shapes[-1]])

        self._rhs = trace_rate(system.rhs, "rhs")
        self.depends_on_time = self._rhs.reads(0)
        if self.has_new_infections:
            self._new_infections = trace_rate(system.new_infections, "new_infections")
        self.jumps = [trace_jump(function) for function in self._jump_functions]
