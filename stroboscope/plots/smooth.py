"""Smooth curves through the few computed points of a branch."""

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from ..inputs import Array

_PER_SEGMENT = 16


def segments(ax: Axes, x: Array, y: Array) -> Array:
    """The curve between each point and the next; shape (len(x) - 1, samples, 2).

    It is smooth on the axes' scales as they are set now, and between two points it stays in the
    rectangle that they span, so it shows no fold and no extreme that was not computed.
    """
    points = np.column_stack([x, y]).astype(float)
    scaled = ax.transScale.transform(points)
    finite = np.isfinite(scaled).all(axis=1)
    pieces = np.full((len(points) - 1, _PER_SEGMENT + 1, 2), np.nan)
    if not finite.any():
        return pieces
    origin, size = scaled[finite].min(axis=0), np.ptp(scaled[finite], axis=0)
    size[size == 0] = 1
    unit = (np.where(finite[:, None], scaled, np.nan) - origin) / size
    steps = np.diff(unit, axis=0)
    shares = np.linspace(0, 1, _PER_SEGMENT + 1)
    pieces = unit[:-1, None] + steps[:, None] * shares[:, None]
    curved = (np.hypot(*steps.T) > 1e-12) & ~_jumps(steps)
    for start, stop in runs(curved):
        if curved[start] and stop - start > 1:
            pieces[start:stop] = _spline(unit[start : stop + 1], shares)
    flat = ax.transScale.inverted().transform((origin + size * pieces).reshape(-1, 2))
    # The way through the scales rounds, and the computed points must stay exact.
    first, last = points[:-1, None], points[1:, None]
    pieces = np.clip(flat.reshape(pieces.shape), np.minimum(first, last), np.maximum(first, last))
    pieces[:, 0], pieces[:, -1] = points[:-1], points[1:]
    return pieces


def joined(pieces: Array) -> Array:
    """Successive segments as one line; shape (m, 2)."""
    return np.vstack([pieces[:1, 0], pieces[:, 1:].reshape(-1, 2)])


def runs(flags: Array) -> list[tuple[int, int]]:
    """The start and stop of each stretch of equal entries."""
    cuts = [0, *(np.flatnonzero(flags[1:] != flags[:-1]) + 1), len(flags)]
    return [(start, stop) for start, stop in zip(cuts, cuts[1:]) if stop > start]


def _jumps(steps: Array) -> Array:
    """Which steps are far steeper than both neighbours, and so no part of a smooth curve."""
    angles = np.arctan2(steps[:, 1], steps[:, 0])
    turns = np.abs((np.diff(angles) + np.pi) % (2 * np.pi) - np.pi) > 0.5
    rise, run = np.abs(steps[:, 1]), steps[:, 0]
    found = np.zeros(len(steps), dtype=bool)
    found[1:-1] = turns[:-1] & turns[1:] & (run[:-2] * run[2:] > 0)
    for beside in (slice(None, -2), slice(2, None)):
        found[1:-1] &= rise[1:-1] * np.abs(run[beside]) > 8 * rise[beside] * np.abs(run[1:-1])
    return found


def _spline(points: Array, shares: Array) -> Array:
    """A cubic spline in chord length, its slopes cut back to keep each coordinate monotone."""
    chords = np.hypot(*np.diff(points, axis=0).T)
    knots = np.append(0, np.cumsum(chords))
    secants = np.diff(points, axis=0) / chords[:, None]
    before, after = np.vstack([secants[:1], secants]), np.vstack([secants, secants[-1:]])
    # A cubic is monotone if its end slopes are within three times its secant.
    most = 3 * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    sign = np.sign(after)
    # A spline rings beside a hairpin, so there each slope comes from the two neighbours alone.
    hairpins = np.flatnonzero((before * after).sum(axis=1) < 0.5)
    near = (np.abs(np.arange(len(points))[:, None] - hairpins) <= 3).any(axis=1, keepdims=True)
    local = np.gradient(points, knots, axis=0, edge_order=2)
    slopes = np.where(near, local, CubicSpline(knots, points)(knots, 1))
    slopes = sign * np.clip(sign * slopes, 0, most)
    return CubicHermiteSpline(knots, points, slopes)(knots[:-1, None] + chords[:, None] * shares)
