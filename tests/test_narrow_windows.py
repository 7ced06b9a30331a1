"""Pairs of bifurcations within one step."""

import numpy as np
import pytest
from support import close, flow, iterated_map, kicked_cycle, values

import stroboscope as sb


def branch(trace_and_determinant):
    """The fixed point of a linear map of the plane."""

    def jump(t, x, p):
        trace, determinant = trace_and_determinant(p.q)
        return [trace * (x[0] - 1) - determinant * (x[1] - 1) + 1, x[0]]

    return sb.continue_branch(sb.find_orbit(iterated_map(jump, "xy", [1, 1], q=0)), "q", (0, 1))


def well(q, middle, width, depth, height):
    """Negative only within `window`."""
    square = ((q - middle) / width) ** 2
    return height * square / (1 + square) - depth


def window(middle, width, depth, height):
    return middle + width * (depth / (height - depth)) ** 0.5 * np.array([-1, 1])


def random_well(random):
    width, depth = 10 ** random.uniform(-1, -0.3), 10 ** random.uniform(-5, -1.7)
    return random.uniform(0.2, 0.8), width, depth, random.uniform(0.1, 0.6)


@pytest.mark.parametrize("seed", range(25))
def test_a_damped_pair_meets_the_axis_and_briefly_passes_minus_one(seed):
    random = np.random.default_rng(seed)
    shape, determinant = random_well(random), 1 - 10 ** random.uniform(-2, -0.3)
    found = branch(lambda q: (well(q, *shape) - 1 - determinant, determinant))
    assert values(found, "PD") == close(window(*shape))


@pytest.mark.parametrize(
    "shape, offset, slope",
    [
        ((0.56052, 0.07065, 0.01924, 0.424), 0.02807, -1.39449),
        ((0.78729, 0.34038, 0.00013, 0.5089), 0.1542, 1.67146),
        ((0.41847, 0.41084, 0.00046, 0.4338), 0.0213, -1.03074),
        ((0.243, 0.4228, 0.00037, 0.4976), 0.0456, 0.98631),
        ((0.7205, 0.1048, 0.00002, 0.204), 0.0248, 0.134),
    ],
)
def test_a_pair_leaves_the_circle_briefly_in_the_step_of_a_period_doubling(shape, offset, slope):
    found = branch(lambda q: (offset - 2 + slope * (q - shape[0]), 1 - well(q, *shape)))
    assert values(found, "NS") == close(window(*shape))


def test_a_doubled_branch_is_stable_just_before_it_rejoins_its_parent():
    found = sb.bifurcation_diagram(
        kicked_cycle(
            l=0.5323987935082932, s=0.4276512574660295, K=1.0299210589059078, T=3.2275833820942035
        ),
        "T",
        (3.2275833820942035, 7.0052615072526),
    )
    # From the fourth iterate of the closed-form map.
    assert [
        p.value for p in found.points if p.orbit.periods == 4 and 6.38 < p.value < 6.39
    ] == close([6.3864924811893])


@pytest.mark.parametrize("gap", [3e-9, 6e-9])
def test_two_thresholds_that_agree_to_eight_digits_keep_all_their_branches(gap):
    def rhs(t, x, p):
        return (p.b * np.array([1, 1 + gap]) - 2 - x) * x

    found = sb.bifurcation_diagram(flow(rhs, "IJ", 1, infected=["I", "J"], b=1.5), "b", (1, 3))
    states = sorted(orbit.x0.round(6).tolist() for orbit in found.at(3))
    assert states == [[0, 0], [0, 1], [1, 0], [1, 1]]
