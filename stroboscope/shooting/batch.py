"""Newton's method for the orbits of many parameter values at once, on one mesh.

The equations are those of `periodic`, with the infected states as logarithms. Their *amplitude*,
the logarithm of their mean sum, can be prescribed in exchange for one entry of theta. Nothing here
raises for a single orbit: it is only marked as not solved.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs import Array
from ..radau import radau, resample
from ..results.profile import from_logs
from .kernel import Flags, Inputs
from .mesh import Mesh
from .model import PERIOD, REMOVAL
from .periodic import MARGIN
from .schedule import INSTANT
from .stages import stage_solutions
from .step_errors import state_errors, unresolved_modes
from .structure import Structure

# At this amplitude the infection is too rare to matter, so the hosts are on the disease-free orbit.
RARE = -150.0
_LARGEST_LOG_STEP = 2.0


@dataclass(eq=False)
class Batch:
    """Orbits along the first axis of every field. Indexing picks or replaces some of them."""

    theta: Array
    nodes: Array  # (orbits, steps, s + 1, n)
    totals: Array  # the values at which the conserved totals are held
    solved: Array
    error: Array  # the highest terms of the steps' polynomials, relative to the states
    monodromy: Array  # scaled, and with 0 for the multiplier of each conserved total
    tangent: Array  # the derivative of the nodes with respect to the amplitude
    slope: Array  # that of the free entry of theta

    @classmethod
    def unsolved(cls, theta: Array, nodes: Array, totals: Array) -> Batch:
        """Starts for Newton's method."""
        count, size = len(nodes), nodes.shape[-1]
        return cls(
            theta.copy(), nodes.copy(), totals.copy(), np.zeros(count, dtype=bool), np.zeros(count),
            np.zeros((count, size, size)), np.zeros(nodes.shape), np.zeros(count),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, which: Array) -> Batch:
        return Batch(*(field[which] for field in vars(self).values()))

    def __setitem__(self, which: Array, other: Batch) -> None:
        for field, values in zip(vars(self).values(), vars(other).values()):
            field[which] = values


