"""Figures of one solution: its time series and its phase portrait."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import ModelError
from ..inputs import Array, count
from ..results import Orbit, Trajectory
from . import style
from .names import symbol
from .strands import strobes

_MOST_BY_DEFAULT = 6
_LEGEND_COLUMNS = 3
_JUMP: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "linewidth": 0.8}


def orbit(
    result: Orbit | Trajectory,
    states: str | Iterable[str] | None = None,
    *,
    periods: int = 1,
    log_y: bool = False,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The states against time, with each pulse as a dotted jump.

    states: one name or several; by default the first six.
    periods: how many times to go through an orbit.

    >>> orbit(find_orbit(models.pulse_sirs()), ["S", "I"], periods=3)
    """
    times, values = _samples(result, "orbit", count(periods, "periods", 1000))
    if states is None:
        states = result.states[:_MOST_BY_DEFAULT]
    names = [states] if isinstance(states, str) or not isinstance(states, Iterable) else states
    columns = [style.state_index(name, result.states) for name in names]
    if not columns:
        raise ModelError("states is empty. Name at least one state, or leave it out.")
    ax = style.axes(ax)
    style.scale(ax.yaxis, log_y, [values[:, columns]])
    # Counting on from an earlier call keeps two solutions on one pair of axes apart.
    earlier = len(ax.get_legend_handles_labels()[1])
    for number, column in enumerate(columns, earlier):
        flow, jumps = _split(times, np.column_stack([times, values[:, column]]))
        look = style.nth_line(number)
        ax.plot(*flow.T, linewidth=1.4, label=symbol(result.states[column]), **look)
        ax.plot(*_apart(jumps).T, color=look["color"], **_JUMP)
    several = len(set(ax.get_legend_handles_labels()[1])) > 1
    ax.set(xlabel="$t$", xmargin=0.01)
    ax.set_ylabel("state" if several else symbol(result.states[columns[0]]))
    ax.autoscale_view()
    if legend and several:
        # A time series leaves no corner free, so the legend gets a strip of its own.
        _add_headroom(ax, 0.04 + 0.08 * np.ceil((earlier + len(columns)) / _LEGEND_COLUMNS))
        style.show_legend(ax, loc="upper center", ncols=_LEGEND_COLUMNS, borderaxespad=0.2)
    return ax


def phase(
    result: Orbit | Trajectory,
    x: str | None = None,
    y: str | None = None,
    *,
    log_x: bool = False,
    log_y: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One state against another, with each pulse as a dotted jump; by default the first two.

    Dots mark t = 0+, in each forcing period of an orbit. An unstable orbit is dashed.
    """
    times, values = _samples(result, "phase", 1)
    names = result.states
    across = style.state_index(x, names)
    others = [name for name in names if name != names[across]]
    if not others:
        raise ModelError("A phase portrait needs two states. Use plots.orbit for this model.")
    pair = [across, style.state_index(others[0] if y is None else y, names)]
    ax = style.axes(ax, (4.2, 3.6))
    style.scale(ax.xaxis, log_x, [values[:, pair[0]]])
    style.scale(ax.yaxis, log_y, [values[:, pair[1]]])
    earlier = sum(line.get_label() == "_flow" for line in ax.lines)
    color = style.COLOURS[earlier % len(style.COLOURS)]
    flow, jumps = _split(times, values[:, pair])
    if isinstance(result, Orbit):
        stable, width, dots = result.stable, 1.5, strobes(result)[:, pair]
    else:
        stable, width, dots = True, 0.8, flow[:1]
    ax.plot(*flow.T, color=color, lw=width, linestyle=style.by_stability(stable), label="_flow")
    ax.plot(*_apart(jumps).T, color=color, **_JUMP)
    ax.plot(*dots.T, "o", color=color, markersize=4.5, mfc=color if stable else "white", zorder=4)
    _point_the_way(ax, flow, color)
    ax.set(xlabel=symbol(names[pair[0]]), ylabel=symbol(names[pair[1]]))
    # Long tick labels run together on a narrow axis.
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)
    return ax


def _samples(result: Orbit | Trajectory, plot: str, laps: int) -> tuple[Array, Array]:
    """Times and states, with each pulse time twice."""
    style.require(result, (Orbit, Trajectory), plot, "find_orbit or simulate")
    per_step = max(16, 1000 // len(result._profile.pulsed))
    if isinstance(result, Trajectory):
        if laps != 1:
            raise ModelError("`periods` repeats an Orbit. For a longer trajectory, raise t_end.")
        return result._profile.sample(per_step)
    if result.period is None:
        return np.array([0.0, laps]), np.array([result.x0, result.x0])
    times, values = result._samples(per_step)
    # A lap's first sample is the last one of the lap before.
    later = times[1:] + result.period * np.arange(laps)[:, None]
    return np.append(times[0], later), np.vstack([values[:1], np.tile(values[1:], (laps, 1))])


def _split(times: Array, points: Array) -> tuple[Array, Array]:
    """The line with a gap at each jump, shape (m, 2), and the jumps' ends, shape (jumps, 2, 2)."""
    # A state that a pulse leaves alone differs across it by the solver's error only.
    moved = ~np.isclose(points[1:], points[:-1], rtol=1e-7, atol=0).all(axis=1)
    after = np.flatnonzero((np.diff(times) == 0) & moved) + 1
    return np.insert(points, after, np.nan, axis=0), np.stack([points[after - 1], points[after]], 1)


def _apart(jumps: Array) -> Array:
    """All jumps as one line with gaps."""
    return np.insert(jumps, 2, np.nan, axis=1).reshape(-1, 2)


def _add_headroom(ax: Axes, share: float) -> None:
    if ax.get_autoscaley_on():
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(np.array(ax.get_ylim()))
        top = scale.inverted().transform(np.array([high + share * (high - low)]))
        ax.set_ylim(top=top[0], auto=None)


def _point_the_way(ax: Axes, flow: Array, color: str) -> None:
    """An arrowhead halfway along the line, in the direction of time."""
    scaled = ax.transScale.transform(flow)
    size = np.nanmax(scaled, axis=0) - np.nanmin(scaled, axis=0)
    if not size.any():
        return
    steps = np.diff(scaled, axis=0) / np.where(size > 0, size, 1)
    along = np.nancumsum(np.hypot(*steps.T))
    middle = np.searchsorted(along, along[-1] / 2)
    head = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    ax.annotate("", flow[middle + 1], flow[middle], arrowprops=head | {"mutation_scale": 14})
