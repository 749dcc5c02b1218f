"""The operations of a graph: their values, and which of them are not smooth."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

ORDERINGS = ("lt", "le")
COMPARISONS = (*ORDERINGS, "eq")
TESTS = (*COMPARISONS, "not", "and", "or")  # their values are 0 and 1
STEP_FUNCTIONS = ("floor", "ceil", "trunc", "rint")
PIECEWISE_CONSTANT = (*ORDERINGS, *STEP_FUNCTIONS)
DISCONTINUOUS = (*PIECEWISE_CONSTANT, "copysign", "fmod", "atan2")
NONSMOOTH = (*DISCONTINUOUS, "fabs")

# Each has the same name in C.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name, None) or np.vectorize(getattr(math, name), otypes=[float])
    for name in (
        *("sqrt", "cbrt", "fabs", "exp", "expm1", "log", "log1p", "log2", "log10", "erf", "erfc"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "pow", "fmod", "copysign"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", *STEP_FUNCTIONS),
    )
}
# On numbers and on arrays alike.
OPERATIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")},
    **{op: lambda a, b, op=op: 1.0 * getattr(operator, op)(a, b) for op in COMPARISONS},
    "div": np.divide,
    "frozen": operator.pos,  # its operand, but a constant to differentiation
    "not": lambda a: 1.0 * (a == 0),
    "and": lambda a, b: 1.0 * np.logical_and(a, b),
    "or": lambda a, b: 1.0 * np.logical_or(a, b),
    "select": np.where,
    "alias": lambda value, number: value,
    "item": lambda block, position: block[int(position)],
}


def fold(op: str, *values: float) -> float:
    with np.errstate(all="ignore"):
        return float(OPERATIONS[op](*values))
