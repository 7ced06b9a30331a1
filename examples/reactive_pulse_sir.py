"""Lin Wang, seasonally forced SIR with impulse vaccination: the paper, recomputed.

Usage: python examples/reactive_pulse_sir.py [output folder]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import stroboscope as sb

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
folder.mkdir(parents=True, exist_ok=True)
system = sb.models.reactive_pulse_sir()
print(f"R0 = {sb.r0(system):.10f} for every p, since nobody is vaccinated while I = 0.")

# Short steps resolve the narrow peak of the multipliers in the figure.
fine = sb.Settings(max_step=0.005)
branch = sb.continue_branch(sb.find_orbit(system), "p", (0, 0.9), settings=fine)
VERDICTS = {0: "stable", 0.15: "stable", 0.2: "stable", 0.25: "stable", 0.3: "unstable", 0.6: "-"}
print("\n   p  paper     ours      I(0+)             largest |multiplier|")
orbits = {p: branch.at(p)[0] for p in VERDICTS}
for p, orbit in orbits.items():
    ours = "stable" if orbit.stable else "unstable"
    print(f"{p:4}  {VERDICTS[p]:8}  {ours:8}  {orbit.x0[1]:.10e}  {abs(orbit.multipliers[0]):.8f}")

print("\nThe paper's Newton iteration fails at p = 0.3, which does not make the orbit unstable.")
print("It gives no alpha, so here is that orbit for several:")
in_alpha = sb.continue_branch(orbits[0.3], "alpha", (10, 1e4))
for alpha in (10, 100, 1000, 10000):
    (orbit,) = in_alpha.at(alpha)
    print(f"alpha = {alpha:<5}  largest |multiplier| = {abs(orbit.multipliers[0]):.8f}")

# The paper's Figures 1 to 5 vary one parameter each.
gamma = system.params["gamma"]
FAMILIES = [
    {f"$p$ = {p}": {"p": p} for p in (0, 0.15, 0.2, 0.25, 0.3)},
    {rf"$2\pi\mu$ = {rate}": {"mu": rate / (2 * np.pi)} for rate in (0.4, 0.6, 0.8)},
    {rf"$\beta_0$ = {ratio}$\gamma$": {"beta0": ratio * gamma} for ratio in (2, 4, 6, 8)},
]
figure, rows = plt.subplots(3, 3, figsize=(11, 8.4), layout="constrained")
for (susceptible, infected, portrait), family in zip(rows, FAMILIES):
    for values in family.values():
        orbit = sb.find_orbit(system.with_params(**values))
        sb.plots.orbit(orbit, "S", ax=susceptible)
        sb.plots.orbit(orbit, "I", log_y=True, ax=infected)
        sb.plots.phase(orbit, "S", "I", log_y=True, ax=portrait)
    lines, _ = infected.get_legend_handles_labels()
    portrait.legend(lines, family, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig(folder / "reactive_pulse_sir_orbits.png", dpi=150)

figure, (prevalence, stability) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
sb.plots.diagram(branch, measure="mean", log_y=True, ax=prevalence).set_title("Endemic branch")
sb.plots.multipliers(branch, ax=stability).set_title("Floquet multipliers")
figure.savefig(folder / "reactive_pulse_sir_branches.png", dpi=150)
