"""Runs a problem's routines on symbols, and derives from them what the user has not written."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...defs import SingularMode
from ...integrators import Kind
from ...symbolic import ELEMENTWISE, Calls, Tracer, Untraceable, choose, forward, reverse
from ..discontinuities.surfaces import ModelCall, Surfaces, find_branches, with_signs
from ..equations import Equations, flatten
from ..interpreted import PythonProblem
from .parameters import Constants
from .trace_call import trace_paths


class SymbolicEquations(Equations):
    def __init__(self, problem: PythonProblem, constants: Constants) -> None:
        super().__init__(set(problem.source.routines), problem.equations.sizes)
        self.source, self.mode = problem.source, problem.singular_mode
        self.graph = Tracer(constants.gather(problem.equations.lam).tolist())
        self.calls = Calls(self.graph)
        symbols = list(self.inputs("c", len(self.graph.constants)))
        self.lam, self.defs = symbols[0], constants.symbolic(symbols)
        self.traced: dict[Any, list[int]] = {}
        self.varied: list[int] = []  # the x of the flow's own gradient, whose calls are traced

    def inputs(self, name: str, count: int) -> Any:
        return self.graph.array(self.graph.input(name, i) for i in range(count))

    def nodes(self, values: Any) -> list[int]:
        return [self.graph.node_of(value) for value in flatten(values)]

    def user(self, name: str, flag: Any, t: Any, *vectors: Any) -> Any:
        flags = [1.0] * max(1, self.sizes.switches) if flag is None else flag
        key = (name, *self.nodes([flags, t, vectors]))
        if key not in self.traced:
            flags = self.graph.array(self.nodes(flags))
            self.defs.switchflag = flags if self.sizes.flag_is_sequence else flags[0]
            self.traced[key] = self._trace(name, t, [self.nodes(v) for v in vectors])
            if name in ("StateDynamics", "RunningCost"):
                self.traced[key] = with_signs(self.graph, self.traced[key])
        return self.graph.array(self.traced[key])

    def _trace(self, name: str, t: Any, vectors: list[list[int]]) -> list[int]:
        routine, size = self.source.routines[name], self.sizes.returns[name][0]
        before = dict(vars(self.defs))

        def call() -> Any:
            result = self.calls.call(
                routine, self.lam, t, *map(self.graph.array, vectors), self.defs
            )
            if any(before.get(key) is not value for key, value in vars(self.defs).items()):
                raise Untraceable("only InitPar may keep a value in defs")
            return result

        return trace_paths(self.calls, routine, self.source.called(name), size, call)

    def resolve(self, t: Any, y: Any, sides: Any) -> Any:
        if not self.sizes.switches:
            return None
        signs = [choose(psi < 0, -1.0, 1.0) for psi in self.switch(t, y)]
        if sides is None:
            return signs
        return [choose(side == 0, sign, side) for side, sign in zip(sides, signs, strict=True)]

    def gradient(self, function: Any, x: Any) -> Any:
        variables = [self.graph.alias(value) for value in x]
        self.varied = self.varied or variables
        value = self.graph.node_of(function(self.graph.array(variables)))
        return self.graph.array(reverse(self.graph, value, variables))

    def along(self, values: Any, t: Any, y: Any, rates: Any) -> Any:
        """The time derivative of these values, when y changes at these rates."""
        seeds = dict(zip(self.nodes([t, y]), self.nodes([1.0, rates[: len(y)]]), strict=True))
        return self.graph.array(forward(self.graph, self.nodes(values), seeds))

    def switch_dot(self, t: Any, y: Any, sides: Any) -> Any:
        if "SwitchDot" in self.names:
            return self.on_point("SwitchDot", self.resolve(t, y, sides), t, y)
        return self.along(self.switch(t, y), t, y, self.flow(t, y, sides))

    def singular_control(self, t: Any, y: Any, a: Any) -> Any:
        """The blend of the two sides' controls that gives psi'' its wanted value.

        That is 0 in mode 0. Modes 1 and 2 take Taylor's series of psi over the horizon h, and
        minimise psi^2, or psi^2 + psi'^2, at its end. Rhs.blend does the same by differences.
        """
        if "SingularControl" in self.names and self.mode == SingularMode.EXACT:
            return super().singular_control(t, y, a)
        low, high = (self.control(t, y, [side]) for side in (-1.0, 1.0))
        (psi,), (rate,), h = self.switch(t, y), self.switch_dot(t, y, [1.0]), a[1]
        (first,), (second,) = (self.along(rate, t, y, self.dynamics(t, y, u)) for u in (low, high))
        wanted = {
            SingularMode.EXACT: 0.0,
            SingularMode.MIN_PSI: -2 * (psi + h * rate) / (h * h),
            SingularMode.MIN_PSI_AND_RATE: -(2 * (psi + h * rate) + 4 * rate / h) / (h * h + 4),
        }[SingularMode(self.mode)]
        fraction = ELEMENTWISE["divide"](wanted - first, second - first)
        if self.mode != SingularMode.EXACT:
            fraction = ELEMENTWISE["clip"](fraction, 0.0, 1.0)
        return low + fraction * (high - low)

    def singular_flow(self, t: Any, y: Any, a: Any) -> Any:
        return self.dynamics(t, y, self.singular_control(t, y, a))

    def cost_and_rates(self, flag: Any, t: Any, x: Any, u: Any) -> tuple[Any, Any]:
        """The running cost and the state rates."""
        cost = self.user("RunningCost", flag, t, x, u)[0] if "RunningCost" in self.names else 0.0
        return cost, self.user("StateDynamics", flag, t, x, u)

    def with_surfaces(self, t: Any, y: Any, outputs: dict[int, list[int]]) -> dict[int, list[int]]:
        """The routines, and those of the surfaces if the dynamics or the cost jump at any."""
        g, s = self.graph, self.sizes
        a = self.inputs("a", s.switches + 2 + s.m)
        flag = self.resolve(t, y, a[: s.switches])
        u = self._control(flag, t, y)
        x = self.varied or [g.alias(value) for value in y[: s.ns]]
        given = self.nodes([u, () if flag is None else flag])
        call = ModelCall(x, given, self.nodes(self.cost_and_rates(flag, t, g.array(x), u)))
        others = outputs[Kind.CONTROL] + outputs.get(Kind.SWITCH, [])
        branches, mixed = find_branches(g, call, others, s.ns)
        if not branches:
            return outputs

        def hamiltonian(u: Any) -> Any:
            cost, rates = self.cost_and_rates(flag, t, y[: s.ns], u)
            return cost + sum(y[s.ns :] * rates[: s.nc])

        value = hamiltonian(u)
        if Kind.DYNAMICS in outputs:
            value = choose(a[s.switches + 1], hamiltonian(a[s.switches + 2 :]), value)
        surfaces = Surfaces(g, len(g.constants), branches, mixed)
        outputs = outputs | {Kind.HAMILTONIAN: self.nodes(value)}
        held = {kind: surfaces.hold(nodes) for kind, nodes in outputs.items()}
        held[Kind.SURFACES] = surfaces.levels()
        held[Kind.NORMAL] = surfaces.normal(a[s.switches].node, held[Kind.FLOW][: s.ns], s.nc)
        g.constants = [*g.constants, *[0.0] * (1 + len(surfaces.modes))]
        return held


def trace(problem: PythonProblem, constants: Constants) -> tuple[Tracer, dict[int, list[int]]]:
    """The graph, and the output nodes of each routine that the run needs."""
    e, needs = SymbolicEquations(problem, constants), problem.needs
    sizes = e.sizes
    table: list[tuple[int, Any, int, Any]] = [
        (Kind.FLOW, e.flow, sizes.switches, True),
        (Kind.CONTROL, e.control, sizes.switches, True),
        (Kind.SWITCH, e.switch, 0, sizes.switches),
        (Kind.BOUNDARY, e.boundary, 0, sizes.boundaries),
        (Kind.DYNAMICS, e.dynamics, sizes.m, needs.given_control),
        (Kind.SWITCH_DOT, e.switch_dot, sizes.switches, sizes.switches and needs.rate),
        (Kind.SINGULAR_CONTROL, e.singular_control, 2, needs.singular),
        (Kind.SINGULAR_FLOW, e.singular_flow, 2, needs.singular),
    ]
    t, y = e.inputs("t", 1)[0], e.inputs("y", sizes.ny)
    with np.errstate(all="ignore"):
        outputs = {
            kind: e.nodes(routine(t, y, e.inputs("a", extra)))
            for kind, routine, extra, wanted in table
            if wanted
        }
        if "Dynamics" not in e.names:
            outputs = e.with_surfaces(t, y, outputs)
    return e.graph, outputs
