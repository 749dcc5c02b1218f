"""Routines that were derived from a graph, as a Model of machine code."""

from __future__ import annotations

import ctypes
import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..integrators import Kind, Model
from ..symbolic import Graph, build
from .program import generator


@dataclass(frozen=True)
class Routine:
    """Its inputs in the graph are c, t, y and a, as in shoot/integrators/rhs.pxd."""

    outputs: Sequence[int]
    y_size: int
    a_size: int = 0
    tangent_rows: int = 0  # how many of the outputs have tangents
    is_flow: bool = False  # its tangents have no part in time
    solver: int = 0  # the number of the routine that solves for its `a`
    tag: Hashable = ()  # equal routines are built once, unless their tags differ


class Routines:
    """`constants` is how many there are. The first is lambda, and the next two are fixed times."""

    def __init__(self, graph: Graph, constants: int) -> None:
        self.graph, self.constants = graph, constants
        self.numbers: dict[Routine, int] = {}

    def add(self, routine: Routine) -> int:
        """The number that the routine will have in the model."""
        return self.numbers.setdefault(routine, Kind.KINDS + len(self.numbers))

    def _source(self) -> str:
        from ..symbolic.emit import Library

        library = Library(self.graph, self.constants)
        for routine, number in self.numbers.items():
            outputs, rows = list(routine.outputs), routine.tangent_rows
            library.routine(f"routine{number}", outputs, None)
            if rows:
                library.tangent(f"tangent{number}", outputs, None, rows, not routine.is_flow)
        return f"{library.source()}const int constants = {library.size};\n"

    def link(self, values: Array, ns: int = 0, m: int = 0, objectives: int = 0) -> Model:
        """The model with these constants, which are no part of the compiled code."""
        text = repr((self.graph.nodes, list(self.numbers), self.constants))
        library = build.load_c(hashlib.sha256(generator() + text.encode()).digest(), self._source)
        size = ctypes.c_int.in_dll(library, "constants").value
        model = Model(
            ns=ns, nc=ns, m=m, objectives=objectives, switches=0, boundaries=0, constants=size
        )
        model.set_python(Kind.PREPARE, lambda *_: np.array(values, float), 0, 0, size)
        model.set_native(Kind.HOIST, library, build.address(library, "hoist"))
        model.ignores_unknown = model.repeatable = True
        for r, number in self.numbers.items():
            model.add(r.y_size, r.a_size, len(r.outputs), r.tangent_rows, r.solver)
            tangent = build.address(library, f"tangent{number}") if r.tangent_rows else 0
            model.set_native(number, library, build.address(library, f"routine{number}"), tangent)
        return model
