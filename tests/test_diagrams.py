"""Whole diagrams of the catalogue at default settings."""

import numpy as np
import pytest
from pytest import approx
from support import REFERENCE, assert_orbit, close, diagram, in_other_units, kinds, values

import stroboscope as sb


def endemic(orbits):
    return [orbit for orbit in orbits if not orbit.disease_free and orbit.periods == 1]


def test_pulse_sirs():
    found, reference = diagram("pulse_sirs", "tau", 1, 20), REFERENCE["pulse_sirs"]
    (point,) = found.points
    assert (point.label, point.value, point.multiplicity) == ("BP1", close(reference["BP_tau"]), 1)
    free, sick = found.branches
    assert list(free.values[[0, -1]]) == [1, 20] and list(sick.values[[0, -1]]) == [point.value, 20]
    assert [end.reason for end in (*free.ends, *sick.ends)] == [
        "bound",
        "bound",
        "negative",
        "bound",
    ]
    assert np.array_equal(free.stable, free.values < point.value) and sick.stable.all()
    assert [len(found.at(tau)) for tau in (1, 2, point.value, 2.146, 20)] == [1, 1, 1, 2, 2]
    for entry in reference["endemic"]:
        assert_orbit(*endemic(found.at(entry["tau"])), entry)


def test_starting_on_the_endemic_branch_gives_the_same_diagram():
    orbit = sb.find_orbit(sb.models.pulse_sirs(tau=5))
    branch = sb.continue_branch(orbit, "tau", (20, 1))
    assert values(branch, "BP") == close([REFERENCE["pulse_sirs"]["BP_tau"]])
    assert branch.values[0] == branch.points[0].value and branch.ends[0].reason == "negative"
    assert branch.points[0].slope[1] == close(REFERENCE["pulse_sirs"]["dI0_dtau_at_BP"], 1e-6)
    crossing = sb.switch_branch(branch.points[0], (1, 20))
    assert all(orbit.disease_free for orbit in crossing.orbits)
    found = sb.bifurcation_diagram(orbit.system, "tau", (1, 20), guess=orbit)
    assert kinds(found) == ["BP"] and len(found.branches) == 2


def test_undeclared_infection_crosses_zero():
    sirs = sb.models.pulse_sirs()
    system = sb.System(
        sirs.rhs, states=sirs.states, params=sirs.params, period="tau", pulses=sirs.pulses
    )
    found = sb.bifurcation_diagram(system, "tau", (1.8, 5), guess=[6.4, 0.5, 13])
    assert values(found, "BP") == close([REFERENCE["pulse_sirs"]["BP_tau"]])
    assert sorted(np.sign(np.round([orbit.x0[1] for orbit in found.at(2)], 9))) == [-1, 0]


def test_endemic_branch_is_found_when_the_threshold_lies_outside_the_range():
    found = diagram("pulse_sirs", "tau", 3, 20)
    assert not found.points
    assert_orbit(*endemic(found.at(5)), REFERENCE["pulse_sirs"]["endemic"][1])


def test_seasonal_pulse_sir():
    found, reference = diagram("seasonal_pulse_sir", "p", 0, 0.9), REFERENCE["seasonal_pulse_sir"]
    assert kinds(found) == ["BP"] and values(found, "BP") == close([reference["BP_p"]])
    assert sb.r0(found.points[0].orbit.system) == close(1)
    for entry in reference["endemic"][:2]:
        assert_orbit(*endemic(found.at(entry["p"])), entry)


def test_sivs_has_a_backward_branch():
    found, reference = diagram("sivs", "beta", 5, 16), REFERENCE["sivs"]
    assert kinds(found) == ["LP", "BP"]
    assert [point.value for point in found.points] == close(
        [reference["LP_beta"], reference["BP_beta"]]
    )
    free, saddle, stable = sorted(found.at(10), key=lambda orbit: orbit.x0[1])
    assert (free.stable, saddle.stable, stable.stable) == (True, False, True)
    assert_orbit(stable, reference["endemic"][0])
    assert_orbit(saddle, reference["endemic"][1])
    fold = found["LP1"].value
    assert [len(found.at(fold * factor)) for factor in (1 - 1e-7, 1, 1 + 1e-7)] == [1, 2, 3]


def test_reactive_pulse_sir_runs_past_the_paper():
    found = diagram("reactive_pulse_sir", "p", 0, 0.9)
    assert not found.points and found.complete and found.branches[1].stable.all()
    for entry in REFERENCE["reactive_pulse_sir"]["endemic"]:
        assert_orbit(*endemic(found.at(entry["p"])), entry)


def test_measles():
    found, reference = diagram("measles_pulse_sir", "T", 1, 3), REFERENCE["measles_pulse_sir"]
    assert [found["BP1"].value, found["PD1"].value] == close([reference["BP_T"], reference["PD_T"]])
    assert [branch.periods for branch in found.branches] == [1, 1, 2, 4] and found.complete
    (orbit,) = endemic(found.at(3))
    assert_orbit(orbit, reference["endemic"][0])
    assert orbit.min("I") == close(1.9458e-19, 3e-5)


