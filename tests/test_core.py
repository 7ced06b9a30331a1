"""The C core beside LAPACK and the general way, and whole results with it and without it."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment
from support import REFERENCE, close, flow, values

import stroboscope as sb
from stroboscope import native
from stroboscope.api.conversion import as_solution
from stroboscope.continuation.corrector import TIGHT, newton
from stroboscope.continuation.indicators import Indicators
from stroboscope.continuation.orbit_problem import OrbitProblem
from stroboscope.continuation.vectors import by_columns, combination, products
from stroboscope.radau import radau
from stroboscope.shooting.floquet import logarithms
from stroboscope.shooting.stages import stage_matrices, stage_solutions

needs_core = pytest.mark.skipif(native.core is None, reason="the C core was not built")


def matrices(random, size):
    """Matrices with eigenvalues that LAPACK finds to rounding, some of them hard for the iteration."""
    dense, units = random.normal(size=(size, size)), 10.0 ** random.uniform(-8, 8, size)
    turn = np.linalg.qr(dense)[0]
    yield from (dense, dense + dense.T, dense - dense.T, turn, 0 * dense, np.eye(size))
    yield dense * units / units[:, None]
    yield np.triu(dense)[::-1, ::-1]
    yield np.roll(np.eye(size), 1, axis=0)
    yield turn @ np.diag(random.integers(-1, 2, size)) @ turn.T
    yield block_diag(dense[:2, :2], 1e-9 * dense[2:, 2:])


@needs_core
@pytest.mark.parametrize("size", range(1, 13))
def test_eigenvalues(size):
    random = np.random.default_rng(size)
    for matrix in (matrix for _ in range(20) for matrix in matrices(random, size)):
        found, expected = np.empty(size, dtype=complex), np.linalg.eigvals(matrix)
        assert native.core.eigenvalues(matrix, size, found.view(float))
        gaps = np.abs(found[:, None] - expected)
        assert gaps[linear_sum_assignment(gaps)].max() <= 1e-11 * np.abs(expected).max()
        assert np.array_equal(np.sort(found), np.sort(found.conj()))
    assert not native.core.eigenvalues(np.full(size**2, np.nan), size, np.empty(2 * size))


@needs_core
@pytest.mark.parametrize("stages, size", [(10, 1), (10, 2), (10, 3), (3, 5), (10, 6), (10, 12)])
@pytest.mark.parametrize("gains", [[0.3] * 9, [0.3] * 6, [30] * 4, [0.3] * 5 + [300, 0.3], [1]])
def test_stage_equations_of_mild_steps_and_of_those_that_need_pivoting(stages, size, gains):
    random, method, steps = np.random.default_rng(size), radau(stages), len(gains)
    jacobians = np.reshape(gains, (-1, 1, 1, 1)) * random.normal(size=(steps, stages, size, size))
    forcings = random.normal(size=(steps, stages, size, 3)) * (1 + 2j)
    found = stage_solutions(method, jacobians, forcings)[:, 1:, :, size:].reshape(steps, -1, 3)
    assert stage_matrices(method, jacobians) @ found == approx(
        forcings.reshape(steps, -1, 3), abs=1e-9
    )


@needs_core
@pytest.mark.parametrize("pivot", [0.0, 1e-13])
def test_a_vanishing_pivot_in_one_step_of_several(pivot):
    method, jacobians, forcings = radau(10), np.full((4, 10, 1, 1), 0.2), np.ones((4, 10, 1, 1))
    jacobians[2, 0] = (1 - pivot) / method.matrix[0, 0]
    expected = np.linalg.solve(stage_matrices(method, jacobians), forcings[..., 0])
    assert stage_solutions(method, jacobians, forcings)[:, 1:, :, 1] == approx(expected, rel=1e-10)


@needs_core
@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 5, 9, 40])
def test_multipliers_are_read_as_in_python(size, monkeypatch):
    random = np.random.default_rng(size)
    lists = [
        logarithms(np.linalg.eigvals(random.normal(size=(size, size))), shift)
        for shift in (-800, -2, -1, 0, 1, 800)
    ]

    def readings():
        read = [*map(Indicators, lists)]
        moves = [first.movement(second) for first in read for second in read]
        return [
            *moves,
            *(value for each in read for value in (*each.drawn, *each.crossings.values())),
        ]

    found = readings()
    monkeypatch.setattr(native, "core", None)
    assert found == approx(readings(), rel=1e-12, abs=1e-15)


@pytest.mark.parametrize("length", [1, 3, 22])
def test_sums_over_vectors(way, length):
    rows = np.random.default_rng(length).random((4, length))
    metric, vectors = rows[0], tuple(rows[1:])
    assert combination((2.0, -1.0, 0.5, 3.0), tuple(rows)) == approx([2, -1, 0.5, 3] @ rows)
    inner = (rows[1:] * metric) @ rows[1:].T
    assert products(metric, vectors) == approx(inner[np.triu_indices(3)])
    scaled = by_columns(rows, metric.tolist(), [7.0, 8.0])
    assert scaled == approx(np.append(rows @ np.diag(metric), [7, 8]))


@needs_core
@pytest.mark.parametrize(
    "make, start, duration",
    [
        (sb.models.duffing, [1, 0], 1500),
        (sb.models.seasonal_pulse_sir, [0.5, 0.01, 0], 100),
        (lambda: flow(lambda t, x, p: -300 * jnp.sin(t) * x, "I", 2 * np.pi, infected="I"), [1], 7),
        (lambda: flow(lambda t, x, p: (t % 1 < 0.37) - x, "x", 1), [0], 2),
    ],
)
def test_a_run_in_the_core_agrees_with_one_in_numpy(make, start, duration, monkeypatch):
    system = make()
    found = sb.simulate(system, start, duration)
    monkeypatch.setattr(native, "core", None)
    monkeypatch.setitem(vars(system._model.kernel.first_order), "tapes", None)
    expected, times = sb.simulate(system, start, duration), np.linspace(0, duration, 41)[1:]
    assert found(times) == close(expected(times), 1e-6)


def closed_sir():
    def rhs(t, x, p):
        S, I, R = x
        new = p.beta * (1 + 0.3 * jnp.cos(t)) * S * I
        return [0.2 * R - new, new - I, I - 0.2 * R]

    pulse = sb.Pulse(lambda t, x, p: [0.9 * x[0], x[1], x[2] + 0.1 * x[0]], at=1)
    return flow(rhs, "SIR", 2 * np.pi, pulses=[pulse], infected="I", guess=[8, 1, 1], beta=0.3)


@needs_core
@pytest.mark.parametrize(
    "make, parameter",
    [
        (lambda: sb.find_orbit(sb.models.duffing(omega=0.5)), "omega"),
        (lambda: sb.find_orbit(sb.models.pulse_sirs(tau=8)), "tau"),
        (lambda: sb.find_orbit(sb.models.seasonal_seir()), "beta1"),
        (lambda: sb.disease_free_orbit(sb.models.seasonal_pulse_sir()), "p"),
        (lambda: sb.find_orbit(closed_sir()), "beta"),
    ],
)
def test_the_quick_way_agrees_with_the_general_one(make, parameter, monkeypatch):
    orbit = make()
    index, value = orbit.system._model.index(parameter), orbit.params[parameter]
    solution = as_solution(orbit)
    # Coarser than it should be, so that the error estimates are well above rounding.
    coarse = solution.on(solution.mesh.redistributed(np.full(len(solution.mesh), 0.3)))
    strict = replace(coarse, settings=sb.Settings(tolerance=1e-10))
    problem = OrbitProblem(strict, (index, value / 2, 2 * value))
    z = problem.vector(strict)
    z[-1] *= 1.01
    normal = problem.metric(z) * np.append(z[:-1] / 100, value)
    z_quick, tangent_quick, quick = problem.shortcut(z, normal, 1e-11)
    monkeypatch.setattr(native, "core", None)
    monkeypatch.setattr(problem, "shortcut", lambda *_: None)
    monkeypatch.setitem(vars(solution.model.kernel.first_order), "tapes", None)
    z, tangent, general = newton(problem, z, normal, TIGHT)
    assert z_quick == approx(z, rel=1e-9, abs=1e-10)
    assert tangent_quick == approx(tangent, abs=1e-8 * np.abs(tangent).max())
    assert quick.observe().values == approx(general.observe().values, abs=1e-9)
    assert quick.linear.errors() == approx(general.linear.errors(), rel=0.05, abs=1e-3)


def test_a_threshold_a_doubling_and_a_run_either_way(way):
    def anew(system):
        return replace(system)

    threshold = sb.bifurcation_diagram(anew(sb.models.pulse_sirs()), "tau", (1, 20))
    assert values(threshold, "BP") == close([REFERENCE["pulse_sirs"]["BP_tau"]])
    seir = anew(sb.models.seasonal_seir())
    doubling = sb.bifurcation_diagram(seir, "beta1", (0, 0.1))
    assert values(doubling, "PD") == close([REFERENCE["seasonal_seir"]["PD_beta1_period1"]])
    assert (seir._model.kernel.first_order.tapes is None) == (native.core is None)
    run = sb.simulate(flow(lambda t, x, p: x * (1 - x), "y", 1), [1e-3], 9)
    assert run(9.0) == close([1 / (1 + 999 * np.exp(-9))])
