"""Test functions of one block of exponents (logarithms of multipliers), and the counts behind them."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..inputs import Array
from ..shooting.floquet import Spectrum, growth


class Census(NamedTuple):
    """The number of unstable multipliers, and whether those above 1 and below -1 are odd in number."""

    unstable: int
    above_one: bool
    below_minus_one: bool


def census(exponents: Array) -> Census:
    angles = [abs(each.imag) for each in exponents.tolist() if growth(each) > 0]
    return Census(len(angles), angles.count(0.0) % 2 == 1, angles.count(np.pi) % 2 == 1)


def crossing(exponents: Array, sign: int) -> float:
    """A continuous function that changes sign where a multiplier passes `sign` (1 or -1).

    It is a product, so it stays smooth where a complex pair meets the real axis right there.
    """
    listed, angle = exponents.tolist(), 0.0 if sign > 0 else np.pi
    side = (-1.0) ** sum(abs(each.imag) == angle and growth(each) > 0 for each in listed)
    if len(listed) == 1 and abs(listed[0].imag) == angle:
        return side * abs(listed[0].real)
    multipliers = (cmath.rect(math.exp(min(each.real, 40)), each.imag) for each in listed)
    distances = sorted(abs(each - sign) / math.hypot(1, abs(each)) for each in multipliers)
    return side * math.prod(distances[:4])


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


def ranked_growth(exponents: Array, rank: int) -> float:
    """The growth of the multiplier of this rank by modulus, which is continuous whatever its kind."""
    if not 0 <= rank < len(exponents):
        return 40.0 if rank < 0 else -40.0
    return growth(exponents.item(rank))


def kind_of(exponent: complex, equilibrium: bool) -> str:
    """What it means that this exponent is critical. A BP here may also be a fold."""
    angle = abs(exponent.imag)
    if angle < 1e-6:
        return "BP"
    return "HB" if equilibrium else "PD" if angle > np.pi - 1e-6 else "NS"


def movement(first: Array, second: Array) -> float:
    """How far the multipliers have moved, with those far outside the unit circle drawn together."""
    if not len(first) or not len(second):
        return 0.0
    both = np.concatenate([first, second])
    radii = np.where(both.real < 0, np.exp(both.real), 1 + 0.5 * np.tanh(2 * both.real))
    points = radii * np.exp(1j * both.imag)
    gaps = np.abs(points[: len(first), None] - points[len(first) :])
    # With delays the lists are cut off, so a small multiplier need not have a partner.
    gaps = np.minimum(np.concatenate([gaps.min(axis=1), gaps.min(axis=0)]), radii)
    return float(gaps.max())


def joined(spectrum: Spectrum) -> Array:
    """The exponents of all blocks together."""
    return np.concatenate(spectrum.exponents)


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
