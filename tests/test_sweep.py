"""Sweeps: values, failures, interruption, checkpoints, process pools and a Dask cluster."""

import functools
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import stroboscope as sb

GRID = {"a": [1, 2, 3], "b": [0.5, 0.25]}
PRODUCTS = np.outer(GRID["a"], GRID["b"])


def spawned_pool(workers):
    return ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))


def incomplete(match=None):
    return pytest.warns(sb.StroboscopeWarning, match=match)


def logged_square(folder, at=None, act=None):
    """k -> k², which logs each call, and calls `act` the first time that it meets k = `at`."""

    def square(k):
        with open(folder / "calls", "a") as log:
            print(k, file=log)
        if k == at and not (folder / "acted").exists():
            (folder / "acted").touch()
            act()
        return k * k

    return square


def calls(folder):
    return [int(word) for word in (folder / "calls").read_text().split()]


def test_values_come_in_product_order():
    result = sb.sweep(lambda a, b: a * b, GRID)
    assert result.shape == (3, 2) and len(result) == 6 and result.complete
    assert list(result) == PRODUCTS.ravel().tolist()
    assert (result[2, 1], result[-1, 0], result[1]) == (0.75, 1.5, 0.25)
    np.testing.assert_array_equal(result.array(), PRODUCTS)
    with pytest.raises(IndexError):
        result[3, 0]


def test_the_function_gets_the_values_as_typed():
    grid = {"n": range(2), "lambda": np.array([0.5]), "kind": ["x"], "pair": [(1, 2)]}
    result = sb.sweep(lambda **values: values, grid)
    assert result[1] == {"n": 1, "lambda": 0.5, "kind": "x", "pair": (1, 2)}
    assert type(result[1]["n"]) is int and result.grid["pair"].shape == (1,)


def test_a_failed_point_costs_no_other(tmp_path):
    with incomplete("2 of 6 points") as caught:
        result = sb.sweep(lambda a, b: {"q": b / (a - 2), "s": a + b}, GRID)
    assert len(caught) == 1 and "INCOMPLETE" in repr(result)
    assert set(result.failures) == {(1, 0), (1, 1)}
    assert result.failures[1, 0].startswith("ZeroDivisionError")
    np.testing.assert_array_equal(result.array("q"), [[-0.5, -0.25], [np.nan] * 2, [0.5, 0.25]])
    assert result.array(lambda value: 2 * value["s"])[2, 0] == 7
    result.to_csv(tmp_path / "sweep.csv")
    rows = (tmp_path / "sweep.csv").read_text().splitlines()
    assert rows[:2] == ["a,b,q,s,failure", "1,0.5,-0.5,1.5,"] and "ZeroDivision" in rows[3]
    for field, message in (
        (None, "Name one of q, s"),
        ("z", "Unknown field"),
        (str, "real number"),
    ):
        with pytest.raises(sb.ModelError, match=message):
            result.array(field)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"grid": [1, 2]}, "dict of lists"),
        ({"grid": {}}, "dict of lists"),
        ({"grid": {"a": 3}}, "list of values"),
        ({"grid": {"a": "abc"}}, "list of values"),
        ({"grid": {"a": []}}, "empty"),
        ({"grid": {"c": [1]}}, "grid's names"),
        ({"grid": dict.fromkeys("abc", range(1000))}, "Split the grid"),
        ({"function": 3}, "needs a function"),
        ({"executor": 4}, "concurrent.futures"),
        ({"executor": ThreadPoolExecutor}, "concurrent.futures"),
        ({"in_flight": 0}, "in_flight"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sb.ModelError, match=message):
        sb.sweep(**{"function": lambda a: a, "grid": {"a": [1]}, **arguments})


def test_tasks_in_flight_are_bounded_and_threads_need_no_pickle():
    futures, held, lock = [], [], threading.Lock()

    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            futures.append(super().submit(*arguments))
            held.append(sum(not future.done() for future in futures))
            return futures[-1]

    def slow(k):
        with lock:
            time.sleep(0.002)
        return -k

    with Counting(2) as pool:
        result = sb.sweep(slow, {"k": range(60)}, executor=pool, in_flight=4)
    assert list(result) == [-k for k in range(60)] and max(held) <= 4


