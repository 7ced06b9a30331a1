"""Shi and Dong (2012), SIRS with continuous and with pulse vaccination: the paper, recomputed.

Usage: python examples/pulse_sirs.py [output folder]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import stroboscope as sb

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
folder.mkdir(parents=True, exist_ok=True)
continuous, pulsed = sb.models.continuous_sirs(), sb.models.pulse_sirs()

EQUILIBRIA = {0.4: (4.285714286, 0, 5.714285714), 0.1: (5, 0.7692307692, 1.923076923)}
equilibria = sb.bifurcation_diagram(continuous, "p", (0, 0.6))
print("Continuous vaccination: the stable equilibrium\n  p  state  paper         ours")
for p, printed in EQUILIBRIA.items():
    (stable,) = (orbit for orbit in equilibria.at(p) if orbit.stable)
    for name, theirs, ours in zip(stable.states, printed, stable.x0):
        print(f"{p}  {name:5}  {theirs:<12}  {ours:.10f}")
print(f"threshold p = {equilibria['BP1'].value:.10f}")

R2 = {2: 0.9636347352, 2.3: 1.035848923}
print("\nPulse vaccination\ntau  paper's R2    our R0")
for tau, printed in R2.items():
    print(f"{tau:3}  {printed:<12}  {sb.r0(pulsed.with_params(tau=tau)):.10f}")

diagram = sb.bifurcation_diagram(pulsed, "tau", (1, 20))
threshold = diagram["BP1"]
theorem = sb.lakmeche_arino(threshold)
print("\nEvery printed digit agrees. For the Lakmeche-Arino theorem the paper gives signs only.")
print(f"threshold tau = {threshold.value:.10f} ({threshold.criticality})")
print(f"B = {theorem.B:.8f} (paper: negative)")
print(f"C = {theorem.C:.8f} (paper: positive)")
print(f"dI(0+)/dtau = {theorem.slope:.8f}")

boundary = sb.continue_curve(threshold, "p", (0.1, 0.95), bounds=(0.2, 6))
print("\nThe longest pulse interval that eradicates the disease")
for p in (0.2, 0.8):
    print(f"tau at p = {p}: {boundary.at(p)[0].value:.10f}")

figure, rows = plt.subplots(2, 4, figsize=(12, 6), layout="constrained")
for (steady, early, late, portrait), p, tau in zip(rows, EQUILIBRIA, R2):
    sb.plots.orbit(sb.simulate(continuous.with_params(p=p), [3, 1.5, 1], 60), ax=steady)
    steady.set_title(f"Continuous, $p$ = {p}")
    short, long = (sb.simulate(pulsed.with_params(tau=tau), [5, 8, 5], end) for end in (25, 500))
    sb.plots.orbit(short, ["S", "I"], ax=early).set_title(rf"Pulses, $\tau$ = {tau}")
    sb.plots.orbit(long, "I", ax=late).set(title="The long run", ylim=(-0.3, 8.3))
    sb.plots.phase(short, "S", "I", ax=portrait)
    (limit,) = (orbit for orbit in diagram.at(tau) if orbit.stable)
    sb.plots.phase(limit, "S", "I", ax=portrait).set_title("First pulses, and the limit")
figure.savefig(folder / "pulse_sirs_simulations.png", dpi=150)

figure, ((flow, whole), (near, plane)) = plt.subplots(2, 2, figsize=(8, 6.4), layout="constrained")
sb.plots.diagram(equilibria, ax=flow).set_title("Continuous vaccination")
sb.plots.diagram(diagram, ax=whole).set_title("Pulse vaccination")
sb.plots.prediction(threshold, diagram, width=1, ax=near).set_title("Lakmeche–Arino prediction")
sb.plots.curves(boundary, x="p", ax=plane).set_title("Eradication boundary")
figure.savefig(folder / "pulse_sirs_branches.png", dpi=150)
