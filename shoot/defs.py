"""Frozen, validated settings, and enums for the integer codes of the input files."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from itertools import pairwise
from typing import Any, TypeVar

from .errors import SettingError

# Limits on the input, far above real use, so that a typing mistake is refused at once.
MAX_DIMENSION = 1000
MAX_VALUES = 100_000
MAX_STEPS = 1_000_000_000
MAX_CHECKS = 10_000

# A larger norm is never called converged, whatever tolerance the input gives.
CONVERGED_NORM = 1e-6

Code = TypeVar("Code", bound=IntEnum)


class Status(StrEnum):
    """How a solve ended; the first two are successes. Each equals its name in lower case."""

    CONVERGED = "converged"
    APPROXIMATE = "approximate"
    STOPPED = "stopped"
    FAILED = "failed"


class Integrator(IntEnum):
    """The codes of the input files. 5 to 9 choose their steps; 10 and 11 are for Simplicial."""

    EULER = 0
    MIDPOINT = 1
    RK2 = 2
    RK3 = 3
    RK4 = 4
    RKF45 = 5
    DOP853 = 6
    ODEX = 7
    DOPRI5 = 8
    RADAU5 = 9
    VERLET = 10
    GAUSS = 11

    @property
    def adaptive(self) -> bool:
        return Integrator.RKF45 <= self <= Integrator.RADAU5


class ProblemClass(IntEnum):
    SINGLE = 1
    MULTIPLE = 2


class TimeKind(IntEnum):
    """An entry of the times structure. A light junction has no node of its own."""

    END = 0
    ENTRY = 2
    EXIT = 3
    LIGHT_ENTRY = -2
    LIGHT_EXIT = -3


class Scaling(IntEnum):
    NONE = 0
    STANDARD = 1
    SOFT = 2


class Jacobian(IntEnum):
    DIFFERENCES = 0
    VARIATIONAL = 1


class JunctionConditions(IntEnum):
    NONE = 0
    BOTH_ENDS = 1  # psi = 0 at the entry and at the exit
    TANGENT_ENTRY = 2  # psi = psi' = 0 at the entry


class SingularMode(IntEnum):
    EXACT = 0
    MIN_PSI = 1
    MIN_PSI_AND_RATE = 2


class Validated:
    """Checks that convert a field in place, or raise a SettingError that names it."""

    def _store(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _integer(self, name: str, what: str, low: int, high: int = 2**31 - 1) -> None:
        value = _whole(getattr(self, name), name)
        if not low <= value <= high:
            raise SettingError(f"{what} must be from {low} to {high}, not {value}", name)
        self._store(name, value)

    def _real(self, name: str) -> None:
        self._store(name, _finite(getattr(self, name), name))

    def _positive(self, name: str, what: str) -> None:
        self._real(name)
        if getattr(self, name) <= 0:
            raise SettingError(f"{what} must be positive, not {getattr(self, name):g}", name)

    def _reals(self, name: str) -> None:
        try:
            values = list(getattr(self, name))
        except TypeError:
            raise SettingError("a sequence of numbers is needed", name) from None
        self._store(name, tuple(_finite(value, name) for value in values))

    def _code(self, name: str, what: str, kind: type[IntEnum]) -> None:
        self._store(name, to_code(getattr(self, name), kind, what, name))


def _whole(value: Any, name: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise SettingError(f"a whole number is needed, not {value!r}", name) from None


def _finite(value: Any, name: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise SettingError(f"a finite number is needed, not {value!r}", name)
    return number


def to_code(value: Any, kind: type[Code], what: str, name: str) -> Code:
    """The member of `kind` with this number or name."""
    try:
        return kind[value.upper()] if isinstance(value, str) else kind(value)
    except (KeyError, ValueError):
        choices = ", ".join(f"{code.value} ({code.name.lower()})" for code in kind)
        raise SettingError(f"unknown {what} {value!r}; the choices are {choices}", name) from None


@dataclass(frozen=True, kw_only=True)
class Integration(Validated):
    """One choice of integrator."""

    integrator: Integrator | int | str = Integrator.RK4
    steps: int = 100
    atol: float = 1e-10
    rtol: float = 1e-10
    scales: tuple[float, ...] = ()  # atol applies to each component of y times its scale
    step_limit: int = MAX_STEPS  # for an adaptive method, on each arc
    checks: int = 0
    equal_steps: bool = False  # even for a method that could choose its own
    fixed_point_progress: float = 0.0
    fixed_point_iterations: int = 50

    def __post_init__(self) -> None:
        self._code("integrator", "integrator", Integrator)
        self._integer("steps", "the number of steps", 0 if self.adaptive else 1, MAX_STEPS)
        self._integer("checks", "the number of switching checks a step", 0, MAX_CHECKS)
        self._real("atol")
        self._real("rtol")
        if self.adaptive and (min(self.atol, self.rtol) < 0 or self.atol == self.rtol == 0):
            raise SettingError("the tolerances must not be negative, nor both zero", "rtol")

    @property
    def method(self) -> Integrator:
        return Integrator(int(self.integrator))

    @property
    def adaptive(self) -> bool:
        return self.method.adaptive and not self.equal_steps


@dataclass(frozen=True, kw_only=True)
class BoundaryProblem(Validated):
    """What Shoot and Simplicial both state. Indices are 0-based, into y = (x, p)."""

    ns: int
    nc: int = -1  # as many as ns
    m: int = 1
    objectives: int = 1
    dimpsi: int = 1
    initial: Mapping[int, float]
    terminal: Mapping[int, float] = field(default_factory=dict)
    unknown: Sequence[int] = ()  # the components without an initial value
    times: Sequence[float]
    guess: Sequence[float]
    lam0: float = 0.0
    par: Sequence[float] = ()
    homotop: int = 1
    scaling: Scaling | int | str = Scaling.STANDARD

    def __post_init__(self) -> None:
        self._integer("ns", "the state dimension", 1, MAX_DIMENSION)
        if self.nc == -1:
            self._store("nc", self.ns)
        self._integer("nc", "the costate dimension", 0, MAX_DIMENSION)
        self._integer("m", "the control dimension", 0, MAX_DIMENSION)
        self._integer("objectives", "the objective dimension", 0, MAX_DIMENSION)
        self._integer("dimpsi", "the switch dimension", 0, MAX_DIMENSION)
        self._integer("homotop", "the homotopy choice", 0)
        self._code("scaling", "scaling mode", Scaling)
        self._real("lam0")
        for name in ("times", "guess", "par"):
            self._reals(name)
        self._check_components()
        gaps = [b - a for a, b in pairwise(self.times)]
        if not gaps or not (min(gaps) > 0 or max(gaps) < 0):
            raise SettingError("at least two distinct times are needed, in order", "times")
        if not self.guess:
            raise SettingError("at least one unknown is needed", "guess")

    def _check_components(self) -> None:
        for name in ("initial", "terminal"):
            given = getattr(self, name)
            if not isinstance(given, Mapping):
                raise SettingError("a mapping from components to values is needed", name)
            self._store(name, {self._index(i, name): _finite(v, name) for i, v in given.items()})
        free = [i for i in range(self.ny) if i not in self.initial]
        unknown = tuple(self._index(i, "unknown") for i in self.unknown) or tuple(free)
        if sorted(unknown) != free:
            raise SettingError(
                f"each of the {self.ny} components of (x, p) must be an IVP unknown or have an "
                "initial value, and not both",
                "unknown",
            )
        self._store("unknown", unknown)

    def _index(self, value: Any, name: str) -> int:
        index = _whole(value, name)
        if not 0 <= index < self.ny:
            raise SettingError(f"index {index} is outside 0 to {self.ny - 1}", name)
        return index

    @property
    def ny(self) -> int:
        return self.ns + self.nc


@dataclass(frozen=True, kw_only=True)
class Settings(BoundaryProblem):
    """The contents of Shoot's .in and .cont files, checked. `dataclasses.replace` changes one.

    Indices count from 0 through y = (x, p). A code may be given by its name.

    Parameters
    ----------
    ns, nc, m : int
        The numbers of states, costates (`ns` by default) and controls.
    objectives, dimpsi : int
        The number of objectives; and 1 to write the switching function, or 2 with its rate.
    initial, terminal : dict
        From an index of y to its value at each end.
    unknown : sequence of int
        The indices of y(t0) with which z begins; by default, all that `initial` leaves.
    times : sequence of float
        t0, any nodes of multiple shooting, and tf.
    guess : sequence of float
        Of z: the unknown part of y(t0), y at each node or junction, and the junction times.
    lam0, lam_end : float
        The range of the continuation; equal for a single shot.
    par : sequence of float
    homotop : int
        For your routines, as ``defs.par`` and ``defs.homotop``.
    scaling : {"none", "standard"}
        The second divides each residual whose target is 10 or more in size by a power of ten.
    problem_class : {"single", "multiple"}
        The kind of shooting.
    structure : sequence of int
        Between two zeros, 2 for the entry of a singular arc and 3 for its exit.
    integrator : Integrator
    steps : int
    atol, rtol : float
        The method, its number of fixed steps, and its tolerances if it chooses the steps.
    checks : int
        Of the switching function's sign, in each step; 0 for no detection.
    jacobian : {"differences", "variational"}
    junction_conditions : {"none", "both_ends", "tangent_entry"}
    singular_mode : {"exact", "min_psi", "min_psi_and_rate"}
        The conditions and the control of a singular arc.
    tolerance : float
    max_iterations : int
        The norm that accepts a point of the continuation, and the most shots.
    print_every, debug, verbose : int
        How much the log shows.

    Examples
    --------
    Bring x from 0 to 1 with the least integral of u^2 / 2, for which u = -p:

    >>> settings = shoot.Settings(ns=1, initial={0: 0}, terminal={0: 1}, times=(0, 1), guess=[0])
    >>> routines = {
    ...     "StateDynamics": lambda lam, t, x, u, defs: u[0],
    ...     "RunningCost": lambda lam, t, x, u, defs: u[0] ** 2 / 2,
    ...     "Control": lambda lam, t, x, p, defs: -p[0],
    ... }
    >>> print(shoot.solve(settings, routines).z.round(6))
    [-1.]
    """

    problem_class: ProblemClass | int | str = ProblemClass.SINGLE
    structure: Sequence[int] = (0, 0)
    integrator: Integrator | int | str = Integrator.DOPRI5
    steps: int = 100
    atol: float = 1e-10
    rtol: float = 1e-10
    checks: int = 0
    jacobian: Jacobian | int | str = Jacobian.DIFFERENCES
    junction_conditions: JunctionConditions | int | str = JunctionConditions.TANGENT_ENTRY
    singular_mode: SingularMode | int | str = SingularMode.EXACT
    lam_end: float = 1.0
    tolerance: float = 1e-6
    max_iterations: int = 200
    print_every: int = 1
    debug: int = 0
    verbose: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._code("problem_class", "problem class", ProblemClass)
        self._code("jacobian", "Jacobian mode", Jacobian)
        self._code("junction_conditions", "kind of singular conditions", JunctionConditions)
        self._code("singular_mode", "singular control mode", SingularMode)
        integration = self.integration
        for name in ("integrator", "steps", "atol", "rtol", "checks"):
            self._store(name, getattr(integration, name))
        if int(self.integrator) > Integrator.RADAU5:
            raise SettingError("Shoot's integrators are 0 to 9", "integrator")
        if self.scaling == Scaling.SOFT:
            raise SettingError("Shoot's scaling mode is 0 or 1; 2 is Simplicial's", "scaling")
        self._real("lam_end")
        self._positive("tolerance", "the tolerance")
        self._integer("max_iterations", "the number of iterations", 0)
        self._integer("print_every", "the output frequency", 0)
        self._integer("debug", "the debug flag", 0)
        self._integer("verbose", "the verbose flag", 0)
        self._check_structure()
        self._check_size()

    def _check_structure(self) -> None:
        codes = tuple(to_code(c, TimeKind, "kind of time", "structure") for c in self.structure)
        self._store("structure", codes)
        if len(codes) < 2 or codes[0] or codes[-1]:
            raise SettingError("the times structure must begin and end with 0", "structure")
        if self.problem_class == ProblemClass.MULTIPLE:
            if any(codes):
                raise SettingError("multiple shooting takes no singular arcs", "structure")
            return
        if len(self.times) != 2:
            raise SettingError(
                "single shooting takes 2 fixed times; interior nodes need problem class 2", "times"
            )
        if not all(codes[1:-1]) or any(abs(a) == abs(b) for a, b in pairwise(codes[1:-1])):
            raise SettingError(
                "singular arc entries (2 or -2) and exits (3 or -3) must alternate between the "
                "two zeros",
                "structure",
            )
        if self.junctions and self.junction_conditions == JunctionConditions.NONE:
            raise SettingError(
                "a singular arc needs the singular conditions 1 or 2", "junction_conditions"
            )

    def _check_size(self) -> None:
        nodes = len(self.times) - 2 + sum(code > 0 for code in self.junctions)
        if self.problem_class == ProblemClass.MULTIPLE and not nodes:  # equal segments
            nodes = max(0, len(self.guess) - len(self.unknown)) // self.ny
        size = len(self.unknown) + nodes * self.ny + len(self.junctions)
        if len(self.guess) != size:
            raise SettingError(
                f"the unknown has dimension {len(self.guess)}, but {len(self.unknown)} IVP "
                f"unknowns, {nodes} nodes of {self.ny} values and {len(self.junctions)} junction "
                f"times make {size}",
                "guess",
            )
        if self.junctions:
            t0, tf = self.times
            inner = self.guess[-len(self.junctions) :]
            if any((b - a) * (tf - t0) < 0 for a, b in pairwise([t0, *inner, tf])):
                raise SettingError(
                    f"the last {len(inner)} values of the guess are junction times, not arc "
                    f"lengths, and must lie in order between {t0:g} and {tf:g}",
                    "guess",
                )

    @property
    def junctions(self) -> tuple[int, ...]:
        return tuple(code for code in self.structure if code)

    @property
    def integration(self) -> Integration:
        return Integration(
            integrator=self.integrator,
            steps=self.steps,
            atol=self.atol,
            rtol=self.rtol,
            checks=self.checks,
        )
