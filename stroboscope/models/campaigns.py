"""A list of vaccination campaigns as named parameters, so that each can be varied."""

from collections.abc import Iterable

from ..errors import ModelError


def campaign_parameters(pulses: Iterable[tuple[float, float]], share: str) -> dict[str, float]:
    """The pairs (time, share) as t1, `share`1, t2, `share`2 and so on."""
    values: dict[str, float] = {}
    try:
        for number, (time, size) in enumerate(pulses, 1):
            values |= {f"t{number}": time, f"{share}{number}": size}
    except (TypeError, ValueError):
        raise ModelError(f"pulses must be a list of pairs (time, share), not {pulses!r}.") from None
    return values
