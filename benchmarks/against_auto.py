"""Warm time beside AUTO-07p: python benchmarks/against_auto.py [repeats]

Both sides take turns, so that they meet the same load, and the least time of each counts. Ours are
the public calls at default settings; nothing but compiled code is kept from one call to the next.
"""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import auto_runs
from machine import peak_megabytes, processor

import stroboscope as sb

REFERENCE = json.loads((Path(__file__).parents[1] / "tests" / "reference.json").read_text())
# Calls in one turn, so that each side is also timed with the processor's caches its own.
_TURN = 3


class Workload(NamedTuple):
    ours: Callable[[], list[float]]
    expected: list[float]
    problem: str
    runs: list[str]  # timed
    before: tuple[str, ...] = ()  # not timed: they only find the start
    codes: tuple[int, ...] = auto_runs.BIFURCATIONS


def diagram(model: str, parameter: str, bounds: tuple[float, float]) -> Callable[[], list[float]]:
    system = getattr(sb.models, model)
    return lambda: [
        point.value for point in sb.bifurcation_diagram(system(), parameter, bounds).points
    ]


def workloads() -> dict[str, Workload]:
    seir = REFERENCE["seasonal_seir"]
    doubling = sb.bifurcation_diagram(sb.models.seasonal_seir(), "beta1", (0, 0.3))["PD1"]

    def curve() -> list[float]:
        found = sb.continue_curve(doubling, "beta0", (500, 2500), bounds=(0, 1))
        return [point.value for point in found.at(1575)]

    return {
        "W1": Workload(
            diagram("pulse_sirs", "tau", (1, 20)),
            [REFERENCE["pulse_sirs"]["BP_tau"]],
            "pulse_sirs",
            ["free", "endemic"],
        ),
        "W2": Workload(
            diagram("seasonal_seir", "beta1", (0, 0.3)),
            [seir[f"PD_beta1_period{k}"] for k in (1, 2, 4)],
            "seasonal_seir",
            ["annual", "biennial", "fourfold"],
        ),
        "W2 curve": Workload(
            curve,
            [seir["PD_curve"][0]["beta1"]],
            "seasonal_seir",
            ["seed", "down", "up"],
            ("annual",),
            auto_runs.REQUESTED,
        ),
        "W3": Workload(
            diagram("duffing", "omega", (0.3, 3)),
            REFERENCE["duffing"]["LP_omega"],
            "duffing",
            ["response"],
            ("forcing",),
        ),
    }


def worst_error(found: list[float], expected: list[float]) -> float:
    return max(min((abs(each / value - 1) for each in found), default=1.0) for value in expected)


def timed(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def compare(workload: Workload, repeats: int, folder: Path) -> tuple[float, float, float, float]:
    """Our time, AUTO's time, and the largest relative error of each."""
    auto_runs.build(workload.problem, folder)
    for name in workload.before:
        auto_runs.run(workload.problem, name, folder)
    our_error = worst_error(workload.ours(), workload.expected)
    ours, theirs = [], []
    for _ in range(repeats):
        ours += [timed(workload.ours) for _ in range(_TURN)]
        for _ in range(_TURN):
            theirs.append([auto_runs.run(workload.problem, name, folder) for name in workload.runs])
    found = [
        value for name in workload.runs for value in auto_runs.located(name, folder, workload.codes)
    ]
    return min(ours), sum(map(min, zip(*theirs))), our_error, worst_error(found, workload.expected)


def main(repeats: int) -> int:
    print(processor())
    delayed = diagram("delay_pulse_sir", "mu", (0.05, 0.9))
    delay_error = worst_error(delayed(), [REFERENCE["delay_pulse_sir"]["BP_mu"][0]["mu"]])
    delay_time, delay_memory = min(timed(delayed) for _ in range(3)), peak_megabytes()
    print(
        f"{'workload':10}{'ours ms':>9}{'AUTO ms':>9}{'ratio':>7}{'our error':>11}{'AUTO error':>12}"
    )
    with tempfile.TemporaryDirectory() as folder:
        rows = {name: compare(each, repeats, Path(folder)) for name, each in workloads().items()}
    for name, (ours, auto, our_error, auto_error) in rows.items():
        print(
            f"{name:10}{ours * 1e3:9.0f}{auto * 1e3:9.0f}{ours / auto:7.2f}"
            f"{our_error:11.1e}{auto_error:12.1e}"
        )
    mean = statistics.geometric_mean(rows[name][0] / rows[name][1] for name in ("W1", "W2", "W3"))
    print(f"Geometric mean of the ratios on W1, W2 and W3: {mean:.2f}")
    print(
        f"Delay diagram: {delay_time * 1e3:.0f} ms, {delay_time / (rows['W2'][1] + rows['W2 curve'][1]):.2f} "
        f"times AUTO on all of W2, error {delay_error:.1e}, peak {delay_memory:.0f} MB"
    )
    # AUTO's first PD is off by 2e-8 on its coarse mesh; that is shown, but only our errors fail.
    return int(
        max(delay_error, *(row[2] for row in rows.values())) > 1e-8
        or max(row[3] for row in rows.values()) > 1e-7
    )


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 20))
