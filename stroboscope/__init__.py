"""Periodic orbits and branch diagrams of periodically forced and impulsive systems.

Importing the package turns on JAX's 64-bit mode. The public names load on first use, so that
neither JAX nor matplotlib is imported before it is needed.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

_EXPORTS = {
    "errors": "ConvergenceError ModelError StorageError StroboscopeError StroboscopeWarning",
    "settings": "Settings",
    "results": "Attractor Branch BranchEnd Curve CurvePoint Diagram Orbit SpecialPoint Trajectory",
    "shooting.system": "Pulse System",
    "api.simulation": "attractor simulate",
    "api.orbits": "disease_free_orbit find_orbit find_orbits",
    "api.branches": "continue_branch switch_branch",
    "api.curves": "continue_curve",
    "api.diagram": "bifurcation_diagram",
    "api.thresholds": "invasion_multiplier r0",
    "api.expansions": "lakmeche_arino rabinowitz",
    "api.sensitivities": "sensitivity",
    "results.sweep": "Sweep",
    "api.sweeping": "sweep",
    "api.threshold_map": "threshold_map",
    "storage": "save",
    "api.loading": "load",
    "compilation_cache": "enable_compilation_cache",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
_SUBPACKAGES = ("models", "plots")
__all__ = sorted([*_HOMES, *_SUBPACKAGES])

if TYPE_CHECKING:
    from . import models as models
    from . import plots as plots
    from .api.branches import continue_branch as continue_branch
    from .api.branches import switch_branch as switch_branch
    from .api.curves import continue_curve as continue_curve
    from .api.diagram import bifurcation_diagram as bifurcation_diagram
    from .api.expansions import lakmeche_arino as lakmeche_arino
    from .api.expansions import rabinowitz as rabinowitz
    from .api.loading import load as load
    from .api.orbits import disease_free_orbit as disease_free_orbit
    from .api.orbits import find_orbit as find_orbit
    from .api.orbits import find_orbits as find_orbits
    from .api.sensitivities import sensitivity as sensitivity
    from .api.simulation import attractor as attractor
    from .api.simulation import simulate as simulate
    from .api.sweeping import sweep as sweep
    from .api.threshold_map import threshold_map as threshold_map
    from .api.thresholds import invasion_multiplier as invasion_multiplier
    from .api.thresholds import r0 as r0
    from .compilation_cache import enable_compilation_cache as enable_compilation_cache
    from .errors import ConvergenceError as ConvergenceError
    from .errors import ModelError as ModelError
    from .errors import StorageError as StorageError
    from .errors import StroboscopeError as StroboscopeError
    from .errors import StroboscopeWarning as StroboscopeWarning
    from .results import Attractor as Attractor
    from .results import Branch as Branch
    from .results import BranchEnd as BranchEnd
    from .results import Curve as Curve
    from .results import CurvePoint as CurvePoint
    from .results import Diagram as Diagram
    from .results import Orbit as Orbit
    from .results import SpecialPoint as SpecialPoint
    from .results import Trajectory as Trajectory
    from .results.sweep import Sweep as Sweep
    from .settings import Settings as Settings
    from .shooting.system import Pulse as Pulse
    from .shooting.system import System as System
    from .storage import save as save


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
