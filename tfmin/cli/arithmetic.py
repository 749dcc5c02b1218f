"""The arithmetic that a prompt takes. It is parsed and walked, never run as code."""

from __future__ import annotations

import ast
import math
import operator
import re
from typing import Any

from shoot.errors import InputError

_MAX_LENGTH = 500
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {
    name: getattr(math, name)
    for name in (
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "atan2",
        "sqrt",
        "exp",
        "log",
        "log10",
    )
} | {"abs": abs}


def _value(node: ast.AST) -> float:
    match node:
        case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
            return float(number)
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return float(_OPERATORS[type(op)](_value(operand)))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return float(_OPERATORS[type(op)](_value(left), _value(right)))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in _FUNCTIONS:
            return float(_FUNCTIONS[name](*map(_value, args)))
    raise SyntaxError


def evaluate(text: str) -> float:
    """Numbers, pi, + - * / ^, brackets and the usual functions."""
    source = re.sub(r"(?<=[0-9.])[dD](?=[-+]?[0-9])", "e", text.strip()).replace("^", "**")
    try:
        if len(source) > _MAX_LENGTH:
            raise SyntaxError
        value = _value(ast.parse(re.sub(r"(?<![\w.])0+(?=[0-9])", "", source), mode="eval").body)
    except (SyntaxError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"{text.strip()[:60]!r} is not arithmetic; use numbers, pi, + - * / ^, brackets and "
            f"the functions {', '.join(_FUNCTIONS)}"
        ) from None
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text.strip()[:60]!r} has no finite value")
    return value