def test_seasonal_seir_cascade():
    found, reference = diagram("seasonal_seir", "beta1", 0, 0.3), REFERENCE["seasonal_seir"]
    assert kinds(found) == ["PD"] * 3
    assert values(found, "PD") == close([reference[f"PD_beta1_period{k}"] for k in (1, 2, 4)])
    assert sorted(orbit.periods for orbit in found.at(0.25)) == [1, 1, 2, 4]
    assert sorted(orbit.periods for orbit in found.at(found["PD1"].value)) == [1, 1]
    doubled = sb.switch_branch(found["PD1"], (0, 0.3))
    assert doubled.periods == 2 and values(doubled, "PD") == close([reference["PD_beta1_period2"]])


def test_starting_on_a_subharmonic_finds_its_parent():
    (orbit,) = [o for o in diagram("seasonal_seir", "beta1", 0, 0.3).at(0.15) if o.periods == 2]
    branch = sb.continue_branch(orbit, "beta1", (0, 0.2))
    assert branch.ends[0].reason == "joined" and branch.points[0].orbit.periods == 1
    assert values(branch, "PD") == close([REFERENCE["seasonal_seir"]["PD_beta1_period1"]])


def test_duffing_folds():
    found = diagram("duffing", "omega", 0.3, 3)
    assert kinds(found) == ["LP", "LP"] and len(found.at(2)) == 3
    assert values(found, "LP") == close(sorted(REFERENCE["duffing"]["LP_omega"]))


@pytest.mark.parametrize("from_the_side", [False, True])
def test_symmetry_breaking(from_the_side):
    found = diagram("duffing", "F", 1, 5)
    if from_the_side:
        lopsided = max(found.at(4), key=lambda orbit: orbit.mean("x"))
        found = sb.bifurcation_diagram(lopsided.system, "F", (1, 5), guess=lopsided.x0)
    assert kinds(found) == ["BP"] and len(found.branches) == 2
    assert found.points[0].value == close(REFERENCE["duffing"]["BP_F_at_omega_1"])
    assert found.points[0].criticality == "supercritical" and found.points[0].slope is None
    left, middle, right = sorted(orbit.mean("x") for orbit in found.at(4))
    assert middle == approx(0, abs=1e-9) and right > 0.01 and left == close(-right)


def test_forced_brusselator():
    found, reference = (
        diagram("forced_brusselator", "omega", 0.3, 2),
        REFERENCE["forced_brusselator"],
    )
    first = found.branches[0]
    assert values(first, "PD") == close(sorted(reference["PD_omega"]))
    assert values(found, "NS") == close([reference["NS_omega"]])
    assert [branch.periods for branch in found.branches] == [1, 2, 4]
    assert [end.reason for end in found.branches[1].ends] == ["joined", "joined"]


def test_chemotherapy():
    assert values(diagram("chemotherapy", "tau", 1, 5), "BP") == close(
        [REFERENCE["chemotherapy"]["BP_tau"]]
    )


def test_chemotherapy_reaches_the_branches_without_normal_cells():
    found = diagram("chemotherapy", "tau", 0.1, 5)
    expected = [np.log(1 / 0.8), np.log(1 / 0.4) / 0.8, REFERENCE["chemotherapy"]["BP_tau"]]
    assert values(found, "BP") == close(expected)
    assert sorted(tuple(orbit.x0 > 0) for orbit in found.at(4)) == [(0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize(
    "model, parameter, lo, hi",
    [
        ("pulse_sirs", "tau", 1, 20),
        ("sivs", "beta", 5, 16),
        ("chemotherapy", "tau", 1, 5),
        ("duffing", "F", 1, 5),
        ("seasonal_seir", "beta1", 0, 0.3),
        ("continuous_sirs", "p", 0, 1),
    ],
)
@pytest.mark.parametrize("size, time", [(1e7, 365), ((1e-6, 1e5, 1), 1e-3)])
def test_other_units(model, parameter, lo, hi, size, time):
    system = getattr(sb.models, model)()
    size = np.resize(size, len(system.states))
    found = sb.bifurcation_diagram(in_other_units(system, size, time), parameter, (lo, hi))
    expected = diagram(model, parameter, lo, hi)
    assert [(p.kind, p.criticality) for p in found.points] == [
        (p.kind, p.criticality) for p in expected.points
    ]
    assert [p.value for p in found.points] == close([p.value for p in expected.points])
    states = [
        np.sort([orbit.max(system.states[0]) for orbit in each.at(hi)])
        for each in (found, expected)
    ]
    assert states[0] == close(states[1] * size[0])


@pytest.mark.parametrize("bounds", [(1e-9, 1e3), (0, 50)])
def test_range_of_many_decades(bounds):
    found = sb.bifurcation_diagram(
        sb.models.pulse_sirs(A=2e6, beta=1e-7), "beta", (bounds[0], bounds[1] * 1e-5)
    )
    assert values(found, "BP") == close([2e-8 / REFERENCE["pulse_sirs"]["r0"][1]["value"]])
    assert kinds(found) == ["BP"] and found.complete
