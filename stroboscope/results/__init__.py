"""What the solvers return: NumPy arrays and Python numbers, with tables and export."""

from .branch import Branch, BranchEnd, Diagram
from .curve import Curve, CurvePoint
from .expansions import LakmecheArino, Rabinowitz
from .orbit import Orbit, Source
from .point import SpecialPoint
from .profile import Profile
from .sweep import Sweep
from .trajectory import Attractor, Trajectory

__all__ = [
    "Attractor",
    "Branch",
    "BranchEnd",
    "Curve",
    "CurvePoint",
    "Diagram",
    "LakmecheArino",
    "Orbit",
    "Profile",
    "Rabinowitz",
    "Source",
    "SpecialPoint",
    "Sweep",
    "Trajectory",
]
