"""A *Funs.f90 file, called from Cython with no Python in between."""

from __future__ import annotations

import contextlib
import ctypes
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...defs import BoundaryProblem, Settings
from ...errors import InputError
from ...integrators import Kind, Model, Rhs
from ...symbolic.codegen.compiler_cache import address
from ..base import Needs, Problem
from . import commons, folder
from .compiler import Unit, compile_units, user_unit
from .isolate import Native
from .legacy_defs import MODULES, share_globals
from .scopes import use_lines
from .source import GLOBALS, SIGNATURES, SourceFile
from .variables import includes

_REQUIRED = ("Control", "Dynamics")
_ADVICE = (
    f"The globals that ShootDefs and Defs supply are {GLOBALS}. Declare and set any other in a "
    "module of your own, beside the problem file or added with --source"
)
# The Fortran packages lack these, so a file may have a helper of the same name, which it calls.
_ADDED = ("Boundary", "Admissible")
# What replaces the packages' own files, which a folder may still hold.
_REPLACED = {
    "integrators|rkf45|dopri5|dop853|odex|radau5": "the .in file chooses among our integrators",
    "shoot|shootcont|rhs|common|simplicial|levels|cell|homotopy": "this program replaces them",
    "hybr[dj]|tn|lbfgs|inverse|auxsubs": "this program has its own solvers",
    "shootdefs|defs": "the globals are supplied",
}
_SET_IT = "Set it in InitPar, or add the file that does with --source"


def _given(paths: Sequence[Path]) -> tuple[SourceFile, list[SourceFile]]:
    """The problem file, which is the last that has its routines, and all the files."""
    files = [SourceFile(path) for path in folder.distinct(paths)]
    main = next((file for file in reversed(files) if "dynamics" in file.procedures), files[-1])
    return main, files


def sources_of(paths: Sequence[Path]) -> list[Path]:
    """These files, and those beside them whose modules they use."""
    files = folder.with_modules(_given(paths)[1], folder.beside(paths), ["specfuns"])
    return [file.path for file in files]


def compile_problem(paths: Sequence[Path]) -> Native:
    """The problem file and the user's other sources, in any order."""
    try:
        return _compile(paths, ())
    except InputError as error:
        # The Fortran package's own ShootDefs may need more of that package, and not be needed.
        if not folder.defining(rf"module\s+(?:{'|'.join(MODULES)})\b", folder.beside(paths)):
            raise
        with contextlib.suppress(InputError):
            return _compile(paths, MODULES)
        raise error


def _is_helper(name: str, files: Sequence[SourceFile]) -> bool:
    call = rf"^(?!.*\b(?:subroutine|function)\b).*\b{name.lower()}\b"
    return name in _ADDED and any(file.mentions(call) for file in files)


def _compile(paths: Sequence[Path], supplied: Sequence[str]) -> Native:
    main, given = _given(paths)
    expected = [
        main.expect(name, *forms)
        for name, forms in SIGNATURES.items()
        if name in _REQUIRED or (name.lower() in main.procedures and not _is_helper(name, given))
    ]
    counts = dict.fromkeys(SIGNATURES, 0)
    for name in (routine.name for routine in expected):
        if not (name.startswith("Switch") and main.is_stub(name)):
            counts[name] = len(main.procedures[name.lower()][0])
    if "specfuns" not in main.modules and not main.wraps:
        raise InputError(
            "the routines must be in a module SpecFuns, or after any module", main.path
        )
    files = folder.with_modules(given, folder.beside(paths), ["specfuns", *supplied])
    for file in files:
        share_globals(file, files)
    # The problem sees the globals and the user's added modules, with or without `use` lines.
    after = {"specfuns", *main.modules}
    visible: list[str] = []
    for file in folder.in_order([file for file in files if file is not main]):
        if file.uses & after:
            after |= file.modules.keys()
        elif file in given:
            visible += file.modules
    main.uses |= set(visible)
    externals, text = main.externals(), main.completed(use_lines(main, visible, files))
    main.modules.setdefault("specfuns", main.statements[0])
    own = {name for file in files for name in file.modules}
    stand_ins = (f"module {n}\nuse shoot_globals_\nend module\n" for n in MODULES if n not in own)
    here = Path(__file__).parent
    units = [
        Unit((here / "globals.f90").read_text() + "".join(stand_ins), ".f90"),
        *(user_unit(file, text if file is main else None) for file in folder.in_order(files)),
        Unit((here / "interface.F90").read_text(), ".F90"),
    ]
    macros = {f"{name.upper()}_ARGUMENTS": count for name, count in counts.items()}
    headers = [path for file in files for path, _ in includes(file, 0, len(file.lines), {})]
    library = compile_units(units, expected, _ADVICE, macros=macros, externals=externals)
    commons.refuse_unset(files, _SET_IT)
    others = folder.beside([main.path])
    problems = folder.defining(r"(?:\w+\s+)*subroutine\s+dynamics\b", others)
    folder.warn_of_unused(others, [*(file.path for file in files), *problems, *headers], _REPLACED)
    bind = functools.partial(FortranProblem, library, main, counts)
    return Native(str(main.path), bind, library.shoot_finish)


