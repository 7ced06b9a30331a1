"""The part of a box that lies to the left of curves in it."""

import numpy as np
from matplotlib.path import Path

from ..inputs import Array

# The unit square's corners, anticlockwise. Corner k lies at distance k along the rim.
_CORNERS = np.array([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)])


def crosses(line: Array, box: Array) -> bool:
    """Whether `line` starts and ends on the rim of `box`, given as [[x0, y0], [x1, y1]]."""
    return bool(np.isfinite([_rim(line[0], box), _rim(line[-1], box)]).all())


def left_of(arcs: list[Array], loops: list[Array], box: Array) -> Path:
    """The region to the left of `arcs`, which cross the box, and of closed `loops`."""
    corners = box[0] + _CORNERS * (box[1] - box[0])
    outlines, waiting = list(loops), list(arcs)
    while waiting:
        parts = [waiting.pop()]
        while True:
            # With the region on the left, its outline goes on anticlockwise along the rim.
            here = _rim(parts[-1][-1], box)
            ahead = [(_rim(arc[0], box) - here) % 4 for arc in (parts[0], *waiting)]
            nearest = int(np.argmin(ahead))
            parts.append(corners[np.arange(int(here) + 1, int(here + ahead[nearest]) + 1) % 4])
            if not nearest:
                break
            parts.append(waiting.pop(nearest - 1))
        outlines.append(np.vstack(parts))
    if not arcs and max(map(_area, loops), key=abs) < 0:
        # The outermost loop runs clockwise, so it is a hole in the whole box.
        outlines.append(corners)
    closed = (Path(np.vstack([outline, outline[:1]]), closed=True) for outline in outlines)
    return Path.make_compound_path(*closed)


def _rim(point: Array, box: Array) -> float:
    """How far anticlockwise along the rim `point` lies, in sides; NaN if it is not on it."""
    x, y = (point - box[0]) / (box[1] - box[0])
    gaps, places = np.abs([y, 1 - x, 1 - y, x]), (x, 1 + y, 3 - x, 4 - y)
    return float(np.clip(places[np.argmin(gaps)], 0, 4)) if gaps.min() < 1e-6 else np.nan


def _area(loop: Array) -> float:
    """Twice the area inside; positive if the loop runs anticlockwise."""
    x, y = (loop - loop[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1))
