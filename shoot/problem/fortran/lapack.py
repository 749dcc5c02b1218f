"""BLAS and LAPACK from SciPy, which offers them as function pointers."""

from __future__ import annotations

import ctypes
import functools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

# By the end of SciPy's name for the type. Its `select` arguments are functions.
_TYPES = {
    "_d": "real(8)",
    "_s": "real(4)",
    "double_complex": "complex(8)",
    "float_complex": "complex(4)",
    "int": "integer(4)",
    "char": "character",
}


class Interface(NamedTuple):
    name: str
    result: str | None  # Fortran types; None for a subroutine
    arguments: list[str | None]  # None for a function

    @property
    def kind(self) -> str:
        return "function" if self.result else "subroutine"

    @property
    def dummies(self) -> str:
        return ", ".join(f"a{i + 1}" for i in range(len(self.arguments)))


@functools.cache
def _capsules() -> dict[str, Any]:
    from scipy.linalg import cython_blas, cython_lapack

    return {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}


def _signature(capsule: Any) -> bytes:
    prototype = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    return bytes(prototype(("PyCapsule_GetName", ctypes.pythonapi))(capsule))


def _type(text: str) -> str | None:
    return next((kind for end, kind in _TYPES.items() if text.strip(" *)").endswith(end)), None)


def among(names: Iterable[str]) -> list[Interface]:
    found = []
    for name in sorted(set(names) & _capsules().keys()):
        result, *arguments = map(_type, re.split(r"[(,]", _signature(_capsules()[name]).decode()))
        if result != "character":
            found.append(Interface(name, result, arguments))
    return found


def outline(routine: Interface) -> str:
    """An empty routine with the true types, against which a compiler can check the calls."""
    lines = [f"{routine.result or ''} {routine.kind} {routine.name}({routine.dummies})"]
    for i, kind in enumerate(routine.arguments, 1):
        lines.append(f"{kind} a{i}(*)" if kind else f"external a{i}")
    return "".join(f"      {line}\n" for line in [*lines, "end"])


def _forwarder(r: Interface) -> Iterator[str]:
    dummies = r.dummies.replace(" ", "&\n")
    declarations = ["use iso_c_binding", f"type(c_ptr), value :: {dummies}"]
    yield f"{r.kind} to_{r.name}({dummies}) bind(c, name='{r.name}_')"
    yield "use shoot_lapack_"
    yield from [*declarations, f"{r.result} :: to_{r.name}"] if r.result else declarations
    yield f"abstract interface\n{r.kind} form({dummies}) bind(c)"
    yield from [*declarations, f"{r.result} :: form"] if r.result else declarations
    yield f"end {r.kind}\nend interface\nprocedure(form), pointer :: routine"
    yield f"call c_f_procpointer(at_{r.name}, routine)"
    yield f"{f'to_{r.name} =' if r.result else 'call'} routine({dummies})\nend {r.kind}"


def forwarders(routines: list[Interface]) -> str:
    """Fortran that defines these routines, by pointers that `bind` sets."""
    names = " ".join(r.name for r in routines) + "\0"
    lines = ["module shoot_lapack_", "use iso_c_binding"]
    lines += [f"type(c_funptr), bind(c, name='shoot_at_{r.name}') :: at_{r.name}" for r in routines]
    codes = ", &\n".join(str(ord(letter)) for letter in names)
    lines += [f"integer(c_int8_t), bind(c) :: shoot_lapack_names({len(names)}) = [{codes}]"]
    lines += ["end module", *(line for r in routines for line in _forwarder(r))]
    return "\n".join(lines) + "\n"


def bind(library: ctypes.CDLL) -> None:
    try:
        names = ctypes.c_char.in_dll(library, "shoot_lapack_names")
    except ValueError:
        return
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    pointer = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
    for name in ctypes.string_at(ctypes.addressof(names)).decode().split():
        capsule = _capsules()[name]
        slot = ctypes.c_void_p.in_dll(library, f"shoot_at_{name}")
        slot.value = pointer(capsule, _signature(capsule))
