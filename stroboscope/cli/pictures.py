"""The usual picture of each result. It never touches pyplot, so no window system is needed."""

import os
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from .. import plots
from ..errors import ModelError
from ..results import (
    Attractor,
    Branch,
    Curve,
    Diagram,
    Orbit,
    Rabinowitz,
    SpecialPoint,
    Sweep,
    Trajectory,
)
from ..storage.archive import replacing

_OPTIONS = ("state", "measure", "r0", "field", "log_x", "log_y")
# Each result's plot, and the options that apply to it.
_VIEWS: dict[type, tuple[Callable[..., Any], str]] = {
    Diagram: (plots.diagram, "state measure r0 log_x log_y"),
    Branch: (plots.diagram, "state measure r0 log_x log_y"),
    Orbit: (plots.orbit, "state log_y"),
    Trajectory: (plots.orbit, "state log_y"),
    Curve: (plots.curves, "log_x log_y"),
    Attractor: (plots.attractor, "state log_x log_y"),
    Sweep: (plots.heatmap, "field log_x log_y"),
}


def picture(result: Any, options: Namespace) -> Figure:
    """A result, or a list of results on the same axes."""
    results = list(result.values()) if isinstance(result, dict) else result
    results = [
        _shown(each) for each in (results if isinstance(results, list | tuple) else [result])
    ]
    views = {_VIEWS.get(type(each)) for each in results}
    if len(views) != 1 or (view := views.pop()) is None:
        held = " and ".join(sorted({type(each).__name__ for each in results})) or "nothing"
        raise ModelError(
            f"The file holds {held}, of which there is no one picture. Open it in Python with "
            "stroboscope.load."
        )
    draw, accepted = view
    given = {name: value for name in _OPTIONS if (value := vars(options).get(name))}
    for name in given.keys() - accepted.split():
        raise ModelError(
            f"--{name.replace('_', '-')} does not apply to this {type(results[0]).__name__}. "
            "Leave it out."
        )
    if given.pop("r0", False):
        given["x"] = "r0"
    chosen = [given.pop(name) for name in ("state", "field") if name in given]
    figure = Figure(figsize=(5.2, 3.6), layout="constrained")
    ax = figure.add_subplot()
    for each in [results] if draw is plots.curves else results:
        draw(each, *chosen, ax=ax, **given)
    return figure


def _shown(result: Any) -> Any:
    if isinstance(result, SpecialPoint):
        return result.orbit
    return result.first_order if isinstance(result, Rabinowitz) else result


def write_picture(figure: Figure, path: str) -> None:
    """Write the figure in the format that the path's ending names."""
    with replacing(path) as file:
        figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=300)
