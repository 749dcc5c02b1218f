"""A solution over time: recording it, and saying why an integration failed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import Integration
from ..formats.table import Table, numbered
from ..integrators import REASONS, ROWS_A_STEP, Kind, Model, Outcome
from ..problem import Problem, Samples
from ..records import frozen
from .function import Formulation

_SAMPLES = 4


@dataclass(frozen=True, repr=False)
class Trajectory:
    """One row for each time. A switching or junction has two rows: before and after."""

    t: Array
    x: Array
    p: Array
    u: Array
    psi: Array
    psi_dot: Array
    objectives: Array
    side: Array  # of the first switching function: -1 or +1, and 0 on a singular arc

    @classmethod
    def from_rows(cls, rows: Array, model: Model, with_rate: bool) -> Trajectory:
        widths = [1, model.ns, model.ny - model.ns, model.m, model.switches]
        widths += [model.switches * with_rate, model.objectives]
        t, x, p, u, psi, rate, objectives, side = np.split(rows, np.cumsum(widths), axis=1)
        return cls(t[:, 0], x, p, u, psi, rate, objectives, side[:, 0])

    def table(self, header: dict[str, Any]) -> Table:
        blocks = {"x": self.x, "p": self.p, "u": self.u, "psi": self.psi}
        blocks |= {"dpsi": self.psi_dot, "objective": self.objectives}
        names = [name for stem, block in blocks.items() for name in numbered(stem, block.shape[1])]
        rows = _side_by_side([self.t[:, None], *blocks.values(), self.side[:, None]])
        return Table("sol", ["t", *names, "side"], rows, header)

    def sampled(self) -> Samples:
        """The rows before any overflow."""
        y, end = np.hstack([self.x, self.p]), len(self.t)
        if not np.isfinite(y[-1:]).all():
            end = int(np.isfinite(y).all(axis=1).argmin())
        return Samples(self.t[:end], y[:end], self.u[:end])

    def few_points(self) -> list[tuple[float, Array]]:
        """A few points (t, y), away from the switchings."""
        samples = self.sampled()
        return samples.points(samples.spread(_SAMPLES))


def _side_by_side(blocks: list[Array]) -> Array:
    """Without a copy, if they are still the columns of the array that they were cut from."""
    whole, widths = blocks[0].base, [block.shape[1] for block in blocks]
    if isinstance(whole, np.ndarray) and whole.shape == (len(blocks[0]), sum(widths)):
        pairs = zip(blocks, np.split(whole, np.cumsum(widths), axis=1), strict=False)
        if all(a.size == 0 or _place(a) == _place(b) for a, b in pairs):
            return whole
    return np.hstack(blocks)


def _place(block: Array) -> tuple[Any, ...]:
    return block.ctypes.data, block.shape, block.strides[: 2 if block.shape[1] > 1 else 1]


@frozen
class Recording:
    trajectory: Trajectory
    residual: Array
    objective: list[float]
    switchings: Array  # rows of t, which function, which check from the step's end
    steps: int
    rejected: int


def record(
    function: Formulation, z: Array | None, lam: float, with_rate: bool = False
) -> Recording:
    """Evaluate a new Formulation at z, keeping its rows; with no z, there are none."""
    driver = function.driver
    driver.start_recording(with_rate)
    residual = np.full(function.size, np.nan) if z is None else function(z, lam)
    whole = np.isfinite(residual).all()
    model = driver.rhs.model
    return Recording(
        Trajectory.from_rows(driver.rows.take(), model, with_rate),
        residual,
        function.objective.tolist() if whole else [np.nan] * model.objectives,
        driver.switchings.take(),
        driver.stepper.accepted,
        driver.stepper.rejected,
    )


def steps_header(integration: Integration) -> dict[str, Any]:
    """For a solution's table, whose rows then tell the sizes of variable steps."""
    return {"rows_a_step": ROWS_A_STEP} if integration.adaptive else {}


def explain_failure(problem: Problem, function: Formulation, z: Array, lam: float) -> str:
    """Why a new Formulation has no value at z, or an empty string if it has one."""
    rhs = function.driver.rhs
    rhs.watch = True
    function(z, lam)
    watched = rhs.watched()
    if function.outcome == Outcome.OK:
        return ""
    if function.outcome == Outcome.NOT_FINITE and watched is not None:
        kind, t, y, _ = watched
        problem.verify_at(z, lam, [(t, y)])
        if np.abs(y).max() < 1e100 or kind == Kind.BOUNDARY:
            return f"{problem.failing_routine(rhs, *watched)} gives NaN or infinity at t = {t:.6g}"
    return REASONS[Outcome(function.outcome)].format(t=function.driver.stop_time)
