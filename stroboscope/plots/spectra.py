"""Figures of Floquet multipliers and eigenvalues."""

import numpy as np
from matplotlib.axes import Axes

from ..inputs import Array, count
from ..results import Branch, Orbit, SpecialPoint
from . import labels, smooth, strands, style

# Beyond this modulus a multiplier would shrink the unit circle to a dot.
_FARTHEST = 3.0


def multipliers(
    result: Orbit | SpecialPoint | Branch,
    *,
    leading: int | None = None,
    log_y: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """An orbit's multipliers with the unit circle, or their moduli along a branch.

    Equilibria show their eigenvalues in the plane, or the real parts along a branch.

    leading: how many to show; by default all of an orbit's, and four along a branch.
    log_y: a logarithmic axis along a branch.
    """
    kinds = (Orbit, SpecialPoint, Branch)
    style.require(result, kinds, "multipliers", "find_orbit or diagram.branches[k]")
    most = None if leading is None else count(leading, "leading", 10**6)
    if isinstance(result, Branch):
        return _along(style.axes(ax), result, most or 4, log_y)
    orbit = result.orbit if isinstance(result, SpecialPoint) else result
    ax = style.axes(ax, (3.8, 3.6))
    ax.axhline(0, color="#D0D0D0", linewidth=0.5, zorder=0)
    if orbit.period is None:
        values, letter = orbit.eigenvalues[:most], r"\lambda"
        ax.axvline(0, color=style.GREY, linewidth=0.7, zorder=1)
        _dots(ax, values, values.real > 1e-7 * np.abs(values).max())
        ax.margins(0.12)
    else:
        letter = r"\mu"
        _on_circle(ax, orbit.multipliers[:most])
    ax.set(xlabel=f"Re ${letter}$", ylabel=f"Im ${letter}$")
    ax.locator_params(nbins=5)
    return ax


def _on_circle(ax: Axes, values: Array) -> None:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 241))
    ax.axvline(0, color="#D0D0D0", linewidth=0.5, zorder=0)
    ax.plot(circle.real, circle.imag, color=style.GREY, linewidth=0.9, zorder=1)
    moduli = np.abs(values)
    near = moduli <= _FARTHEST
    _dots(ax, values[near], moduli[near] > 1 + 1e-7)
    edge = max(moduli[near].max(initial=0), 1) * (1 if near.all() else 1.6)
    for value in values[moduli > _FARTHEST]:
        angle = np.angle(value)
        x, y = edge * np.cos(angle), edge * np.sin(angle)
        arrowhead = (3, 0, np.degrees(angle) - 90)
        ax.plot(x, y, linestyle="", marker=arrowhead, markersize=8, color=style.ALERT)
        labels.write(ax, rf"$|\mu|$ = {abs(value):.3g}", x, y)
    ax.update_datalim([(-edge, -edge), (edge, edge)])
    ax.set_aspect("equal")
    ax.margins(0.08)


def _dots(ax: Axes, values: Array, unstable: Array) -> None:
    for chosen, marker, color in ((~unstable, "o", "black"), (unstable, "D", style.ALERT)):
        ax.plot(values[chosen].real, values[chosen].imag, marker, color=color, markersize=5)


def _along(ax: Axes, branch: Branch, most: int, log_y: bool) -> Axes:
    # With delays, the number of multipliers can change along a branch.
    most = min(most, *(len(orbit._spectrum) for orbit in branch.orbits))
    spectra = np.array([orbit._spectrum[:most] for orbit in branch.orbits])
    if branch.orbits[0].period is None:
        heights, critical, name = spectra.real, 0, r"Re $\lambda{}$"
    else:
        heights, critical, name = np.abs(spectra), 1, r"$|\mu{}|$"
    x, x_label = strands.horizontal(branch, None)
    style.scale(ax.yaxis, log_y, [heights])
    ax.axhline(critical, color=style.GREY, linewidth=0.7, zorder=1)
    for rank, column in enumerate(heights.T):
        line = smooth.joined(smooth.segments(ax, x, column))
        ax.plot(*line.T, lw=1.4, label=name.format(f"_{{{rank + 1}}}"), **style.nth_line(rank))
    strands.mark_points(ax, [strands.Strands(branch, x, np.full((len(x), 1), critical))])
    strands.mark_problems(ax, strands.Strands(branch, x, heights[:, :1]))
    ax.set(xlabel=x_label, ylabel=name.format(""))
    ax.margins(0.02, 0.08)
    style.show_legend(ax)
    return ax
