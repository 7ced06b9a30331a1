"""A branch stays off its parent where the two meet at a fine angle or lie close together."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from support import after_one_period, close, flow, iterated_map, namespace, values

import stroboscope as sb


@pytest.mark.parametrize(
    "omega, c, hi", [(0.99, 0.28, 48), (0.97, 0.25, 43), (1.096, 0.2512, 47.49)]
)
def test_a_branch_that_meets_its_parent_at_a_fine_angle_stays_off_it(omega, c, hi):
    parent = sb.continue_branch(sb.find_orbit(sb.models.duffing(omega=omega, c=c)), "F", (0, hi))
    ends = values(parent, "BP")[:2]
    loop = sb.switch_branch(parent.points[0], (0, hi))
    assert [end.reason for end in loop.ends] == ["closed", "closed"]
    assert sorted(values(loop, "BP")) == close(ends)
    # The parent is the symmetric branch, on which x has no mean.
    assert all(
        abs(o.mean("x")) > 1e-6
        for o in loop.orbits
        if min(abs(o.params["F"] - end) for end in ends) > 1e-6
    )


def cubic_mathieu(t, x, p, cos=jnp.cos):
    return [x[1], -p.c * x[1] - (p.a - 2 * p.q * cos(2 * t)) * x[0] - x[0] ** 3]


def tongues(hi, **params):
    system = flow(cubic_mathieu, "xv", np.pi, guess=[0, 0], a=0.3, **params)
    return sb.bifurcation_diagram(system, "a", (0.2, hi), max_periods=1)


def test_a_branch_born_in_a_narrow_tongue_returns_to_its_other_edge():
    found = tongues(14.9, c=0.0462, q=0.6611)
    assert [end.reason for end in found.branches[1].ends] == ["closed", "closed"]
    assert sorted(values(found.branches[1], "BP")) == close(values(found.branches[0], "BP"))


@pytest.mark.parametrize("a", [3.362, 3.1151740769])
def test_orbits_between_points_that_lie_far_apart(a):
    branch = tongues(10.4, c=0.0589, q=0.7628).branches[1]
    orbits, sides = branch.at(a), np.sign(branch.values - a)
    assert len(orbits) == np.count_nonzero(np.diff(sides)) > 0
    assert len({round(orbit.x0[0], 5) for orbit in orbits} - {0}) == len(orbits)
    for orbit in orbits:
        rates = partial(cubic_mathieu, p=namespace(orbit.params), cos=np.cos)
        assert after_one_period(rates, orbit.x0, [(np.pi, np.array)]) == close(orbit.x0)


def test_a_doubled_branch_rejoins_beside_a_second_multiplier_near_minus_one():
    found = sb.bifurcation_diagram(
        sb.models.forced_brusselator(a=0.05842), "omega", (0.245, 1.865), max_periods=2
    )
    parent, doubled = found.branches
    assert [end.reason for end in doubled.ends] == ["joined", "joined"]
    assert sorted(doubled.values[[0, -1]]) == close(sorted(values(parent, "PD")))


@pytest.mark.parametrize(
    "given, parameter, bounds, periods",
    [
        ({"T": 2.689}, "p", (0, 0.95), [1, 1, 2, 2]),
        ({"p": 0.4319}, "T", (0.5, 4.183), [1, 1, 2]),
    ],
)
def test_a_doubled_branch_with_deep_troughs_ends_at_its_parents_doublings(
    given, parameter, bounds, periods
):
    found = sb.bifurcation_diagram(
        sb.models.measles_pulse_sir(**given), parameter, bounds, max_periods=2
    )
    assert [branch.periods for branch in found.branches] == periods and len(
        values(found, "BP")
    ) == 1
    joins = [value for branch in found.branches[2:] for value in branch.values[[0, -1]]]
    assert sorted(joins) == close(sorted(values(found.branches[1], "PD")))


@pytest.mark.parametrize("half", [0.208, 0.03])
def test_a_doubled_branch_that_stays_very_near_its_parent(half):
    def jump(t, x, p):
        u = x - 30
        return 30 - u * (1 + (half**2 - (p.a - 0.553) ** 2) / 2) + 0.15 * u**2 + u**3 / (1 + u**2)

    parent = sb.continue_branch(sb.find_orbit(iterated_map(jump, "x", [30], a=0)), "a", (0, 1))
    doubled = sb.switch_branch(parent.points[0])
    assert [end.reason for end in doubled.ends] == ["joined", "joined"]
    assert doubled.values[[0, -1]] == close([0.553 - half, 0.553 + half])
    for share in (-0.99, -0.9, 0.9, 0.99):
        (orbit,) = doubled.at(0.553 + share * half)
        p = type("Parameters", (), orbit.params)
        assert jump(0, jump(0, orbit.x0, p), p) == close(orbit.x0, 1e-12)
        assert abs(jump(0, orbit.x0, p) - orbit.x0) > half * (1 - share**2) ** 0.5
