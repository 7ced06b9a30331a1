"""Figures over one parameter: the branch diagram, the attractor and the local prediction."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like

from ..errors import ModelError
from ..inputs import Array, number
from ..results import Attractor, Branch, Diagram, SpecialPoint
from . import strands, style
from .labels import mark
from .names import symbol
from .strands import Measure, Strands

_WIDTHS = (1.7, 1.2, 0.9, 0.7)


def diagram(
    result: Diagram | Branch,
    state: str | None = None,
    *,
    measure: Measure = "x0",
    x: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
    attractor: Attractor | None = None,
    color: Any = None,
    label: str | None = None,
    labels: bool = True,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The branch diagram: stable orbits solid, unstable ones dashed, special points labelled.

    state: by default the first infected state, or else the first state.
    measure: "x0" (the state at t = 0+, k lines for orbits of k periods), "min", "max", "mean",
        or a function that gives one number for an orbit.
    x: "r0" puts the basic reproduction number on the horizontal axis.
    attractor: simulated points to draw under the branches.
    color, label: one colour and one legend entry for all of `result`, to compare it with another.
    labels, legend: whether to write the points' labels, and the legend.

    >>> diagram(bifurcation_diagram(models.pulse_sirs(), "tau", (1, 20)), "I", measure="max")
    """
    branches = _branches(result, "diagram")
    first = branches[0].orbits[0]
    index = style.state_index(state, first.states, first.infected)
    if color is not None and not is_color_like(color):
        raise ModelError(f"color must be a matplotlib colour such as 'C1', not {color!r}.")
    drawn = []
    for branch in branches:
        places, x_label = strands.horizontal(branch, x)
        heights, y_label = strands.vertical(branch, index, measure)
        drawn.append(Strands(branch, places, heights))
    cloud = np.empty((2, 0))
    if attractor is not None:
        cloud = _cloud(attractor, first.states[index])
        if measure != "x0" or symbol(attractor.parameter) != x_label:
            raise ModelError(
                f"The attractor holds the state at t = 0+ against {attractor.parameter}. Draw it "
                f"under a diagram in {attractor.parameter}, with the default `measure` and `x`."
            )
    ax = style.axes(ax)
    style.scale(ax.xaxis, log_x, [cloud[0], *(each.x for each in drawn)])
    style.scale(ax.yaxis, log_y, [cloud[1], *(each.y for each in drawn)])
    _draw_branches(ax, drawn, color, label)
    if attractor is not None:
        _scatter(ax, cloud, "#A8A8A8")
        style.key(ax, "simulated", linestyle="", marker=".", color="#A8A8A8")
    strands.mark_points(ax, drawn, labels)
    for each in drawn:
        strands.mark_problems(ax, each)
    ax.set(xlabel=x_label, ylabel=y_label, xmargin=0.02, ymargin=0.08)
    ax.autoscale_view()
    if legend:
        style.show_legend(ax)
    return ax


