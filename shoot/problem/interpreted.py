"""A Python problem, interpreted: the integrators call back into its routines."""

from __future__ import annotations

import dis
import functools
import inspect
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from types import CodeType
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem, Settings, SingularMode
from ..integrators import Kind, Model, Rhs
from ..symbolic.gradient import Audit
from .base import Needs, Problem, WrongDerivatives
from .equations import Dimensions, Equations, flatten
from .load import PythonSource
from .user_errors import describe, is_domain_error, location
from .verification.missed_jumps import unseen_jump
from .verification.sample_points import Samples

_REAL = frozenset((float, int, np.float64))
_CALLS_A_POINT = 30  # evaluations in the solve for each point verified, which keeps that cheap
_LEAST_POINTS = 100  # even for a short solve, so that a branch on 1 % of the interval is seen


class Defs:
    """What the Fortran kept in globals. InitPar may add to it."""

    def __init__(self, settings: BoundaryProblem) -> None:
        self.homotop = settings.homotop
        self.ns, self.nc, self.m = settings.ns, settings.nc, settings.m
        self.ci = np.array(list(settings.initial.values()), float)
        self.cf = np.array(list(settings.terminal.values()), float)
        self.times = np.array(settings.times, float)
        self.par = np.array(settings.par, float)
        self.switchflag: Any = 1


class NumericEquations(Equations):
    def __init__(self, source: PythonSource, sizes: Dimensions, defs: Defs) -> None:
        super().__init__(set(source.routines), sizes)
        self.source, self.defs = source, defs
        self.lam = np.float64(0)
        self.suspects: list[str] | None = None  # when a list, it gets each routine that gives NaN

    def raw(self, name: str, flag: Any, t: Any, *vectors: Any) -> Any:
        if self.sizes.flag_is_sequence:
            self.defs.switchflag = (
                np.ones(self.sizes.switches, int) if flag is None else flag.copy()
            )
        else:
            self.defs.switchflag = 1 if flag is None else int(flag[0])
        arguments = [vector.copy() for vector in vectors]
        t = np.float64(t) if isinstance(t, float) else t
        return self.source.routines[name](self.lam, t, *arguments, self.defs)

    def user(self, name: str, flag: Any, t: Any, *vectors: Any) -> Any:
        size, what = self.sizes.returns[name]
        differentiating = vectors[0].dtype == object
        try:
            result = self.raw(name, flag, t, *vectors)
        except Exception as error:
            if differentiating:
                raise
            if not is_domain_error(error):
                raise describe(error, self.source.called(name), self.source.file) from None
            if self.suspects is not None:
                self.suspects.append(
                    f"{self.source.called(name)} ({describe(error, 'it', self.source.file)})"
                )
            result = np.full(size, np.nan)
        values = self.numbers(name, result, object if differentiating else float)
        if len(values) != size:
            raise self.source.error(name, f"returns {len(values)} values, not {size} ({what})")
        if self.suspects is not None and not differentiating and not np.isfinite(values).all():
            file, line = location(self.source.routines[name])
            self.suspects.append(
                f"{self.source.called(name)} ({file}, line {line})" if line else name
            )
        return values

    def numbers(self, name: str, result: Any, kind: type = float) -> Any:
        if result is None:
            raise self.source.error(name, "returns nothing; it must return its result")
        if type(result) is np.ndarray and result.dtype == kind:
            return result.flatten()
        if kind is float and isinstance(result, float | int):
            return np.array([result], float)
        if kind is float and type(result) is tuple and _REAL.issuperset(map(type, result)):
            return np.array(result, float)
        try:
            values = list(flatten(result))
            if any(isinstance(value, complex | np.complexfloating) for value in values):
                return np.full(len(values), np.nan)  # a fractional power of a negative number
            return np.array(values, kind)
        except (TypeError, ValueError):
            raise self.source.error(name, "must return a number or a sequence of them") from None

    def resolve(self, t: Any, y: Any, sides: Any) -> Any:
        if not self.sizes.switches:
            return None
        if sides is not None and 0 not in sides.tolist():
            return sides.astype(int)
        return np.where(self.switch(t, y) < 0, -1, 1)

    def called(self, name: str) -> str:
        return self.source.called(name)

    def switch_dot(self, t: Any, y: Any, sides: Any) -> Any:
        if "SwitchDot" in self.names:
            return self.on_point("SwitchDot", self.resolve(t, y, sides), t, y)
        point = np.concatenate((y, [t]))
        direction = np.concatenate((self.flow(t, y, sides)[: len(y)], [1.0]))
        return np.array(
            [
                self.gradient(lambda w, i=i: self.switch(w[-1], w[:-1])[i], point) @ direction
                for i in range(self.sizes.switches)
            ]
        )


