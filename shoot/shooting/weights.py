"""The weights of Shoot's residual."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem, Scaling


class Weights(NamedTuple):
    terminal: Array  # one for each terminal value
    matching: Array  # one for each component of y, at a node


def initial_point(settings: BoundaryProblem) -> Array:
    """y(t0), from the file's initial values and guess."""
    y = np.zeros(settings.ny)
    y[list(settings.initial)] = list(settings.initial.values())
    y[list(settings.unknown)] = settings.guess[: len(settings.unknown)]
    return y


def residual_weights(settings: BoundaryProblem) -> Weights:
    """A power of ten brings a target or initial value of 10 or more into [1, 10).

    Smaller values keep the weight 1: the guide's logs show this, although its text says [0.1, 1].
    """

    def weights(values: Array) -> Array:
        if settings.scaling == Scaling.NONE:
            return np.ones(len(values))
        return 10.0 ** -np.floor(np.log10(np.maximum(np.abs(values), 1)))

    targets = np.array(list(settings.terminal.values()))
    return Weights(weights(targets), weights(initial_point(settings)))
