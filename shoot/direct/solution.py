"""A solution of the collocation, as functions of time."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..records import frozen
from .nlp import NlpStatus
from .radau import NODES, POINTS, WEIGHTS, Mesh, basis


class Start(Protocol):
    """What a phase of a collocation starts from."""

    @property
    def knots(self) -> Array: ...

    @property
    def q(self) -> Array: ...

    def sample(self, t: Array) -> tuple[Array, Array]:
        """The states and the controls, a row for each time."""


class Miss(NamedTuple):
    """The violation of one row."""

    relative: float  # to the row's size
    kind: str
    phase: int
    component: int
    time: float
    amount: float


@frozen
class PhaseSolution:
    """Arrays run over the intervals, then over their nodes (x and p) or points, then components.

    A multiplier is positive at an upper bound. At a point, it is a density times a weight.
    """

    mesh: Mesh
    knots: Array
    q: Array
    x: Array
    u: Array
    p: Array
    path: Array
    duals: Array  # the multipliers of (x, u, path) at the points
    start_duals: Array  # the same at t0
    time_multipliers: Array
    q_multipliers: Array
    end_multipliers: Array
    duration_multiplier: float
    jump_multipliers: Array  # of jump - x0 = 0, with the next phase's x0
    intervals: int  # of all phases; the NLP's cost is scaled by their number
    slopes: Array  # of the least cost, in those of (x0, xf, q, t0, tf) that are fixed or on a bound

    @cached_property
    def t(self) -> Array:
        """The times of the nodes."""
        return self.mesh.times(self.knots)

    @cached_property
    def quadrature(self) -> Array:
        """The length of time that each point stands for."""
        t = self.t
        return np.outer(t[:, -1] - t[:, 0], WEIGHTS)

    def locate(self, t: Array) -> tuple[Any, Array]:
        """The interval of each time, and how far through it that is."""
        times = self.t
        index = np.clip(np.searchsorted(times[:, 0], t, "right") - 1, 0, len(times) - 1)
        return index, np.nan_to_num((t - times[index, 0]) / (times[index, -1] - times[index, 0]))

    def interpolate(self, values: Array, t: Array) -> Array:
        """Of values at the nodes, or at the points."""
        index, fraction = self.locate(t)
        weights = basis(NODES if values.shape[1] == len(NODES) else POINTS, fraction)
        return np.einsum("kj,kji->ki", weights, values[index])

    def sample(self, t: Array) -> tuple[Array, Array]:
        return self.interpolate(self.x, t), self.interpolate(self.u, t)


@frozen
class Collocation:
    status: NlpStatus
    iterations: int
    cost: float
    worst: Miss
    phases: list[PhaseSolution]
