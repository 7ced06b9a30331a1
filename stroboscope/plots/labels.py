"""Markers for special points, and labels that keep clear of each other and of the lines."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text

from ..inputs import Array
from .style import GREY

_MARKERS = {"BP": "s", "LP": "o", "PD": "D", "NS": "^", "HB": "^", "CP": "v", "CC": "P"}
# Where a label may stand: gaps from its point in typographic points, and directions.
_GAPS = np.array([4.5, 11, 18, 27, 38, 52, 70])
_ANGLES = np.radians([90, 135, 45, 270, 315, 225, 180, 0, *np.arange(22.5, 360, 45)])


def mark(ax: Axes, kind: str, label: str, x: float, heights: Any) -> None:
    """A marker and `label` at the highest of `heights`, and small markers at the others."""
    heights = np.atleast_1d(heights)
    heights = heights[np.isfinite(heights)]
    if not len(heights):
        return
    marker = _MARKERS.get(kind, "h")
    size = 3.8 if marker == "D" else 4.6
    look: dict[str, Any] = {"linestyle": "", "marker": marker, "mfc": "white", "mec": "black"}
    *others, highest = np.sort(heights)
    ax.plot(x, highest, markersize=size, mew=0.9, zorder=4, **look)
    if others:
        ax.plot(np.full(len(others), x), others, markersize=0.65 * size, mew=0.6, zorder=3, **look)
    if label:
        write(ax, label, x, highest)


def write(ax: Axes, label: str, x: float, y: float) -> None:
    """Put `label` beside a point, wherever there is room when the figure is drawn."""
    placer = next((child for child in ax.artists if isinstance(child, _Placer)), None)
    if placer is None:
        placer = _Placer(ax)
        ax.add_artist(placer)
    text = ax.annotate(
        label,
        (x, y),
        xytext=(0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize="small",
        zorder=6,
        in_layout=False,
        bbox={"boxstyle": "square,pad=0.05", "color": "white", "alpha": 0.7, "linewidth": 0},
        arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.5, "shrinkA": 0.5, "shrinkB": 3},
    )
    placer.labels.append(text)


class _Placer(Artist):
    """Moves the labels just before they are drawn.

    Only then are the axes' size and limits final, so the labels stay apart after a zoom too.
    """

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.ax = ax
        self.labels: list[Annotation] = []
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        ax, unit = self.ax, np.asarray(renderer.points_to_pixels(1.0))
        # All lengths below are in typographic points.
        frame = ax.bbox.get_points() / unit
        labels = [label for label in self.labels if label.axes is ax and label.get_visible()]
        for label in labels:
            label.set_position((0, 0))
        anchors = ax.transData.transform(np.reshape([text.xy for text in labels], (-1, 2))) / unit
        ink, markers = _ink(ax, unit, frame)
        legend = ax.get_legend()
        boxes = [legend.get_window_extent(renderer).get_points() / unit] if legend else []
        leaders = np.empty((0, 2))
        rays = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
        gaps = np.repeat(_GAPS, len(_ANGLES))
        for label, anchor in zip(labels, anchors):
            if not _inside(anchor[None], frame[:1] - 1, frame[1:] + 1).any():
                continue
            half = Text.get_window_extent(label, renderer).size / unit / 2 + 1
            tips = anchor + gaps[:, None] * rays
            centres = tips + half * rays / np.abs(rays).max(axis=1, keepdims=True)
            low, high = centres - half, centres + half
            paths = anchor + (centres - anchor)[:, None] * np.linspace(0.1, 1, 24)[:, None]
            cost = gaps + 1e-2 * np.arange(len(gaps))
            cost += 25 * np.log1p(_inside(ink, low, high).sum(axis=1))
            cost += 200 * _inside(markers, low - 2.5, high + 2.5).any(axis=1)
            cost += 100 * _inside(leaders, low, high).any(axis=1)
            cost += 500 * ((low < frame[0]) | (high > frame[1])).any(axis=1)
            # With no leader, a label must not seem to belong to another marker.
            rivals = markers[np.hypot(*(markers - anchor).T) > 1]
            cost += 12 * (gaps == _GAPS[0]) * _inside(rivals, low - 7, high + 7).any(axis=1)
            for lower, upper in boxes:
                cost += 1000 * ((low < upper) & (high > lower)).all(axis=1)
                cost += 100 * ((paths > lower) & (paths < upper)).all(axis=2).any(axis=1)
            best = np.argmin(cost)
            label.set_position(tuple(centres[best] - anchor))
            boxes.append(np.array([low[best], high[best]]))
            if label.arrow_patch is not None:
                label.arrow_patch.set_visible(bool(gaps[best] > _GAPS[0]))
            leaders = np.vstack([leaders, paths[best]])


def _ink(ax: Axes, unit: Array, frame: Array) -> tuple[Array, Array]:
    """Places along the lines of `ax`, on a grid of 2 points, and the places of its markers."""
    ink, markers = [np.empty((0, 2))], [np.empty((0, 2))]
    for line in ax.lines:
        places = line.get_transform().transform(np.asarray(line.get_xydata())) / unit
        # Clipping bounds the length to sample when the view is a small part of the line.
        places = np.clip(places[np.isfinite(places).all(axis=1)], frame[0] - 9, frame[1] + 9)
        if line.get_linestyle() == "None":
            markers.append(places)
        elif len(places):
            along = np.append(0, np.cumsum(np.hypot(*np.diff(places, axis=0).T)))
            even = np.arange(0, along[-1], 1.5)
            ink.append(np.column_stack([np.interp(even, along, column) for column in places.T]))
    return 2 * np.unique(np.round(np.vstack(ink) / 2), axis=0), np.vstack(markers)


def _inside(places: Array, low: Array, high: Array) -> Array:
    """Whether each of `places` lies in each box; shape (boxes, places)."""
    x, y = places.T
    return (x >= low[:, :1]) & (x <= high[:, :1]) & (y >= low[:, 1:]) & (y <= high[:, 1:])
