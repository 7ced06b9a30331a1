"""The heat map of a sweep over two parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from ..errors import ModelError
from ..inputs import Array, known_name, number
from ..results import Sweep
from . import style
from .names import literal, symbol, title_of

_FAILED: dict[str, Any] = {"facecolor": "white", "edgecolor": style.ALERT, "hatch": "xxxxx"}


def heatmap(
    result: Sweep,
    field: str | Callable[[Any], float] | None = None,
    *,
    x: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
    log_color: bool = False,
    levels: float | Sequence[float] = (),
    cmap: str = "cividis",
    ax: Axes | None = None,
) -> Axes:
    """One number of a sweep over two parameters, as colour. Failed points are cross-hatched.

    field: a column's name or a function of a point's value, as for `Sweep.array`.
    x: the parameter on the horizontal axis; by default the grid's first.
    levels: values at which to draw a labelled contour, such as 1 for R0.
    """
    style.require(result, (Sweep,), "heatmap", "sweep")
    names = list(result.grid)
    if len(names) > 2:
        names = [name for name in names if len(result.grid[name]) > 1]
    if len(names) != 2:
        raise ModelError(
            f"A heat map needs a sweep over two parameters, and this one varies {len(names)}. "
            "Sweep over two, or plot `result.array(field)` yourself."
        )
    failed = np.zeros(result.shape, dtype=bool)
    for index in result.failures:
        failed[index] = True
    shape = [len(result.grid[name]) for name in names]
    values, failed = result.array(field).reshape(shape), failed.reshape(shape)
    if x is not None and known_name(x, names, "parameter") != names[0]:
        names, values, failed = names[::-1], values.T, failed.T
    heights = sorted({number(level, "Each level") for level in np.ravel(levels).tolist()})
    colours = colormaps[known_name(cmap, colormaps, "colour map")]
    if log_color and not (values > 0).any():
        raise ModelError("No value is positive, so none has a logarithm. Leave log_color out.")

    ax = style.axes(ax, (4.8, 3.6))
    columns, xs, x_edges = _cells(ax.xaxis, names[0], result.grid[names[0]], log_x)
    rows, ys, y_edges = _cells(ax.yaxis, names[1], result.grid[names[1]], log_y)
    values, failed = (each[np.ix_(columns, rows)].T for each in (values, failed))
    shown = np.ma.masked_invalid(values)
    norm = LogNorm() if log_color else None
    # As vectors, the cells show seams in most PDF viewers.
    mesh = ax.pcolormesh(x_edges, y_edges, shown, cmap=colours, norm=norm, rasterized=True)
    title = title_of(field) if callable(field) else symbol(field or "")
    bar = ax.figure.colorbar(mesh, ax=ax, label=title)
    if log_color:
        style.plain_log_ticks(bar.ax.yaxis, values[values > 0])
    if heights and min(shown.shape) > 1 and shown.count():
        lines = ax.contour(xs, ys, shown, levels=heights, colors="black", linewidths=0.9)
        lines.set_path_effects([withStroke(linewidth=2.2, foreground="white")])
        for text in ax.clabel(lines, fmt="%g", fontsize="small"):
            text.set_bbox({"boxstyle": "round,pad=0.15", "color": "white", "linewidth": 0})
    if failed.any():
        cells = [
            np.column_stack([x_edges[[i, i + 1, i + 1, i]], y_edges[[j, j, j + 1, j + 1]]])
            for j, i in np.argwhere(failed)
        ]
        # The edge keeps a cell visible that is smaller than the hatching.
        ax.add_collection(PolyCollection(cells, linewidth=0.6, **_FAILED))
        ax.legend(
            handles=[Patch(label="failed", linewidth=0.6, **_FAILED)],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            frameon=False,
            fontsize="small",
        )
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    return ax


def _cells(axis: Axis, name: str, values: Array, log: bool) -> tuple[Array, Array, Array]:
    """Set up one axis; return the order of the grid's values, and the cells' centres and edges."""
    axis.set_label_text(symbol(name))
    if values.dtype.kind not in "iuf":
        order = np.arange(len(values))
        axis.set_ticks(order, [literal(str(value)) for value in values])
        return order, order, np.arange(len(values) + 1) - 0.5
    centres, order = np.unique(values.astype(float), return_index=True)
    style.scale(axis, log, [centres])
    scale = axis.get_transform()
    places = scale.transform(centres)
    if len(places) == 1:
        axis.set_ticks(centres)
        edges = places + np.array([-0.5, 0.5]) * (abs(places[0]) or 1)
    else:
        # The outer cells stop at the grid's ends, beyond which a parameter may have no meaning.
        edges = np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
    return order, centres, scale.inverted().transform(edges)
