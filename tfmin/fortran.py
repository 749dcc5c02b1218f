"""A TfMin problem in Fortran: ffun.F, ufun.F, b2fun.F and pbdef.h."""

from __future__ import annotations

import ctypes
import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

from shoot.arrays import Array
from shoot.defs import BoundaryProblem
from shoot.errors import InputError
from shoot.integrators import Kind, Model
from shoot.problem import Needs, Problem
from shoot.problem.fortran.compiler import Unit, compile_units, user_unit
from shoot.problem.fortran.isolate import Native
from shoot.problem.fortran.problem import doubles
from shoot.problem.load import FORTRAN_EXTENSIONS
from shoot.shooting import initial_point
from shoot.symbolic.build import address

from .source import Source

_ROUTINES = ("ffun", "ufun", "b2fun")
# The solver's own files, which a folder from the Fortran package still holds.
_SOLVER = re.compile(
    r"eltime|hfun|init|main|pfun|sfun|sfun_i|ssolve|term|xifun|shoot|rkf45|hybrd|(g_|a_|ad).*"
)
_ADVICE = "pbdef.h must define N, M and LPAR, and declare PAR(LPAR) in a common block"
# A state that starts at zero is differenced as if it had this size.
_ZERO_SIZE = 1.0


def fortran_source(folder: Path) -> Source:
    """The files may be in the folder, or in its `src` and `include`, as the package had them."""
    places = [folder, folder / "src", folder / "include", folder.parent / "include"]
    files = [file for place in places if place.is_dir() for file in sorted(place.iterdir())]
    sources = {f.stem.lower(): f for f in reversed(files) if f.suffix.lower() in FORTRAN_EXTENSIONS}
    header = next((file for file in files if file.name.lower() == "pbdef.h"), None)
    missing = [f"{name}.F" for name in _ROUTINES if name not in sources] + ["pbdef.h"] * (
        not header
    )
    if missing or header is None:
        raise InputError(f"a Fortran problem needs {', '.join(missing)} here", folder)
    own = [
        file
        for name, file in sources.items()
        if name not in _ROUTINES and not _SOLVER.fullmatch(name)
    ]
    units = [user_unit(sources[name]) for name in _ROUTINES]
    # Another file is compiled if a routine that is compiled names it.
    for unit in units:
        named = [f for f in own if re.search(rf"(?i)\b{re.escape(f.stem)}\s*\(", unit.text)]
        units += map(user_unit, named)
        own = [file for file in own if file not in named]
    interface = Unit(Path(__file__).with_name("interface.F").read_text(), ".F")
    library = compile_units([*units, interface], {}, _ADVICE, {"pbdef.h": header})
    sizes = (ctypes.c_int * 3)()
    library.tfmin_sizes(sizes)
    bind = functools.partial(_Problem, library, str(folder))
    return Source(Native(str(folder), bind, library.tfmin_finish), sizes[0], sizes[1], sizes[2])


class _Problem(Problem):
    backend = "fortran"

    def __init__(self, library: ctypes.CDLL, file: str, s: BoundaryProblem, needs: Needs) -> None:
        super().__init__(s, needs)
        self.file, self.labels = file, {}
        sizes = np.abs(initial_point(s)[: s.ns])
        start = [*s.initial.values(), *s.times, *np.where(sizes == 0, _ZERO_SIZE, sizes)]
        library.tfmin_setup(doubles(s.par), doubles(start))
        self.model = Model(
            ns=s.ns, nc=s.ns, m=s.m, objectives=0, switches=0, boundaries=s.ns, constants=s.ns + 3
        )
        for kind in (Kind.PREPARE, Kind.FLOW, Kind.CONTROL, Kind.BOUNDARY):
            self.model.set_native(kind, library, address(library, f"tfmin_{kind.name.lower()}"))

    def culprit(self, rhs: Any, kind: int, t: float, y: Array, a: Array) -> str:
        if kind == Kind.BOUNDARY:
            return "b2fun"
        return "ffun" if np.isfinite(rhs.value(Kind.CONTROL, t, y)).all() else "ufun"
