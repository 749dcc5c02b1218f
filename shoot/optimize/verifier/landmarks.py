"""The arguments inside the user's functions that survey.pyx watches."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...symbolic import Graph, ops
from .row_functions import RowFunction

_ZERO = np.zeros(1)


class Role(IntEnum):
    BREAK = 0  # the function has a kink or a jump at the special values
    ABSOLUTE = 1  # it is smooth on the scale 1, as exp and tanh are
    RELATIVE = 2  # it is smooth on the scale of its argument, as 1/z and sqrt are


class Argument(NamedTuple):
    node: int
    role: Role
    special: Array | None  # rising; None for every whole number


class Landmarks:
    def __init__(self, found: list[Argument], arguments: RowFunction) -> None:
        self.arguments, self.specials = arguments, list[float]()
        self.roles = []  # rows of (role, its first special value, their number or -1)
        for _, role, special in found:
            self.roles.append((role, len(self.specials), -1 if special is None else len(special)))
            self.specials += [] if special is None else special.tolist()


def arguments_of(g: Graph, outputs: list[int]) -> Iterator[Argument]:
    needed = g.needed(outputs)
    moving = g.depending(needed, ("t", "y"))
    for op, *args in (g.nodes[i] for i in needed if i in moving and g.operands(i)):
        found = None
        if type(op) is not str:
            found = None if op.breaks is None else Argument(args[0], Role.BREAK, op.breaks)
        elif op in ops.ORDERINGS:
            found = Argument(g.sub(*args), Role.BREAK, _ZERO)
        elif op in ("fabs", "copysign", "atan2"):
            found = Argument(args[0 if op == "atan2" else -1], Role.BREAK, _ZERO)
        elif op == "fmod":
            found = Argument(g.div(*args), Role.BREAK, None)
        elif op in ops.STEP_FUNCTIONS and g.nodes[args[0]][0] != "item":
            level = g.add(args[0], g.const(0.5)) if op == "rint" else args[0]
            found = Argument(level, Role.BREAK, None)
        elif op in ("exp", "expm1", "tanh", "atan", "erf", "erfc", "cosh", "asinh"):
            found = Argument(args[0], Role.ABSOLUTE, _ZERO)
        elif op in ("div", "sqrt", "cbrt", "pow", "log"):
            found = Argument(args[-1 if op == "div" else 0], Role.RELATIVE, _ZERO)
        if found and g.depending(g.needed([found.node]), ("t", "y")):
            yield found
