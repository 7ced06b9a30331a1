"""What a command has to say, as text and as JSON."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..results import Branch, Curve, Diagram, Orbit, SpecialPoint


@dataclass
class Report:
    """Filled as a command goes, so that a late failure still shows what came before it."""

    text: str = ""
    data: dict[str, Any] = field(default_factory=dict)
    complete: bool = True
    files: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    def show(self, result: Orbit | Diagram | Curve) -> None:
        """Make `result` the outcome."""
        self.text, self.data = repr(result), _described(result)
        self.complete = isinstance(result, Orbit) or result.complete

    def as_text(self) -> str:
        written = f"Wrote {', '.join(self.files)}" if self.files else ""
        return "\n\n".join(part for part in (self.text, written) if part)

    def as_json(self) -> str:
        status = {
            "complete": self.complete and self.error is None,
            "files": self.files,
            "warnings": self.warnings,
            "error": self.error,
        }
        return json.dumps(_plain({**self.data, **status}), indent=2, allow_nan=False)


def _described(result: Orbit | Diagram | Curve) -> dict[str, Any]:
    if isinstance(result, Orbit):
        spectrum = "eigenvalues" if result.period is None else "multipliers"
        return {
            **_fields(result, "params periods period stable"),
            "x0": _start(result),
            "x0_error": result.error,
            spectrum: getattr(result, spectrum).astype(complex),
        }
    if isinstance(result, Diagram):
        return {
            **_fields(result, "parameter bounds problems notes"),
            "points": [_point(point) for point in result.points],
            "branches": [_branch(branch) for branch in result.branches],
        }
    return {
        **_fields(result, "kind parameter second values second_values"),
        "points": [_fields(point, "label kind value second_value") for point in result.points],
        "ends": [end._asdict() for end in result.ends],
    }


def _point(point: SpecialPoint) -> dict[str, Any]:
    described = _fields(point, "label kind value precision multiplicity criticality")
    return {**described, "periods": point.orbit.periods, "x0": _start(point.orbit)}


def _branch(branch: Branch) -> dict[str, Any]:
    starts = np.array([orbit.x0 for orbit in branch.orbits])
    return {
        **_fields(branch, "periods values stable"),
        "x0": dict(zip(branch.orbits[0].states, starts.T)),
        "ends": [end._asdict() for end in branch.ends],
    }


def _fields(result: Any, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def _start(orbit: Orbit) -> dict[str, float]:
    return dict(zip(orbit.states, orbit.x0))


def _plain(value: Any) -> Any:
    """`value` in JSON's types: a complex number as a pair, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
