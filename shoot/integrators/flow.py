"""Integration under one control law, from Python: of the state, its tangents, or with its rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .driver import Driver, Law
from .stepper import Outcome


class IntegrationFailed(Exception):
    pass


class Flow:
    """y is (x, p). `a` is the input of a law that takes one; `steps` are those of a fixed grid."""

    def __init__(
        self, driver: Driver, law: int = Law.FREE, a: Sequence[float] | Array = (), steps: int = 1
    ) -> None:
        self.driver, self.law, self.steps = driver, law, steps
        driver.give(a)

    def _state(self, y: Array) -> Array:
        state = np.zeros(self.driver.rhs.n)
        state[: len(y)] = y
        return state

    def _run(self, t0: float, t1: float, state: Array) -> None:
        outcome = self.driver.run(t0, t1, state, self.steps, self.law)
        if outcome != Outcome.OK or not np.isfinite(state).all():
            raise IntegrationFailed

    def advance(self, t0: float, t1: float, y: Array) -> Array:
        self._run(t0, t1, state := self._state(y))
        return state[: len(y)]

    def propagate(self, t0: float, t1: float, y: Array, tangents: Array) -> tuple[Array, Array]:
        """y, and the state transition matrix times the tangents, which are columns."""
        rhs, state, count = self.driver.rhs, self._state(y), tangents.shape[1]
        lanes = state[rhs.head :].reshape(len(y), rhs.width)
        lanes[:, :count] = tangents
        self._run(t0, t1, state)
        return state[: len(y)], lanes[:, :count].copy()

    def record(self, t0: float, t1: float, y: Array) -> tuple[Array, bool]:
        """The rows of driver.pxd for as far as it gets, and whether that is all the way."""
        self.driver.start_recording(False)
        outcome = self.driver.run(t0, t1, self._state(y), self.steps, self.law)
        return self.driver.rows.take(), outcome == Outcome.OK
