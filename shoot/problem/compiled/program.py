"""The routines of a problem file, and the scans and SIMD steps that go with them."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...arrays import Array
from ...integrators import Kind, Model
from ...symbolic import Graph
from ...symbolic.codegen import compiler_cache
from ..base import Needs
from .link import Routine, Routines

if TYPE_CHECKING:
    from ...symbolic.codegen.c_library import Library

_FLOWS = (Kind.FLOW, Kind.SINGULAR_FLOW)
_WITH_TANGENTS = (*_FLOWS, Kind.SWITCH, Kind.SWITCH_DOT, Kind.BOUNDARY)
_ALWAYS_WITH_TANGENTS = (Kind.NORMAL, Kind.HAMILTONIAN)


class TracedProblem(Routines):
    """The routines are those of each Kind. With `simd`, several trajectories can run at once."""

    def __init__(
        self, graph: Graph, routines: dict[int, list[int]], ny: int, constants: int, needs: Needs
    ) -> None:
        super().__init__(Graph(graph.nodes), constants)
        self.options, self.ny = (needs.tangents, needs.abreast), ny
        for kind, outputs in routines.items():
            has_tangent = kind in _ALWAYS_WITH_TANGENTS or (
                needs.tangents and kind in _WITH_TANGENTS
            )
            rows = ny if kind in _FLOWS else len(outputs)
            self.routines[kind] = Routine(
                outputs, ny, 0, rows if has_tangent else 0, kind in _FLOWS
            )

    def _write(self, library: Library) -> str:
        from ...symbolic.codegen.passes import depends_on_sides, special_side

        graph, (tangents, simd) = library.graph, self.options
        plain = {kind: graph.substitute(list(r.outputs), {}) for kind, r in self.routines.items()}
        sides_matter = library.hoist(depends_on_sides(graph, plain[Kind.FLOW]))
        if simd and Kind.SURFACES not in plain:
            library.simd_steps(plain[Kind.FLOW], plain.get(Kind.SWITCH, []), self.ny)
        for kind, outputs in plain.items():
            special = special_side(graph, outputs) if kind == Kind.FLOW else None
            self._write_routine(library, kind, outputs, special)
        if Kind.SWITCH in plain:
            library.scan("scan", plain[Kind.SWITCH])
        if library.last and tangents:
            library.widen(f"tangent{Kind.FLOW:d}")
        return f"const int sides_matter = {sides_matter};\n"

    def model(self, new_model: Callable[..., Model], prepare: Callable[..., Array]) -> Model:
        """`new_model` takes a number of constants, and the routine that gives them."""
        library, size, complete = self._load(prepare)
        model = new_model(size, complete)
        address = functools.partial(compiler_cache.address, library)
        self._install(model, library)
        model.sides_matter = ctypes.c_int.in_dll(library, "sides_matter").value
        if Kind.SURFACES in self.routines:
            model.surfaces = len(self.routines[Kind.SURFACES].outputs) // 2
        model.first_mode = self.constants - model.surfaces
        if Kind.SWITCH in self.routines:
            model.set_scan(address("scan"))
        if hasattr(library, "simd_steps"):
            lanes = ctypes.c_int.in_dll(library, "simd_lanes").value
            model.set_simd_steps(address("simd_steps"), lanes)
        if hasattr(library, wide := f"wide_tangent{Kind.FLOW:d}"):
            model.set_wide_tangent(address(wide))
        return model
