"""A *Funs.f90 file, called from Cython with no Python in between."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...defs import BoundaryProblem, Settings
from ...errors import InputError
from ...integrators import Kind, Model
from ...symbolic.build import address
from ..base import Needs, Problem
from .compiler import Unit, compile_units, user_unit
from .isolate import Native
from .source import GLOBALS, SIGNATURES, SourceFile

_MODULES = ("shootdefs", "defs")
_ADVICE = (
    f"The globals that ShootDefs and Defs supply are {GLOBALS}. Declare any other in a module of "
    "your own, and add its file with --source"
)


def compile_problem(paths: Sequence[Path]) -> Native:
    """The last file is the problem; the others are the user's own, in the order to compile."""
    *extras, main = map(SourceFile, paths)
    counts = {name: main.arguments(name) for name in SIGNATURES}
    for name in ("Switch", "SwitchDot"):
        counts[name] *= not (counts[name] and main.is_stub(name))
    if "specfuns" not in main.modules and not main.wraps:
        raise InputError(
            "the routines must be in a module SpecFuns, or after any module", main.path
        )
    here = Path(__file__).parent
    own = {name for file in (*extras, main) for name in file.modules}
    supplied = "".join(
        f"module {name}\nuse shoot_globals_\nend module\n" for name in _MODULES if name not in own
    )
    # The problem sees the globals and the user's added modules, with or without `use` lines.
    visible = ["shoot_globals_", *(name for file in extras for name in file.modules)]
    units = [
        Unit((here / "globals.f90").read_text() + supplied, ".f90"),
        *(user_unit(file.path) for file in extras),
        user_unit(main.path, main.completed(visible)),
        Unit((here / "interface.F90").read_text(), ".F90"),
    ]
    macros = {f"{name.upper()}_ARGUMENTS": count for name, count in counts.items()}
    library = compile_units(units, macros, _ADVICE, externals=main.externals())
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
            boundaries=0,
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
        ):
            if present:
                self.model.set_native(kind, library, address(library, f"shoot_{name}"))
        self.check_counts()

    def culprit(self, rhs: Any, kind: int, t: float, y: Array, a: Array) -> str:
        names = {Kind.SWITCH: "Switch", Kind.SWITCH_DOT: "SwitchDot", Kind.DYNAMICS: "Dynamics"}
        if kind == Kind.FLOW and np.isfinite(rhs.value(Kind.CONTROL, t, y, a)).all():
            kind = Kind.DYNAMICS
        return f"{names.get(Kind(kind), 'Control')} ({self.file})"


def doubles(values: Sequence[float]) -> Any:
    return (ctypes.c_double * (len(values) + 1))(*values)
