"""States of very different sizes, which must not change a result."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import close, flow, values

import stroboscope as sb


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_threshold_of_virus_under_a_drug_in_moles(unit):
    def rhs(t, x, p):
        cells, infected, virus, drug = x
        new = 6.7e-8 * cells * virus / (1 + drug / (0.068 * p.unit))
        return [
            1e4 - 0.01 * cells - new,
            new - 0.53 * infected,
            3345 * infected - 16 * virus,
            -3.7 * drug,
        ]

    def growth(T):
        def rates(t, y):
            drug = 0.73 * np.exp(-3.7 * t) / -np.expm1(-3.7 * T)
            return ([[-0.53, 67 / (1 + drug / 0.068)], [3.345, -16]] @ y.reshape(2, 2)).ravel()

        end = solve_ivp(rates, (0, T), np.eye(2).ravel(), "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
        return np.abs(np.linalg.eigvals(end.reshape(2, 2))).max() - 1

    dose = sb.Pulse(lambda t, x, p: [*x[:3], x[3] + 0.73 * p.unit])
    system = flow(
        rhs, "TIVC", "T", pulses=[dose], infected=["I", "V"], positive="T", T=0.59, unit=unit
    )
    found = sb.bifurcation_diagram(system, "T", (0.095, 1))
    assert values(found, "BP") == close([brentq(growth, 0.095, 0.2, xtol=1e-14)], 1e-9)


@pytest.mark.parametrize("K", [1, 3e6, 1e7])
def test_each_branch_of_two_harvested_competitors_stands_once(K):
    def rhs(t, x, p):
        a, b = x / p.K
        return [1.66 * x[0] * (1 - a - 1.416 * b), 1.158 * x[1] * (1 - b - 1.2066 * a)]

    harvest = sb.Pulse(lambda t, x, p: [0.853 * x[0], 0.805 * x[1]])
    system = flow(
        rhs, "xy", "T", pulses=[harvest], infected="x", positive="y", guess=[0, K], K=K, T=2.52
    )
    found = sb.bifurcation_diagram(system, "T", (0.03, 6.7))
    assert len(found.branches) == 4
    assert values(found, "BP")[:2] == close([-np.log(0.853) / 1.66, -np.log(0.805) / 1.158])


def test_a_predator_invades_an_equilibrium_whatever_its_yield():
    def rhs(t, x, p):
        eaten = x[0] * x[1] / (p.h + x[0])
        return [p.r * x[0] * (1 - x[0] / p.K) - eaten / p.e, eaten - p.d * x[1]]

    system = flow(
        rhs, "xy", infected="y", positive="x", guess=lambda p: [p.K, 0], r=1, K=1, h=1, e=1, d=0.1
    )
    random = np.random.default_rng(0)
    for _ in range(30):
        h, e, d = 10 ** random.uniform(0, 7), 10 ** random.uniform(-3, 0), random.uniform(0.1, 0.7)
        given = system.with_params(r=random.uniform(0.2, 3), K=0.1 * h, h=h, e=e, d=d)
        found = sb.bifurcation_diagram(given, "K", (0.05 * h, 10 * h))
        assert [point.value for point in found.points] == close(
            [d * h / (1 - d), h * (1 + d) / (1 - d)]
        )
