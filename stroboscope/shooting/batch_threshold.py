"""Disease-free orbits and invasion thresholds of a batch, and the error check on its answers.

A rare infection that is kept periodic by an extra removal rate is the leading Floquet mode, and
that rate is its growth rate. So the rate, or the parameter that makes it zero, is one more unknown
of the orbit. The infected states must form one class, whose only positive mode is the leading one.
"""

from __future__ import annotations

import numpy as np

from ..inputs import Array
from ..results.profile import from_logs
from .batch import RARE, Batch, BatchSolver
from .model import PERIOD, REMOVAL

# Solves that only lead to a start, or give a sign, stop at a Newton step of this size.
LOOSE = 1e-3
# An exponent this near zero is left to the single solvers.
CRITICAL = 1e-6
_MOST_HALVINGS = 3


def constant(solver: BatchSolver, theta: Array, states: Array, amplitude: float | None) -> Batch:
    """Starts that stay at `states`; with an `amplitude`, the infected states stay at that."""
    logs = np.log(states) if amplitude is None else amplitude
    nodes = np.where(solver.logged, logs, states)[:, None, None]
    nodes = np.tile(nodes, (1, len(solver.mesh), solver.model.stages + 1, 1))
    return Batch.unsolved(theta, nodes, states @ solver.structure.conserved.T)


def disease_free(solver: BatchSolver, starts: Batch) -> Batch:
    """Roughly, the orbits that attract in the absence of infection, with its rate of growth."""
    batch = solver.solve(starts, LOOSE, RARE)
    batch.solved &= (batch.error < LOOSE) & (radius(batch, ~solver.logged) < 1 - CRITICAL)
    return batch


def exponents(solver: BatchSolver, batch: Batch) -> Array:
    """The logarithms of the invasion multipliers of disease-free orbits."""
    return batch.theta[:, REMOVAL] * solver.times(batch.theta)[0, :, PERIOD]


def has_clear_sign(solver: BatchSolver, batch: Batch) -> Array:
    """Whether a rough solve suffices to tell if the infection invades."""
    return np.abs(exponents(solver, batch)) > CRITICAL + batch.error


def radius(batch: Batch, states: Array) -> Array:
    """The largest modulus of a multiplier among `states`, without those of conserved totals."""
    blocks = batch.monodromy[:, states][:, :, states]
    usable = batch.solved & np.isfinite(blocks).all(axis=(1, 2))
    radii = np.full(len(batch), np.nan)
    radii[usable] = np.abs(np.linalg.eigvals(blocks[usable])).max(axis=1, initial=0.0)
    return radii


def thresholds(
    solver: BatchSolver, theta: Array, states: Array, index: int, scan: Array, tolerance: float
) -> tuple[Array, Array]:
    """Whether each row is settled, and its first threshold along the values `scan`, or NaN."""
    batch = constant(solver, theta, states, RARE)
    after = np.zeros(len(batch), dtype=int)  # the first scanned value that is past the threshold
    busy = np.arange(len(batch))
    for number, value in enumerate(scan):
        before, starts = batch[busy], batch[busy]
        starts.theta[:, index] = value
        found = disease_free(solver, starts)
        if number in (0, len(scan) - 1):
            found.solved &= has_clear_sign(solver, found)
        old, new = before.theta[:, REMOVAL], found.theta[:, REMOVAL]
        crossed = found.solved & ((old > 0) != (new > 0)) & (number > 0)
        back = np.where(crossed, new / (new - old), 0.0)
        found.nodes += back[:, None, None, None] * (before.nodes - found.nodes)
        found.theta += back[:, None] * (before.theta - found.theta)
        batch[busy], after[busy[crossed]] = found, number
        busy = busy[found.solved & ~crossed]
    settled, values = batch.solved.copy(), np.full(len(batch), np.nan)
    rows = np.flatnonzero(after)
    batch.theta[:, REMOVAL] = 0
    located = verified(solver, batch[rows], tolerance, RARE, index)[:, -1]
    # A threshold on a scanned value may fall to either side of it.
    slack = 1e-4 * (scan[1] - scan[0])
    lo = np.maximum(scan[after[rows] - 1] - slack, scan[0])
    hi = np.minimum(scan[after[rows]] + slack, scan[-1])
    settled[rows], values[rows] = (lo <= located) & (located <= hi), located
    return settled, values


def verified(
    solver: BatchSolver,
    batch: Batch,
    tolerance: float,
    amplitude: float | None = None,
    free: int = REMOVAL,
) -> Array:
    """A row for each orbit: `x0`, the leading modulus, the amplitude, and the entry `free` of theta.

    Each orbit's mesh is halved until that no longer changes its row, which is NaN otherwise.
    """
    answers = np.full((len(batch), solver.model.size + 3), np.nan)
    rows, coarse = np.arange(len(batch)), answers.copy()
    for halvings in range(_MOST_HALVINGS + 1):
        if not len(rows):
            break
        if halvings:
            solver, batch = solver.halved(batch)
        batch = solver.solve(batch, max(tolerance, 1e-11), amplitude, free)
        fine, sizes = _answers(solver, batch, amplitude is not None, free)
        good = (np.abs(fine - coarse) <= tolerance * sizes).all(axis=1)
        good &= batch.solved & (batch.error < 0.1 * tolerance**0.5)
        answers[rows[good]] = fine[good]
        again = batch.solved & ~good
        rows, batch, coarse = rows[again], batch[again], fine[again]
    return answers


def _answers(solver: BatchSolver, batch: Batch, rare: bool, free: int) -> tuple[Array, Array]:
    """The rows of `verified`, and the size that each entry's error is measured against."""
    infected = solver.logged
    x0 = from_logs(batch.nodes[:, 0, 0], infected) * ~(infected & rare)
    leading = radius(batch, ~(infected & rare))
    if rare:
        invasion = np.exp(exponents(solver, batch))
        leading = np.where(leading < 1 - CRITICAL, np.maximum(leading, invasion), np.nan)
    # A host state may be empty at t = 0+, as after the vaccination of everyone.
    floors = 1e-4 * solver.scale(batch.nodes) * ~solver.model.positive
    value = batch.theta[:, free]
    # The amplitude only tells orbits apart, and the removal rate is judged by its multiplier.
    unchecked = np.full(len(batch), np.inf)
    sizes = [10 * leading + 1e-7, unchecked, unchecked if free == REMOVAL else np.abs(value)]
    return (
        np.column_stack([x0, leading, solver.amplitude(batch.nodes), value]),
        np.column_stack([np.maximum(np.abs(x0), floors), *sizes]),
    )
