"""One point of a sweep as a task, and running many of them on an executor."""

import io
import queue
import signal
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import cloudpickle

from ..errors import StorageError
from ..storage.files import write


class Outcome(NamedTuple):
    """A point's value or the reason why it has none; for a checkpoint, its file or why not."""

    value: Any = None
    failure: str | None = None
    archive: bytes | None = None
    unstored: str | None = None


Record = Callable[[int, Outcome], None]


def reason(error: BaseException) -> str:
    """An exception in one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


def evaluate(function: Callable[..., Any], values: dict[str, Any], archived: bool) -> Outcome:
    """One point. Its file is made here, where the model is compiled already."""
    try:
        with _interrupts_passed_on():
            value = function(**values)
    except (Exception, SystemExit) as error:
        return Outcome(failure=reason(error))
    if not archived:
        return Outcome(value)
    try:
        write(value, file := io.BytesIO())
    except StorageError as error:
        return Outcome(value, unstored=str(error))
    return Outcome(value, archive=file.getvalue())


@contextmanager
def _interrupts_passed_on() -> Iterator[None]:
    """A diagram answers Ctrl-C with a partial result, which must not pass for a finished point."""
    previous, pressed = signal.getsignal(signal.SIGINT), False
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def note(number: int, frame: Any) -> None:
        nonlocal pressed
        pressed = True
        previous(number, frame)
        pressed = False  # the program's own handler chose to go on

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed:
            raise KeyboardInterrupt


class _Parcel:
    """Crosses to another process by cloudpickle, which takes lambdas; threads pass it as it is.

    Whatever goes wrong on the way is raised by `open`. Inside a pool it would break the pool.
    """

    def __init__(self, content: Any, packed: bytes | str | None = None) -> None:
        self._content, self._arrived = content, packed

    @cached_property
    def _packed(self) -> bytes | str:
        try:
            return self._arrived or cloudpickle.dumps(self._content)
        except Exception as error:
            return reason(error)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (None, self._packed)

    def open(self, loads: Callable[[bytes], Any] = cloudpickle.loads) -> Any:
        if isinstance(self._arrived, str):
            raise TypeError(f"The function or its value cannot be pickled ({self._arrived})")
        return self._content if self._arrived is None else loads(self._arrived)


# A worker unpacks a sweep's function once, and so keeps whatever that has compiled.
_load_function = lru_cache(maxsize=2)(cloudpickle.loads)


def _task(function: _Parcel, values: _Parcel, archived: bool, attempt: str) -> _Parcel:
    """`attempt` is new each time, or Dask would answer a retry with the first attempt's error."""
    try:
        return _Parcel(evaluate(function.open(_load_function), values.open(), archived))
    except Exception as error:
        return _Parcel(Outcome(failure=reason(error)))


class Dispatcher:
    """Keeps an executor supplied with points, and hands each outcome to `record` as it comes."""

    def __init__(
        self,
        executor: Executor,
        function: Callable[..., Any],
        point: Callable[[int], dict[str, Any]],
        archived: bool,
        record: Record,
    ) -> None:
        self._executor, self._function = executor, _Parcel(function)
        self._point, self._archived, self._record = point, archived, record
        self._running: dict[Future[_Parcel], int] = {}
        self._done: queue.SimpleQueue[Future[_Parcel]] = queue.SimpleQueue()
        self._lost: list[int] = []
        self.stopped: str | None = None  # why the executor takes no more tasks

    def run(self, numbers: Iterable[int], in_flight: int) -> None:
        """Compute these points, with at most `in_flight` submitted at a time."""
        try:
            self._feed(deque(numbers), in_flight)
            # A dying worker takes its neighbours' tasks with it. Alone, only the culprit fails.
            self._feed(deque(self._lost), 1)
        finally:
            for future in [future for future in self._running if not future.cancel()]:
                with suppress(KeyboardInterrupt):
                    if future.done():
                        self._collect(future)

    def _feed(self, waiting: deque[int], in_flight: int) -> None:
        while self._running or (waiting and not self.stopped):
            has_room = waiting and not self.stopped and len(self._running) < in_flight
            if has_room and self._done.empty():
                self._submit(waiting.popleft())
                continue
            # With a timeout, since Ctrl-C cannot end a plain wait on every platform.
            with suppress(queue.Empty):
                self._collect(self._done.get(timeout=1))

    def _submit(self, number: int) -> None:
        values, attempt = _Parcel(self._point(number)), uuid.uuid4().hex
        try:
            future = self._executor.submit(_task, self._function, values, self._archived, attempt)
        except Exception as error:
            self.stopped = reason(error)
            return
        self._running[future] = number
        # Unlike `concurrent.futures.wait`, a callback also hears of a cancelled task.
        future.add_done_callback(self._done.put)

    def _collect(self, future: Future[_Parcel]) -> None:
        number = self._running[future]
        error = None if future.cancelled() else future.exception()
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt
        if future.cancelled():
            outcome = Outcome(failure="The executor cancelled this point.")
        elif error is not None:
            outcome = Outcome(failure=reason(error))
            self._lost.append(number)
            if isinstance(error, BrokenExecutor):
                self.stopped = outcome.failure
        else:
            try:
                outcome = future.result().open()
            except Exception as failure:
                outcome = Outcome(failure=reason(failure))
        self._record(number, outcome)
        del self._running[future]
