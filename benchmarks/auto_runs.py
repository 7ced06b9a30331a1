"""Building and running Debian's AUTO-07p on the benchmark's workloads."""

import os
import subprocess
import time
from pathlib import Path

SOURCES = Path(__file__).with_name("auto")
LIBRARY = Path("/usr/lib/auto-07p/lib")
# Coarse meshes that still locate every point to about 1e-9.
SHARED = (
    "NCOL=4, IAD=3, IADS=1, JAC=0, IID=0, ITMX=20, ITNW=7, NWTN=3, NMX=2000, NPR=2000, "
    "ILP=1, ISP=2, EPSL=1e-7, EPSU=1e-7, EPSS=1e-8, DSMIN=1e-7"
)
PROBLEMS = {
    "pulse_sirs": "NDIM=3, IPS=4, NBC=3, NINT=0, NPAR=3, NTST=10, ICP=[1], DS=0.1, DSMAX=0.5",
    "seasonal_seir": "NDIM=5, IPS=2, NPAR=12, NTST=20, THL={11:0}, ICP=[1,11], DS=0.02, DSMAX=0.2",
    "duffing": "NDIM=4, IPS=2, NPAR=12, NTST=25, THL={11:0}, DSMAX=0.2",
}
CURVE = "ISW=2, ICP=[1,2,11], ILP=0, ISP=0, THL={2:1e-6,11:0}"
RUNS = {
    "free": "IRS=0, UZSTOP={1:20}",
    "endemic": "s='free', IRS='BP1', ISW=-1, UZSTOP={1:[1,20]}",
    "annual": "IRS=0, DS=0.01, UZSTOP={1:0.3}",
    "biennial": "s='annual', IRS='PD1', ISW=-1, NTST=40, UZSTOP={1:0.3}",
    "fourfold": "s='biennial', IRS='PD1', ISW=-1, NTST=80, UZSTOP={1:0.3}",
    "seed": f"s='annual', IRS='PD1', {CURVE}",
    "down": f"s='seed', IRS='EP1', {CURVE}, UZR={{2:1575}}, UZSTOP={{1:1,2:[500,2500]}}",
    "up": f"s='seed', IRS='EP1', {CURVE}, DS=-0.02, UZSTOP={{2:[500,2500]}}",
    "forcing": "IRS=0, ICP=[2,11], ILP=0, ISP=0, DS=0.1, UZSTOP={2:1}",
    "response": "s='forcing', IRS='UZ1', PAR={2:1}, ICP=[1,11], DS=0.01, UZSTOP={1:3}",
}
# AUTO's codes for branch points, folds and period doublings, and for a requested value.
BIFURCATIONS, REQUESTED = (1, 2, 5, 6, 7), (4,)


def build(problem: str, folder: Path) -> None:
    """Compile one problem against AUTO's objects."""
    objects = sorted(LIBRARY.glob("*.o"))
    if not objects:
        raise SystemExit("AUTO-07p is missing. Install it: apt-get install auto-07p gfortran")
    sources = [SOURCES / f"{problem}.f90", SOURCES / "common.f90"]
    command = ["gfortran", "-O2", "-fopenmp", *sources, *objects, "-o", problem]
    subprocess.run(command, cwd=folder, check=True)


def run(problem: str, name: str, folder: Path) -> float:
    """Do one run, keep its output under its name, and return the solver's time."""
    constants = "\n".join([SHARED, PROBLEMS[problem], RUNS[name], ""]).encode()
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    start = time.perf_counter()
    subprocess.run(
        [folder / problem],
        input=constants,
        cwd=folder,
        env=environment,
        check=True,
        capture_output=True,
    )
    seconds = time.perf_counter() - start
    (folder / "fort.7").replace(folder / f"b.{name}")
    (folder / "fort.8").replace(folder / f"s.{name}")
    return seconds


def located(name: str, folder: Path, codes: tuple[int, ...]) -> list[float]:
    """The first parameter at each point of a run that has one of these codes."""
    rows = [line.split() for line in (folder / f"b.{name}").read_text().splitlines()]
    return [
        float(row[4]) for row in rows if row and row[0] != "0" and abs(int(row[2])) % 10 in codes
    ]
