"""A recorded graph as a library of machine code, which is written out only if it is not cached."""

from __future__ import annotations

import ctypes
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...arrays import Array
from ...integrators import Kind
from ...symbolic import Binding, Graph, Node
from ...symbolic.codegen import compiler_cache
from ..user_errors import external_mistake

_FLOWS = (Kind.FLOW, Kind.SINGULAR_FLOW)
_WITH_TANGENTS = (*_FLOWS, Kind.SWITCH, Kind.SWITCH_DOT, Kind.BOUNDARY)
_ALWAYS_WITH_TANGENTS = (Kind.NORMAL, Kind.HAMILTONIAN)


def generator_files() -> list[Path]:
    """Every module and header of the two folders in which C is written."""
    package = Path(__file__).parents[2]
    files = [*(package / "symbolic").rglob("*"), *(package / "problem").rglob("*")]
    return sorted(file for file in files if file.suffix in (".py", ".h"))


@functools.cache
def generator() -> bytes:
    """The code that turns a graph into C: another release must not get this one's libraries."""
    return hashlib.sha256(b"".join(file.read_bytes() for file in generator_files())).digest()


class Program:
    def __init__(
        self,
        nodes: list[Node],
        routines: dict[int, list[int]],
        ny: int,
        constants: int,
        tangents: bool,
        abreast: bool,
    ) -> None:
        self.nodes, self.routines = nodes, routines
        self.ny, self.constants, self.tangents, self.abreast = ny, constants, tangents, abreast
        self.binding = Binding(nodes, constants)
        self.key = hashlib.sha256(generator() + repr(vars(self)).encode()).digest()

    def _has_tangent(self, kind: int) -> bool:
        return kind in _ALWAYS_WITH_TANGENTS or (self.tangents and kind in _WITH_TANGENTS)

    def source(self) -> str:
        from ...symbolic.codegen.c_library import Library
        from ...symbolic.codegen.passes import depends_on_sides, special_side

        graph = Graph(self.nodes)
        library = Library(graph, self.constants)
        sides_matter = -1
        for kind, recorded in self.routines.items():
            outputs, special = graph.substitute(recorded, {}), None
            if kind == Kind.FLOW:
                sides_matter = library.hoist(depends_on_sides(graph, outputs))
                special = special_side(graph, outputs)
                if self.abreast and Kind.SURFACES not in self.routines:
                    signs = graph.substitute(self.routines.get(Kind.SWITCH, []), {})
                    library.abreast(outputs, signs, self.ny)
            library.routine(f"routine{kind:d}", outputs, special, kind in _FLOWS)
            if self._has_tangent(kind):
                rows = self.ny if kind in _FLOWS else len(outputs)
                library.tangent(f"tangent{kind:d}", outputs, special, rows, kind in _FLOWS)
            if kind == Kind.SWITCH:
                library.scan("scan", outputs)
        if library.last and self.tangents:
            library.widen(f"tangent{Kind.FLOW:d}")
        text = library.source()
        return f"{text}const int constants = {library.size}, sides_matter = {sides_matter};\n"

    def link(self, new_model: Callable[..., Any], prepare: Callable[..., Array]) -> Any:
        """A Model of these routines. `new_model` takes a number of constants, and their source."""
        library = compiler_cache.load_c(self.key, self.source)
        address = functools.partial(compiler_cache.address, library)
        size = ctypes.c_int.in_dll(library, "constants").value
        model = new_model(size, self.binding.completing(prepare, external_mistake))
        model.sides_matter = ctypes.c_int.in_dll(library, "sides_matter").value
        model.surfaces = len(self.routines.get(Kind.SURFACES, ())) // 2
        model.first_mode = self.constants - model.surfaces
        model.set_native(Kind.HOIST, library, address("hoist"))
        for kind in self.routines:
            tangent = address(f"tangent{kind:d}") if self._has_tangent(kind) else 0
            model.set_native(kind, library, address(f"routine{kind:d}"), tangent)
        if Kind.SWITCH in self.routines:
            model.set_scan(address("scan"))
        if hasattr(library, "abreast"):
            lanes = ctypes.c_int.in_dll(library, "abreast_lanes").value
            model.set_lockstep(address("abreast"), lanes)
        if hasattr(library, wide := f"wide_tangent{Kind.FLOW:d}"):
            model.set_wide_tangent(address(wide))
        return model
