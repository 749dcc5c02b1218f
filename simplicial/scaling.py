"""Simplicial's scaling. It is computed once, from the file's initial values and guess."""

from __future__ import annotations

import numpy as np

from shoot.arrays import Array
from shoot.defs import Scaling
from shoot.shooting import Ends, initial_point

from .defs import ProblemClass, Settings


def _factors(values: Array, mode: int) -> Array:
    """Powers of ten that bring each value into [0.1, 1), or softly into [0.01, 10)."""
    exponents = np.floor(np.log10(np.abs(np.where(values == 0, 0.5, values))))
    wanted = {Scaling.NONE: exponents, Scaling.STANDARD: -1, Scaling.SOFT: exponents.clip(-2, 0)}
    return 10.0 ** (wanted[Scaling(mode)] - exponents)


def scaling(s: Settings) -> tuple[Array, Ends]:
    """The factors of the unknowns, to which the mesh applies, and the ends with their weights.

    All that stands for a component of y shares its factor. Controls and arc lengths have none.
    """
    factors = _factors(initial_point(s), int(s.scaling))
    has_nodes = s.problem_class in (ProblemClass.DISCRETISED_BVP, ProblemClass.STRUCTURED)
    known = np.concatenate([factors[list(s.unknown)], *[factors] * (s.nodes if has_nodes else 0)])
    unknowns = np.pad(known, (0, len(s.guess) - len(known)), constant_values=1)
    return unknowns, Ends.of(s, factors[list(s.terminal)], factors)
