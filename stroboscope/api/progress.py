"""A count of computed points, shown on a terminal once a run has lasted a while."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 3


@contextmanager
def progress(
    shown: bool | None, title: str, total: int | None = None
) -> Iterator[Callable[..., None]]:
    """A function to call for each point that is done. `shown` is `Settings.progress`."""
    if not (shown if shown is not None else sys.stderr is not None and sys.stderr.isatty()):
        yield lambda count=1: None
        return
    from tqdm.auto import tqdm

    with tqdm(
        desc=title,
        total=total,
        unit=" points",
        leave=False,
        delay=0 if shown else _PATIENCE_SECONDS,
    ) as bar:
        yield bar.update
