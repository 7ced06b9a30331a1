"""What all figures share: axes, scales, colours, the legend and the check of arguments."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter

from ..errors import ModelError
from ..inputs import Array, known_name

# From Okabe and Ito's palette for colour blindness, ordered so that the first differ in grey too.
COLOURS = ("#000000", "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9")
ALERT = "#D55E00"
GREY = "#707070"
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.3, 1, 1.3)), (0, (2, 1.2)), (0, (5, 1, 1, 1, 1, 1)))
# Below this the transform of a symmetric log axis underflows.
_LEAST_DECADE = -280


def axes(ax: Axes | None, size: tuple[float, float] = (4.8, 3.4)) -> Axes:
    """`ax`, or the axes of a new figure."""
    if ax is None:
        # pyplot picks a backend, which a caller who brings axes may not want.
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, dpi=200, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ModelError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. Pass one of the axes that "
            "pyplot.subplots returns, or leave it out."
        )
    return ax


def require(result: object, kinds: tuple[type, ...], plot: str, source: str) -> None:
    """Refuse a result that `plot` cannot draw. `source` names the calls that give one it can."""
    if not isinstance(result, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise ModelError(
            f"plots.{plot} takes a result of type {wanted}, not {type(result).__name__}. "
            f"Pass what {source} returns."
        )


def state_index(state: str | None, states: Sequence[str], infected: Sequence[str] = ()) -> int:
    """Where `state` stands in `states`; by default the first infected one, else the first."""
    return states.index(
        known_name((*infected, *states)[0] if state is None else state, states, "state")
    )


def nth_line(number: int) -> dict[str, Any]:
    """The look of one of several lines, which differs from the others' in colour and in dashes."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def by_stability(stable: bool) -> Any:
    """The line style of a stable or an unstable orbit."""
    return "-" if stable else (0, (3.5, 2))


def scale(axis: Axis, log: bool, data: Iterable[Array]) -> None:
    """Make `axis` logarithmic if asked, with a linear stretch at its foot if `data` reach zero."""
    if not log and axis.get_scale() not in ("log", "symlog"):
        return
    set_scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
    # What an earlier call drew must stay in view.
    values = np.concatenate([axis.get_data_interval(), *map(np.ravel, data)])
    values = values[np.isfinite(values)]
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return
    if (values > 0).all():
        set_scale("log")
        plain_log_ticks(axis, sizes)
        return
    least = min(sizes.min(), getattr(axis.get_transform(), "linthresh", np.inf))
    low = max(np.floor(np.log10(least)), _LEAST_DECADE)
    high = max(np.ceil(np.log10(sizes.max())), low + 1)
    set_scale("symlog", linthresh=10.0**low, linscale=max(0.25, (high - low) / 12))
    powers = MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = [10.0**power for power in powers if low <= power <= high]
    axis.set_major_locator(FixedLocator([*(-tick for tick in reversed(ticks)), 0, *ticks]))
    between = np.outer(ticks[:-1], np.arange(2, 10)) if len(ticks) > high - low else np.empty(0)
    axis.set_minor_locator(FixedLocator(np.append(-between, between).tolist()))


def plain_log_ticks(axis: Axis, values: Array) -> None:
    """On a short log axis write 0.2, 0.5, 1, 2 in place of a few powers of ten."""
    low, high = values.min(), values.max()
    if low >= 1e-3 and high <= 1e4 and high <= 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(5))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def key(ax: Axes, label: str, **look: Any) -> None:
    """Add a legend entry that stands for several artists."""
    ax.plot([], [], label=label, **look)


def show_legend(ax: Axes, **placement: Any) -> None:
    """A small legend that holds each label once, those of earlier calls too."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles))
    if entries:
        ax.legend(
            entries.values(),
            entries.keys(),
            fontsize="small",
            framealpha=0.85,
            edgecolor="none",
            fancybox=False,
            labelspacing=0.25,
            handlelength=2.2,
            columnspacing=1.2,
            **placement,
        )


def mark_unfinished(ax: Axes, x: Any, y: Any) -> None:
    """Mark where the computation stopped though the branch or curve goes on."""
    ax.plot(x, y, "X", color=ALERT, markersize=8, mec="white", mew=0.6, zorder=5)
    key(ax, "unfinished", linestyle="", marker="X", color=ALERT, markersize=8, mec="white")
