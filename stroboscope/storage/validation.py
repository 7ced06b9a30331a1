"""Checks that a file's records fit together, so that a bad file fails on loading and not later."""

import math
import types
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from ..inputs import Array
from ..results import (
    Attractor,
    Branch,
    Curve,
    Diagram,
    Orbit,
    Profile,
    Rabinowitz,
    SpecialPoint,
    Sweep,
    Trajectory,
)
from ..settings import MAX_PERIODS
from .archive import Damaged
from .schema import LAYOUTS, MODEL_RECORD, ModelRecord, Probe

_MAX_NODES = 65
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def check_fields(cls: Any, fields: dict[str, Any]) -> None:
    """Each field has the type that the class declares for it."""
    name, attributes = LAYOUTS[cls]
    for field, attribute in attributes.items():
        if not _is_a(fields[attribute], _hints(cls)[attribute]):
            raise Damaged(f"the field {field} of a record of type {name} has the wrong type")


def check_shapes(built: Any) -> None:
    """The sizes and names within one object agree."""
    agrees = _AGREES.get(type(built))
    if agrees is not None and not agrees(built):
        raise Damaged(f"the parts of a record of type {LAYOUTS[type(built)].name} do not agree")


def _is_a(value: Any, hint: Any) -> bool:
    origin, parts = get_origin(hint), get_args(hint)
    if hint is Any:
        return True
    if origin is None:
        return isinstance(value, int | float if hint is float else hint)
    if origin in (Union, types.UnionType):
        return any(_is_a(value, part) for part in parts)
    if not isinstance(value, origin):
        return False
    if origin is dict:
        return all(_is_a(k, parts[0]) and _is_a(v, parts[1]) for k, v in value.items())
    if origin is list or parts[-1] is Ellipsis:
        return all(_is_a(entry, parts[0]) for entry in value)
    return len(value) == len(parts) and all(map(_is_a, value, parts))


def _fits(array: Array, *shape: int | None, kinds: str = "f") -> bool:
    """Whether the array has this shape, in which `None` stands for any length."""
    lengths = zip(array.shape, shape)
    alike = array.ndim == len(shape) and all(want in (None, have) for have, want in lengths)
    return alike and array.dtype.kind in kinds


def _profile(profile: Profile) -> bool:
    if not _fits(profile.nodes, None, None, None) or not profile.nodes.size:
        return False
    steps, nodes, size = profile.nodes.shape
    return (
        nodes <= _MAX_NODES
        and _fits(profile.edges, steps + 1)
        and bool(np.isfinite(profile.edges).all() and (np.diff(profile.edges) >= 0).all())
        and _fits(profile.pulsed, steps, kinds="b")
        and any(_fits(profile.logged, *shape, kinds="b") for shape in ([size], [steps, size]))
    )


def _orbit(orbit: Orbit) -> bool:
    profile, model = orbit._profile, getattr(orbit, MODEL_RECORD)
    return (
        _fits(profile.nodes, None, None, len(orbit.states))
        and bool(np.isfinite(profile.nodes).all())
        and _fits(orbit._places, len(profile.edges))
        and _fits(orbit._spectrum, None, kinds="fc")
        and set(orbit.infected) <= set(orbit.states)
        and 1 <= orbit.periods <= MAX_PERIODS
        and (orbit.period is None or 0 < orbit.period < math.inf)
        and (orbit.period is None or math.isclose(orbit.period, profile.edges[-1]))
        and all(map(math.isfinite, orbit.params.values()))
        and (model is None or _describes(model, orbit))
    )


def _describes(model: Any, orbit: Orbit) -> bool:
    return (
        isinstance(model, ModelRecord)
        and model.states == orbit.states
        and all(probe.params.keys() == orbit.params.keys() for probe in model.probes)
    )


def _alike(orbits: Iterable[Orbit], *parameters: str) -> bool:
    """Whether all have the same states, and have these parameters."""
    orbits = list(orbits)
    return len({orbit.states for orbit in orbits}) <= 1 and all(
        name in orbit.params for orbit in orbits for name in parameters
    )


def _point(point: SpecialPoint) -> bool:
    slope = point._normal_form and point._normal_form.slope
    return (
        _alike([point.orbit], point.parameter)
        and _fits(point._tangent, None)
        and (slope is None or _fits(slope, len(point.orbit.states)))
    )


def _branch(branch: Branch) -> bool:
    count = len(branch.orbits)
    return (
        count > 0
        and _alike(branch.orbits + [point.orbit for point in branch.points], branch.parameter)
        and len(branch._marks) == len(branch.points)
        and all(0 <= mark < count for mark in branch._marks)
        and (branch._r0 is None or _fits(branch._r0, count))
    )


def _diagram(diagram: Diagram) -> bool:
    orbits = [b.orbits[0] for b in diagram.branches] + [point.orbit for point in diagram.points]
    return _alike(orbits, diagram.parameter) and all(
        branch.parameter == diagram.parameter for branch in diagram.branches
    )


def _curve(curve: Curve) -> bool:
    orbits = curve.orbits + [point.orbit for point in curve.points]
    return bool(curve.samples) and _alike(orbits, curve.parameter, curve.second)


def _sweep(sweep: Sweep) -> bool:
    if not sweep.grid or not all(axis.ndim == 1 and axis.size for axis in sweep.grid.values()):
        return False
    shape = sweep.shape
    return len(sweep.values) == math.prod(shape) and all(
        len(index) == len(shape) and all(0 <= k < n for k, n in zip(index, shape))
        for index in sweep.failures
    )


def _probe(probe: Probe, size: int) -> bool:
    return (
        _fits(probe.times, None)
        and probe.times.size > 0
        and _fits(probe.states, probe.times.size, size)
        and _fits(probe.pasts, probe.times.size, None, size)
        and all(values.dtype == float and values.ndim for values in probe.values.values())
    )


_AGREES: dict[type, Callable[[Any], bool]] = {
    Profile: _profile,
    Orbit: _orbit,
    SpecialPoint: _point,
    Branch: _branch,
    Diagram: _diagram,
    Curve: _curve,
    Sweep: _sweep,
    Trajectory: lambda run: _fits(run._profile.nodes, None, None, len(run.states)),
    Attractor: lambda a: _fits(a.values, None) and _fits(a.x, len(a.values), None, len(a.states)),
    Rabinowitz: lambda expansion: expansion.state in expansion.first_order.states,
    ModelRecord: lambda m: bool(m.probes) and all(_probe(p, len(m.states)) for p in m.probes),
}