class BatchSolver:
    """Solves batches whose pulses and switches come in the order of `mesh`."""

    def __init__(self, structure: Structure, mesh: Mesh) -> None:
        self.structure, self.mesh, self.model = structure, mesh, structure.model
        self.method, self.logged = radau(self.model.stages), self.model.infected
        self._weights = np.outer(np.diff(mesh.positions) / mesh.positions[-1], self.method.weights)

    def halved(self, batch: Batch) -> tuple[BatchSolver, Batch]:
        """The solver for a mesh twice as fine, and `batch` as starts on it."""
        finer = self.mesh.split(2)
        count, steps, width, size = batch.nodes.shape
        columns = np.moveaxis(batch.nodes, 0, 2).reshape(steps, width, count * size)
        columns = resample(self.mesh.positions, columns, finer.positions, self.model.stages)
        nodes = np.moveaxis(columns.reshape(2 * steps, width, count, size), 2, 0)
        return BatchSolver(self.structure, finer), Batch.unsolved(batch.theta, nodes, batch.totals)

    def times(self, theta: Array, direction: Array | None = None) -> Array:
        """(2, orbits, base times): the base times, and their derivatives along `direction`."""
        width = self.mesh.edges.shape[1]
        times = np.array([self.model.times(row, direction) for row in theta])
        return times.reshape(len(theta), 2, width).swapaxes(0, 1)

    def amplitude(self, nodes: Array) -> Array:
        return np.log(self._infection(nodes).sum(axis=(1, 2, 3)))

    def _infection(self, nodes: Array) -> Array:
        return self._weights[..., None] * from_logs(nodes, self.logged) * self.logged

    def scale(self, nodes: Array) -> Array:
        """(orbits, n): the size of each state's coordinate. An empty state takes the largest."""
        size = np.abs(nodes).max(axis=(1, 2)) * ~self.logged
        top = size.max(axis=1, keepdims=True)
        size = np.where(size > 1e-14 * top, size, top)
        return np.where(self.logged | (size == 0), 1.0, size)

    def solve(
        self,
        starts: Batch,
        tolerance: float,
        amplitude: Any = None,
        free: int = REMOVAL,
        iterations: int = 25,
    ) -> Batch:
        """The orbits near `starts`; with an `amplitude`, the entry `free` of theta is an unknown."""
        batch = Batch.unsolved(starts.theta, starts.nodes, starts.totals)
        busy, direction = np.arange(len(batch)), self.model.unit(free)
        times = self.times(batch.theta, direction)
        for iteration in range(iterations):
            if not len(busy):
                break
            part = batch[busy]
            if iteration and free != REMOVAL:
                times[:, busy] = self.times(part.theta, direction)
            target = None if amplitude is None else np.broadcast_to(amplitude, len(batch))[busy]
            size = self._iterate(part, times[:, busy], free, target, tolerance)
            batch[busy] = part
            busy = busy[np.isfinite(size) & (size > tolerance)]
        return batch

    def _iterate(
        self, batch: Batch, times: Array, free: int, amplitude: Array | None, tolerance: float
    ) -> Array:
        """Make one damped Newton step in place, and return its size."""
        nodes, scale, size = batch.nodes, self.scale(batch.nodes), self.model.size
        wide = scale[:, None, None]
        output = self._output(batch, times, free) / wide[..., None]
        output[..., 2:] *= wide[..., None, :]
        basis, product = self._condensed(nodes / wide, output)
        weights, leak = self._closed(batch, scale, basis, product, amplitude)
        moves = (basis.reshape(len(batch), -1, size + 2) @ weights).reshape(*nodes.shape, 2)
        change, shift = moves[..., 0], weights[:, -1, 0]
        batch.tangent, batch.slope = moves[..., 1] * wide, weights[:, -1, 1]

        # While the infection is rare, only the ratios of its states enter nonlinearly.
        logs = change[..., self.logged]
        rare = self.amplitude(nodes) < RARE / 2
        reach = np.where(rare[:, None, None], np.ptp(logs, axis=-1), np.abs(logs).max(axis=-1))
        share = np.minimum(1.0, _LARGEST_LOG_STEP / reach.max(axis=(1, 2)))
        nodes += share[:, None, None, None] * change * wide
        batch.theta[:, free] += share * shift
        unit = 1 / times[0, :, PERIOD] if free == REMOVAL else np.abs(batch.theta[:, free])
        step = np.maximum(np.abs(change).max(axis=(1, 2, 3)), np.abs(shift) / unit)

        done = np.flatnonzero(step <= tolerance)
        if len(done):
            jacobians = output[done, ..., 2:]
            # The extra removal takes from a total. Without it, the total must hold by itself.
            holds = (leak <= 1e-12 + tolerance) | ((batch.theta[:, REMOVAL] != 0) & ~rare)
            # Rare infection must grow linearly. Imports do not, nor does 1 - exp(-I) in floats.
            bend = np.abs(jacobians[:, :, :-1][..., self.logged].sum(axis=-1)).max(axis=(1, 2, 3))
            batch.solved[done] = holds[done] & (~rare[done] | (bend < 1e-10))
            batch.solved[done] &= self._admissible(nodes[done], times[0, done])
            batch.error[done] = self._errors(nodes[done] / wide[done], jacobians)
        return step

    def _output(self, batch: Batch, times: Array, free: int) -> Array:
        """The kernel's output for every step of every orbit; (orbits, steps, s + 1, n, 2 + n)."""
        count, steps, width, size = batch.nodes.shape
        clock, clock_rate = np.tensordot(times, self.mesh.clock, (2, 2)).reshape(2, -1, 3)
        stages = batch.nodes[:, :, 1:].reshape(count * steps, width - 1, size)
        inputs = Inputs(clock, np.repeat(batch.theta, steps, axis=0), stages)
        margins = np.repeat(MARGIN * times[0, :, PERIOD], steps)
        flags = Flags(np.tile(self.mesh.jumps, count), margins, self.logged)
        output = self.model.kernel.first(inputs, flags, clock_rate, self.model.unit(free))
        return output.reshape(count, steps, width, size, -1)

    def _condensed(self, nodes: Array, output: Array) -> tuple[Array, Array]:
        """The change of every node, and of the state after one period, as linear maps of: the
        change of the first node, the number 1, and the change of the free entry of theta."""
        count, steps, _, size = nodes.shape
        rates = output[:, :, :-1].reshape(count * steps, self.model.stages, size, -1)
        forcings = self.method.matrix @ rates[..., :2].reshape(count * steps, -1, 2 * size)
        forcings = forcings.reshape(rates[..., :2].shape)
        forcings[..., 0] -= (nodes[:, :, 1:] - nodes[:, :, :1]).reshape(forcings.shape[:-1])
        local = stage_solutions(self.method, rates[..., 2:], forcings).reshape(output.shape)
        links = output[:, :, -1, :, 2:] @ local[:, :, -1]
        links[..., size:] += output[:, :, -1, :, :2]
        links[..., size] -= np.roll(nodes[:, :, 0], -1, axis=1)
        partial = np.tile(np.eye(size + 2), (count, steps + 1, 1, 1))
        for step in range(steps):
            partial[:, step + 1, :size] = links[:, step] @ partial[:, step]
        basis = local.reshape(count, steps, -1, size + 2) @ partial[:, :-1]
        return basis.reshape(output.shape), partial[:, -1, :size]

    def _closed(
        self, batch: Batch, scale: Array, basis: Array, product: Array, amplitude: Array | None
    ) -> tuple[Array, Array]:
        """The weights of `basis` in the Newton step and in the tangent, and how much of the
        conserved totals is lost in a period. Sets the monodromy."""
        conserved, size = self.structure.conserved, self.model.size
        start = from_logs(batch.nodes[:, 0, 0], self.logged)
        gradient = conserved * np.where(self.logged, start, scale)[:, None]
        norms = np.abs(gradient).max(axis=2, keepdims=True)
        gradient /= norms
        # Each total takes the place of one closing equation, which gets a slack among the hosts.
        slack = (gradient * ~self.logged).swapaxes(1, 2)
        matrix = np.zeros((len(batch), *[size + 1 + len(conserved)] * 2))
        right = np.zeros((*matrix.shape[:2], 2))
        matrix[:, :size, :size] = np.eye(size) - product[..., :size]
        matrix[:, :size, size], right[:, :size, 0] = -product[..., -1], product[..., size]
        matrix[:, :size, size + 1 :], matrix[:, size + 1 :, :size] = slack, gradient
        right[:, size + 1 :, 0] = (batch.totals - start @ conserved.T) / norms[..., 0]
        if amplitude is None:
            matrix[:, size, size] = 1
        else:
            infection = self._infection(batch.nodes).reshape(len(batch), 1, -1)
            total = infection.sum(axis=2)
            row = (infection @ basis.reshape(len(batch), -1, size + 2))[:, 0] / total
            matrix[:, size, : size + 1] = np.delete(row, size, axis=1)
            right[:, size, 0] = amplitude - np.log(total[:, 0]) - row[:, size]
            right[:, size, 1] = 1
        unknowns = _solved(matrix, right)
        batch.monodromy = product[..., :size]
        if len(conserved):
            projector = np.eye(size) - slack @ _solved(gradient @ slack, gradient)
            batch.monodromy = projector @ batch.monodromy
        weights = np.insert(unknowns[:, : size + 1], size, [1.0, 0.0], axis=1)
        return weights, np.abs(unknowns[:, size + 1 :, 0]).max(axis=1, initial=0.0)

    def _admissible(self, nodes: Array, base: Array) -> Array:
        """Whether the events still come in the mesh's order, and positive states are positive."""
        pieces = np.diff(base @ self.mesh.skeleton.edges.T, axis=1) / base[:, PERIOD, None]
        positive = (nodes[..., self.model.positive & ~self.logged] > 0).all(axis=(1, 2, 3))
        return positive & (pieces >= -INSTANT).all(axis=1) & (base[:, PERIOD] > 0)

    def _errors(self, nodes: Array, jacobians: Array) -> Array:
        size = self.model.size
        errors = state_errors(self.method, nodes.reshape(-1, *nodes.shape[2:]), np.ones(size))
        middle = jacobians[:, :, self.model.stages // 2].reshape(-1, size, size)
        errors[unresolved_modes(self.method, middle) > 1] = np.inf
        return errors.reshape(len(nodes), -1).max(axis=1)


def _solved(matrices: Array, right: Array) -> Array:
    """NaN for a singular matrix, where NumPy would raise for the whole stack."""
    singular = np.linalg.slogdet(matrices)[0] == 0
    return np.linalg.solve(np.where(singular[:, None, None], np.nan, matrices), right)
