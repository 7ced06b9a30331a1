"""A threshold map of pulse_sirs against a loop of single calls: time, memory and error.

Run it as `python benchmarks/sweep.py [--side 100] [--sample 40] [--plot map.png]`.
"""

import argparse
import sys
import time

import numpy as np
from machine import peak_megabytes
from scipy.optimize import brentq

import stroboscope as sb

SYSTEM = sb.models.pulse_sirs()
BOUNDS = (0.1, 20.0)


def exact_threshold(p: float, beta: float) -> float:
    """The pulse interval at which the mean of beta S without infection equals the removal rate."""
    q = SYSTEM.params

    def growth(tau: float) -> float:
        decay = (q["d"] + q["delta"]) * tau
        protected = -p * np.expm1(-decay) / (decay * (1 - (1 - p) * np.exp(-decay)))
        return beta * q["A"] / q["d"] * (1 - protected) - q["gamma"] - q["alpha"] - q["d"]

    if growth(BOUNDS[0]) * growth(BOUNDS[1]) > 0:
        return np.nan
    return brentq(growth, *BOUNDS, xtol=1e-15, rtol=1e-15)


def single_calls(p: float, beta: float) -> np.ndarray:
    """Find the threshold and the orbit of one point, and return the orbit's `x0`."""
    system = SYSTEM.with_params(p=p, beta=beta)
    sb.bifurcation_diagram(system, "tau", BOUNDS)
    return sb.find_orbit(system).x0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=100, help="values on each axis")
    parser.add_argument("--sample", type=int, default=40, help="points for the single calls")
    parser.add_argument("--plot", help="a file for the heat map")
    options = parser.parse_args()
    grid = {
        "p": np.linspace(0.05, 0.95, options.side),
        "beta": np.linspace(0.011, 0.05, options.side),
    }
    points = [(p, beta) for p in grid["p"] for beta in grid["beta"]]
    sample = np.random.default_rng(0).permutation(len(points))[: options.sample]
    single_calls(0.5, 0.02)  # compiles all that either side needs

    before, start = peak_megabytes(), time.perf_counter()
    result = sb.threshold_map(SYSTEM, "tau", BOUNDS, grid)
    batched, peak = (time.perf_counter() - start) / len(points), peak_megabytes()
    start = time.perf_counter()
    orbits = np.array([single_calls(*points[k]) for k in sample])
    looped = (time.perf_counter() - start) / len(sample)

    found = result.array("threshold").ravel()
    exact = np.array([exact_threshold(*point) for point in points])
    error = np.nanmax(np.abs(found / exact - 1))
    missed = np.count_nonzero(np.isnan(found) != np.isnan(exact))
    states = np.array([result.array(name).ravel()[sample] for name in SYSTEM.states]).T
    gap = (np.abs(states - orbits) / np.maximum(np.abs(orbits), 1e-300)).max()
    print(f"threshold_map   {1e3 * batched:.2f} ms a point, on {len(points)} points")
    print(f"single calls    {1e3 * looped:.2f} ms a point, on {len(sample)} of them")
    print(f"ratio           {looped / batched:.1f}")
    print(f"peak memory     {peak:.0f} MB, from {before:.0f} MB before the map")
    print(f"threshold       {error:.1e} from the closed form at most, relative")
    print(f"x0              {gap:.1e} from find_orbit at most, relative")
    print(f"points          {len(result.failures)} failed, {missed} thresholds missed or spurious")
    if options.plot:
        axes = sb.plots.heatmap(result, "threshold", log_color=True, levels=SYSTEM.params["tau"])
        axes.figure.savefig(options.plot, dpi=150)
    if result.failures or missed or not max(error, gap) <= 1e-8:
        sys.exit("The map is not right to 1e-8.")


if __name__ == "__main__":
    main()
