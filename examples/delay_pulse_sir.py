"""SIR with two delays, under no, constant and pulse vaccination: the paper's tables, recomputed.

Usage: python examples/delay_pulse_sir.py [output folder]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import stroboscope as sb

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
folder.mkdir(parents=True, exist_ok=True)
constant, pulsed = sb.models.delay_continuous_sir(), sb.models.delay_pulse_sir()


def formula(b, beta, tau, mu, T=None, **_):
    """The paper's reproduction number: that without vaccination, times the mean of S*."""
    if T is None:
        mean = b / (b + mu)
    else:
        decay = np.exp(-b * T)
        mean = 1 - mu * (1 - decay) / (b * T * (1 - (1 - mu) * decay))
    return mean * beta * (1 - np.exp(-b * tau)) / b


# Each entry is tau, mu and the printed reproduction number.
TABLES = {
    "Table 1: no vaccination": (
        constant,
        [(0.1, 0, 0.25), (0.5, 0, 0.94), (0.6, 0, 1.05), (1.1, 0, 1.39), (2.2, 0, 1.59)],
    ),
    "Table 2: constant vaccination": (
        constant,
        [(0.9, 0.6, 0.95), (0.9, 0.8, 0.87), (1.1, 0.8, 0.94), (0.9, 0.4, 1.04), (2, 0.2, 1.36)],
    ),
    "Table 3: pulses, T = 1": (
        pulsed.with_params(T=1),
        [(0.9, 0.6, 0.88), (0.9, 0.8, 0.15), (1.1, 0.8, 0.72), (2, 0.2, 1.1)],
    ),
    "Table 4: pulses, T = 2": (
        pulsed.with_params(T=2),
        [(0.9, 0.6, 1.06), (0.9, 0.8, 1.54), (1.1, 0.8, 1.07), (2, 0.2, 1.49)],
    ),
}
for title, (system, entries) in TABLES.items():
    print(f"{title}\ntau   mu  printed  its formula  true R0")
    for tau, mu, printed in entries:
        case = system.with_params(tau=tau, mu=mu)
        theirs = formula(**case.params)
        note = "  differs" * int(abs(theirs - printed) > 0.01)
        print(f"{tau:3}  {mu:3}  {printed:<7}  {theirs:.9f}  {sb.r0(case):.9f}{note}")
    print()
print("The paper cuts its figures off after two decimals. A marked one is not what its own formula")
print("gives. With pulses that formula leaves the delay out of the linearised equation for I, so")
print("it is the true R0 only where tau is a multiple of T.\n")

STRATEGIES = {
    "none": (constant.with_params(mu=0), "black"),
    "constant": (constant.with_params(mu=0.4), "#0072B2"),
    "pulses": (pulsed.with_params(mu=0.4, T=1), "#E69F00"),
}
print("The infectious period above which the disease invades, with mu = 0.4 and T = 1")
figure, (series, portrait, branches) = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
for name, (system, color) in STRATEGIES.items():
    run = sb.simulate(system.with_params(tau=2), [0.6, 0.3, 0.3], 12)
    sb.plots.orbit(run, "I", ax=series).set_title(r"Time series, $\tau$ = 2")
    sb.plots.phase(run, "S", "I", ax=portrait).set_title(r"Phase portrait, $\tau$ = 2")
    diagram = sb.bifurcation_diagram(system, "tau", (0.3, 2.5))
    # The three disease-free branches would hide each other.
    (endemic,) = (b for b in diagram.branches if not all(orbit.disease_free for orbit in b.orbits))
    sb.plots.diagram(endemic, measure="mean", color=color, label=name, labels=False, ax=branches)
    print(f"{name}: tau = {diagram['BP1'].value:.9f}")
series.legend(series.get_legend_handles_labels()[0], STRATEGIES, frameon=False)
branches.set_title("Endemic branches")
figure.savefig(folder / "delay_pulse_sir_strategies.png", dpi=150)
print("mu is a rate in one model and a share in the other, so equal mu is not equal effort.")
