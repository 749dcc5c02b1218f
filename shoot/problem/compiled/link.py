"""Routines that were derived from a graph, as a Model of machine code."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Hashable, Sequence
from hashlib import sha256

import numpy as np

from ...arrays import Array
from ...integrators import Kind, Model
from ...records import frozen
from ...symbolic import Binding, Evaluation, Graph
from ...symbolic.codegen import compiler_cache
from ..user_errors import external_mistake
from .program import generator


@frozen
class Routine:
    """Its inputs in the graph are c, t, y and a, as in shoot/integrators/rhs.pxd."""

    outputs: Sequence[int]
    y_size: int
    a_size: int = 0
    tangent_rows: int = 0  # how many of the outputs have tangents
    is_flow: bool = False  # it gives rates, whose tangents have no part in time
    solver: int = 0  # the number of the routine that solves for its `a`
    tag: Hashable = ()  # equal routines are built once, unless their tags differ


class Routines:
    """`constants` is how many there are. The first is lambda, and the next two are fixed times."""

    def __init__(self, graph: Graph, constants: int) -> None:
        self.graph, self.constants = graph, constants
        self.numbers: dict[Routine, int] = {}
        self.why_interpreted = ""  # if the build fails, the graph itself is evaluated

    def add(self, routine: Routine) -> int:
        """The number that the routine will have in the model."""
        return self.numbers.setdefault(routine, Kind.KINDS + len(self.numbers))

    def _source(self) -> str:
        from ...symbolic.codegen.c_library import Library

        library = Library(self.graph, self.constants)
        for routine, number in self.numbers.items():
            outputs, rows = list(routine.outputs), routine.tangent_rows
            library.routine(f"routine{number}", outputs, None, routine.is_flow)
            if rows:
                library.tangent(f"tangent{number}", outputs, None, rows, routine.is_flow)
        return f"{library.source()}const int constants = {library.size};\n"

    def link(self, values: Array, ns: int = 0, m: int = 0, objectives: int = 0) -> Model:
        """The model with these constants, which are no part of the compiled code."""
        binding, library, size = Binding(self.graph.nodes, self.constants), None, self.constants
        text = repr((self.graph.nodes, list(self.numbers), binding))
        try:
            library = compiler_cache.load_c(
                sha256(generator() + text.encode()).digest(), self._source
            )
            size = ctypes.c_int.in_dll(library, "constants").value
        except compiler_cache.BuildError as error:
            self.why_interpreted = str(error).splitlines()[0]
        model = Model(
            ns=ns, nc=ns, m=m, objectives=objectives, switches=0, boundaries=0, constants=size
        )
        model.ignores_unknown = model.repeatable = True

        def prepare(*_: object) -> Array:
            return np.array(values, float)

        complete = binding.completing(prepare, external_mistake) if library else prepare
        model.set_python(Kind.PREPARE, complete, 0, 0, size)
        if library:
            model.set_native(Kind.HOIST, library, compiler_cache.address(library, "hoist"))
        for r, number in self.numbers.items():
            model.add(r.y_size, r.a_size, len(r.outputs), r.tangent_rows, r.solver)
            if library is None:
                model.set_python(
                    number, self._interpreted(r, values), r.y_size, r.a_size, len(r.outputs)
                )
                continue
            tangent = compiler_cache.address(library, f"tangent{number}") if r.tangent_rows else 0
            model.set_native(
                number, library, compiler_cache.address(library, f"routine{number}"), tangent
            )
        return model

    def _interpreted(self, routine: Routine, constants: Array) -> Callable[..., Array]:
        evaluate = Evaluation(self.graph, routine.outputs)

        def call(t: float, y: Array, a: Array) -> Array:
            found = evaluate({"c": constants, "t": [np.float64(t)], "y": y, "a": a})
            return np.array([found[node] for node in routine.outputs], float)

        return call
