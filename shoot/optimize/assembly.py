"""Puts the rows of the phases together as the result, without what the solver has added."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import Status
from ..report.summary import listing
from ..shooting import Trajectory
from .corrector import Verified
from .model.tracing import UserFunctions
from .principle.names import of_phases
from .result import PhaseResult, StatedResult
from .solution_tables import PhaseArrays, SolutionArrays
from .source import Source
from .statement import AT_MOST_ZERO, MODEL_ENDS, Phase

_NEAR_ZERO = 1e-6  # of its scale: the error of a smaller cost is measured against this


def _stacked(blocks: list[Array]) -> Array:
    """One below the other, with NaN where one has fewer columns."""
    if len(blocks) == 1:
        return blocks[0]
    whole = np.full((sum(map(len, blocks)), max(block.shape[1] for block in blocks)), np.nan)
    for block, stop in zip(blocks, np.cumsum([len(block) for block in blocks]), strict=True):
        whole[stop - len(block) : stop, : block.shape[1]] = block
    return whole


def _phase(s: Phase, a: PhaseArrays, own_ends: int) -> PhaseResult:
    n, start, end = len(s.x), float(a.t[0]), float(a.t[-1])
    arcs = [arc | {"phase": s.name} for arc in a.arcs] if s.title else a.arcs
    # Copies, so that what the user does to them cannot change the extremal.
    rows = {"t": a.t.copy(), "x": a.x[:, :n].copy(), "p": a.p[:, :n].copy(), "u": a.u.copy()}
    return PhaseResult(
        name=s.name,
        start=start,
        end=end,
        **rows,
        arcs=arcs,
        end_multipliers=a.end_multipliers[:own_ends],
    )


def _side(a: PhaseArrays) -> Array:
    """0 on a singular arc, else 1."""
    side = np.ones(len(a.t))
    for arc in (arc for arc in a.arcs if arc["kind"] == "singular"):
        first = np.searchsorted(a.t, arc["start"], "right")
        side[max(first - 1, 0) : np.searchsorted(a.t, arc["end"]) + 1] = 0
    return side


def _trajectory(phases: list[PhaseResult], parts: list[PhaseArrays]) -> Trajectory:
    t = np.concatenate([phase.t for phase in phases])
    x, p, u = (_stacked([phase[name] for phase in phases]) for name in "xpu")
    earlier = np.cumsum([0, *(a.running[-1] for a in parts[:-1])])
    running = np.concatenate([a.running + cost for a, cost in zip(parts, earlier, strict=True)])
    none, side = np.zeros((len(t), 0)), np.concatenate(list(map(_side, parts)))
    return Trajectory(t, x, p, u, none, none, running[:, None], side)


def of_extremal(source: Source, found: Verified, evaluations: int, iterations: int) -> StatedResult:
    e, answer, error = found
    assert answer is not None
    times = [t for phase in answer.phases for t in phase.touch_times]
    touches = "".join(f"; a touch at t = {t:.6g}" for t in times[:3])
    arcs = of_phases([[arc["kind"] for arc in phase.arcs] for phase in answer.phases])
    return assembled(
        source,
        answer,
        error,
        e.shooting.phases[0].scales.cost,
        status=Status.CONVERGED,
        message=f"Converged with the arcs: {arcs}{touches}.",
        method="shooting",
        norm=e.norm,
        evaluations=evaluations,
        iterations=iterations,
    )


def assembled(
    source: Source, answer: SolutionArrays, error: float, scale: float, **outcome: Any
) -> StatedResult:
    """`error` and `scale` are the cost's. `outcome` has the fields that tell of the run."""
    users, labels, cost = source.users, source.statement.labels, abs(answer.cost)
    stated, parts, last = [user.phase for user in users], answer.phases, answer.phases[-1]
    phases = list(map(_phase, stated, parts, (user.sizes["ends"] for user in users)))
    arcs, count = [arc for phase in phases for arc in phase.arcs], users[0].sizes["integrands"]
    flown = np.full(count, np.nan) if answer.integrals is None else answer.integrals
    joints = [pair for phase in phases for pair in pairwise(phase.arcs)]
    names = dict.fromkeys(name for a in parts for name in a.multipliers)
    empty = [s.title for s, a in zip(stated, parts, strict=True) if a.is_empty]
    if empty and outcome["status"] != Status.FAILED:
        outcome["message"] += f" No time is spent in {listing(empty)}."
    of_model = last.end_multipliers[users[-1].sizes["ends"] :][: users[-1].sizes[MODEL_ENDS]]
    z = np.concatenate([phases[0].p[0], last.t[-1:], last.q])
    result = StatedResult(
        **outcome,
        error=float(error / (scale if cost <= error else max(cost, _NEAR_ZERO * scale))),
        backend="interpreted" if source.is_interpreted else "compiled",
        z=z,
        lam=1.0,
        initial=None,
        objective=[answer.cost],
        switch_times=[old["end"] for old, new in joints if old["kind"] == new["kind"] == "bang"],
        junction_times=[arc["end"] for arc in arcs[:-1]],
        trajectory=(trajectory := _trajectory(phases, parts)),
        turning_points=[],
        path=np.zeros((0, 2 + len(z))),
        steps=len(trajectory.t) - 1,
        rejected_steps=0,
        tf=float(last.t[-1]),
        q=last.q.copy(),
        arcs=arcs,
        touch_times=[t for a in parts for t in a.touch_times],
        jumps=[jump for a in parts for jump in a.jumps],
        constraints=_stacked([a.path for a in parts]),
        multipliers={
            name: np.concatenate([a.multipliers.get(name, np.zeros(len(a.t))) for a in parts])
            for name in names
        },
        phases=phases,
        integrals=answer.of_integrals(last.x, flown),
        integral_multipliers=answer.of_integrals(last.p, np.zeros(count)),
        end_multipliers=of_model if stated[0].title else phases[0].end_multipliers,
        _bounds={"x": stated[0].x, "u": stated[0].u},
        _labels=labels,
        _notes=[_notes(user, labels) for user in users],
    )
    result._keep([a.sample for a in parts], answer.extremal, source)
    return result


def _notes(user: UserFunctions, labels: dict[str, Any]) -> dict[str, Any]:
    """What the plots need to know of a phase, beyond what holds without any entry for it."""
    s, path = user.phase, user.bounds("path")
    found: dict[str, Any] = {} if (path == AT_MOST_ZERO).all() else {"path_bounds": path}
    if s.title:
        own = {key: value for key, value in s.labels.items() if value != labels.get(key)}
        found |= {"bounds": {"x": s.x, "u": s.u}, "labels": own}
    return found
