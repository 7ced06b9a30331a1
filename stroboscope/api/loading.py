"""Loading a saved result, and joining it to its model again."""

import os
from typing import Any

from ..errors import StorageError
from ..results import Attractor, Orbit, Trajectory
from ..storage import read
from ..storage.schema import MODEL_RECORD, ModelRecord


def load(path: str | os.PathLike[str], system: Any = None) -> Any:
    """What `save` wrote. Without `system` it has its data, tables and plots, and needs no JAX.

    With `system`, work can go on from any orbit or point, at the stored parameter values. Raises
    `StorageError` if the file is damaged, foreign or newer, or was computed with another model.

    >>> switch_branch(load("diagram.npz", models.pulse_sirs())["BP1"], (1, 40))
    """
    result, objects = read(path)
    if system is not None:
        _attach(objects, system, os.fspath(path))
    return result


def _attach(objects: list[Any], system: Any, path: str) -> None:
    # These import JAX, which loading without a model does not need.
    from ..shooting.system import require_system
    from .probes import difference
    from .source import Solver

    source = Solver(require_system(system))
    for each in objects:
        found = None
        if isinstance(each, ModelRecord):
            found = difference(each, system)
        elif isinstance(each, Orbit | Trajectory | Attractor) and each.states != system.states:
            found = f"its states are {list(each.states)}, not {list(system.states)}"
        elif getattr(each, MODEL_RECORD, None) is not None:
            each._source = source
        if found:
            raise StorageError(
                f"{path} was computed with another model: {found}. Give the model that it was "
                "computed with, or load it without one."
            )
