"""Cold and warm time of the main job: python benchmarks/cold_start.py [repeats]

Cold is a whole new process. The yardstick is a process that imports JAX and makes one trivial call.
"""

import os
import subprocess
import sys
import tempfile
import time

from machine import processor

JOB = 'sb.bifurcation_diagram(sb.models.pulse_sirs(), "tau", (1, 20))'
WARM = f"""
import timeit, stroboscope as sb
print(min(timeit.repeat(lambda: {JOB}, number=1, repeat=10)))
"""


def seconds(program: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", program], check=True)
    return time.perf_counter() - start


def main(repeats: int) -> None:
    print(processor())
    with tempfile.TemporaryDirectory() as cache:
        # As after an ordinary install, Python has its bytecode; the first round, not counted, writes it.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        programs = {
            "import jax, one jit call": "import jax; jax.jit(lambda x: x + 1)(1.0)",
            "cold": f"import stroboscope as sb; {JOB}",
            "cold, cache filled": f"import stroboscope as sb; sb.enable_compilation_cache({cache!r}); {JOB}",
        }
        rounds = [[seconds(program) for program in programs.values()] for _ in range(repeats + 1)]
    least = [min(column) for column in zip(*rounds[1:])]
    for name, value in zip(programs, least):
        print(f"{name:26}{value:6.2f} s  {value / least[0]:5.2f} times the yardstick")
    warm = subprocess.run([sys.executable, "-c", WARM], check=True, capture_output=True, text=True)
    print(f"{'warm':26}{float(warm.stdout):6.2f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
