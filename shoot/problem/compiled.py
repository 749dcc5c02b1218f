"""A Python problem as machine code, checked against its routines."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import located
from ..integrators import Kind, Rhs
from ..symbolic import names_in
from ..symbolic.build import BuildError
from .base import NotCompiled, Problem
from .constants import Constants
from .fingerprint import fingerprint
from .mistakes import location
from .program import Program
from .python import PythonProblem
from .record import record

# The check allows the change that this relative change of y makes, which covers cancellation.
_AGREEMENT = 1e-9
# Interpreted derivatives may come from differences, which a nearby kink spoils.
_DERIVED_AGREEMENT = 1e-6
_OUTPUT = {"print", "open", "write", "info", "debug"}


class _Recordable:
    """A bound problem, equal to another if recording them must give the same graph."""

    def __init__(self, python: PythonProblem, constants: Constants) -> None:
        self.parts: tuple[PythonProblem, Constants] | None = python, constants
        state = fingerprint((python.source.routines, constants.shape()))
        needs = replace(python.needs, lam_end=None)
        self.key = state or object(), python.equations.sizes, needs, python.singular_mode

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Recordable) and self.key == other.key


@functools.lru_cache(maxsize=32)
def _recorded(problem: _Recordable) -> tuple[Program, dict[int, float]]:
    """The program, and the constants that it holds as plain numbers."""
    assert problem.parts is not None
    (python, constants), problem.parts = problem.parts, None  # the cache keeps the key alone
    graph, outputs = record(python, constants)
    sizes = python.settings.ny, len(graph.constants)
    return Program(graph.nodes, outputs, *sizes, python.needs.tangents), graph.pinned


class CompiledProblem(Problem):
    backend = "compiled"
    thread_safe = True

    def __init__(self, python: PythonProblem) -> None:
        super().__init__(python.settings, python.needs)
        self.python, self.file, self.labels = python, python.file, python.labels
        self.constants = Constants(python.defs)
        program, self.pinned = _recorded(_Recordable(python, self.constants))
        if not self._pins_hold(self.constants.gather(python.equations.lam)):
            program, self.pinned = _recorded.__wrapped__(_Recordable(python, self.constants))
        try:
            self.model = model = program.link(lambda size: python.new_model(size, self._prepare))
        except BuildError as error:
            raise NotCompiled(located(str(error).splitlines()[0], self.file, None)) from None
        model.ignores_unknown = python.ignores_unknown
        for lam in dict.fromkeys((self.needs.lam_end, self.settings.lam0)):
            if lam is not None:
                self.verify(python.guess, lam, [python.first_point(python.guess, lam)])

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

    def _pins_hold(self, values: Array) -> bool:
        return all(values[place] == value for place, value in self.pinned.items())

    def _prepare(self, lam: float, z: Array, unused: Any) -> Array:
        with self.python.lock:
            self.python.init_par(1, z, lam)
            values = self.constants.gather(lam)
        if self.pinned and not self._pins_hold(values):
            cause = "a value that InitPar changes is used as an index, a count or a plain number"
            raise NotCompiled(located(cause, *location(self.python.source.routines["InitPar"])))
        return values

    def verify(self, z: Array, lam: float, points: Iterable[tuple[float, Array]]) -> None:
        rhs, python = Rhs(self.model), self.python
        rhs.set_constants(z, lam)
        e, count = python.equations, self.model.switches
        dynamics = "Dynamics" if "Dynamics" in e.names else "StateDynamics"
        checks: list[tuple[str, int, Any, Any]] = []
        for name, kind, routine in (
            ("Switch", Kind.SWITCH, e.switch),
            ("Boundary", Kind.BOUNDARY, e.boundary),
            ("SwitchDot", Kind.SWITCH_DOT, e.switch_dot),
            ("SingularControl", Kind.SINGULAR_CONTROL, e.singular_control),
        ):
            if name in e.names and self.model.has(kind) and python.model.has(kind):
                checks.append((name, kind, routine, np.ones(count)))
        for number, (t, y) in enumerate(points):
            both = count and self.model.sides_matter >= 0 and rhs.constants[self.model.sides_matter]
            sides = [-1, 1] if both and number == 0 else [0]  # else the side that the point is on
            flows = [(dynamics, Kind.FLOW, e.flow, np.full(count, side)) for side in sides]
            for name, kind, routine, a in checks + flows:
                if not self._agrees(rhs, kind, t, y, a, routine(t, y, a)):
                    if kind == Kind.FLOW and not self._agrees(
                        rhs, Kind.CONTROL, t, y, a, e.control(t, y, a)
                    ):
                        name = "Control"
                    raise NotCompiled(
                        located(
                            f"{name} gives other values at t = {t:g} than when it was recorded "
                            "(does it read something that changes, other than defs?)",
                            *location(python.source.routines[name]),
                        )
                    )

    def _agrees(self, rhs: Any, kind: int, t: float, y: Array, a: Array, wanted: Array) -> bool:
        got = rhs.value(kind, t, y, a)
        gap = np.abs(got - wanted)
        allowed = _AGREEMENT * np.abs(wanted) + 1e-14 * np.abs(wanted).max(initial=0)
        if (gap <= allowed).all():
            return True
        if not np.isfinite(wanted).all():
            return not np.isfinite(got).all()
        for signs in (1, -1, np.cos(np.arange(len(y))), -np.cos(np.arange(len(y)))):
            moved = rhs.value(kind, t, y * (1 + _AGREEMENT * signs), a)
            allowed += np.nan_to_num(np.abs(moved - got))
        if kind == Kind.FLOW:
            costates = slice(self.settings.ns, self.settings.ny)
            allowed[costates] += _DERIVED_AGREEMENT * np.abs(wanted).max()
        return bool((gap <= allowed).all())

    def admissible(self, lam: float, z: Array) -> bool:
        return self.python.admissible(lam, z)

    def control_bounds(self) -> tuple[Array, Array]:
        return self.python.control_bounds()

    def culprit(self, rhs: Any, kind: int, t: float, y: Array, a: Array) -> str:
        return self.python.culprit(rhs, kind, t, y, a)