def test_cancelled_tasks_and_a_closed_executor_do_not_hang():
    class Cancelling(Executor):
        def submit(self, *arguments):
            future = Future()
            future.cancel()
            return future

    with ThreadPoolExecutor(1) as closed:
        pass
    for executor, message in ((Cancelling(), "cancelled"), (closed, "shutdown")):
        with incomplete(message):
            assert len(sb.sweep(lambda a, b: a, GRID, executor=executor).failures) == 6


@pytest.mark.parametrize("swallowed", [False, True])
def test_ctrl_c_keeps_the_finished_points_and_the_same_call_resumes(tmp_path, swallowed):
    def press():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if not swallowed:  # a diagram swallows it, to return a partial result
                raise

    square = logged_square(tmp_path, 3, press)
    run = functools.partial(sb.sweep, square, {"k": range(5)}, checkpoint=tmp_path / "points")
    with incomplete("interrupted"):
        assert list(run()) == [0, 1, 4, None, None]
    assert list(run()) == [0, 1, 4, 9, 16]
    assert calls(tmp_path) == [0, 1, 2, 3, 3, 4]


def test_ctrl_c_on_an_executor_cancels_the_waiting_tasks():
    started, release = [], threading.Event()

    def point(k):
        started.append(k)
        if k == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            release.wait(60)
        return k

    with ThreadPoolExecutor(1) as pool:
        with incomplete("interrupted"):
            result = sb.sweep(point, {"k": range(50)}, executor=pool, in_flight=1)
        release.set()
    assert list(result)[:3] == [0, 1, None] and started == [0, 1, 2]