def attractor(
    result: Attractor,
    state: str | None = None,
    *,
    log_x: bool = False,
    log_y: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The simulated state at t = 0+ against the parameter; by default the first state."""
    cloud = _cloud(result, state)
    ax = style.axes(ax)
    style.scale(ax.xaxis, log_x, cloud[:1])
    style.scale(ax.yaxis, log_y, cloud[1:])
    _scatter(ax, cloud, "black")
    name = result.states[style.state_index(state, result.states)]
    ax.set(xlabel=symbol(result.parameter), ylabel=strands.strobe_label(name))
    return ax


def prediction(
    point: SpecialPoint,
    result: Diagram | Branch,
    state: str | None = None,
    *,
    width: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The line `point.orbit.x0 + point.slope * (value - point.value)` over the computed branches.

    width: how far the view reaches to each side of the point; by default an eighth of the range.
    """
    style.require(point, (SpecialPoint,), "prediction", 'diagram["BP1"]')
    branches, orbit = _branches(result, "prediction"), point.orbit
    slope = point.slope if point.kind == "BP" else None
    if slope is None:
        raise ModelError(f"{point.label} has no slope. Choose a transcritical branch point (BP).")
    if (result.parameter, branches[0].orbits[0].states) != (point.parameter, orbit.states):
        raise ModelError(
            f"{point.label} belongs to another model or parameter than these branches. Pass the "
            f"diagram in {point.parameter} that it was found in."
        )
    reach = np.ptp(result.bounds) / 8 if width is None else number(width, "width")
    if reach <= 0:
        raise ModelError(f"width must be positive, not {reach:g}.")
    index = style.state_index(state, orbit.states, orbit.infected)
    view = np.clip(point.value + np.array([-reach, reach]), *point.bounds)
    values = view
    if orbit.disease_free:
        # On the other side the infected states would be negative.
        growth = sum(slope[orbit.states.index(name)] for name in orbit.infected)
        values = np.array([point.value, view[int(growth > 0)]]) if growth else view
    line = orbit.x0[index] + slope[index] * (values - point.value)

    ax = diagram(result, state, legend=False, ax=ax)
    ax.plot(values, line, color=style.ALERT, linestyle=(0, (1, 1.2)), lw=2, label="prediction")
    if all(each.value != point.value for branch in branches for each in branch.points):
        mark(ax, point.kind, point.label, point.value, orbit.x0[index])
    _zoom(ax, view, orbit.x0[index], np.ptp(line))
    style.show_legend(ax)
    return ax


def _branches(result: Diagram | Branch, plot: str) -> list[Branch]:
    style.require(result, (Diagram, Branch), plot, "bifurcation_diagram or continue_branch")
    branches = result.branches if isinstance(result, Diagram) else [result]
    if not branches:
        raise ModelError("The diagram has no branches to draw. See its `problems`.")
    return branches


def _draw_branches(ax: Axes, drawn: list[Strands], color: Any, label: str | None) -> None:
    """Longer periods get thinner and lighter lines, which tells them apart in grey too."""
    periods = sorted({each.branch.periods for each in drawn})
    looks = {
        k: {
            "color": style.COLOURS[rank % len(style.COLOURS)] if color is None else color,
            "linewidth": _WIDTHS[min(rank, len(_WIDTHS) - 1)],
        }
        for rank, k in enumerate(sorted({1, *periods}))
    }
    for each in sorted(drawn, key=lambda each: -each.branch.periods):
        strands.draw(ax, each, **looks[each.branch.periods])
    kinds = {bool(stable) for each in drawn for stable in strands.stability(each.branch)}
    neutral = "black" if periods == [1] and color is None else style.GREY
    for stable in sorted(kinds, reverse=True):
        name = "stable" if stable else "unstable"
        style.key(ax, name, color=neutral, linewidth=1.4, linestyle=style.by_stability(stable))
    if periods != [1]:
        for k in periods:
            style.key(ax, f"period {k}", **looks[k])
    if label is not None:
        style.key(ax, label, **looks[periods[0]])


def _cloud(result: Attractor, state: str | None) -> Array:
    """The attractor's points; shape (2, m)."""
    style.require(result, (Attractor,), "attractor", "stroboscope.attractor")
    heights = result.x[..., style.state_index(state, result.states)]
    return np.array([np.repeat(result.values, heights.shape[1]), heights.ravel()])


def _scatter(ax: Axes, cloud: Array, color: str) -> None:
    # As vectors, tens of thousands of dots make a PDF that is slow to open.
    ax.scatter(cloud[0], cloud[1], s=1.2, color=color, linewidths=0, zorder=0.5, rasterized=True)


def _zoom(ax: Axes, view: Array, centre: float, rise: float) -> None:
    """Show `view`, and the lines in it that stay about as near to the point as the prediction."""
    points = np.vstack([line.get_xydata() for line in ax.lines])
    heights = points[(points[:, 0] >= view[0]) & (points[:, 0] <= view[1]), 1]
    heights = heights[np.abs(heights - centre) <= 2.5 * rise]
    ax.set_xlim(*view)
    if rise:
        margin = 0.1 * np.ptp(heights)
        ax.set_ylim(heights.min() - margin, heights.max() + margin)
