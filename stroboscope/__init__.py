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
    pass


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
