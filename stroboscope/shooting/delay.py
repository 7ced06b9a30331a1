"""Orbits of delay systems: the same steps, with delayed states read from the orbit's own past.

The stages now couple steps one delay apart, so Newton's system is solved as one sparse matrix.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from .. import radau
from ..errors import ConvergenceError
from ..inputs import Array
from .breakpoints import delay_rows
from .floquet import Spectrum, logarithms
from .kernel import Inputs
from .linearization import Mode
from .periodic import MARGIN, PeriodicLinearization, twist
from .sparse import factorised, solve_bordered
from .step_errors import unresolved_modes

# Multipliers are sought until the least is this small.
_SMALL = 0.3
_MOST_MULTIPLIERS = 300


class _Lookup(NamedTuple):
    """Where each delayed time (steps, s, delays) falls."""

    times: Array  # as rows of coefficients, moved into the orbit's period
    wraps: Array  # how many periods back it was
    step: Array
    place: Array
    basis: Array


class _Entries(NamedTuple):
    """A sparse matrix, in which each entry acts on the orbit `wraps` periods back."""

    rows: Array
    columns: Array
    values: Array
    wraps: Array
    size: int


class DelayLinearization(PeriodicLinearization):
    """Newton's system and the leading multipliers of an orbit of a delay system."""

    @cached_property
    def _lookup(self) -> _Lookup:
        base, mesh = self.solution.base, self.mesh
        stages = mesh.edges[:-1, None] + self.method.nodes[1:, None] * mesh.clock[:, None, 1]
        delays = delay_rows(self.model, len(base))
        times = stages[:, :, None] - delays
        edges = np.maximum.accumulate(mesh.edges @ base)
        # A step's last stage belongs to the time before its end, and so does its delayed state.
        probe = times @ base
        probe[:, -1] -= MARGIN * (edges[-1] + delays @ base)
        wraps = np.maximum(-np.floor(probe / edges[-1]), 0).astype(int)
        times = times + wraps[..., None] * mesh.edges[-1]
        step, place = radau.locate(edges, times @ base, probe + wraps * edges[-1])
        return _Lookup(times, wraps, step, place, self.method.basis(place))

    def _past(self, nodes: Array, exponent: complex = 0) -> Array:
        lookup = self._lookup
        values = (lookup.basis[..., None, :] @ nodes[lookup.step])[..., 0, :]
        return values * (twist(exponent) ** lookup.wraps)[..., None] if exponent else values

    def _past_drift(self, nodes: Array, exponent: complex, direction: Array) -> Array:
        """How the delayed values of `nodes` change as theta moves the times and the mesh."""
        lookup, mesh = self._lookup, self.mesh
        base, rates = self.model.times(self.solution.theta, direction)
        lengths = mesh.clock[lookup.step, 1]
        slip = (lookup.times - mesh.edges[lookup.step] - lookup.place[..., None] * lengths) @ rates
        spans = lengths @ base
        speed = np.divide(slip, spans, out=np.zeros_like(slip), where=np.abs(spans) > 0)
        return (
            self._past(self.method.derivative @ (nodes - nodes[:, :1]), exponent) * speed[..., None]
        )

    def slide(self) -> Array:
        solution, mesh = self.solution, self.mesh
        rates = self.model.times(solution.theta, self.direction)[1]
        edges, speeds = mesh.edges @ solution.base, mesh.edges @ rates
        # An edge that keeps its share of its piece does not slide.
        ends = np.append(True, mesh.ends_piece)
        speeds = speeds - np.interp(solution.places, solution.places[ends], speeds[ends])
        at_nodes = speeds[:-1, None] + np.diff(speeds)[:, None] * self.method.nodes
        lengths = np.diff(edges)[:, None]
        shares = np.divide(at_nodes, lengths, out=np.zeros_like(at_nodes), where=lengths != 0)
        return self.method.derivative @ (solution.nodes - solution.nodes[:, :1]) * shares[..., None]

    def _through_delays(self, past: Array) -> Array:
        """The change of the kernel's output that a change of the delayed states causes."""
        size = self.model.size
        output = np.zeros(self._output.shape[:-1], dtype=past.dtype)
        output[:, :-1] = (
            self._output[:, :-1, :, 2 + size :] @ past.reshape(*past.shape[:2], -1, 1)
        )[..., 0]
        return output

    def _moving_delays(self, nodes: Array, exponent: complex, direction: Array) -> Array:
        return self._through_delays(self._past_drift(nodes, exponent, direction))

    def _input_change(self, mode: Mode, direction: Array | None = None) -> Inputs:
        past = self._past(self.unscaled(mode[0]), mode[1])
        if direction is not None:
            past = past + self._past_drift(self.solution.nodes, 0, direction)
        return super()._input_change(mode, direction)._replace(past=past)

    def exponent_derivative(self, mode: Mode) -> Array:
        past = self._past(self.unscaled(mode[0]), mode[1]) * -self._lookup.wraps[..., None]
        return super().exponent_derivative(mode) + self._forcing(self._through_delays(past))

    def bordered(
        self,
        columns: Array,
        rows: Array,
        corner: Array,
        rhs: Array,
        tail: Array,
        exponent: complex = 0,
    ) -> tuple[Array, Array]:
        entries, borders = self._free_entries, len(corner)
        values = entries.values * twist(exponent) ** entries.wraps
        matrix = sparse.coo_matrix((values, (entries.rows, entries.columns)), (entries.size,) * 2)
        forcings = np.concatenate([columns, rhs], axis=-1)
        slopes = np.einsum("ij,kjab->kiab", self.method.derivative[1:, 1:], forcings[:, 1:])
        forcings = np.concatenate([forcings[:, :1], slopes], axis=1).reshape(
            entries.size, forcings.shape[-1]
        )
        right = np.vstack([forcings, np.hstack([corner, tail])])
        unknowns = solve_bordered(matrix, rows.reshape(borders, entries.size), right)
        return unknowns[: entries.size].reshape(rhs.shape), unknowns[entries.size :]

    def spectrum(self, rate: float | None = None) -> Spectrum:
        return Spectrum([exponents for exponents, _ in self._modes], self._held)

    def errors(self) -> Array:
        # Delayed values come from inside steps, so ends are no more accurate than insides.
        tolerance = self.solution.settings.tolerance
        states = np.maximum(
            self._state_errors(), self._hidden_kinks() if self._may_hide_kinks else 0
        )
        errors = [states / (10 * tolerance), self._mode_errors()]
        errors += [tails / (100 * tolerance) for _, tails in self._modes]
        errors.append(
            unresolved_modes(self.method, self._jacobians[:, self.model.stages // 2, :, 0])
        )
        return np.maximum.reduce(errors)

    @cached_property
    def _free_entries(self) -> _Entries:
        return self._entries(self._free_block)

    @cached_property
    def _modes(self) -> list[tuple[list[complex], Array]]:
        """For each block of states: its leading exponents, and each step's error in their modes."""
        classes = self.solution.structure.classes(self.solution.zero)
        modes = []
        for entries in [self._free_entries, *(self._entries(self._block(c)) for c in classes)]:
            multipliers, functions = _leading_multipliers(entries)
            shape = (len(self.mesh), self.model.stages + 1, -1)
            errors = np.zeros(len(self.mesh))
            for rank, (multiplier, function) in enumerate(zip(multipliers, functions.T)):
                if abs(multiplier) > (1e-4 if rank < 2 else 0.8):
                    nodes = function.reshape(shape)
                    sizes = np.abs(nodes).max(axis=(1, 2)) + 1e-6 * np.abs(nodes).max()
                    errors = np.maximum(
                        errors, np.abs(self.method.tail @ nodes).max(axis=(1, 2)) / sizes
                    )
            modes.append((logarithms(multipliers), errors))
        return modes

    def _entries(self, jacobians: Array) -> _Entries:
        """The Jacobian, with the stage equations as slope equations, which are far sparser."""
        steps, nodes, size = jacobians.shape[:3]
        index = np.arange(steps * nodes * size).reshape(steps, nodes, size)
        lookup, stage_rows = self._lookup, index[:, 1:]
        closing = (np.arange(steps) == steps - 1)[:, None, None]
        delayed = jacobians[:, :-1, :, 1:, None] * lookup.basis[:, :, None, :, :, None]
        groups: list[tuple[Any, ...]] = [
            (index[:, 0], index[:, 0], 1.0, 0),
            (np.roll(index[:, 0], -1, 0)[..., None], index[:, -1, None], -jacobians[:, -1, :, 0], closing),
            (stage_rows[:, :, None], index[:, None], self.method.derivative[1:, :, None], 0),
            (stage_rows[..., None], stage_rows[:, :, None], -jacobians[:, :-1, :, 0], 0),
            (stage_rows[..., None, None, None], index[lookup.step][:, :, None], -delayed,
             lookup.wraps[:, :, None, :, None, None]),
        ]  # fmt: skip
        parts = []
        for group in groups:
            arrays = np.broadcast_arrays(*group)
            parts.append([array[arrays[2] != 0] for array in arrays])
        rows, columns, values, wraps = map(np.concatenate, zip(*parts))
        return _Entries(rows, columns, values, wraps, index.size)


def _leading_multipliers(entries: _Entries) -> tuple[Array, Array]:
    """Eigenvalues of the monodromy operator by decreasing modulus, and their modes as columns."""
    rows, columns, values, wraps, size = entries
    old = wraps > 0
    if not old.any():
        return np.zeros(min(size, 1)), np.zeros((size, min(size, 1)))
    now = factorised(sparse.coo_matrix((values[~old], (rows[~old], columns[~old])), (size, size)))
    # The operator acts on those nodes of the last few periods that some equation reads.
    read, slot = np.unique(columns[old], return_inverse=True)
    length = len(read) * wraps.max()
    history = sparse.csr_matrix(
        (-values[old], (rows[old], (wraps[old] - 1) * len(read) + slot)), (size, length)
    )

    def advance(past: Array) -> Array:
        return np.concatenate([now.solve(history @ past)[read], past[: length - len(read)]])

    multipliers, vectors = _dominant(advance, length)
    forcing = history @ vectors
    return multipliers, now.solve(forcing.real.copy()) + 1j * now.solve(forcing.imag.copy())


def _dominant(advance: Any, length: int) -> tuple[Array, Array]:
    wanted = 7
    operator = linalg.LinearOperator((length, length), advance, dtype=float)
    start = np.random.default_rng(0).normal(size=length)
    while True:
        if wanted > _MOST_MULTIPLIERS:
            raise ConvergenceError("too many multipliers lie near or outside the unit circle")
        complete = length <= 6 * wanted
        try:
            if not complete:
                values, vectors = linalg.eigs(
                    operator, wanted, v0=start, ncv=4 * wanted, tol=1e-13, maxiter=100
                )
        except linalg.ArpackError:
            wanted *= 2
            continue
        if complete:
            values, vectors = np.linalg.eig(advance(np.eye(length)))
        order = np.argsort(-np.abs(values))
        least = abs(values[order[-1]])
        if (
            complete
            or least < _SMALL
            or (wanted > 50 and least < 0.9)
            or (wanted > 100 and least < 1)
        ):
            break
        wanted = 2 * wanted + 1
    order = order[: max(wanted, np.count_nonzero(np.abs(values) > _SMALL))]
    if np.count_nonzero(values[order].imag) % 2:
        order = order[:-1]
    return values[order], vectors[:, order]
