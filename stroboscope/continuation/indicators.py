"""Test functions of one block of exponents (logarithms of multipliers), and the counts behind them."""

from __future__ import annotations

from cmath import rect
from functools import lru_cache
from itertools import chain
from math import exp, hypot, pi, prod, tanh
from typing import NamedTuple

import numpy as np

from .. import native
from ..inputs import Array
from ..shooting.floquet import Spectrum, growth
from .location import Test
from .problem import Point


class Census(NamedTuple):
    """The number of unstable multipliers, and whether those above 1 and below -1 are odd in number."""

    unstable: int
    above_one: bool
    below_minus_one: bool


class Indicators:
    """What a watcher reads from one block at each point, worked out in one pass.

    growths: of the multipliers by decreasing modulus, each continuous whatever its kind.
    crossings: for 1 and -1, a continuous function that changes sign where a multiplier passes it.
        It is a product, so it stays smooth where a complex pair meets the real axis right there.
    drawn: the multipliers, with those far outside the unit circle drawn together.
    pairs: the number of complex pairs.
    """

    drawn: list[complex]

    def __init__(self, exponents: list[complex]) -> None:
        self.growths = [*map(growth, exponents)]
        survey = native.core.survey if native.core else _survey
        self.drawn, to_one, to_minus_one = survey(exponents)
        self.pairs = unstable = 0
        above = below = False
        for exponent, outwards in zip(exponents, self.growths):
            angle = exponent.imag
            self.pairs += 0 < angle < pi
            if outwards > 0:
                unstable, above, below = (
                    unstable + 1,
                    above ^ (angle == 0),
                    below ^ (abs(angle) == pi),
                )
        if len(exponents) == 1:  # A lone multiplier's logarithm is the straighter function.
            to_one = abs(exponent.real) if angle == 0 else to_one
            to_minus_one = abs(exponent.real) if abs(angle) == pi else to_minus_one
        self.census = Census(unstable, above, below)
        self.crossings = {
            1: -to_one if above else to_one,
            -1: -to_minus_one if below else to_minus_one,
        }

    def growth(self, rank: int) -> float:
        """`growths[rank]`, or a value far from zero past either end."""
        return self.growths[rank] if 0 <= rank < len(self.growths) else 40.0 if rank < 0 else -40.0

    def joint_growth(self, rank: int) -> float:
        """The mean of two neighbouring growths, which is smooth as the two become a complex pair."""
        return (self.growth(rank) + self.growth(rank + 1)) / 2

    def movement(self, other: Indicators) -> float:
        """How far the multipliers have moved."""
        return (native.core.separation if native.core else _separation)(self.drawn, other.drawn)


def _survey(exponents: list[complex]) -> tuple[list[complex], float, float]:
    """`drawn`, and the products of the four least distances of a multiplier from 1 and from -1."""
    drawn, to_one, to_minus_one = [], [], []
    for exponent in exponents:
        real, size = exponent.real, exp(min(exponent.real, 40))
        multiplier, norm = rect(size, exponent.imag), hypot(1.0, size)
        drawn.append(multiplier if real < 0 else rect(1 + tanh(2 * real) / 2, exponent.imag))
        to_one.append(abs(multiplier - 1) / norm)
        to_minus_one.append(abs(multiplier + 1) / norm)
    return drawn, prod(sorted(to_one)[:4]), prod(sorted(to_minus_one)[:4])


def _separation(first: list[complex], second: list[complex]) -> float:
    """How far a point of either list lies from the other list, at the most."""
    # With delays the lists are cut off, so a small multiplier may have zero for its partner.
    gaps = (
        min(abs(point - other) for other in [0j, *others])
        for points, others in ((first, second), (second, first))
        for point in points
    )
    return max(gaps) if first and second else 0.0


@lru_cache(maxsize=64)
def indicators(spectrum: Spectrum) -> list[Indicators]:
    """Those of each block. A step asks again about the points of the steps before."""
    return [*map(Indicators, spectrum.blocks)]


def censuses(point: Point) -> list[Census]:
    return [block.census for block in indicators(point.observed)]


def crossing_test(block: int, sign: int) -> Test:
    return lambda point: indicators(point.observed)[block].crossings[sign]


def growth_test(block: int, rank: int) -> Test:
    return lambda point: indicators(point.observed)[block].growth(rank)


def joint_growth_test(block: int, rank: int) -> Test:
    return lambda point: indicators(point.observed)[block].joint_growth(rank)


def movement(first: Array, second: Array) -> float:
    """How far the multipliers with these exponents have moved."""
    return Indicators(first.tolist()).movement(Indicators(second.tolist()))


def critical_pair(exponents: Array) -> tuple[int, int]:
    """The complex pair, or the two real multipliers of one sign, whose product is nearest 1."""
    sums = exponents[:, None] + exponents
    real = np.abs(np.sin(sums.imag / 2)) < 1e-9
    # Past a resonance the pair is real; two real multipliers far from it are a mere neutral saddle.
    apart = np.abs(exponents.real[:, None] - exponents.real)
    cost = np.where(
        real & (np.arange(len(sums))[:, None] < np.arange(len(sums))),
        np.abs(sums.real) + 0.1 * apart,
        np.inf,
    )
    first, second = np.unravel_index(cost.argmin(), cost.shape)
    return int(first), int(second)


def pair_crossing(exponents: Array) -> float:
    """Zero where the critical pair lies on the unit circle, and smooth as that pair turns real."""
    return float(exponents[list(critical_pair(exponents))].real.mean())


def kind_of(exponent: complex, equilibrium: bool) -> str:
    """What it means that this exponent is critical. A BP here may also be a fold."""
    angle = abs(exponent.imag)
    if angle < 1e-6:
        return "BP"
    return "HB" if equilibrium else "PD" if angle > np.pi - 1e-6 else "NS"


def joined(spectrum: Spectrum) -> Array:
    """The exponents of all blocks together."""
    return np.array([*chain(*spectrum.blocks)], dtype=complex)


def clearance(special: Array, critical: int) -> float:
    """How far from 1 the `critical` multipliers may go before they can be mistaken for others."""
    others = np.sort(np.abs(special))[critical:]
    return 0.5 * float(others[others > 1e-7].min(initial=0.8))


def adjacent(special: Array, regular: Array, critical: int) -> bool:
    """Whether no bifurcation can lie between a point with `critical` multipliers 1 and its neighbour.

    The critical multipliers leave 1 either way, so counting cannot tell. Instead the others must
    keep their side of the unit circle with room to spare.
    """
    others = special[np.argsort(np.abs(special))[critical:]]
    left = list(regular)
    for exponent in others[np.argsort(np.abs(others.real))]:
        if exponent.real < -1.0 or not left:
            continue
        gaps = np.abs(np.array(left).real - exponent.real) + np.abs(
            np.exp(1j * np.array(left).imag) - np.exp(1j * exponent.imag)
        )
        partner = left.pop(int(gaps.argmin()))
        if abs(exponent.real) > 1e-7 and not 0.5 < partner.real / exponent.real < 3:
            return False
    rest = np.array(left)
    near_one = rest[np.argsort(np.abs(rest))]
    return bool(
        (np.abs(near_one[:critical]) < clearance(special, critical)).all()
        and (near_one[critical:].real < -0.3).all()
    )