def test_a_killed_script_resumes_in_a_new_process(tmp_path):
    (tmp_path / "study.py").write_text(
        "import os, stroboscope as sb\n"
        "NAMES = {'x', 'y', 'z'}\n"
        "def point(k):\n"
        "    print('computing', k, flush=True)\n"
        "    if k == 2 and 'DIE' in os.environ.keys():\n"
        "        os._exit(9)\n"
        "    return k + len(NAMES)\n"
        "print(list(sb.sweep(point, {'k': range(4)}, checkpoint='points')))\n"
    )
    run = functools.partial(
        subprocess.run, [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run(env={**os.environ, "DIE": "1", "PYTHONHASHSEED": "1"}).returncode == 9
    resumed = run(env={**os.environ, "PYTHONHASHSEED": "2"})
    assert resumed.stdout.splitlines() == ["computing 2", "computing 3", "[3, 4, 5, 6]"]


def test_a_checkpoint_of_another_sweep_is_refused(tmp_path):
    def scaled(factor):
        def helper(k):
            return factor["by"] * k

        return lambda k: helper(k)

    run = functools.partial(sb.sweep, checkpoint=tmp_path)
    run(scaled({"by": 2}), {"k": [1, 2]})
    assert list(run(scaled({"by": 2}), {"k": np.array([1, 2])})) == [2, 4]
    with pytest.raises(sb.StorageError, match="another grid"):
        run(scaled({"by": 2}), {"k": [1, 3]})
    with pytest.raises(sb.StorageError, match="`helper` has changed"):
        run(scaled({"by": 3}), {"k": [1, 2]})
    with pytest.raises(sb.StorageError, match="its code has changed"):
        run(lambda k: k + k, {"k": [1, 2]})
    (tmp_path / "function.json").unlink()
    assert list(run(lambda k: k + k, {"k": [1, 2]})) == [2, 4]


def test_a_checkpoint_knows_the_system_that_the_function_reads(tmp_path):
    def run(rhs, k):
        system = sb.System(rhs, states="x", params={"k": k}, period=1)
        return sb.sweep(lambda a: a * system.params["k"], {"a": [1]}, checkpoint=tmp_path)

    run(lambda t, x, p: -p.k * x, 2)
    assert list(run(lambda t, x, p: -p.k * x, 2)) == [2]
    for rhs, k in ((lambda t, x, p: -p.k * x, 3), (lambda t, x, p: 1 - p.k * x, 2)):
        with pytest.raises(sb.StorageError, match="`system` has changed"):
            run(rhs, k)


def test_failed_and_damaged_points_are_computed_again(tmp_path):
    seen = []

    def point(k):
        seen.append(k)
        return 1 / (len(seen) - 1)

    with incomplete("ZeroDivisionError"):
        sb.sweep(point, {"k": range(3)}, checkpoint=tmp_path)
    (tmp_path / "point-000002.npz").write_bytes(b"PK")
    assert sb.sweep(point, {"k": range(3)}, checkpoint=tmp_path).complete
    assert seen == [0, 1, 2, 0, 2]


def test_checkpoint_problems_are_told(tmp_path):
    with incomplete("not in the checkpoint"):
        assert sb.sweep(lambda k: {k}, {"k": [1]}, checkpoint=tmp_path)[0] == {1}
    with pytest.raises(sb.StorageError, match="Choose another folder"):
        sb.sweep(lambda k: k, {"k": [1]}, checkpoint=tmp_path / "grid.json" / "points")


def check_orbits_survive_the_trip(executor, folder):
    """x' = -x with x -> x + dose each period has x0 = dose / (1 - exp(-T))."""
    system = sb.System(
        lambda t, x, p: -x,
        states="x",
        params={"dose": 1, "T": 1},
        period="T",
        pulses=[sb.Pulse(lambda t, x, p: x + p.dose)],
    )
    result = sb.sweep(
        lambda T: sb.find_orbit(system.with_params(T=T), [1.0]),
        {"T": [1.0, 2.0]},
        executor=executor,
        checkpoint=folder,
    )
    np.testing.assert_allclose(result.array("x"), 1 / (1 - np.exp([-1.0, -2.0])), rtol=1e-8)
    assert pickle.loads(pickle.dumps(result))[1].system.params["T"] == 2
    assert sb.load(folder / "point-000001.npz", system).period == 2


def test_a_process_pool_takes_closures_systems_and_orbits(tmp_path):
    lock = threading.Lock()
    with spawned_pool(1) as pool:
        with incomplete("cannot be pickled"):
            sb.sweep(lambda k: lock.locked(), {"k": [0]}, executor=pool)
        with incomplete("cannot be pickled"):
            mixed = sb.sweep(lambda k: k or threading.Lock(), {"k": [0, 1]}, executor=pool)
        assert list(mixed) == [None, 1]
        check_orbits_survive_the_trip(pool, tmp_path)


def test_a_killed_pool_worker_loses_no_finished_point(tmp_path):
    square = logged_square(tmp_path, 4, lambda: os.kill(os.getpid(), signal.SIGKILL))
    run = functools.partial(sb.sweep, square, {"k": range(8)}, checkpoint=tmp_path / "points")
    with spawned_pool(1) as pool, incomplete("BrokenProcessPool"):
        assert list(run(executor=pool, in_flight=2)) == [0, 1, 4, 9] + [None] * 4
    with spawned_pool(2) as pool:
        assert list(run(executor=pool)) == [k * k for k in range(8)]
    assert sorted(calls(tmp_path)) == [0, 1, 2, 3, 4, 4, 5, 6, 7]


def test_a_dask_cluster_outlives_killed_workers(tmp_path):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    square = logged_square(tmp_path, 5, lambda: os.kill(os.getpid(), signal.SIGKILL))
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # No retries of Dask's own, and its status server on loopback too.
            scheduler_kwargs={
                "allowed_failures": 0,
                "dashboard": False,
                "dashboard_address": "127.0.0.1:0",
            },
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = sb.sweep(square, {"k": range(12)}, executor=client.get_executor())
        assert list(result) == [k * k for k in range(12)] and calls(tmp_path).count(5) == 2
        with incomplete("KilledWorker"):
            fatal = sb.sweep(lambda k: k or os._exit(1), {"k": range(3)}, executor=client)
        assert list(fatal) == [None, 1, 2]
        check_orbits_survive_the_trip(client, tmp_path / "points")
