"""Figures of results, drawn with matplotlib from their data alone.

Each function takes `ax=`, returns the axes, and leaves matplotlib's global settings as they are.
"""

from .branches import attractor, diagram, prediction
from .maps import heatmap
from .plane import curves
from .series import orbit, phase
from .spectra import multipliers

__all__ = [
    "attractor",
    "curves",
    "diagram",
    "heatmap",
    "multipliers",
    "orbit",
    "phase",
    "prediction",
]
