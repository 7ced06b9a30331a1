"""Writing a tape: a function as a straight list of scalar operations, which `tape.c` runs."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..inputs import Array

# Past this, XLA's loops beat a tape, and writing one takes longer than compiling.
_MOST_OPERATIONS = 30_000
_FOLDED = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    **{name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    "max": np.maximum,
    "min": np.minimum,
}


class Unsupported(Exception):
    """The function needs something that a tape cannot do."""


class Tape(NamedTuple):
    """Registers are numbered in this order: the inputs, the constants, one for each operation."""

    inputs: int
    constants: Array
    code: Array  # (operations, 4): the operation's number and its operands' registers
    outputs: Array


class Register:
    """A number that is known only when the tape runs. Any other number is a float."""

    __slots__ = ("name", "operands")

    def __init__(self, name: str = "", operands: tuple[Any, ...] = ()) -> None:
        self.name, self.operands = name, operands


class Writer:
    """Collects operations, each once, and leaves out those that change nothing.

    drops_zeros: a product with an exact 0 is 0 whatever the other factor, as most in a Jacobian are.
    """

    def __init__(self, inputs: int, operations: list[str], drops_zeros: bool) -> None:
        self.drops_zeros = drops_zeros
        self.inputs = [Register() for _ in range(inputs)]
        self.operations = {name: number for number, name in enumerate(operations)}
        self._written: dict[tuple[Any, ...], Register] = {}

    def apply(self, name: str, *operands: Any) -> Any:
        """The result of one operation."""
        if name in _FOLDED and not any(isinstance(each, Register) for each in operands):
            return float(_FOLDED[name](*operands))
        if self.drops_zeros and (
            name == "mul"
            and 0 in operands
            or name == "div"
            and operands[0] == 0
            and isinstance(operands[1], Register)
        ):
            return 0.0
        if (known := _shortcut(name, *operands)) is not None:
            return known
        key = (name, *operands)
        if key not in self._written:
            if len(self._written) > _MOST_OPERATIONS:
                raise Unsupported("too many operations")
            self._written[key] = Register(name, operands)
        return self._written[key]

    def finished(self, outputs: Iterable[Any]) -> Tape:
        """The tape of the operations that `outputs` depend on."""
        needed = dict.fromkeys(outputs := list(outputs))
        for register in reversed(self._written.values()):
            if register in needed:
                needed.update(dict.fromkeys(register.operands))
        constants = [each for each in needed if not isinstance(each, Register)]
        results = [register for register in self._written.values() if register in needed]
        place = {each: k for k, each in enumerate([*self.inputs, *constants, *results])}
        code = [
            [self.operations[each.name], *map(place.get, each.operands), 0, 0][:4]
            for each in results
        ]
        return Tape(
            len(self.inputs),
            np.array(constants, dtype=float),
            np.array(code, dtype=np.intc),
            np.array([place[each] for each in outputs], dtype=np.intc),
        )


def _shortcut(name: str, a: Any, b: Any = None, c: Any = None) -> Any:
    """The operand that an operation leaves as it is, if there is one."""
    if name == "where" and (not isinstance(a, Register) or b == c):
        return b if a else c
    if name in ("mul", "div") and b == 1 or name in ("add", "sub") and b == 0:
        return a
    if name == "mul" and a == 1 or name == "add" and a == 0:
        return b
    return None