def _reads_unknown(function: Callable[..., Any]) -> bool:
    """Whether InitPar may look at z."""
    code = getattr(function, "__code__", None)
    first = 2 if inspect.ismethod(function) else 1
    return code is None or code.co_argcount <= first or _reads(code, code.co_varnames[first])


@functools.lru_cache(maxsize=32)
def _reads(code: CodeType, name: str) -> bool:
    return any(
        name == step.argval or (isinstance(step.argval, tuple) and name in step.argval)
        for step in dis.get_instructions(code)
    )


class PythonProblem(Problem):
    backend = "interpreted"
    may_branch = True
    trusted = True  # whether the solve takes derivatives unjudged, so that `verify` must judge them

    def __init__(self, source: PythonSource, settings: BoundaryProblem, needs: Needs) -> None:
        super().__init__(settings, needs)
        self.source, self.file, self.labels = source, source.file, source.labels
        self.defs = Defs(settings)
        self.lock = threading.Lock()
        self.guess = np.array(settings.guess)
        self._require_routines()
        sizes = Dimensions(settings.ns, settings.nc, settings.m, settings.objectives)
        self.equations = NumericEquations(source, sizes, self.defs)
        self.init_par(0, self.guess, settings.lam0)
        self._try_routines(*self.first_point(self.guess, settings.lam0))
        self.model = self._model()
        self.check_counts()

    def _require_routines(self) -> None:
        names, s = self.source.routines, self.settings
        if "Control" not in names and s.m:
            raise self.source.missing("Control(lam, t, x, p, defs)")
        if "Dynamics" not in names and "StateDynamics" not in names:
            raise self.source.missing(
                "Dynamics(lam, t, x, p, u, defs) or StateDynamics(lam, t, x, u, defs)"
            )
        if "Dynamics" not in names and s.nc > s.ns:
            raise self.source.error("StateDynamics", "cannot give more costates than states")

    def _try_routines(self, t: float, y: Array) -> None:
        """Learn the sizes that the settings leave open, and find mistakes before the run."""
        equations = self.equations
        for name, field in (("Switch", "switches"), ("Boundary", "boundaries")):
            if name not in self.source.routines:
                continue
            try:
                result = equations.raw(name, None, t, y[: self.settings.ns], y[self.settings.ns :])
            except Exception as error:
                if not is_domain_error(error):
                    raise describe(error, self.source.called(name), self.file) from None
                result = np.zeros(len(self.settings.unknown)) if name == "Boundary" else 0.0
            found: dict[str, Any] = {field: len(equations.numbers(name, result))}
            sizes = replace(equations.sizes, **found)
            if name == "Switch":
                sizes = replace(sizes, flag_is_sequence=np.ndim(result) > 0)
            equations.sizes = sizes
        with Audit(trusting=True).applied():
            equations.flow(t, y, None)

    def first_point(self, z: Array, lam: float) -> tuple[float, Array]:
        self.constants(lam, z)
        y = np.zeros(self.settings.ny)
        y[list(self.settings.initial)] = self.defs.ci
        y[list(self.settings.unknown)] = z[: len(self.settings.unknown)]
        return float(self.defs.times[0]), y

    def init_par(self, mode: int, z: Array, lam: float) -> None:
        self.equations.lam = np.float64(lam)
        if "InitPar" not in self.source.routines:
            return
        self._call("InitPar", mode, z.copy(), self.equations.lam, self.defs)
        s = self.settings
        for name, given in (("ci", s.initial), ("cf", s.terminal), ("times", s.times)):
            values = getattr(self.defs, name, ())
            if (
                type(values) is np.ndarray
                and values.shape == (len(given),)
                and values.dtype == float
            ):
                continue
            values = self.equations.numbers("InitPar", values)
            if len(values) != len(given):
                raise self.source.error(
                    "InitPar", f"leaves {len(values)} values in defs.{name}, not {len(given)}"
                )
            setattr(self.defs, name, values)

    def _call(self, name: str, *args: Any) -> Any:
        try:
            return self.source.routines[name](*args)
        except Exception as error:
            raise describe(error, self.source.called(name), self.file) from None

    def constants(self, lam: float, z: Array, unused: Any = None) -> Array:
        self.init_par(1, z, lam)
        return np.concatenate(([lam], self.defs.ci, self.defs.cf, self.defs.times))

    def new_model(self, constants: int, prepare: Callable[..., Array]) -> Any:
        sizes = self.equations.sizes
        model = Model(
            ns=sizes.ns,
            nc=sizes.nc,
            m=sizes.m,
            objectives=sizes.objectives,
            switches=sizes.switches,
            boundaries=sizes.boundaries,
            constants=constants,
        )
        model.set_python(Kind.PREPARE, prepare, len(self.guess), 0, constants)
        return model

    @property
    def ignores_unknown(self) -> bool:
        init_par = self.source.routines.get("InitPar")
        return init_par is None or not _reads_unknown(init_par)

    @property
    def singular_mode(self) -> int:
        s = self.settings
        return int(s.singular_mode) if isinstance(s, Settings) else SingularMode.EXACT

    def _model(self) -> Any:
        e, sizes, s = self.equations, self.equations.sizes, self.settings
        model = self.new_model(1 + len(s.initial) + len(s.terminal) + len(s.times), self.constants)
        rates = sizes.ny + sizes.objectives
        table = [
            (Kind.FLOW, e.flow, sizes.switches, rates),
            (Kind.DYNAMICS, e.dynamics, sizes.m, rates),
            (Kind.CONTROL, e.control, sizes.switches, sizes.m),
            (Kind.SWITCH, e.switch, 0, sizes.switches),
            (Kind.SWITCH_DOT, e.switch_dot, sizes.switches, sizes.switches),
            (Kind.BOUNDARY, e.boundary, 0, sizes.boundaries),
        ]
        if "SingularControl" in e.names and self.singular_mode == SingularMode.EXACT:
            table.append((Kind.SINGULAR_CONTROL, e.singular_control, 0, sizes.m))
        for kind, function, extra, size in table:
            model.set_python(kind, function, sizes.ny, extra, size)
        return model

    def _audit(self, z: Array, lam: float, points: Iterable[tuple[float, Array]]) -> Audit:
        e, sides = self.equations, np.zeros(self.model.switches)
        routines: list[Callable[..., Any]] = [e.flow]
        if self.needs.rate and self.model.switches:
            routines.append(e.switch_dot)
        if self.needs.singular and self.model.has(Kind.SINGULAR_CONTROL):
            routines.append(e.singular_control)
        with Audit().applied() as audit:
            self.constants(lam, z)
            point = None
            for point in points:
                for routine in routines:
                    routine(*point, sides)
                if audit.overruled and self.trusted:
                    break
            if point and self.model.boundaries:
                e.boundary(*point)
        if audit.overruled and self.trusted:
            raise WrongDerivatives
        return audit

    def verify_at(self, z: Array, lam: float, points: Iterable[tuple[float, Array]]) -> None:
        self._audit(z, lam, points)

    def verify(self, z: Array, lam: float, samples: Samples, calls: int) -> str:
        rows = samples.spread(max(_LEAST_POINTS, calls // _CALLS_A_POINT))
        audit = self._audit(z, lam, samples.points([*rows, -1]))
        if jump := unseen_jump(self.equations, samples, samples.steps):
            return f"{jump}, where the costate must jump too, which only compiled code can do"
        if audit.rough:
            return (
                "a derivative that it needs cannot be found, as differences do not settle at any "
                "step (if a routine finds a value by iteration, tighten its tolerance)"
            )
        return ""

    def admissible(self, lam: float, z: Array) -> bool:
        if "Admissible" not in self.source.routines:
            return True
        self.constants(lam, z)
        verdict = self._call("Admissible", lam, z.copy(), self.defs)
        if verdict is None or np.size(verdict) != 1:
            raise self.source.error("Admissible", "must return True or False")
        return bool(verdict)

    def control_bounds(self) -> tuple[Array, Array]:
        if "ControlBounds" not in self.source.routines:
            return super().control_bounds()
        bounds = self._call("ControlBounds", self.defs)
        try:
            low, high = (np.full(self.settings.m, bound, float) for bound in bounds)
        except (TypeError, ValueError):
            raise self.source.error("ControlBounds", "must return (low, high)") from None
        if not (low < high).all():
            raise self.source.error("ControlBounds", "must return a low bound below the high one")
        return low, high

    def failing_routine(self, rhs: Rhs, kind: int, t: float, y: Array, a: Array) -> str:
        e = self.equations
        routine: Any = {
            Kind.FLOW: e.flow,
            Kind.DYNAMICS: e.dynamics,
            Kind.SWITCH: e.switch,
            Kind.BOUNDARY: e.boundary,
        }.get(Kind(kind))
        if routine is None:
            return "the rate of Switch" if kind == Kind.SWITCH_DOT else "the singular control"
        suspects: list[Any] = []
        e.suspects = suspects
        routine(t, y, a)
        e.suspects = None
        return suspects[0] if suspects else "the derivative of StateDynamics or RunningCost"
