"""The invasion threshold and the endemic orbit at every point of a grid."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import ConvergenceError, ModelError, StroboscopeWarning, warn
from ..results import Sweep
from ..results.table import columns_of
from ..roots import find_root
from ..settings import Settings, chosen
from ..shooting.newton import solve
from ..shooting.probes import Range
from ..shooting.system import System, require_system
from .conversion import as_range, checked_orbit
from .orbits import not_found
from .progress import progress
from .search import Search
from .source import Solver
from .sweep_tasks import Outcome, reason
from .sweeping import Run, checked_grid
from .threshold_batches import State, batched_orbits, batched_thresholds
from .thresholds import checked_disease_free, invasion_exponent

# The points that are worked on together, and so the most that Ctrl-C can lose.
_CHUNK = 512


def threshold_map(
    system: System,
    parameter: str,
    bounds: Any,
    grid: Mapping[str, Any],
    *,
    settings: Settings | None = None,
) -> Sweep:
    """The invasion threshold and the orbit at each point of the product of `grid`'s lists.

    Each value of the result is a dict:

    threshold: the lowest value of `parameter` in `bounds` at which the invasion multiplier passes
        1, or NaN. The bounds are scanned in steps of `Settings.max_step` times their distance.
    endemic, stable, multiplier: whether the orbit that `find_orbit` gives at the point's own
        parameter values is endemic, whether it is stable, and its leading multiplier's modulus.
    each state's name: that orbit's `x0`. A name that is taken gets a trailing underscore.

    A point that fails gets its reason in `failures`, and the call warns once. Ctrl-C returns the
    points so far.

    >>> grid = {"p": [0.2, 0.5], "beta": [0.02, 0.03]}
    >>> threshold_map(models.pulse_sirs(), "tau", (0.1, 20), grid).array("threshold")
    """
    span, settings = as_range(require_system(system), parameter, bounds), chosen(settings)
    run = Run(checked_grid(grid))
    mapper, stopped = _Mapper(system, span, settings, run), None
    with _held_warnings() as messages:
        try:
            with progress(settings.progress, "Threshold map", run.size) as run.tick:
                for first in range(0, run.size, _CHUNK):
                    mapper.compute(range(first, min(first + _CHUNK, run.size)))
        except KeyboardInterrupt:
            if not run.values:
                raise
            stopped = "interrupted"
        result = run.finished(stopped)
    if messages:
        # The last one is the list of failures, if there are any.
        *others, last = messages
        more = [f"There were {len(others) - 3} more warnings."] * (len(others) > 3)
        warn("\n".join([last, *others[:3], *more]))
    return result


class _Mapper:
    """Fills a run: by batches where they settle a point, and by single solves elsewhere."""

    def __init__(self, system: System, span: Range, settings: Settings, run: Run) -> None:
        model = system._model
        if not model.infected.any():
            raise ModelError(
                "A threshold map needs `infected` states. Name them: System(..., infected=['I'])."
            )
        self.system, self.span, self.settings, self.run = system, span, settings, run
        self.name = model.names[span[0]]
        for bound in span[1:]:
            system.with_params(**{self.name: bound})
        self.scan = np.linspace(span[1], span[2], math.ceil(1 / settings.max_step) + 1)
        axes = [model.index(name) for name in run.grid]
        self.own_axis = axes.index(span[0]) if span[0] in axes else None
        self.thresholds: dict[int, Outcome] = {}

    def compute(self, numbers: range) -> None:
        systems = {}
        for number in numbers:
            try:
                systems[number] = self.system.with_params(**self.run.point(number))
            except ModelError as error:
                self.run.record(number, Outcome(failure=reason(error)))
        lines = {number: self._line(number) for number in systems}
        self._batch_thresholds({line: systems[number] for number, line in lines.items()})
        states = batched_orbits(systems, self.settings)

        # The finished points go first, so that Ctrl-C in a slow single solve does not lose them.
        for number in sorted(
            systems, key=lambda k: not (k in states and lines[k] in self.thresholds)
        ):
            line, system = lines[number], systems[number]
            if line not in self.thresholds:
                self.thresholds[line] = _attempt(self._single_threshold, system)
            outcome = threshold = self.thresholds[line]
            if threshold.failure is None:
                outcome = _attempt(self._value, system, threshold.value, states.get(number))
            self.run.record(number, outcome)

    def _line(self, number: int) -> int:
        """The first of the points that differ only in the parameter, and so share a threshold."""
        if self.own_axis is None:
            return number
        stride = math.prod(self.run.shape[self.own_axis + 1 :])
        return number - number // stride % self.run.shape[self.own_axis] * stride

    def _batch_thresholds(self, systems: dict[int, System]) -> None:
        starts = {}
        for line in systems.keys() - self.thresholds.keys():
            try:
                starts[line] = systems[line].with_params(**{self.name: self.span[1]})
            except ModelError as error:
                self.thresholds[line] = Outcome(failure=reason(error))
        found = batched_thresholds(
            dict(sorted(starts.items())), self.span, self.scan, self.settings
        )
        self.thresholds.update({line: Outcome(value) for line, value in found.items()})

    def _single_threshold(self, system: System) -> float:
        def exponent(value: float) -> float:
            search = Search(system.with_params(**{self.name: value}), self.settings)
            return invasion_exponent(solve(checked_disease_free(search).solution.halved()))

        at_lo = exponent(self.scan[0])
        for lo, hi in zip(self.scan, self.scan[1:]):
            at_hi = exponent(hi)
            if np.sign(at_lo) != np.sign(at_hi):
                size = max(min(abs(lo), abs(hi)), 1e-4 * (hi - lo))
                step = 0.1 * self.settings.tolerance * size
                return find_root(exponent, lo, hi, at_lo, at_hi, step).place
            at_lo = at_hi
        return math.nan

    def _single_orbit(self, system: System) -> State:
        """As `find_orbit`, but an endemic orbit that must exist and is not found is a failure."""
        search = Search(system, self.settings)
        try:
            endemic = search.endemic()
            solution = endemic[0] if endemic else search.disease_free().solution
            orbit = checked_orbit(Solver(system), solution)
        except ConvergenceError as error:
            raise not_found("orbit", search, error) from None
        if orbit.period is None:
            leading = np.exp(min(orbit.eigenvalues[0].real, 709.0))
        else:
            leading = abs(orbit.multipliers[0])
        return State(orbit.x0, bool(endemic), orbit.stable, leading)

    def _value(self, system: System, threshold: float, state: State | None) -> dict[str, Any]:
        state = state or self._single_orbit(system)
        summary = {
            "threshold": float(threshold),
            "endemic": bool(state.endemic),
            "stable": bool(state.stable),
            "multiplier": float(state.multiplier),
        }
        return columns_of(summary, dict(zip(system.states, state.x0.tolist())))


def _attempt(function: Any, *arguments: Any) -> Outcome:
    try:
        return Outcome(function(*arguments))
    except Exception as error:
        return Outcome(failure=reason(error))


@contextmanager
def _held_warnings() -> Iterator[dict[str, None]]:
    """Hold back the package's warnings, which thousands of points might give, and keep each once."""
    messages: dict[str, None] = {}
    show = warnings.showwarning

    def collect(message: Any, category: type[Warning], *place: Any) -> None:
        if issubclass(category, StroboscopeWarning):
            messages[str(message)] = None
        else:
            show(message, category, *place)

    with warnings.catch_warnings():
        warnings.simplefilter("always", StroboscopeWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield messages
