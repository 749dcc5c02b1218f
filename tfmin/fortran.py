"""A TfMin problem in Fortran: ffun.F, ufun.F, b2fun.F and pbdef.h."""

from __future__ import annotations

import ctypes
import functools
import re
from pathlib import Path

import numpy as np

from shoot.arrays import Array
from shoot.defs import BoundaryProblem
from shoot.errors import InputError
from shoot.integrators import Kind, Model, Rhs
from shoot.problem import Needs, Problem, Samples
from shoot.problem.fortran import commons
from shoot.problem.fortran.compiler import Unit, compile_units, user_unit
from shoot.problem.fortran.folder import defining, in_order, warn_of_unused, with_modules
from shoot.problem.fortran.isolate import Native
from shoot.problem.fortran.problem import doubles
from shoot.problem.fortran.source import SourceFile, statements
from shoot.problem.fortran.variables import includes
from shoot.problem.fortran.verify import NativeEquations
from shoot.problem.load import FORTRAN_EXTENSIONS, is_fortran
from shoot.shooting import initial_point
from shoot.symbolic.codegen.compiler_cache import address

from .defs import Settings
from .source import Source

_ROUTINES = {"ffun": "T, X, U, F", "ufun": "T, X, P, U", "b2fun": "Y, B2"}
# For the compiler to check. An element may stand for an array, or for a scalar where M is 1.
_CALLS = """\
      subroutine expected_(t_, a_)
      real(8) t_, a_(*)
      call ffun(t_, a_(1), a_(2), a_(3))
      call ufun(t_, a_(1), a_(2), a_(3))
      call b2fun(a_(1), a_(2))
      end
"""
# What replaces the solver's own files, which a folder from the Fortran package still holds.
_REPLACED = {
    "algodef|pfun|rkf45": "--integrator, --atol and --rtol set the integration",
    "hfun|xifun|(g_|a_|ad).*": "H is p . f here, so make a running cost a state of ffun",
    "init": "in.dat is read as the manual says; set any other global in a BLOCK DATA",
    "eltime|main|sfun|sfun_i|ssolve|term|shoot|hybrd": "this program replaces them",
}
_SOLVER = re.compile("|".join(_REPLACED))
# What the manual's INIT reads into the globals, beside PAR, and whether each is an array.
_READ_BY_INIT = {"zi": True, "free0": True, "y0": True, "t0": False, "tf": False, "nit": False}
_READ_BY_INIT["scale"] = True
_HEADERS = ("pbdef.h", "algodef.h")
_SET_IT = (
    "The globals that in.dat sets are PAR, ZI, FREE0, Y0, T0, TF, NIT and SCALE; set any other in "
    "a BLOCK DATA"
)
_PREFIXES = r"(?:(?:real|double|integer|logical|complex|pure|elemental|recursive)[^!\n]*?)?"
_ADVICE = "pbdef.h must define N, M and LPAR, and declare PAR(LPAR) in a common block"
# A state that starts at zero is differenced as if it had this size.
_ZERO_SIZE = 1.0


def fortran_source(folder: Path) -> Source:
    """The files may be in the folder, or in its `src` and `include`, as the package had them."""
    places = [folder, folder / "src", folder / "include", folder.parent / "include"]
    files = [file for place in places if place.is_dir() for file in sorted(place.iterdir())]
    sources = {f.stem.lower(): f for f in reversed(files) if f.suffix.lower() in FORTRAN_EXTENSIONS}
    headers = {f.name.lower(): f for f in reversed(files) if f.name.lower() in _HEADERS}
    missing = [f"{name}.F" for name in _ROUTINES if name not in sources]
    missing += [] if "pbdef.h" in headers else ["pbdef.h"]
    if missing:
        raise InputError(f"a Fortran problem needs {', '.join(missing)} here", folder)
    own = [
        file
        for name, file in sources.items()
        if name not in _ROUTINES and not _SOLVER.fullmatch(name)
    ]
    needed = [SourceFile(sources[name]) for name in _ROUTINES]
    expected = [
        file.expect(name.upper(), form)
        for file, (name, form) in zip(needed, _ROUTINES.items(), strict=True)
    ]
    used = in_order(_with_helpers(needed, own))
    units = [*map(user_unit, used), Unit(Path(__file__).with_name("interface.F").read_text(), ".F")]
    macros = _globals_of(used, headers)
    library = compile_units(units, expected, _ADVICE, macros=macros, headers=headers, calls=_CALLS)
    supplied = [name for name in _READ_BY_INIT if macros[f"SETS_{name.upper()}"]]
    commons.refuse_unset(used, _SET_IT, ["par", *supplied], headers)
    included = [p for f in used for p, _ in includes(f, 0, len(f.lines), headers)]
    present = [file for file in files if is_fortran(file) or file.name.lower() == "algodef.h"]
    taken = [*(file.path for file in used), *filter(is_fortran, included)]
    warn_of_unused(present, taken, _REPLACED)
    sizes = (ctypes.c_int * 3)()
    library.tfmin_sizes(sizes)
    bind = functools.partial(_Problem, library, str(folder))
    return Source(Native(str(folder), bind, library.tfmin_finish), sizes[0], sizes[1], sizes[2])


