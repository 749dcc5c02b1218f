"""What a result was solved from, which it keeps in order to be solved again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import field
from typing import Any

import numpy as np

from ..arrays import Array
from ..direct import Kernels, Scales
from ..records import frozen
from .extremals.extremal import Extremal
from .model.reformulation import Reformulation
from .model.trace_check import wrong_trace
from .model.tracing import Trace, UserFunctions
from .statement import Statement
from .verifier import UserProblem

_WILD = 1e6  # times its scale: on such a trajectory of a failure, rounding hides what a trace does


@frozen
class Source:
    """Each list has an item for each phase."""

    statement: Statement
    guess: Any  # of the first solve
    method: str
    intervals: int | None
    users: list[UserFunctions]
    traces: list[Trace]
    problems: list[UserProblem]
    forms: list[Reformulation]
    kernels: list[Kernels]
    scales: list[Scales]
    slopes: list[Array]  # of the last collocation's cost, in its end values
    idle: list[int]  # the integrals whose bounds are left to the verifier
    landmarks: Array
    # The combinations of branches on which the traces have been compared with the functions.
    checked: set[tuple[int, bytes]] = field(default_factory=set)

    @property
    def is_interpreted(self) -> bool:
        return any(v.interpreted for v in self.users) or any(
            v.why_interpreted for v in self.kernels
        )

    def has_traces_for(self, new: Statement) -> bool:
        """Whether the functions are the same, their sizes, and each number in a trace."""
        return len(new.phases) == len(self.traces) and all(
            a.functions == b.functions
            and (a.x.shape, a.u.shape, a.q.shape) == (b.x.shape, b.u.shape, b.q.shape)
            and all((a.q[i] == b.q[i]).all() for i in f.inlined)
            for a, b, f in zip(self.statement.phases, new.phases, self.traces, strict=True)
        )

    def branches(self, phases: Sequence[Any], q: Array) -> set[tuple[int, bytes]]:
        first, found = phases[0].x[0], set[tuple[int, bytes]]()
        for k, (problem, phase) in enumerate(zip(self.problems, phases, strict=True)):
            found.add((k, b""))
            if problem.has_branches:
                whole = np.r_[q, first][: problem.parameters]
                found.update(
                    (k, answers) for answers in problem.branches(phase.t, phase.x, phase.u, whole)
                )
        return found

    def wrong_traces(
        self, r: Any, scales: list[Scales]
    ) -> Iterator[tuple[UserFunctions, tuple[str, str]]]:
        """Each phase whose traces are not its functions along the result r, with what differs."""
        first = r.phases[0].x[0]
        for user, f, phase, s in zip(self.users, self.traces, r.phases, scales, strict=True):
            if not r.success and not np.abs(phase.x / s.x[: len(f.x)]).max() < _WILD:
                return
            q = np.r_[r.q, first][: len(f.q)]
            s = s._replace(q=np.r_[s.q[: len(r.q)], scales[0].x][: len(q)])
            if found := wrong_trace(user, f, s, phase.t, phase.x, phase.u, q):
                yield user, found

    def has_wrong_trace(self, r: Any, e: Extremal) -> bool:
        """The comparison is made again only if r takes a branch that no earlier one has."""
        if (branches := self.branches(r.phases, r.q)) <= self.checked:
            return False
        if any(self.wrong_traces(r, [phase.shooting.scales for phase in e.phases])):
            return True
        self.checked.update(branches)
        return False
