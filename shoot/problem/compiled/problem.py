"""A Python problem as machine code, checked against its routines."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...arrays import Array
from ...errors import located
from ...integrators import Rhs
from ...symbolic import names_in, waiting
from ...symbolic.codegen.compiler_cache import BuildError
from ..base import NotCompiled, Problem
from ..interpreted import PythonProblem
from ..user_errors import location
from ..verification.branch_coverage import Branches
from ..verification.missed_jumps import unseen_jump
from ..verification.sample_points import Samples
from .compare import Comparison
from .parameters import Constants
from .program import TracedProblem
from .trace_key import fingerprint
from .trace_problem import trace

# Beside the points of the branches, verification compares some that are spread evenly:
_FREE_NODES = 1000  # as many as make this many operations
_CALLS_A_POINT = 1_000_000  # and one for so many evaluations, which cost a hundred times as much
_LEAST_POINTS = 4  # with those of the branches, so that no part of the interval goes unseen
_MAX_POINTS = 16  # smooth code that agrees at these agrees between them
_OUTPUT = {"print", "open", "write", "info", "debug"}


class _Traceable:
    """A bound problem, equal to another if tracing them must give the same graph."""

    def __init__(self, python: PythonProblem, constants: Constants) -> None:
        self.parts: tuple[PythonProblem, Constants] | None = python, constants
        state = fingerprint((python.source.routines, constants.shape()))
        needs = replace(python.needs, lam_end=None, again=False)
        self.key = state or object(), python.equations.sizes, needs, python.singular_mode

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Traceable) and self.key == other.key


@functools.lru_cache(maxsize=32)
def _traced(problem: _Traceable) -> tuple[TracedProblem, dict[int, float], Branches]:
    """The program, the constants that it holds as plain numbers, and its tests."""
    assert problem.parts is not None
    (python, constants), problem.parts = problem.parts, None  # the cache keeps the key alone
    with waiting("tracing the problem"):
        graph, outputs = trace(python, constants)
    traced = TracedProblem(graph, outputs, python.settings.ny, len(graph.constants), python.needs)
    return traced, graph.inlined, Branches(graph)


class CompiledProblem(Problem):
    backend = "compiled"
    thread_safe = True

    def __init__(self, python: PythonProblem) -> None:
        super().__init__(python.settings, python.needs)
        self.python, self.file, self.labels = python, python.file, python.labels
        self.constants = Constants(python.defs)
        program, self.inlined, self.branches = _traced(_Traceable(python, self.constants))
        if not self._inlined_hold(self.constants.gather(python.equations.lam)):
            program, self.inlined, self.branches = _traced.__wrapped__(
                _Traceable(python, self.constants)
            )
        try:
            self.model = model = program.model(python.new_model, self._prepare)
        except BuildError as error:
            raise NotCompiled(located(str(error).splitlines()[0], self.file, None)) from None
        self.may_branch = self.branches.crossable
        model.ignores_unknown = python.ignores_unknown
        written = "Dynamics" in python.equations.names
        for lam in dict.fromkeys((self.needs.lam_end, self.settings.lam0)):
            if lam is not None and not self.branches.compared:  # `verify` has the last word
                start = [python.first_point(python.guess, lam)]
                Comparison(python, model, python.guess, lam).check(start, hasty=written)

        model.repeatable = python.ignores_unknown and self._init_par_is_repeatable()

    def _init_par_is_repeatable(self) -> bool:
        """Whether one more call at the same lambda changes nothing and prints nothing."""
        init_par: Any = self.python.source.routines.get("InitPar")
        if init_par is None:
            return True
        states = []
        for _ in range(2):
            self._prepare(self.settings.lam0, self.python.guess, None)
            states.append(fingerprint((init_par, vars(self.python.defs))))
        talks = not _OUTPUT.isdisjoint(names_in(init_par.__code__)) if states[0] else True
        return not talks and states[0] == states[1]

    def _inlined_hold(self, values: Array) -> bool:
        return all(values[place] == value for place, value in self.inlined.items())

    def _prepare(self, lam: float, z: Array, unused: Any) -> Array:
        with self.python.lock:
            self.python.init_par(1, z, lam)
            values = self.constants.gather(lam)
        if self.inlined and not self._inlined_hold(values):
            cause = "a value that InitPar changes is used as an index, a count or a plain number"
            raise NotCompiled(located(cause, *location(self.python.source.routines["InitPar"])))
        return values

    def verify_at(self, z: Array, lam: float, points: Iterable[tuple[float, Array]]) -> None:
        Comparison(self.python, self.model, z, lam).check(points)

    def verify(self, z: Array, lam: float, samples: Samples, calls: int) -> str:
        comparison = Comparison(self.python, self.model, z, lam)
        survey = self.branches.survey(comparison.rhs.constants, samples)
        patterns, compared = survey.patterns(), self.branches.compared
        if self.branches.opaque or not (self.needs.again and patterns <= compared):
            self._compare(comparison, survey.examples(), samples, calls)
            compared.update(patterns)
        steps = samples.steps if self.branches.opaque else survey.crossings()
        jump = unseen_jump(self.python.equations, samples, steps)
        return jump and f"{jump}, which was not located, so the costate has not jumped with it"

    def _compare(self, comparison: Comparison, places: Array, samples: Samples, calls: int) -> None:
        count = min(_FREE_NODES // self.branches.size + calls // _CALLS_A_POINT, _MAX_POINTS)
        rows = {*samples.spread(max(count, _LEAST_POINTS - len(places), 2)).tolist()}
        rows.update(samples.extremes(self.settings.ns, count // 2).tolist())
        comparison.check(zip(*samples.at(places), strict=True))
        # Written equations seldom take a gradient that is wrong in only a part of a branch.
        written = "Dynamics" in self.python.equations.names
        comparison.check(samples.points(sorted(rows)), hasty=written and len(places) > 1)

    def admissible(self, lam: float, z: Array) -> bool:
        return self.python.admissible(lam, z)

    def control_bounds(self) -> tuple[Array, Array]:
        return self.python.control_bounds()

    def failing_routine(self, rhs: Rhs, kind: int, t: float, y: Array, a: Array) -> str:
        return self.python.failing_routine(rhs, kind, t, y, a)