def _globals_of(files: list[SourceFile], headers: dict[str, Path]) -> dict[str, int]:
    """The macros that tell interface.F which of INIT's globals the headers have."""
    found = {f"SETS_{name.upper()}": 0 for name in (*_READ_BY_INIT, "algodef")}
    for path, lines in {
        p: t for f in files for p, t in includes(f, 0, len(f.lines), headers)
    }.items():
        part = statements(lines, files[0].fixed) if path in headers.values() else []
        members = {name for _, names in commons.blocks_in(part) for name in names}
        for name in members & _READ_BY_INIT.keys():
            if any(re.search(rf"\b{name}\s*\(", s.text) for s in part) == _READ_BY_INIT[name]:
                found[f"SETS_{name.upper()}"] = 1
                found["SETS_ALGODEF"] |= path == headers.get("algodef.h")
    return found


def _with_helpers(files: list[SourceFile], others: list[Path]) -> list[SourceFile]:
    """With each other file that holds a routine or a module that they use, or their data."""
    while True:
        files = with_modules(files, others)
        others = [path for path in others if path not in [file.path for file in files]]
        text = "\n".join(s.text for file in files for s in file.statements)
        called = {a or b for a, b in re.findall(r"\bcall\s*(\w+)|(\w+)\s*\(", text)}
        for names in re.findall(r"(?m)^external\b(.*)", text):
            called |= set(re.findall(r"\w+", names))
        called -= {name for file in files for name in file.procedures}
        header = rf"{_PREFIXES}(?:subroutine|function) +(?:{'|'.join(called)})\b"
        found = defining(r"block\s*data", others) or defining(header, others)
        if not found:
            return files
        # Of several versions of a routine, that in the file of its name is the one in use.
        files = [*files, SourceFile(next((p for p in found if p.stem.lower() in called), found[0]))]


class _Problem(Problem):
    backend = "fortran"
    may_branch = True

    def __init__(
        self,
        library: ctypes.CDLL,
        file: str,
        s: BoundaryProblem,
        needs: Needs,
        given: Settings | None = None,
    ) -> None:
        super().__init__(s, needs)
        self.file, self.labels = file, {}
        sizes = np.abs(initial_point(s)[: s.ns])
        start = [*s.initial.values(), *s.times, *np.where(sizes == 0, _ZERO_SIZE, sizes)]
        library.tfmin_setup(doubles(s.par), doubles(start))
        if given is not None:
            free = [index + 1 for index in given.free]
            record = [
                *given.guess,
                *free,
                *given.y0,
                given.t0,
                given.tf,
                given.intervals,
                *given.scale,
            ]
            library.tfmin_init(doubles(record))
        self.model = Model(
            ns=s.ns, nc=s.ns, m=s.m, objectives=0, switches=0, boundaries=s.ns, constants=s.ns + 3
        )
        for kind in (Kind.PREPARE, Kind.FLOW, Kind.CONTROL, Kind.BOUNDARY):
            self.model.set_native(kind, library, address(library, f"tfmin_{kind.name.lower()}"))
        self.rates = self.model.add(s.ns, s.m, s.ns, 0)
        self.model.set_native(self.rates, library, address(library, "tfmin_rates"))

    def verify(self, z: Array, lam: float, samples: Samples, calls: int) -> str:
        return NativeEquations(Rhs(self.model), self.rates, "ffun").verify(samples)

    def failing_routine(self, rhs: Rhs, kind: int, t: float, y: Array, a: Array) -> str:
        if kind == Kind.BOUNDARY:
            return "b2fun"
        return "ffun" if np.isfinite(rhs.value(Kind.CONTROL, t, y)).all() else "ufun"
