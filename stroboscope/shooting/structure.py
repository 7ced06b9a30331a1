"""What probing a model reveals before any solve: faults, invariant zeros and conserved totals."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import ModelError
from ..inputs import Array
from ..radau import radau
from .kernel import Flags, Inputs
from .mesh import Skeleton
from .model import PERIOD, Model
from .schedule import Schedule, described

# Probes lie near the typical state, far below it and far above it, so that no term hides another.
_MAGNITUDES = np.array([1.0, 1.0, 1e-5, 1e7])


class Structure:
    """Facts that hold at every parameter value of one call. Raises `ModelError` on a fault.

    ranges: (index in theta, lo, hi) for each parameter that the call will vary.
    loggable: the positive states that reach zero only by decay, so that logs suit them.
    conserved: (totals, n) the weights of each linear total that the flow and all pulses keep.
    """

    def __init__(
        self,
        model: Model,
        theta: Array,
        typical: Array | None = None,
        ranges: Sequence[tuple[int, float, float]] = (),
    ) -> None:
        self.model = model
        self._ranges = ranges
        self._outputs: dict[bytes, Array] = {}
        self._place_probes(theta, typical)
        self._check_finite()
        self._check_period()
        self._check_infected()

    @cached_property
    def loggable(self) -> Array:
        positive, infected = self.model.positive, self.model.infected
        found = infected | self.invariant(positive, 1e-100)
        for state in np.flatnonzero(positive & ~found):
            found |= self.invariant(np.arange(len(found)) == state, 1e-100)
        emptied = self._probe()[:, -1, :, 0] == 0
        for jump in np.unique(self._flags.jump) if emptied.any() else ():
            found &= ~emptied[self._flags.jump == jump].all(axis=0)
        return found

    @cached_property
    def conserved(self) -> Array:
        totals = self._left_null(np.ones(len(self._states), dtype=bool))
        inner = (self._inputs.theta == self._inputs.theta[-1]).all(axis=1)
        if self._ranges and len(self._left_null(inner)) > len(totals) and not self.model.events:
            raise ModelError(
                "The model conserves a total whose weights change with the continuation "
                "parameter. Make that total a parameter, and eliminate one state with it."
            )
        return totals

    @cached_property
    def longest_step(self) -> float:
        """The longest step, as a share of the period, whose stages miss no brief burst of forcing."""
        model = self.model
        if not model.depends_on_time:
            return np.inf
        theta, state = self._inputs.theta[-1], self._states[0, 0]
        skeleton, base = Skeleton.at(model, theta, 1), model.times(theta)[0]

        def integral_and_spread(steps: int) -> tuple[Array, Array]:
            clock = skeleton.uniform(base, steps).clock @ base
            states = np.broadcast_to(state, (len(clock), model.stages, *state.shape))
            inputs = Inputs(clock, theta, states[:, :, 0], states[:, :, 1:])
            rates = model.kernel.first(inputs, Flags(0, 1e-13 * base[PERIOD], False))[:, :-1, :, 0]
            integral = (radau(model.stages).weights[1:] @ rates).sum(axis=0)
            mean = clock[:, 1, None, None] * integral / base[PERIOD]
            return integral, np.abs(rates - mean).mean(axis=1).sum(axis=0) + 1e-9 * np.abs(integral)

        finest = 64 if model.size <= 12 else 16
        integral, spread = integral_and_spread(finest)
        if not (np.abs(integral_and_spread(2)[0] - integral) > 0.02 * spread).any():
            return np.inf
        for steps in (6, 20):
            # Two meshes must see it, since one may do so by luck.
            misses = [
                np.abs(integral_and_spread(each)[0] - integral) for each in (steps, steps + 1)
            ]
            if steps < finest and not (np.array(misses) > 0.02 * spread).any():
                return 1 / steps
        return 1 / finest

    @property
    def least_steps(self) -> float:
        """The number of equal steps in a period to start from."""
        return max(2, 1 / self.longest_step)

    def invariant(self, states: Array, tiny: float = 0.0) -> Array:
        """The largest part of `states` that stays zero once it is zero."""
        while states.any():
            values = self._probe(states, tiny)[..., 0]
            leaking = states & (np.abs(values) > tiny**0.5).any(axis=(0, 1))
            if not leaking.any():
                break
            states = states & ~leaking
        return states

    def feeds(self, zero: Array) -> Array:
        """`feeds[i, j]`: whether the zero state j, once present, brings forth the zero state i."""
        size = self.model.size
        jacobian = np.abs(self._probe(zero)[..., 2:]) > 0
        reach = jacobian.any(axis=(0, 1)).reshape(size, -1, size).any(axis=1)
        reach = (reach | np.eye(size, dtype=bool)) & zero & zero[:, None]
        for _ in range(size.bit_length()):
            reach = reach.astype(float) @ reach > 0
        return reach

    def classes(self, zero: Array) -> list[Array]:
        """The zero states in groups that feed one another. Each group has its own multipliers."""
        key = zero.tobytes()
        if key not in self._classes:
            mutual = self.feeds(zero) & self.feeds(zero).T if zero.any() else np.diag(zero)
            leaders = [i for i in np.flatnonzero(zero) if not mutual[i, :i].any()]
            self._classes[key] = [np.flatnonzero(mutual[i]) for i in leaders]
        return self._classes[key]

    def _place_probes(self, theta: Array, typical: Array | None) -> None:
        model = self.model
        self._classes: dict[bytes, list[Array]] = {}
        thetas = [theta]
        for index, lo, hi in self._ranges:
            for value in (lo, hi):
                thetas.append(np.where(model.unit(index) > 0, value, theta))
        if self._ranges:
            thetas.append(theta.copy())
            for index, lo, hi in self._ranges:
                thetas[-1][index] = lo + 0.38196601125 * (hi - lo)
        random = np.random.default_rng(0)
        clocks, jumps, parameters = [], [], []
        for values in thetas:
            schedule, base = Schedule.at(model, values), model.times(values)[0]
            # Every kind of pulse is probed, and each single pulse where that is cheap.
            kinds = np.unique(schedule.jumps, return_index=True)[1][::-1]
            others = random.permutation(len(schedule.jumps))[: 4000 // model.size**2]
            pieces = np.concatenate(
                [kinds, others[(schedule.jumps[others] > 0) & (len(others) > len(kinds))]]
            )
            pieces = np.resize(pieces, max(len(pieces), len(_MAGNITUDES)))
            start, length = (
                random.uniform(0, 0.1, len(pieces)),
                random.uniform(0.8, 0.9, len(pieces)),
            )
            told = schedule.told[pieces] @ base
            clocks.append(np.stack([start * base[PERIOD], length * base[PERIOD], told], axis=1))
            clocks[-1] = np.column_stack([clocks[-1], np.full(len(pieces), base[PERIOD])])
            jumps.append(schedule.jumps[pieces])
            parameters.append(np.tile(values, (len(pieces), 1)))
        clock = np.concatenate(clocks)
        self._periods = clock[:, 3]
        self._flags = Flags(np.concatenate(jumps), 0.0, False)
        centre = np.full(model.size, 0.5 / model.size) if typical is None else typical
        centre = np.where(centre == 0, 0.01 * np.abs(centre).max() or 0.5, centre)
        shape = (len(clock), model.stages, 1 + len(model.delays), model.size)
        spread = (
            random.uniform(0.3, 1.0, shape)
            * np.resize(_MAGNITUDES, len(clock))[:, None, None, None]
        )
        self._states = centre * spread
        self._inputs = Inputs(clock[:, :3], np.concatenate(parameters), None)

    def _probe(self, zero: Array | None = None, tiny: float = 0.0, shift: float = 0.0) -> Array:
        """The kernel's output at the probes, with the states `zero` set to `tiny`."""
        zero = np.zeros(self.model.size, dtype=bool) if zero is None else zero
        key = zero.tobytes() + np.array([tiny, shift]).tobytes()
        if key in self._outputs:
            return self._outputs[key]
        states = np.where(zero, tiny, self._states)
        clock = self._inputs.clock + shift * np.outer(self._periods, [1, 0, 0])
        inputs = Inputs(clock, self._inputs.theta, states[:, :, 0], states[:, :, 1:])
        output = self.model.kernel.first(inputs, self._flags)
        if not tiny and not shift:
            self._outputs[key] = output
        return output

    def _check_finite(self) -> None:
        """A probe may lie outside the model's domain, so only a fault at all of them counts."""
        finite = np.isfinite(self._probe()[..., 0])
        thetas = self._inputs.theta
        for theta in thetas[~finite.all(axis=(1, 2))]:
            somewhere = finite[(thetas == theta).all(axis=1)].any(axis=0)
            for what, good in (("rhs", somewhere[:-1].any(axis=0)), ("A pulse", somewhere[-1])):
                if not good.all():
                    raise ModelError(
                        f"{what} gives a non-finite value (NaN or inf) for {self._named(~good)} at "
                        f"{described(self.model, theta)}. Look for a division by zero, or a log or "
                        "a root of a negative number; if the model holds only for some states, "
                        "give a `guess` among them."
                    )

    def _check_period(self) -> None:
        if not self.model.depends_on_time:
            return
        shift = 0.7319 if self.model.autonomous else 1.0
        now, later = self._probe()[:, :-1, :, 0], self._probe(shift=shift)[:, :-1, :, 0]
        size = np.fmax.reduce(np.abs(now), axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            differs = np.abs(now - later) > 1e-9 * size
        if not differs.any():
            return
        if self.model.autonomous:
            raise ModelError("rhs depends on t, but period is None. Give the forcing's period.")
        probe = int(np.flatnonzero(differs.any(axis=(1, 2)))[0])
        raise ModelError(
            f"rhs does not have the stated period {self._periods[probe]:.10g}: the equation for "
            f"{self._named(differs[probe].any(axis=0))} changes over one period, at "
            f"{described(self.model, self._inputs.theta[probe])}. Make `period` a multiple of the "
            "forcing's period (a function of p if that varies), use jnp.pi for pi, and write "
            "piecewise forcing in terms of t % period."
        )

    def _check_infected(self) -> None:
        infected = self.model.infected
        if not infected.any():
            return
        leaking = (np.abs(self._probe(infected)[..., 0]) > 0).any(axis=0) & infected
        for what, states in (("rhs", leaking[:-1].any(axis=0)), ("a pulse", leaking[-1])):
            if states.any():
                raise ModelError(
                    f"The `infected` states do not stay zero: {what} brings forth "
                    f"{self._named(states)} when all of them are zero. Add to `infected` every "
                    "state that feeds them, or, if infection is imported, list them in `positive`."
                )

    def _left_null(self, probes: Array) -> Array:
        """The weights that annul every probed change and every derivative of one."""
        size = self.model.size
        output, states = self._probe()[probes], self._states[probes]
        if size > 12:
            output, states = output[:, -2:], states[:, -1:]
        points = np.concatenate([states, states[:, -1:]], axis=1).reshape(*output.shape[:2], 1, -1)
        with np.errstate(invalid="ignore", over="ignore"):
            changes = np.concatenate([output[..., :1], output[..., 2:] * points], axis=-1)
            terms = np.abs(changes)
            changes[:, -1, :, 0] -= states[:, -1, 0]
            changes[:, -1, :, 1 : size + 1] -= np.eye(size) * points[:, -1, :, :size]
        # A derivative is judged against the rate itself too, so that rounding noise stays small.
        terms = np.maximum(terms, np.abs(changes))
        terms = np.maximum(terms, 1e-3 * terms[..., :1]) * (changes != 0)
        finite = np.isfinite(terms).all(axis=2)
        changes, terms = (np.moveaxis(each, 2, -1)[finite] for each in (changes, terms))
        units = np.ones(size)
        for _ in range(2):
            largest = terms.max(axis=0, initial=0.0) / units
            units = units * np.where(largest > 0, largest, 1.0)
            reference = np.maximum((terms / units).max(axis=1, keepdims=True), 1e-300)
            changes, terms = changes / reference, terms / reference
        _, singular, basis = np.linalg.svd(np.linalg.qr(changes / units, mode="r"))
        totals = basis[np.count_nonzero(singular > 1e-11) :]
        return _echelon(totals) / units

    def _named(self, states: Array) -> str:
        return ", ".join(np.array(self.model.states)[states][:10])


def _echelon(rows: Array) -> Array:
    """A basis of the same space in which separate totals stand apart, free of rounding noise."""
    rows = rows.copy()
    for k in range(len(rows)):
        pivot = np.abs(rows[k]).argmax()
        leading = rows[k] / rows[k, pivot]
        rows -= np.outer(rows[:, pivot], leading)
        rows[k] = leading
    rows[np.abs(rows) < 1e-10] = 0
    return rows
