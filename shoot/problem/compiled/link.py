"""Routines that were derived from a graph, as a Model of machine code."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Hashable, Sequence
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Array
from ...integrators import Kind, Model
from ...records import frozen
from ...symbolic import Binding, Evaluation, Graph
from ...symbolic.codegen import compiler_cache
from ..user_errors import external_mistake

if TYPE_CHECKING:
    from ...symbolic.codegen.c_library import Library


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


def generator_files() -> list[Path]:
    """Every module and header of the two folders in which C is written."""
    package = Path(__file__).parents[2]
    files = [*(package / "symbolic").rglob("*"), *(package / "problem").rglob("*")]
    return sorted(file for file in files if file.suffix in (".py", ".h"))


@functools.cache
def generator() -> bytes:
    """The code that turns a graph into C: another release must not get this one's libraries."""
    return sha256(b"".join(file.read_bytes() for file in generator_files())).digest()


class Routines:
    """`constants` is how many there are.

    The C source is written only if its library is not in the cache.
    """

    def __init__(self, graph: Graph, constants: int) -> None:
        self.graph, self.constants = graph, constants
        self.routines: dict[int, Routine] = {}  # by their numbers in the model
        self.options: tuple[bool, ...] = ()  # what else decides the source
        self._numbers: dict[Routine, int] = {}
        self.why_interpreted = ""  # if the build fails, the graph itself is evaluated

    def add(self, routine: Routine) -> int:
        """The number that the routine will have in the model."""
        number = self._numbers.setdefault(routine, Kind.KINDS + len(self._numbers))
        self.routines[number] = routine
        return number

    def _source(self) -> str:
        from ...symbolic.codegen.c_library import Library

        more = self._write(library := Library(Graph(self.graph.nodes), self.constants))
        return f"{library.source()}const int constants = {library.size};\n{more}"

    def _write(self, library: Library) -> str:
        """Add the functions. Returns any further declarations."""
        for number, routine in self.routines.items():
            self._write_routine(library, number, list(routine.outputs), None)
        return ""

    def _write_routine(
        self, library: Library, number: int, outputs: list[int], special: Any
    ) -> None:
        r = self.routines[number]
        library.routine(f"routine{number:d}", outputs, special, r.is_flow)
        if r.tangent_rows:
            library.tangent(f"tangent{number:d}", outputs, special, r.tangent_rows, r.is_flow)

    @functools.cached_property
    def _identity(self) -> tuple[Binding, bytes]:
        binding = Binding(self.graph.nodes, self.constants)
        text = repr((self.graph.nodes, self.routines, self.constants, binding, self.options))
        return binding, sha256(generator() + text.encode()).digest()

    def _load(self, prepare: Callable[..., Array]) -> tuple[ctypes.CDLL, int, Callable[..., Array]]:
        """The library, its number of constants, and `prepare` with the addresses that it needs."""
        binding, key = self._identity
        library = compiler_cache.load_c(key, self._source)
        size = ctypes.c_int.in_dll(library, "constants").value
        return library, size, binding.completing(prepare, external_mistake)

    def _install(self, model: Model, library: ctypes.CDLL) -> None:
        address = functools.partial(compiler_cache.address, library)
        model.set_native(Kind.HOIST, library, address("hoist"))
        for number, r in self.routines.items():
            tangent = address(f"tangent{number:d}") if r.tangent_rows else 0
            model.set_native(number, library, address(f"routine{number:d}"), tangent)

    def link(self, values: Array, ns: int = 0, m: int = 0, objectives: int = 0) -> Model:
        """The model with these constants, which are no part of the compiled code."""

        def prepare(*_: object) -> Array:
            return np.array(values, float)

        try:
            library, size, complete = self._load(prepare)
        except compiler_cache.BuildError as error:
            self.why_interpreted = str(error).splitlines()[0]
            library, size, complete = None, self.constants, prepare
        model = Model(
            ns=ns, nc=ns, m=m, objectives=objectives, switches=0, boundaries=0, constants=size
        )
        model.ignores_unknown = model.repeatable = True
        model.set_python(Kind.PREPARE, complete, 0, 0, size)
        for number, r in self.routines.items():
            model.add(r.y_size, r.a_size, len(r.outputs), r.tangent_rows, r.solver)
            if library is None:
                evaluate = self._interpreted(r, values)
                model.set_python(number, evaluate, r.y_size, r.a_size, len(r.outputs))
        if library is not None:
            self._install(model, library)
        return model

    def _interpreted(self, routine: Routine, constants: Array) -> Callable[..., Array]:
        evaluate = Evaluation(self.graph, routine.outputs)

        def call(t: float, y: Array, a: Array) -> Array:
            found = evaluate({"c": constants, "t": [np.float64(t)], "y": y, "a": a})
            return np.array([found[node] for node in routine.outputs], float)

        return call
