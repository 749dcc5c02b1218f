"""A solution between its rows: each time is reached by integrating from the row before it."""

from __future__ import annotations

import contextlib
import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem, Integration
from ..errors import InputError
from ..integrators import Law, Outcome
from ..problem import Needs, Problem, backends
from ..problem.fortran.isolate import Native
from ..symbolic.gradient import Audit
from .shooter import Shooter, make_driver
from .trajectory import Trajectory

T = TypeVar("T")

CHANGED = "the problem no longer gives the rates that it was solved with; solve it again"
NOT_KEPT = (
    "this result was pickled without its problem's code, so `at` knows only the times in `t`; "
    "solve it again, from its own solution"
)
# The rows at which the rates are kept. Machine code cannot change, only the constants it is given.
_WITNESSES = {"compiled": 2, "fortran": 8, "interpreted": 32}
_SAME = 1e-11  # another machine's rounding, relative to the largest of each rate


def is_unchanged(values: Array, before: Array) -> bool:
    room = _SAME * np.abs(np.nan_to_num(before)).max(axis=0, initial=0)
    return bool(np.isclose(values, before, 0, room, equal_nan=True).all())


class Sampler:
    """It keeps the code that was solved with, and never reads the problem's file again.

    `laws` are those of the arcs, which meet at the `junctions`. Each row is taken to be within a
    step of the next, unless they are those of an output `grid`.
    """

    def __init__(
        self,
        problem: Problem,
        integration: Integration,
        path: Trajectory,
        z: Array,
        lam: float,
        laws: Sequence[int] = (Law.FREE,),
        junctions: Sequence[float] = (),
        grid: bool = False,
    ) -> None:
        self.problem: Problem | Native | None = problem
        self.settings, self.needs, self.backend = problem.settings, problem.needs, problem.backend
        self.integration, self.path, self.z, self.lam = integration, path, z.copy(), lam
        self.laws, self.junctions, self.grid = laws, np.array(junctions), grid
        self.routines = b""  # in place of a Python problem, after pickling
        self.witness = self._rates(self._driver(problem)) if len(path.t) > 1 else np.zeros(0)

    @classmethod
    def of(
        cls, shooter: Shooter, path: Trajectory, z: Array, lam: float, grid: bool = False
    ) -> Sampler:
        laws = [arc.law for arc in shooter.arcs.arcs]
        junctions = shooter.boundaries(z, lam)[1:-1] if len(laws) > 1 else []
        return cls(shooter.problem, shooter.integration, path, z, lam, laws, junctions, grid)

    def __deepcopy__(self, memo: dict[int, Any]) -> Sampler:
        return self

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"problem": None}
        if source := getattr(getattr(self.problem, "python", self.problem), "source", None):
            import cloudpickle

            with contextlib.suppress(Exception):  # a routine may hold a lock or an open file
                state["routines"] = cloudpickle.dumps(source)
        return state

    def __call__(self, times: Array) -> tuple[Array, Array, Array]:
        """(x, p, u) at distinct times that lie strictly between two rows."""
        if self.problem is None:
            self.problem = self._restored()
        if isinstance(self.problem, Native):
            rows = self.problem.run(self.settings, self.needs, lambda p: self._rows(p, times))
        else:
            with Audit(trusting=getattr(self.problem, "trusted", True)).applied():
                rows = self._rows(self.problem, times)
        ns, ny = self.settings.ns, self.settings.ny
        return rows[:, :ns], rows[:, ns:ny], rows[:, ny:]

    def _restored(self) -> Problem:
        try:
            source = pickle.loads(self.routines)
        except Exception:
            raise InputError(NOT_KEPT) from None
        interpret = self.backend == "interpreted"
        return backends.run(source, self.settings, self.needs, lambda bound: bound, interpret)

    def _driver(self, problem: Problem) -> Any:
        driver = make_driver(problem, self.integration)
        driver.rhs.set_constants(self.z, self.lam)
        return driver

    def _begin(self, driver: Any, row: int) -> tuple[Array, int]:
        """(x, p) at a row, and the law from there to the next."""
        t, path = self.path.t, self.path
        passed = ((t[row] + t[row + 1]) / 2 - self.junctions) * (t[-1] - t[0]) > 0
        law = self.laws[int(passed.sum())]
        if law == Law.GIVEN:
            driver.give(path.u[row])
        return np.concatenate([path.x[row], path.p[row]]), law

    def _rates(self, driver: Any) -> Array:
        count, last = _WITNESSES[self.backend], len(self.path.t) - 1
        rows = sorted({last * (2 * k + 1) // (2 * count) for k in range(count)})
        return np.array([driver.slope(self.path.t[r], *self._begin(driver, r)) for r in rows])

    def _rows(self, problem: Problem, times: Array) -> Array:
        driver, t, ny = self._driver(problem), self.path.t, self.settings.ny
        if not is_unchanged(self._rates(driver), self.witness):
            raise InputError(CHANGED, problem.file)
        sign = np.sign(t[-1] - t[0])
        rows = np.searchsorted(sign * t, sign * times, "right") - 1
        found, last = np.empty((len(times), ny + self.settings.m)), -1
        steps_a_time = self.integration.steps / (t[-1] - t[0]) if self.grid else 0
        for k in np.argsort(sign * times):
            row, time = rows[k], times[k]
            if row != last:
                start, (y, law), last = t[row], self._begin(driver, row), row
            state = np.zeros(driver.rhs.n)
            state[:ny] = y
            steps = max(1, math.ceil((time - start) * steps_a_time))
            driver.start_recording(False)
            if driver.run(start, time, state, steps, law) != Outcome.OK:
                raise InputError(f"the solution cannot be integrated to t = {time:g}", problem.file)
            made = driver.rows.take()
            # An event near the next row is the one that is recorded there, met a little early.
            late = (made[1:, 0] - (t[row] + t[row + 1]) / 2) * sign > 0
            events = np.flatnonzero(late & (made[1:, 0] == made[:-1, 0]))
            found[k] = made[events[0] if len(events) else -1, 1 : 1 + found.shape[1]]
            if self.grid and self.integration.adaptive and not len(events):
                start, y = time, state[:ny]
        return found


def run_sampled(
    source: Any,
    settings: BoundaryProblem,
    needs: Needs,
    job: Callable[[Problem], T],
    interpret: bool,
) -> T:
    """`backends.run` for a job that gives a result; a Fortran child cannot send back its code."""
    source = backends.built(source)
    result: Any = backends.run(source, settings, needs, job, interpret)
    if isinstance(source, Native):
        result._sample.problem = source
    return result
