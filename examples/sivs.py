"""SIVS with pulses and general incidence (doi:10.22606/aan.2016.12003): its bounds beside R0.

The paper has neither numbers nor figures, so the incidences and values are the catalogue's.
Usage: python examples/sivs.py [output folder]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import stroboscope as sb

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
folder.mkdir(parents=True, exist_ok=True)
system = sb.models.sivs(beta=10)
beta = system.params["beta"]

bounds = sb.models.sivs_bounds(system)
print(f"At beta = {beta:g}")
print(f"R1 = {bounds.R1:.10f} (paper: the disease dies out if R1 < 1)")
print(f"R2 = {bounds.R2:.10f} (paper: it persists if R2 > 1)")
print(f"R0 = {sb.r0(system):.10f} (paper: left open)")

diagram = sb.bifurcation_diagram(system, "beta", (1, 28))
threshold, fold = diagram["BP1"], diagram["LP1"]
# Both bounds are proportional to beta.
extinct, persistent = beta / bounds.R1, beta / bounds.R2
print(f"\nThe bounds decide nothing for beta from {extinct:.6f} to {persistent:.6f}. In that gap:")
print(f"fold beta = {fold.value:.9f}")
print(f"threshold beta = {threshold.value:.9f} ({threshold.criticality})")
print("Between these two, R0 < 1 and yet a large outbreak persists:")
orbits = sorted(diagram.at(beta), key=lambda orbit: orbit.x0[1])
for orbit in orbits:
    print(f"I(0+) = {orbit.x0[1]:.10f} ({'stable' if orbit.stable else 'unstable'})")

curves = [sb.continue_curve(at, "sigma", (0.02, 0.7), bounds=(1, 20)) for at in (threshold, fold)]
(turn,) = curves[0].points
print("\nWith a leakier vaccine the bifurcation turns forward, at")
print(f"sigma = {turn.second_value:.8f}, beta = {turn.value:.8f}")

figure, (series, portrait) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
for infected in (0.06, 0.02):
    run = sb.simulate(system, [0.11, infected], 40)
    sb.plots.orbit(run, "I", ax=series)
series.set_title(rf"Two starts at $\beta$ = {beta:g}")
for orbit, name in zip(orbits[::-1], ("endemic, stable", "endemic, unstable", "disease-free")):
    portrait.annotate(
        name, (orbit.max("S"), orbit.x0[1]), (6, 0), textcoords="offset points", va="center"
    )
    sb.plots.phase(orbit, "S", "I", ax=portrait).set(title="The three orbits", xlim=(0.04, 0.42))
figure.savefig(folder / "sivs_simulations.png", dpi=150)

figure, (branches, plane) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
branches.axvspan(1, extinct, color="#56B4E9", alpha=0.3, lw=0, label="$R_1 < 1$")
branches.axvspan(persistent, 28, color="0.85", lw=0, label="$R_2 > 1$")
sb.plots.diagram(diagram, ax=branches).set(title="Backward bifurcation", xlim=(1, 28))
sb.plots.curves(curves, x="sigma", shade="$R_0 < 1$", ax=plane).set_title("Threshold and fold")
figure.savefig(folder / "sivs_branches.png", dpi=150)
