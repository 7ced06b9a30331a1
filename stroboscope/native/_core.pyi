"""The C core. Arrays hold floats, and results are written into the last ones."""

from typing import Any

from ..inputs import Array

def operations() -> list[str]:
    """The names of a tape's operations, by number."""

def run_steps(tapes: Any, values: int, settings: Array, stages: Array, output: Array) -> None:
    """The kernel on each step. `values` is the number of inputs that each stage has."""

def eigenvalues(matrices: Array, size: int, pairs: Array) -> bool:
    """Real and imaginary parts in turn. False if a matrix is not finite, or too hard."""

def solve_stages(tables: Any, jacobians: Array, size: int, count: int, sides: Array) -> None:
    """Solve each step's stage equations in place, for `sides` of shape (steps, s + 1, size, count)."""

def follow_tangents(
    tables: Any, jacobians: Array, size: int, allowance: float, monodromy: Array, errors: Array
) -> float:
    """The product of the steps' Jacobians, and each step's error ratio. Returns the largest growth."""

def resample(tables: Any, edges: Array, nodes: Array, new_edges: Array, resampled: Array) -> None:
    """As `radau.resample`."""

def combine(weights: tuple[float, ...], vectors: tuple[Array, ...], total: Array) -> None:
    """As `vectors.combination`, for up to four vectors."""

def products(metric: Array, vectors: tuple[Array, ...]) -> list[float]:
    """As `vectors.products`, for up to four vectors."""

def by_columns(rows: Array, factors: list[float], tail: list[float], vector: Array) -> None:
    """As `vectors.by_columns`."""

def survey(exponents: list[complex]) -> tuple[list[complex], float, float]:
    """As `indicators._survey`."""

def separation(first: list[complex], second: list[complex]) -> float:
    """As `indicators._separation`."""

def march_run(
    tapes: Any,
    tables: Any,
    positive: Array,
    theta: Array,
    course: Any,
    limits: Any,
    attempts: int,
    memory: Array,
    ends: Array,
    records: Array | None,
) -> int:
    """Try that many steps of one run, and return the number of good ones; see `march.h`."""

def orbit_solver(equations: Any, layout: Any, constants: Any) -> Any:
    """What `solve_orbit` needs of one layout. It serves one thread at a time."""

def solve_orbit(
    solver: Any,
    limits: Any,
    scale: Array,
    normal: Array,
    arrays: Any,
) -> tuple[list[float], list[list[complex]], int] | None:
    """Newton's method on one mesh; see `shooting/quick.py`. `None` if it declines."""
