"""The elementwise functions of numpy and SciPy, in the operations of the graph.

Each gives the original's value at infinities and NaN too. A smooth function has its true first
and second derivatives on every branch of its formula, even a branch that is a single point.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

from ..ir.ops import FUNCTIONS
from .scalar import Symbol, apply, choose, divide_whole, logical


def _function(op: str) -> Callable[..., Any]:
    return functools.partial(apply, op)


def _sign(x: Any) -> Any:
    return choose(x > 0, 1.0, choose(x < 0, -1.0, choose(x == 0, 0.0, math.nan)))


def _maximum(a: Any, b: Any) -> Any:
    return choose(a < b, b, choose(b == b, a, b))  # NaN on either side gives NaN


def _minimum(a: Any, b: Any) -> Any:
    return choose(b < a, b, choose(b == b, a, b))


def _clip(x: Any, low: Any, high: Any) -> Any:
    ordered = choose(x > high, high, choose(x < low, low, x))
    return choose(low <= high, ordered, choose(x == x, choose(low == low, high, low), x))


def _is_minus_zero(x: Any) -> bool:
    """The graph has one constant zero."""
    return type(x) is not Symbol and x == 0 and math.copysign(1, x) < 0


def _atan2(y: Any, x: Any) -> Any:
    if _is_minus_zero(y):
        return -_atan2(0.0, x)
    if _is_minus_zero(x):
        return apply("copysign", choose(y == 0, math.pi, apply("atan2", y, x)), y)
    return apply("atan2", y, x)


def _divide(a: Any, b: Any) -> Any:
    return -apply("div", a, 0.0) if _is_minus_zero(b) else apply("div", a, b)


def _expit(x: Any) -> Any:
    rising = apply("exp", x)
    return choose(x < 0, rising / (1 + rising), 1 / (1 + apply("exp", -x)))


def _logaddexp(a: Any, b: Any) -> Any:
    def from_larger(high: Any, low: Any) -> Any:
        return high + apply("log1p", apply("exp", low - high))

    gap = a - b  # NaN for two equal infinities, whose sum is the answer
    return choose(gap == gap, choose(a < b, from_larger(b, a), from_larger(a, b)), a + b)


def _hypot(*sides: Any) -> Any:
    square, undefined = sum(x * x for x in sides), math.nan
    for x in sides:
        undefined = choose(x * x == math.inf, math.inf, undefined)
    return choose(square == square, apply("sqrt", square), undefined)


def sinc(x: Any) -> Any:
    angle = math.pi * x
    return choose(x == 0, 1 - angle * angle / 6, apply("div", apply("sin", angle), angle))


# By the names of the ufuncs.
ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: _function(name) for name in FUNCTIONS},
    **{f"arc{name[1:]}": _function(name) for name in FUNCTIONS if name[0] == "a"},
    **{f"logical_{op}": functools.partial(logical, op) for op in ("and", "or", "xor", "not")},
    **dict.fromkeys(("atan2", "arctan2"), _atan2),
    **dict.fromkeys(("power", "float_power"), _function("pow")),
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    "add": _function("add"),
    "subtract": _function("sub"),
    "multiply": _function("mul"),
    "negative": _function("neg"),
    "absolute": _function("fabs"),
    "divide": _divide,
    "copysign": lambda x, sign: apply("copysign", x, -1.0 if _is_minus_zero(sign) else sign),
    "maximum": _maximum,
    "minimum": _minimum,
    "fmax": lambda a, b: choose(a < b, b, choose(a == a, a, b)),
    "fmin": lambda a, b: choose(b < a, b, choose(a == a, a, b)),
    "less": lambda a, b: a < b,
    "less_equal": lambda a, b: a <= b,
    "greater": lambda a, b: a > b,
    "greater_equal": lambda a, b: a >= b,
    "equal": lambda a, b: a == b,
    "not_equal": lambda a, b: a != b,
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "sign": _sign,
    "heaviside": lambda x, at_zero: choose(x == 0, at_zero, (_sign(x) + 1) / 2),
    "clip": _clip,
    "square": lambda x: x * x,
    "reciprocal": lambda x: apply("div", 1.0, x),
    "exp2": lambda x: apply("pow", 2.0, x),
    "expit": _expit,
    "logaddexp": _logaddexp,
    "hypot": _hypot,
    "floor_divide": lambda a, b: divide_whole(a, b)[0],
    "remainder": lambda a, b: divide_whole(a, b)[1],
}
