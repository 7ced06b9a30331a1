"""Time and peak memory of an endemic branch as a model grows: python benchmarks/size.py

Each case runs in a process of its own, and is timed after its code has been compiled.
"""

import subprocess
import sys
import time

import jax.numpy as jnp
import numpy as np
from machine import peak_megabytes, processor

import stroboscope as sb

CASES = [("states", 30), ("states", 300), ("pulses", 40), ("pulses", 400), ("longer", 400)]


def metapopulation(states: int) -> tuple[sb.System, str, tuple[float, float]]:
    """SIR patches of unlike transmission, each in contact with all others, under pulse vaccination."""
    patches = states // 3
    random = np.random.default_rng(0)
    contact = random.uniform(size=(patches, patches))
    contact = (
        0.7 * np.diag(random.uniform(0.8, 1.2, patches))
        + 0.3 * contact / contact.sum(axis=1)[:, None]
    )

    def rhs(t, x, p):
        S, I, R = x.reshape(3, patches)
        incidence = p.beta * S * (contact @ I)
        return jnp.concatenate([0.1 * (1 - S) - incidence, incidence - 0.6 * I, 0.5 * I - 0.1 * R])

    def vaccinate(t, x, p):
        S, I, R = x.reshape(3, patches)
        return jnp.concatenate([(1 - p.p) * S, I, R + p.p * S])

    names = [f"{letter}{patch}" for letter in "SIR" for patch in range(patches)]
    system = sb.System(
        rhs,
        states=names,
        params={"beta": 2, "p": 0.05},
        period=1,
        pulses=[sb.Pulse(vaccinate)],
        infected=names[patches : 2 * patches],
        guess=np.repeat([0.3, 0.08, 0.6], patches),
    )
    return system, "p", (0, 0.5)


def schedule(pulses: int) -> tuple[sb.System, str, tuple[float, float]]:
    """One season and one rate of vaccination, given in more and smaller pulses."""
    size = 40 / pulses
    return sb.models.seasonal_pulse_sir(omega=80, tau=2 * size, p=0.05 * size), "p", (0, 0.5 * size)


def longer_season(pulses: int) -> tuple[sb.System, str, tuple[float, float]]:
    """The same pulses over a longer season. That is another orbit, with far deeper troughs."""
    return sb.models.seasonal_pulse_sir(omega=2 * pulses, tau=2, p=0.05), "p", (0, 0.5)


def measure(what: str, count: int) -> None:
    system, parameter, bounds = dict(states=metapopulation, pulses=schedule, longer=longer_season)[
        what
    ](count)
    orbit = sb.find_orbit(system)
    times = []
    while sum(times) < 5 and len(times) < 20:
        start = time.perf_counter()
        branch = sb.continue_branch(orbit, parameter, bounds)
        times.append(time.perf_counter() - start)
    assert branch.complete and [point.kind for point in branch.points] == ["BP"]
    print(
        f"{count:4} {what}: {min(times):7.3f} s, {len(branch.orbits)} orbits, peak {peak_megabytes():5.0f} MB"
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        print(processor(), flush=True)
        for what, count in CASES:
            subprocess.run([sys.executable, __file__, what, str(count)], check=True)
