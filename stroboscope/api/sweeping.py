"""A function over a grid of values, here or on an executor, with a checkpoint to resume from."""

import inspect
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Set
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import ModelError, StorageError, warn
from ..inputs import Array, count
from ..results import Sweep
from ..storage.checkpoint import Checkpoint
from .progress import progress as show_progress
from .sweep_tasks import Dispatcher, Outcome, evaluate

MAX_SWEEP_POINTS = 10_000_000


def sweep(
    function: Callable[..., Any],
    grid: Mapping[str, Any],
    *,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    in_flight: int = 256,
    progress: bool | None = None,
) -> Sweep:
    """`function(**values)` at each point of the product of `grid`'s lists.

    executor: any `concurrent.futures` executor, or a Dask client. It is left running.
    checkpoint: a folder for the finished points. The same call resumes from it.
    in_flight: the most tasks that the executor holds at a time. Keep it above its workers' number.
    progress: show progress; `None` does so for long runs on a terminal.

    A point that fails gets its reason in `failures`, and the sweep warns once. Ctrl-C and a broken
    executor return the points so far.

    >>> sweep(lambda p, tau: r0(models.pulse_sirs(p=p, tau=tau)), {"p": [0.2, 0.5], "tau": [1, 2]})
    """
    run = Run(checked_grid(grid))
    _check_function(function, run.point(0))
    executor, in_flight = _checked_executor(executor), count(in_flight, "in_flight", 1_000_000)
    if checkpoint is not None:
        run.resume(Checkpoint(checkpoint, function, run.grid))
    missing = [number for number in range(run.size) if number not in run.values]
    archived, stopped = checkpoint is not None, None
    try:
        with show_progress(progress, "Sweep", len(missing)) as run.tick:
            if executor is None:
                for number in missing:
                    run.record(number, evaluate(function, run.point(number), archived))
            else:
                dispatcher = Dispatcher(executor, function, run.point, archived, run.record)
                dispatcher.run(missing, in_flight)
                stopped = dispatcher.stopped
    except KeyboardInterrupt:
        if not run.values:
            raise
        stopped = "interrupted"
    return run.finished(stopped)


class Run:
    """The points of one sweep so far, by their place in product order."""

    def __init__(self, grid: dict[str, list[Any]]) -> None:
        self.grid = grid
        self.shape = tuple(map(len, grid.values()))
        self.size = math.prod(self.shape)
        self.values: dict[int, Any] = {}
        self.tick: Callable[..., None] = lambda: None
        self._failures: dict[int, str] = {}
        self._unstored: dict[int, str] = {}
        self._checkpoint: Checkpoint | None = None

    def resume(self, checkpoint: Checkpoint) -> None:
        self._checkpoint, self.values = checkpoint, checkpoint.finished()

    def point(self, number: int) -> dict[str, Any]:
        return {name: axis[k] for (name, axis), k in zip(self.grid.items(), self._index(number))}

    def _index(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self.shape)))

    def record(self, number: int, outcome: Outcome) -> None:
        if number not in self._failures:
            self.tick()
        if outcome.failure is not None:
            self._failures[number] = outcome.failure
            return
        self.values[number] = outcome.value
        if outcome.unstored is not None:
            self._unstored[number] = outcome.unstored
        elif self._checkpoint is not None and outcome.archive is not None:
            try:
                self._checkpoint.store(number, outcome.archive)
            except StorageError as error:
                self._unstored[number] = str(error)

    def finished(self, stopped: str | None) -> Sweep:
        failures = {
            self._index(number): self._failures.get(number, f"Not computed: {stopped}")
            for number in range(self.size)
            if number not in self.values
        }
        axes = {name: _as_array(axis) for name, axis in self.grid.items()}
        result = Sweep(axes, [self.values.get(number) for number in range(self.size)], failures)
        problems = result._problems()
        if self._checkpoint is not None:
            with suppress(StorageError):
                self._checkpoint.note_function()
            problems += ["The same call computes the missing points."] * bool(failures)
        if self._unstored:
            why = next(iter(self._unstored.values()))
            problems.append(f"{len(self._unstored)} points are not in the checkpoint. {why}")
        if problems:
            warn("\n".join(problems))
        return result


def checked_grid(grid: Any) -> dict[str, list[Any]]:
    """Each name of `grid` with the list of its values."""
    if not isinstance(grid, Mapping) or not grid or not all(isinstance(k, str) for k in grid):
        raise ModelError(
            f'grid must be a dict of lists by name, such as {{"tau": [1, 2]}}, not {grid!r}.'
        )
    axes = {}
    for name, axis in grid.items():
        axis = axis.tolist() if getattr(axis, "ndim", None) in (0, 1) else axis
        if not isinstance(axis, Iterable) or isinstance(axis, str | bytes | Mapping | Set):
            raise ModelError(f"grid[{name!r}] must be a list of values, not {axis!r}.")
        axes[name] = list(axis)
        if not axes[name]:
            raise ModelError(f"grid[{name!r}] is empty. Give it at least one value.")
    size = math.prod(map(len, axes.values()))
    if size > MAX_SWEEP_POINTS:
        raise ModelError(f"A sweep can have {MAX_SWEEP_POINTS} points, not {size}. Split the grid.")
    return axes


def _as_array(axis: list[Any]) -> Array:
    if any(all(isinstance(entry, kind) for entry in axis) for kind in (numbers.Number, str)):
        return np.array(axis)
    return np.fromiter(axis, dtype=object, count=len(axis))


def _check_function(function: Any, point: dict[str, Any]) -> None:
    if not callable(function):
        raise ModelError(f"sweep(function, grid) needs a function, not {type(function).__name__}.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # a compiled function may not tell its arguments
    try:
        signature.bind(**point)
    except TypeError as error:
        raise ModelError(
            f"The function must take the grid's names ({', '.join(point)}) as keywords: {error}."
        ) from None


def _checked_executor(executor: Any) -> Executor | None:
    # A Dask client has `submit` too, but its futures are of another kind.
    if hasattr(executor, "get_executor"):
        return executor.get_executor()
    if executor is None or (hasattr(executor, "submit") and not isinstance(executor, type)):
        return executor
    raise ModelError(
        f"executor must be a concurrent.futures executor, such as ProcessPoolExecutor(), "
        f"not {executor!r}."
    )
