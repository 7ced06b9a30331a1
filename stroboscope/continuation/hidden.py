"""Looking back over three points of a branch for two bifurcations that undo each other."""

from collections.abc import Iterator

from .corrector import LOOSE
from .dips import dip, dipping
from .indicators import censuses, crossing_test, growth_test, indicators, joint_growth_test
from .location import Test
from .problem import Point, Rejected

# A crossing test below this has a multiplier close enough to 1 or -1 to pass it unseen.
_NEAR = 0.2


def hidden(regular: list[Point], points: list[Point]) -> Iterator[tuple[Point, Point, Point]]:
    """A point between two regular neighbours, with counts that neither has; and those two."""
    for test, wary in _suspects(*regular):
        quiet = [
            (first, second)
            for first, second in zip(regular, regular[1:])
            if test(first) * test(second) > 0 and _bears_probes(first, second, points)
        ]
        try:
            found = dip(test, regular, quiet, LOOSE, wary)
        except Rejected:
            continue
        if found is not None and censuses(found[0]) not in map(censuses, found[1:]):
            yield found


def _bears_probes(first: Point, second: Point, points: list[Point]) -> bool:
    """Beside a BP of the states that are present, a probe could land on the other branch."""
    between = points[points.index(first) + 1 : points.index(second)]
    crossed = any(
        point.event and point.event.kind == "BP" and abs(crossing_test(0, 1)(point)) < 1e-3
        for point in between
    )
    return second.position - first.position > 1e-8 and not crossed


def _suspects(first: Point, middle: Point, last: Point) -> Iterator[tuple[Test, bool]]:
    """The test functions that turn between the points, and whether any dip of each is suspect.

    A multiplier's growth is the plainest sign, but it has a kink where a pair meets the real axis.
    The crossing tests and the pair's joint growth stay smooth there. A crossing test also dips
    whenever a complex pair swings by, which is suspect only if the pair comes near.
    """
    dips = dipping(first.position, middle.position, last.position)
    seen = zip(indicators(first.observed), indicators(middle.observed), indicators(last.observed))
    for block, (a, b, c) in enumerate(seen):
        size, unstable = len(c.growths), c.census.unstable
        collides = not a.pairs == b.pairs == c.pairs
        for rank in (unstable - 1, unstable):
            if 0 <= rank < size and dips(a.growth(rank), b.growth(rank), c.growths[rank]):
                yield growth_test(block, rank), not collides
        for sign in (1, -1) if size > 1 else ():
            values = a.crossings[sign], b.crossings[sign], c.crossings[sign]
            if dips(*values):
                yield crossing_test(block, sign), collides or min(map(abs, values)) < _NEAR
        for rank in range(max(0, unstable - 2), min(unstable + 1, size - 1)) if collides else ():
            if dips(*(each.joint_growth(rank) for each in (a, b, c))):
                yield joint_growth_test(block, rank), True
