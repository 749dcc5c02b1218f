"""What a shooting function knows of its two ends, whatever stated them."""

from __future__ import annotations

from dataclasses import field

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem, Scaling
from ..records import frozen


@frozen
class Ends:
    """y(t0) is zero but for the components that are listed; the first junction may add to it.

    The model's constants are lambda, the initial values, the terminal values and the fixed times.
    """

    matching_weights: Array  # of the residual at a node: one for each component of y
    unknown: tuple[int, ...] = ()  # the components that z begins with
    initial: tuple[int, ...] = ()
    terminal: tuple[int, ...] = ()
    terminal_weights: Array = field(default_factory=lambda: np.zeros(0))
    times: int = 0

    @classmethod
    def of(cls, s: BoundaryProblem, terminal_weights: Array, matching_weights: Array) -> Ends:
        components = tuple(s.unknown), tuple(s.initial), tuple(s.terminal)
        return cls(matching_weights, *components, terminal_weights, len(s.times))

    @property
    def ny(self) -> int:
        return len(self.matching_weights)


def initial_point(settings: BoundaryProblem) -> Array:
    """y(t0), from the file's initial values and guess."""
    y = np.zeros(settings.ny)
    y[list(settings.initial)] = list(settings.initial.values())
    y[list(settings.unknown)] = settings.guess[: len(settings.unknown)]
    return y


def ends_of(settings: BoundaryProblem) -> Ends:
    """With Shoot's weights: a power of ten brings a given value of 10 or more into [1, 10).

    Smaller values keep the weight 1: the guide's logs show this, although its text says [0.1, 1].
    """

    def weights(values: Array) -> Array:
        if settings.scaling == Scaling.NONE:
            return np.ones(len(values))
        return 10.0 ** -np.floor(np.log10(np.maximum(np.abs(values), 1)))

    targets = np.array(list(settings.terminal.values()))
    return Ends.of(settings, weights(targets), weights(initial_point(settings)))
