"""What the benchmarks say about the machine."""

import os
import platform
import resource
import sys
from importlib.metadata import version
from pathlib import Path

from stroboscope import native


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    name = names[0].split(":")[1].strip() if names else platform.processor()
    core = "without" if native.core is None else "with"
    software = f"Python {platform.python_version()}, JAX {version('jax')}, {core} the C core"
    return f"{name}, {os.cpu_count()} cores; {software}"


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