class FortranProblem(Problem):
    backend = "fortran"

    def __init__(
        self,
        library: ctypes.CDLL,
        source: SourceFile,
        counts: dict[str, int],
        s: BoundaryProblem,
        needs: Needs,
    ) -> None:
        super().__init__(s, needs)
        self.file, self.labels = str(source.path), {}
        gives_psi = s.dimpsi if counts["Control"] == 6 else 0
        # The thesis's Control knows no sides, so a held arc takes a bound of the control.
        bounded = needs.singular and not source.mentions(r"\bswitchflag\b")
        if bounded:
            self.control_bounds()
        sizes = [len(s.guess), s.ns, s.nc, s.m, s.dimpsi, s.homotop, s.ny + s.objectives]
        sizes += [len(s.initial), len(s.terminal), len(s.par), bounded, len(s.times) - 2]
        sizes += [isinstance(s, Settings) and s.checks > 0 and not s.junctions, len(s.unknown)]
        values = [s.times[0], s.times[-1], *s.initial.values(), *s.terminal.values(), *s.par]
        values += [(t - s.times[0]) / (s.times[-1] - s.times[0]) for t in s.times[1:-1]]
        library.shoot_setup(
            (ctypes.c_int * len(sizes))(*sizes),
            doubles(values),
            doubles(s.guess),
            ctypes.c_double(s.lam0),
        )
        self.model = Model(
            ns=s.ns,
            nc=s.nc,
            m=s.m,
            objectives=s.objectives,
            switches=bool(counts["Switch"] or gives_psi),
            boundaries=len(s.unknown) if counts["Boundary"] else 0,
            constants=1 + len(s.initial) + len(s.terminal) + len(s.times),
        )
        # The guide's Control gives the singular control in mode 2; for others it is derived.
        exact = source.mentions(r"\bcontrolmode\b") and not (
            isinstance(s, Settings) and s.singular_mode
        )
        exact &= counts["Control"] == 5 or source.mentions(r"controlmode\s*(==|\.eq\.)\s*2")
        for kind, name, present in (
            (Kind.PREPARE, "prepare", True),
            (Kind.FLOW, "flow", True),
            (Kind.DYNAMICS, "dynamics", True),
            (Kind.CONTROL, "control", True),
            (Kind.SINGULAR_CONTROL, "singular_control", exact),
            (Kind.SWITCH, "switch", self.model.switches),
            (Kind.SWITCH_DOT, "switch_dot", counts["SwitchDot"] or gives_psi > 1),
            (Kind.BOUNDARY, "boundary", counts["Boundary"]),
        ):
            if present:
                self.model.set_native(kind, library, address(library, f"shoot_{name}"))
        self.check_counts()
        self._admits = library.shoot_admissible if counts["Admissible"] else None

    def admissible(self, lam: float, z: Array) -> bool:
        return self._admits is None or bool(self._admits(ctypes.c_double(lam), doubles(z.tolist())))

    def failing_routine(self, rhs: Rhs, kind: int, t: float, y: Array, a: Array) -> str:
        names = {Kind.SWITCH: "Switch", Kind.SWITCH_DOT: "SwitchDot", Kind.DYNAMICS: "Dynamics"}
        names[Kind.BOUNDARY] = "Boundary"
        if kind == Kind.FLOW and np.isfinite(rhs.value(Kind.CONTROL, t, y, a)).all():
            kind = Kind.DYNAMICS
        return f"{names.get(Kind(kind), 'Control')} ({self.file})"


def doubles(values: Sequence[float]) -> Any:
    return (ctypes.c_double * (len(values) + 1))(*values)
