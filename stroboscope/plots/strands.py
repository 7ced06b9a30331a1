"""Lines along a branch: their heights, their stability, and the marks on them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..errors import ModelError
from ..inputs import Array, known_name
from ..results import Branch, Orbit
from . import labels, smooth, style
from .names import symbol, title_of

Measure = str | Callable[[Orbit], float]


class Strands(NamedTuple):
    """A branch as drawn. x: (orbits,). y: (orbits, lines)."""

    branch: Branch
    x: Array
    y: Array


def horizontal(branch: Branch, x: str | None) -> tuple[Array, str]:
    """Each orbit's place on the horizontal axis, and the axis label."""
    choices = [branch.parameter, "r0"]
    if x is None or known_name(x, choices, "horizontal coordinate") == branch.parameter:
        return branch.values, symbol(branch.parameter)
    return branch.r0, symbol("R0")


def vertical(branch: Branch, state: int, measure: Measure) -> tuple[Array, str]:
    """The heights of each orbit, shape (orbits, lines), and the axis label."""
    orbits = branch.orbits
    if callable(measure):
        return np.array([[_height(measure(orbit))] for orbit in orbits]), title_of(measure)
    measure = known_name(measure, ("x0", "min", "max", "mean"), "measure")
    name = orbits[0].states[state]
    if orbits[0].period is None:
        return np.array([[orbit.x0[state]] for orbit in orbits]), symbol(name)
    if measure == "x0":
        return np.array([strobes(orbit)[:, state] for orbit in orbits]), strobe_label(name)
    heights = [[getattr(orbit, measure)(name)] for orbit in orbits]
    return np.array(heights), f"{measure} {symbol(name)}"


def strobes(orbit: Orbit) -> Array:
    """The state at the start of each forcing period; shape (periods, n)."""
    return orbit(np.arange(orbit.periods) * (orbit.period or 0) / orbit.periods)


def strobe_label(name: str) -> str:
    """The label of an axis that shows a state at the start of a period."""
    return f"{symbol(name)} at $t = 0^+$"


def _height(value: Any) -> float:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise ModelError(
            f"measure must return one real number for an orbit, not {value!r}. For example: "
            "lambda orbit: orbit.x0[0]."
        )
    return float(value)


def stability(branch: Branch) -> Array:
    """Whether the branch is stable between each orbit and the next."""
    stable, special = branch.stable, np.isin(np.arange(len(branch.orbits)), branch._marks)
    # A special point's own flag says nothing of either side; the ordinary orbit beside it does.
    between = (stable[:-1] | special[:-1]) & (stable[1:] | special[1:])
    for index in np.flatnonzero(special[:-1] & special[1:]):
        # No orbit lies between two points: the first turns stability unless more is unstable.
        orbit = branch.orbits[index]
        leading = orbit._spectrum[0]
        excess = leading.real if orbit.period is None else abs(leading) - 1
        between[index] = not between[index - 1] and excess < 1e-6 if index else stable[0]
    return between


def draw(ax: Axes, strands: Strands, **look: Any) -> None:
    """The lines of one branch, solid where it is stable and dashed where it is not."""
    stable = stability(strands.branch)
    for heights in strands.y.T:
        if len(heights) == 1:
            ax.plot(strands.x, heights, ".", **look)
        pieces = smooth.segments(ax, strands.x, heights)
        for start, stop in smooth.runs(stable):
            ax.plot(
                *smooth.joined(pieces[start:stop]).T,
                linestyle=style.by_stability(stable[start]),
                solid_capstyle="butt",
                **look,
            )


def mark_points(ax: Axes, drawn: Sequence[Strands], labelled: bool = True) -> None:
    """Each special point once, on the branch of least period that has it."""
    seen = set()
    for branch, x, y in sorted(drawn, key=lambda strands: strands.branch.periods):
        for point, index in zip(branch.points, branch._marks):
            if (point.label, point.value) not in seen:
                seen.add((point.label, point.value))
                labels.mark(ax, point.kind, point.label if labelled else "", x[index], y[index])


def mark_problems(ax: Axes, strands: Strands) -> None:
    """Ends where the computation stopped, and unexplained changes of stability."""
    branch, x, y = strands
    for index, end in zip((0, -1), branch.ends):
        if not end.complete:
            style.mark_unfinished(ax, np.full(y.shape[1], x[index]), y[index])
    order = np.argsort(branch.values)
    for interval in branch.unresolved:
        lo, hi = np.interp(interval, branch.values[order], x[order])
        # The edge keeps an interval of no width visible.
        ax.axvspan(lo, hi, color=style.ALERT, alpha=0.3, linewidth=2, label="unresolved", zorder=1)
