"""Looking back over three points of a branch for two bifurcations that undo each other."""

from collections.abc import Iterator

from .corrector import LOOSE
from .dips import dip, dipping
from .indicators import censuses, crossing_test, growth_test, indicators
from .location import Test
from .problem import Point, Rejected


def hidden(regular: list[Point], points: list[Point]) -> Iterator[tuple[Point, Point, Point]]:
    """A point between two neighbours that agree, whose counts differ from theirs; and those two."""
    for test, wary in _suspects(*regular):
        quiet = [
            (first, second)
            for first, second in zip(regular, regular[1:])
            if points[points.index(second, -min(8, len(points))) - 1] is first
            and second.position - first.position > 1e-8
        ]
        try:
            found = dip(test, regular, quiet, LOOSE, wary)
        except Rejected:
            continue
        if found is not None and censuses(found[0]) != censuses(found[1]):
            yield found


def _suspects(first: Point, middle: Point, last: Point) -> Iterator[tuple[Test, bool]]:
    """The test functions that turn between the points, and whether any dip of each is suspect.

    A crossing test dips whenever a complex pair swings by. A multiplier's growth does not, except
    for the kink where a pair meets the real axis.
    """
    dips = dipping(first.position, middle.position, last.position)
    seen = zip(indicators(first.observed), indicators(middle.observed), indicators(last.observed))
    for block, (a, b, c) in enumerate(seen):
        size = len(c.growths)
        for rank in (c.census.unstable - 1, c.census.unstable):
            if 0 <= rank < size and dips(a.growth(rank), b.growth(rank), c.growths[rank]):
                yield growth_test(block, rank), a.pairs == b.pairs == c.pairs
        for sign in (1, -1) if size > 1 else ():
            if dips(a.crossings[sign], b.crossings[sign], c.crossings[sign]):
                yield crossing_test(block, sign), False
