"""Pulse vaccination in the periodic infection rate SIR epidemic model: the paper, recomputed.

Usage: python examples/seasonal_pulse_sir.py [output folder]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import stroboscope as sb

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
folder.mkdir(parents=True, exist_ok=True)
system = sb.models.seasonal_pulse_sir()

# (p, tau) and the R0 printed for it, in the order of the paper's Figures 1 to 3.
PRINTED = {
    (0.6, 8): 0.85909,
    (0.505, 8): 0.99892,
    (0.5, 8): 1.00702,
    (0.15, 8): 1.88779,
    (0, 8): 2.64901,
    (0.5, 5): 0.72972,
    (0.5, 13): 1.34774,
}
print("    p  tau  paper's R0  our R0")
for (p, tau), printed in PRINTED.items():
    r0 = sb.r0(system.with_params(p=p, tau=tau))
    print(f"{p:5g} {tau:4g}  {printed:<10}  {r0:.10f}" + "  differs" * (abs(r0 - printed) > 1e-5))
common = sb.disease_free_orbit(system.with_params(tau=13)).period
restarted = sb.models.seasonal_pulse_sir(pulses=[(13, 0.5), (26, 0.5), (39, 0.5)])
print(
    f"Pulses every 13 and seasons of 40 repeat only after {common:g}; R0 is a mean over that time."
)
print(f"The paper's value fits pulses at 13, 26 and 39 in each season: R0 = {sb.r0(restarted):.7f}")

diagram = sb.bifurcation_diagram(system, "p", (0, 0.9))
threshold = diagram["BP1"]
expansion = sb.rabinowitz(threshold)
print("\nThe paper shows that mu1 > 0, so that a branch starts at R0 = 1. It gives no numbers.")
print(f"threshold p = {threshold.value:.10f} ({threshold.criticality})")
print(f"dI(0+)/dp = {threshold.slope[1]:.8f}")
print(f"mu1 = {expansion.mu1:.8f}")

# The paper's simulations: one start in its Figures 1 and 3, two in its Figure 2.
ONE, TWO = [[0.408166, 0.002, 0.08]], [[0.108166, 0.001, 0.08], [0.708166, 0.2, 0.08]]
figure, rows = plt.subplots(len(PRINTED), 3, figsize=(10, 14), layout="constrained")
for (susceptible, infected, portrait), (p, tau) in zip(rows, PRINTED):
    case = system.with_params(p=p, tau=tau)
    infected.set_title(rf"$p$ = {p}, $\tau$ = {tau}, $R_0$ = {sb.r0(case):.3f}")
    for start in TWO if p <= 0.5 and tau == 8 else ONE:
        run = sb.simulate(case, start, 160)
        sb.plots.orbit(run, "S", ax=susceptible)
        sb.plots.orbit(run, "I", log_y=True, ax=infected)
        sb.plots.phase(run, "S", "I", log_y=True, ax=portrait)
figure.savefig(folder / "seasonal_pulse_sir_simulations.png", dpi=150)

figure, (whole, near, modes) = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
sb.plots.diagram(diagram, ax=whole).set_title("Branches")
sb.plots.prediction(threshold, diagram, width=0.2, ax=near).set_title("Near the threshold")
t = np.linspace(0, threshold.orbit.period, 2000, endpoint=False)
modes.plot(t, expansion.u21(t), color="black", label="$u_{21}$")
modes.plot(t, expansion.u11(t), "--", color="#0072B2", label="$u_{11}$")
modes.set(xlabel="$t$", ylabel="first-order orbit", title="Rabinowitz expansion")
modes.legend(frameon=False)
figure.savefig(folder / "seasonal_pulse_sir_branches.png", dpi=150)
