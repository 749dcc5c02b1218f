"""The junction and transversality conditions of a structure, as the routines of its arcs.

At a junction, with the multipliers nu of its interior-point constraints N(t, x) = 0:

    p(t+) = p(t-) - nu . dN/dx,    H(t+) = H(t-) + nu . dN/dt.

N is a state constraint and its derivatives below its order at the entry of a boundary arc, the
constraint alone at a touch point, and the event function where the dynamics jump. Where the control
is continuous, the condition on H is stated as the continuity of the constraint's multiplier. A
singular arc is entered with H_u = d(H_u)/dt = 0.

At the two ends of a phase, with G = terminal cost + nu . (end conditions), the optimal cost J has

    dJ/dx0 = p(t0) + dG/dx0,    dJ/dt0 = dG/dt0 - H(t0),    dJ/d(an end condition's value) = -nu,
    dJ/dxf = dG/dxf - p(tf),    dJ/dtf = dG/dtf + H(tf).

Transversality is that each vanishes where its end value is free (Trélat's survey, section 2.2.2).
A phase hands (jump(tf, xf, q), q, tf) to the next, which takes them as its (x0, q, t0). With the
multipliers l of that, G gains l . (handed) in the one, and -l . (taken) in the other. So

    p(t-) = (d jump/dx)' p(t+) + dG/dxf,    H(t-) = H(t+) - p(t+) . d jump/dt - dG/dtf.

Every condition that holds at a junction is stated, even one that the others imply, as happens on
a singular arc that reaches an end. The equations are solved in the least-squares sense.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...problem.compiled.link import Routine, Routines
from ...shooting import Arc, Arcs, Call, Junction, Node, free_time
from ...symbolic import reverse
from ..model.reformulation import Reformulation
from .control_laws import Active, ControlLaw, ControlLaws
from .hamiltonian import Constraint, Hamiltonian
from .outputs import Probes
from .structure import Structure

Starts = Callable[[int, float], tuple[float, ...]]  # for w, at a time on a subarc


class Multiplier(NamedTuple):
    """An unknown beside the nodes and times."""

    # "jump", "touch", "crossing", "hamiltonian", "end" (of the user's), "duration", or that of
    # what is "handed" or "taken" at a phase boundary
    kind: str
    junction: int
    constraint: Constraint | None = None
    number: int = 0  # which derivative of the constraint, or which end condition


class Conditions:
    """Of one phase. z begins with y at t0 and the junctions' times.

    The rows `handed` hold what the next phase must take from its places `taken`. The rows `spare`
    are left empty, for the equality of the two phases' multipliers.
    """

    def __init__(self, form: Reformulation, structure: Structure, starts: Starts) -> None:
        # A graph of its own makes the code depend on the structure alone, so it can be cached.
        self.h = h = Hamiltonian(form)
        self.laws, self.structure, self.starts = ControlLaws(h), structure, starts
        self.routines = Routines(h.graph, h.count)
        self.ny, self.times = 2 * h.ns, structure.times
        self.size, self.rows = self.ny + len(self.times), 0
        self.multipliers: dict[Multiplier, int] = {}
        # For each junction: the node of what it adds to the cost, its reads, and its clocks.
        self.adjoined: dict[int, tuple[int, list[int], list[int]]] = {}
        self.solvers: dict[ControlLaw, int] = {}
        self.flows: dict[Active, int] = {}
        for active in sorted({subarc.active for subarc in structure.subarcs}, key=sorted):
            self.flows[active] = self._flow(self.laws[active])
        with_solvers = {a: (self.laws[a], self.solvers[self.laws[a]]) for a in self.flows}
        self.probes = Probes(h, self.routines, with_solvers)
        inner = [self._junction(j) for j in range(1, len(structure.subarcs))]
        junctions = (self._first(), *inner, self._last())
        self.spare = range(self.rows, self.rows + len(self.taken))
        self.has_jumps = any(nu.constraint for nu in self.multipliers) or any(
            h.order(v) for a in self.flows for v in a
        )
        arcs = tuple(Arc(self.flows[subarc.active]) for subarc in structure.subarcs)
        self.arcs = Arcs(arcs, junctions, max(self.size, self.spare.stop))

    def _flow(self, law: ControlLaw) -> int:
        """Its objectives are the cost and the integral of H_t. The next routine gives w."""
        h, add, step = self.h, self.routines.add, law.newton_step()
        solver = self.solvers[law] = add(Routine(tuple(step), self.ny, h.a_size)) if step else 0
        rates = law.flow(law.solved().values) + law.at([h.cost, h.in_time(law.value)])
        tag = tuple(law.active)
        number = add(Routine(tuple(rates), self.ny, h.a_size, self.ny, True, solver, tag))
        add(Routine((*law.at(h.w), *h.sides), self.ny, h.a_size, solver=solver, tag=tag))
        return number

    def _unknown(self, multiplier: Multiplier) -> int:
        self.multipliers[multiplier], self.size = self.size, self.size + 1
        return self.size - 1

    def _read(self, count: int) -> list[int]:
        return self.h.inputs("y", self.ny, count)

    def _call(
        self,
        nodes: list[int],
        reads: list[int],
        subarc: int = -1,
        t: float = 0.0,
        is_residual: bool = True,
        tangents: bool = True,
    ) -> Call:
        """With a subarc, the nodes are under its law, which starts from its value at t."""
        solver = 0
        a: tuple[float, ...] = ()
        if subarc >= 0:
            law = self.laws[self.structure.subarcs[subarc].active]
            nodes, solver, a = law.at(nodes), self.solvers[law], self.starts(subarc, t)
        count = len(nodes) if tangents else 0
        routine = Routine(tuple(nodes), self.ny + len(reads), len(a), count, solver=solver)
        self.rows += len(nodes) if is_residual else 0
        return Call(self.routines.add(routine), self.rows - len(nodes), a, tuple(reads))

    def _entry_surfaces(self, j: int, entering: list[Constraint]) -> dict[Multiplier, int]:
        """Each constraint, and its derivatives below its order."""
        chains = ((c, self.h.chain(c)[:-1]) for c in entering)
        return {Multiplier("jump", j, c, k): v for c, chain in chains for k, v in enumerate(chain)}

    def _junction(self, j: int) -> Junction:
        h, g, t = self.h, self.h.graph, self.times[j]
        subarc, before = self.structure.subarcs[j], self.structure.subarcs[j - 1].active
        old, new = self.laws[before], self.laws[subarc.active]
        entering, gone = sorted(subarc.active - before), sorted(before - subarc.active)
        # To come to rest on a kink, or to leave it, is one event on whichever side it happens.
        sides = [k for c in entering + gone for k in h.form.kinks.get(c.quantity, ())]
        entering, gone = (
            [c for c in group if c.quantity not in sides] for group in (entering, gone)
        )
        touches = sorted(subarc.touches)
        surfaces = self._entry_surfaces(j, entering)
        surfaces |= {Multiplier("touch", j, c): h.chain(c)[0] for c in touches}
        crossed = sorted(subarc.sides - self.structure.subarcs[j - 1].sides)[:1]
        clocks = [h.events[k] for k, _ in crossed if h.is_clock(k)]
        if not clocks:
            surfaces |= {Multiplier("crossing", j, None, k): h.events[k] for k, _ in crossed}
        reads = [self._unknown(multiplier) for multiplier in surfaces]
        nu = dict(zip(surfaces, self._read(len(reads)), strict=True))
        adjoined = h.dot(nu.values(), surfaces.values())
        self.adjoined[j] = adjoined, list(reads), clocks
        # A touch is tangent. At a corner of a constraint of order 1, it is at the corner's time.
        at_corner = g.sub(h.t, g.const(float(t))) if 1 in map(h.order, touches) else g.zero
        grazing = [h.chain(c)[1] if h.order(c) > 1 else at_corner for c in touches]
        grazing = grazing if before == subarc.active else []
        arriving: list[int] = [*surfaces.values(), *grazing, *clocks]
        leaving: list[int] = []
        # A linear control that is singular on both sides may have another number on each.
        change = len(new.singular or ()) - len(old.singular or ())
        fresh = [k for k, i in enumerate(new.singular or ()) if i not in (old.singular or ())]
        if fresh:
            count = len(new.singular or ())
            leaving += [new.solved().switching[k + d] for k in fresh for d in (0, count)]
        elif change < 0 or clocks:
            pass  # the two conditions at a singular arc's entry fix its exit too
        elif crossed or (entering and gone):
            # The control jumps, and H does not, but for the motion of a surface.
            reads.append(self._unknown(Multiplier("hamiltonian", j)))
            hamiltonian = self._read(len(reads))[-1]
            arriving.append(g.sub(g.add(h.value, h.in_time(adjoined)), hamiltonian))
            leaving.append(g.sub(h.value, hamiltonian))
        else:
            arriving += map(h.multiplier, gone)
            for constraint in entering:
                last = nu.get(Multiplier("jump", j, constraint, h.order(constraint) - 1), g.zero)
                leaving.append(g.sub(h.multiplier(constraint), last))
        jump = [g.zero] * h.ns + [g.neg(v) for v in h.gradient(adjoined)]
        calls = [
            (self._call(arriving, reads, j - 1, t),) if arriving else (),
            (self._call(jump, reads, j - 1, t, is_residual=False),) if surfaces else (),
            (self._call(leaving, reads, j, t),) if leaving else (),
        ]
        node = Node(self.size, self.rows)
        self.size, self.rows = self.size + self.ny, self.rows + self.ny
        return Junction(free_time(self.ny + j), calls[0], calls[1], node, calls[2])

    def _end_condition(self, place: int, value: int, sensitivity: int) -> int:
        """An end value is at its bound if it is fixed. If it is free, dJ/d(value) vanishes."""
        h, g = self.h, self.h.graph
        miss = g.sub(value, h.fixed_at[place])
        return g.select(g.truth(h.is_fixed[place]), miss, sensitivity)

    def _end_surfaces(self) -> dict[Multiplier, int]:
        """The state constraints that hold at an end, unless the fixed end values decide them."""
        h, s, last = self.h, self.structure, len(self.times) - 1
        touches = sorted(s.end_touches)
        found = {Multiplier("touch", end * last, c): h.chain(c)[0] for end, c in touches}
        found |= self._entry_surfaces(0, sorted(s.subarcs[0].active))
        return {nu: v for nu, v in found.items() if not is_fixed_by_ends(h, s, v, nu.junction > 0)}

    def _first(self) -> Junction:
        """H at a free t0 is an unknown. A singular arc that starts there has its conditions too."""
        h, law = self.h, self.laws[self.structure.subarcs[0].active]
        reads = [self._unknown(Multiplier("hamiltonian", 0))]
        wanted = h.graph.select(h.graph.truth(h.is_fixed[h.ends.t0]), h.graph.zero, h.value)
        nodes = [*law.solved().switching, h.graph.sub(wanted, *self._read(1))]
        return Junction(free_time(self.ny), leaving=(self._call(nodes, reads, 0, self.times[0]),))

    def _last(self) -> Junction:
        h, g, f, last = self.h, self.h.graph, self.h.form.functions, len(self.times) - 1
        n, common, surfaces = len(f.x), h.ends.n + h.ends.shared, self._end_surfaces()
        # The first of several takes too, at no price, so that its code is that of the others.
        self.taken = [*range(common), self.ny] if f.jump or h.form.plain.stated.number else []
        counts = {"duration": 1, "end": len(f.ends), "taken": len(self.taken)}
        counts["handed"] = len(f.jump) + h.ends.shared + 1 if f.jump else 0
        multipliers = [Multiplier(k, last, None, i) for k, v in counts.items() for i in range(v)]
        reads = [*range(self.ny + 1), self.multipliers[Multiplier("hamiltonian", 0)]]
        reads += map(self._unknown, [*multipliers, *surfaces])
        known = self._read(len(reads))
        x0, p0, (t0, h0, *weights) = known[: h.ns], known[h.ns : self.ny], known[self.ny :]
        at_start = dict(zip([*h.x, h.t], [*x0, t0], strict=True))
        at_ends = h.renamed | dict(zip(f.x0, x0, strict=False))
        terminal, *ends = g.substitute([f.terminal_cost, *f.ends], at_ends)
        ends = [g.sub(h.t, t0), *ends]
        handed = [*g.substitute(f.jump, at_ends), *h.x[n:common], h.t] if f.jump else []
        held = [v if e.junction else g.substitute([v], at_start)[0] for e, v in surfaces.items()]
        taken = [g.neg(known[place]) for place in self.taken]
        total = g.add(terminal, h.dot(weights, [*ends, *taken, *handed, *held]))
        self.adjoined[last] = total, reads, []
        *slopes, in_t0, in_tf = reverse(g, total, [*x0, *h.x, t0, h.t])
        sensitivities = [g.add(p, v) for p, v in zip(p0, slopes, strict=False)]
        finals = [g.sub(v, p) for p, v in zip(h.p, slopes[h.ns :], strict=True)]
        sensitivities += [*finals[:n], g.sub(in_t0, h0), g.add(h.value, in_tf)]
        sensitivities += map(g.neg, weights[: len(ends)])
        values = [*x0, *h.x[:n], t0, h.t, *ends]
        nodes = list(map(self._end_condition, range(h.ends.size), values, sensitivities))
        at_tf = partial(self._call, reads=reads, subarc=last - 1, t=self.times[-1])
        self.ends = at_tf([terminal, *values, *sensitivities], is_residual=False, tangents=False)
        call = at_tf(nodes + finals[n:] + held + handed)
        self.handed = range(self.rows - len(handed), self.rows)
        return Junction(free_time(self.ny + last), (call,))

    def places(self, kind: str) -> list[int]:
        """In z, of the multipliers of this kind."""
        return [place for multiplier, place in self.multipliers.items() if multiplier.kind == kind]


def is_fixed_by_ends(h: Hamiltonian, structure: Structure, node: int, end: int) -> bool:
    """Whether the fixed end values alone give a function of the state at START or END."""
    needed = h.needed(node)
    places = [h.ends.state(end, i) for i, v in enumerate(h.x) if v in needed]
    places += [h.ends.time(end)] if h.t in needed else []
    return not np.isnan(structure.fixed_ends[places]).any()
