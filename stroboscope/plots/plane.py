"""Bifurcation curves in the plane of two parameters."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch

from ..errors import ModelError, warn
from ..inputs import Array, known_name
from ..results import Curve
from . import regions, smooth, style
from .labels import mark
from .names import symbol


def curves(
    curves: Curve | Sequence[Curve],
    *,
    x: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
    shade: str | None = "disease dies out",
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """One curve or several in the same two parameters, with their codimension-two points.

    x: the parameter on the horizontal axis; by default the first curve's first.
    shade: the legend's words for the stable side of an invasion threshold, or `None` for no shade.

    >>> curves(continue_curve(diagram["BP1"], "p", (0.1, 0.9)), x="p")
    """
    chosen = list(curves) if isinstance(curves, Sequence) else [curves]
    names = _plane(chosen, x)
    ax = style.axes(ax)
    samples = [_oriented(curve, names, curve.values, curve.second_values) for curve in chosen]
    boxes = [_oriented(curve, names, curve.bounds, curve.second_bounds) for curve in chosen]
    limits = np.vstack(boxes)
    style.scale(ax.xaxis, log_x, [limits[:, 0]])
    style.scale(ax.yaxis, log_y, [limits[:, 1]])
    lines = [smooth.joined(smooth.segments(ax, *points.T)) for points in samples]
    cases = _cases(chosen, names)
    titles = [curve.kind + case for curve, case in zip(chosen, cases)]
    order = list(dict.fromkeys([*_titles_drawn(ax), *titles]))
    for curve, points, line, title in zip(chosen, samples, lines, titles):
        ax.plot(*line.T, lw=1.6, label=title, **style.nth_line(order.index(title)))
        for point in curve.points:
            place = _oriented(curve, names, [point.value], [point.second_value])[0]
            mark(ax, point.kind, point.label, *place)
        for place, end in zip(points[[0, -1]], curve.ends):
            if not end.complete:
                style.mark_unfinished(ax, *place)
    if shade:
        # Thresholds of one model in one box bound one region together.
        groups: dict[tuple[str, bytes], list[int]] = {}
        for number, curve in enumerate(chosen):
            if curve.stable_side and len(lines[number]):
                groups.setdefault((cases[number], boxes[number].tobytes()), []).append(number)
        for group in groups.values():
            edges = [(chosen[number], lines[number]) for number in group]
            _shade(ax, edges, names, boxes[group[0]], shade)
    ax.update_datalim(limits)
    ax.set(xlabel=symbol(names[0]), ylabel=symbol(names[1]))
    ax.margins(0)
    if legend:
        style.show_legend(ax)
    return ax


def _plane(curves: list[Curve], x: str | None) -> list[str]:
    """The horizontal and the vertical parameter."""
    if not curves:
        raise ModelError("The list of curves is empty. Pass what continue_curve returns.")
    for curve in curves:
        style.require(curve, (Curve,), "curves", "continue_curve")
    names = [curves[0].parameter, curves[0].second]
    for curve in curves:
        if {curve.parameter, curve.second} != set(names):
            raise ModelError(
                f"One curve lies in ({', '.join(names)}) and another in ({curve.parameter}, "
                f"{curve.second}). Draw them on separate axes."
            )
    return names if x is None or known_name(x, names, "parameter") == names[0] else names[::-1]


def _oriented(curve: Curve, names: list[str], first: object, second: object) -> Array:
    """Values of the curve's first and second parameter as places on the axes; shape (m, 2)."""
    return np.array([first, second] if curve.parameter == names[0] else [second, first], float).T


def _cases(curves: list[Curve], names: list[str]) -> list[str]:
    """For each curve, its values of the fixed parameters in which the curves differ."""
    params = [curve.orbits[0].params for curve in curves]
    shared = [name for name in params[0] if all(name in each for each in params)]
    varied = [n for n in shared if n not in names and len({each[n] for each in params}) > 1]
    return ["".join(f", {symbol(n)} = {each[n]:.6g}" for n in varied) for each in params]


def _titles_drawn(ax: Axes) -> list[str]:
    """The legend entries of the curves that earlier calls drew."""
    titles = (str(line.get_label()) for line in ax.lines if line.get_linestyle() != "None")
    return [title for title in titles if not title.startswith("_")]


def _shade(
    ax: Axes, edges: list[tuple[Curve, Array]], names: list[str], box: Array, words: str
) -> None:
    arcs: list[Array] = []
    loops: list[Array] = []
    for curve, line in edges:
        closed = curve.ends[1].reason == "closed"
        if not closed and not regions.crosses(line, box):
            warn(
                f"The {curve.kind} curve ends inside its bounds, so it has no side to shade. "
                "Compute it within bounds that it reaches, or pass shade=None."
            )
            return
        # Swapping the axes is a reflection, which exchanges left and right.
        on_left = (curve.stable_side > 0) == (curve.parameter == names[0])
        (loops if closed else arcs).append(line if on_left else line[::-1])
    region = regions.left_of(arcs, loops, box)
    ax.add_patch(PathPatch(region, color="#56B4E9", alpha=0.3, lw=0, zorder=0.5, label=words))
