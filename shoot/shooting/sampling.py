"""The extremal that a result keeps, and its values between the rows."""

from __future__ import annotations

import contextlib
import pickle
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem, Integration
from ..errors import InputError
from ..integrators import Driver, Flow, Law
from ..problem import Needs, Problem, backends
from ..problem.fortran.isolate import Native
from ..symbolic.gradient import Audit
from .dense import DenseOutput
from .shooter import Shooter, make_driver
from .trajectory import Recording, Trajectory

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


class KeptExtremal:
    """What a result keeps of its solve: the arcs, z, the linked routines and their constants.

    `at` and the second-order tests work on it, and the problem's file is never read again. Each
    row is within a step of the next, unless the rows are those of an output `grid`. Stored pickles
    hold the names of its attributes.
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
        """`laws` are those of the arcs, which meet at the times `junctions`."""
        self.problem: Problem | Native | None = problem
        self.settings, self.needs, self.backend = problem.settings, problem.needs, problem.backend
        self.integration, self.path, self.z, self.lam = integration, path, z.copy(), lam
        self.laws, self.junctions, self.grid = laws, np.array(junctions), grid
        self.switchings = np.zeros((0, 3))  # as in a Recording
        self.routines = b""  # in place of a Python problem, after pickling
        self.witness = self._rates(self.driver(problem)) if len(path.t) > 1 else np.zeros(0)

    @classmethod
    def of(
        cls, shooter: Shooter, recording: Recording, z: Array, lam: float, grid: bool = False
    ) -> KeptExtremal:
        laws, path = [arc.law for arc in shooter.arcs.arcs], recording.trajectory
        junctions = shooter.boundaries(z, lam)[1:-1] if len(laws) > 1 else []
        kept = cls(shooter.problem, shooter.integration, path, z, lam, laws, junctions, grid)
        kept.switchings = recording.switchings
        return kept

    def __deepcopy__(self, memo: dict[int, Any]) -> KeptExtremal:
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

    def source(self) -> Any:
        """The routines that it was solved with."""
        if isinstance(self.problem, Native):
            return self.problem
        try:
            python = getattr(self.problem, "python", self.problem)
            return getattr(python, "source", None) or pickle.loads(self.routines)
        except Exception:
            raise InputError(NOT_KEPT) from None

    def _restored(self) -> Problem:
        interpret = self.backend == "interpreted"
        return backends.run(
            self.source(), self.settings, self.needs, lambda bound: bound, interpret
        )

    def driver(self, problem: Problem, other: Integration | None = None, width: int = 0) -> Driver:
        driver = make_driver(problem, other or self.integration, width)
        driver.rhs.set_constants(self.z, self.lam)
        return driver

    def _flow_from(self, driver: Driver, row: int) -> Flow:
        t = self.path.t
        passed = ((t[row] + t[row + 1]) / 2 - self.junctions) * (t[-1] - t[0]) > 0
        law = self.laws[int(passed.sum())]
        return Flow(driver, law, self.path.u[row] if law == Law.GIVEN else ())

    def _rates(self, driver: Driver) -> Array:
        count, path = _WITNESSES[self.backend], self.path
        rates = []
        for row in sorted({(len(path.t) - 1) * (2 * k + 1) // (2 * count) for k in range(count)}):
            y = np.append(path.x[row], path.p[row])
            rates.append(driver.slope(path.t[row], y, self._flow_from(driver, row).law))
        return np.array(rates)

    def _rows(self, problem: Problem, times: Array) -> Array:
        driver, path = self.driver(problem), self.path
        if not is_unchanged(self._rates(driver), self.witness):
            raise InputError(CHANGED, problem.file)
        dense = DenseOutput(path.t, np.hstack([path.x, path.p]), partial(self._flow_from, driver))
        steps_a_time = self.integration.steps / (path.t[-1] - path.t[0]) if self.grid else 0
        return dense.rows(times, steps_a_time, chained=self.grid and self.integration.adaptive)


Sampler = KeptExtremal  # its name in stored pickles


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
