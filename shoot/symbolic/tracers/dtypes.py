"""The types that a traced value has when the routine runs on numbers.

They decide what an operator means: `a + b` is `or` for numpy's truth values, and a count for
Python's. A value that comes from either of two branches may have several. Python and numpy are
asked for the type of each result, so none of their rules is repeated here.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

Kinds = frozenset[type]

NUMBERS = (float, int, np.floating, np.integer, np.bool_)
REAL: Kinds = frozenset([np.float64])
TRUTH: Kinds = frozenset([np.bool_])
TRUTHS: Kinds = frozenset([bool, np.bool_])
WHOLE: Kinds = TRUTHS | {int, np.int64}
FLOATS: Kinds = REAL | {float}


class Untraceable(BaseException):
    """The code needs real numbers. It is no Exception, so that no user's handler hides it."""


def checked(kinds: Kinds) -> Kinds:
    for kind in kinds - WHOLE - FLOATS:
        raise Untraceable(f"numbers of the type {kind.__name__} have no compiled form")
    return kinds


@functools.lru_cache(maxsize=4096)
def result_kinds(function: Callable[..., Any], *operands: Kinds) -> Kinds:
    """What a function of numbers returns. Where no operands suit it, its TypeError is raised."""
    cases = [[kind(1) for kind in case] for case in itertools.product(*operands)]
    found = set()
    with np.errstate(all="ignore"):
        for case in cases:
            with contextlib.suppress(TypeError):
                found.add(type(function(*case)))
        return checked(frozenset(found or [type(function(*cases[0]))]))


@functools.cache
def in_array(kinds: Kinds) -> Kinds:
    return frozenset(np.dtype(kind).type for kind in kinds)


def is_truth(kinds: Kinds) -> bool:
    """Whether a result is a truth value, where that changes the operation that gives it."""
    if kinds & TRUTHS and kinds - TRUTHS:
        raise Untraceable("a value is a truth value in one branch and a number in another")
    return kinds <= TRUTHS
