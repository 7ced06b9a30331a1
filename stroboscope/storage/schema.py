"""The records of format 1. The names in a file are frozen; the attributes behind them are not."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..inputs import Array
from ..results import (
    Attractor,
    Branch,
    BranchEnd,
    Curve,
    CurvePoint,
    Diagram,
    LakmecheArino,
    Orbit,
    Profile,
    Rabinowitz,
    SpecialPoint,
    Sweep,
    Trajectory,
)
from ..results.point import NormalForm
from ..settings import Settings


@dataclass(eq=False)
class Probe:
    """What a model's functions give at one set of parameter values.

    times: (m,), states: (m, n) and pasts: (m, delays, n) are the arguments; `values` the answers.
    """

    params: dict[str, float]
    times: Array
    states: Array
    pasts: Array
    values: dict[str, Array]


@dataclass(eq=False)
class ModelRecord:
    """Enough of a model to know it again, though not to run it."""

    states: tuple[str, ...]
    infected: tuple[str, ...]
    positive: tuple[str, ...]
    probes: list[Probe]


class Layout(NamedTuple):
    """A record's type in the file, and the attribute behind each of its fields."""

    name: str
    attributes: dict[str, str]


def _layout(name: str, same: str, /, **renamed: str) -> Layout:
    return Layout(name, {**{field: field for field in same.split()}, **renamed})


LAYOUTS: dict[Any, Layout] = {
    Settings: _layout("settings", "tolerance max_step max_points max_branches"),
    Profile: _layout("profile", "edges nodes logged pulsed"),
    Orbit: _layout(
        "orbit",
        "states infected periods period stable settings",
        parameters="params",
        spectrum="_spectrum",
        profile="_profile",
        places="_places",
        error="_error",
    ),
    NormalForm: _layout("normal_form", "criticality slope"),
    SpecialPoint: _layout(
        "special_point",
        "kind label parameter value orbit multiplicity precision bounds",
        tangent="_tangent",
        from_child="_met",
        normal_form="_normal_form",
    ),
    BranchEnd: _layout("end", "reason message"),
    Branch: _layout(
        "branch",
        "parameter bounds orbits points ends unresolved",
        point_indices="_marks",
        r0="_r0",
    ),
    Diagram: _layout("diagram", "parameter bounds branches points gaps notes"),
    CurvePoint: _layout("curve_point", "kind label value second_value orbit"),
    Curve: _layout(
        "curve",
        "kind parameter bounds second_bounds samples points ends stable_side",
        second_parameter="second",
    ),
    Trajectory: _layout("trajectory", "states period", parameters="params", profile="_profile"),
    Attractor: _layout("attractor", "states parameter values", samples="x"),
    Sweep: _layout("sweep", "grid values failures"),
    LakmecheArino: _layout("lakmeche_arino", "parameter value state a0 b0 d0 B C"),
    Rabinowitz: _layout("rabinowitz", "parameter value state mu1 first_order"),
    Probe: _layout("probe", "times states pasts values", parameters="params"),
    ModelRecord: _layout("model", "states infected positive probes"),
}

# An orbit's record also names its model's. A loaded orbit keeps that under this attribute, so
# that it can be saved again without the model.
MODEL_RECORD = "_model_record"
