"""The control law of an arc, derived from the constraints that are active on it.

With a multiplier mu >= 0 for each active constraint c, the control and the multipliers solve

    d(H + mu . c)/du = 0,    c = 0,    and the costate follows p' = -d(H + mu . c)/dx.

A control that enters linearly and that no constraint decides is singular. Its switching function
H_u vanishes along the arc, and on an arc of order 1 the control follows from H_u'' = 0.
"""

from __future__ import annotations

from functools import cached_property
from itertools import combinations, islice

from ...records import frozen
from ...symbolic import forward, reverse
from ..model.reformulation import Reformulation
from .algebra import Unknown, matching, solve
from .hamiltonian import Constraint, Hamiltonian
from .saturation import saturated_law

Active = frozenset[Constraint]

_MOST_CHOICES = 200  # of which controls are the singular ones


@frozen
class Solved:
    values: dict[int, int]  # of each unknown in w
    iterated: list[int]
    switching: list[int]  # H_u of each singular control, then their rates
    curvature: list[int]  # the derivatives of H_u'' in the singular controls, row by row


class ControlLaw:
    """Stationarity on the active set. A linear control that it leaves open is singular."""

    def __init__(self, h: Hamiltonian, active: Active) -> None:
        self.h, self.active, g = h, sorted(active), h.graph
        self.multipliers = [h.multiplier(constraint) for constraint in self.active]
        self.constraints = [h.chain(constraint)[-1] for constraint in self.active]
        self.value = g.add(h.value, h.dot(self.multipliers, self.constraints))
        self.stationarity = self._stationarity()
        self.unknowns = {
            u: Unknown(h.starts[i], h.scales[i], i in h.form.angles) for i, u in enumerate(h.u)
        }
        self.unknowns |= {v: Unknown(h.starts[h.w.index(v)]) for v in self.multipliers}
        self.singular = self._singular()  # None if the constraints contradict each other
        self._solved: dict[int, Solved] = {}

    def _stationarity(self) -> list[int]:
        h, g, form = self.h, self.h.graph, self.h.form
        equations = reverse(g, self.value, h.u)
        for i in set(range(h.m)) - set(form.linear):
            (equations[i],) = self._per_throttle([equations[i]], [i])
        for cone in form.cones:
            pull = self._per_throttle(reverse(g, self.value, h.own(cone.products)), cone.directions)
            length = g.make("sqrt", h.dot(pull, pull))
            for i, part in zip(cone.directions, pull, strict=True):
                equations[i] = g.add(h.u[i], g.div(part, length))
        for throttle in form.saturated:
            for i, value in saturated_law(h, self.value, throttle).items():
                equations[i] = g.sub(h.u[i], value)
        return equations

    def _per_throttle(self, slopes: list[int], steering: list[int]) -> list[int]:
        """What only steers a thrust is undetermined on a coast. It then follows the limit of a
        small thrust, which is the one that decides when the coast ends.
        """
        h, g = self.h, self.h.graph
        lows = {v.control: v.low for v in h.form.saturated}
        throttles = (k for k in range(h.m) if h.form.bounds.u[k, 0] == 0 or lows.get(k) == g.zero)
        for k in (k for k in throttles if k not in steering):
            per_unit = forward(g, slopes, {h.u[k]: g.one})
            vanishes = set(g.substitute(slopes, {h.u[k]: g.zero})) == {g.zero}
            if vanishes and h.u[k] not in g.needed(per_unit):
                slopes = per_unit
        return slopes

    def _singular(self) -> list[int] | None:
        h, equations = self.h, self.stationarity + self.constraints
        reads = [self.unknowns.keys() & h.graph.needed([equation]) for equation in equations]
        twice = len({constraint.quantity for constraint in self.active}) < len(self.active)
        if twice or len(matching(reads[h.m :])) < len(self.active):
            return None
        lacking = len(reads) - len(matching(reads))
        for choice in islice(combinations(h.form.linear, lacking), _MOST_CHOICES):
            gone = {h.u[i] for i in choice}
            rest = [found - gone for k, found in enumerate(reads) if k not in choice]
            if len(matching(rest)) == len(rest):
                return list(choice)
        return None

    def flow(self, values: dict[int, int]) -> list[int]:
        """The rates of x and p."""
        return self.h.graph.substitute(self._open_flow, values)

    @cached_property
    def _open_flow(self) -> list[int]:
        h = self.h
        return h.rates + [h.graph.neg(v) for v in h.gradient(self.value)]

    def solved(self, order: int = 1) -> Solved:
        """With derivatives that are exact up to this order."""
        if order not in self._solved:
            self._solved[order] = self._solve(order)
        return self._solved[order]

    def _solve(self, order: int) -> Solved:
        h, g, singular = self.h, self.h.graph, self.singular or []
        regular = [i for i in range(h.m) if i not in singular]
        directions = {i for cone in h.form.cones for i in cone.directions}
        open_ = {h.u[i]: self.unknowns[h.u[i]] for i in singular}
        values, iterated = solve(
            g,
            [self.stationarity[i] for i in regular] + self.constraints,
            {v: unknown for v, unknown in self.unknowns.items() if v not in open_},
            {k: h.u[i] for k, i in enumerate(regular) if i not in directions},
            order + 2 if singular else order,
        )
        if not singular:
            return Solved(values, iterated, [], [])
        # H_u and its rate hold no singular control, though the graph cannot see that it cancels.
        starts, rates = {v: unknown.start for v, unknown in open_.items()}, self.flow(values)
        slopes = g.substitute([self.stationarity[i] for i in singular], values)
        slopes = g.substitute(slopes, starts)
        turning = g.substitute(h.along(slopes, rates), starts)
        bending = h.along(turning, rates)
        curvature = [v for control in open_ for v in forward(g, bending, {control: g.one})]
        if all(v == g.zero for v in curvature):
            return Solved(values | starts, iterated, slopes + turning, curvature)
        more, also = solve(g, bending, open_, {}, order)
        more = starts | more
        values = dict(zip(values, g.substitute(list(values.values()), more), strict=True)) | more
        return Solved(values, iterated + also, slopes + turning, g.substitute(curvature, more))

    @property
    def is_higher_order(self) -> bool:
        """Whether it is singular, and two derivatives of H_u do not give the control."""
        return bool(self.singular) and set(self.solved().curvature) <= {self.h.graph.zero}

    def at(self, nodes: list[int], order: int = 1) -> list[int]:
        """These nodes under the law. An inactive constraint has no multiplier."""
        zeros = dict.fromkeys(self.h.w, self.h.graph.zero)
        return self.h.graph.substitute(nodes, zeros | self.solved(order).values)

    def newton_step(self) -> list[int]:
        """The next starts, and the step's relative length; nothing if all is in closed form."""
        g, solved = self.h.graph, self.solved()
        if not solved.iterated:
            return []
        new = [
            solved.values[v] if v in solved.iterated else a
            for v, a in zip(self.h.w, self.h.starts, strict=True)
        ]
        moves = [
            g.div(g.sub(solved.values[v], unknown.start), unknown.size)
            for v, unknown in self.unknowns.items()
            if v in solved.iterated and unknown.size
        ]
        return [*new, *self.h.sides, g.make("sqrt", self.h.dot(moves, moves))]


class ControlLaws:
    """Each is derived once."""

    def __init__(self, h: Hamiltonian) -> None:
        self.h = h
        self._known: dict[Active, ControlLaw] = {}

    def __getitem__(self, active: Active) -> ControlLaw:
        if active not in self._known:
            self._known[active] = ControlLaw(self.h, active)
        return self._known[active]

    def with_form(self, form: Reformulation) -> ControlLaws:
        """For one that differs in its bounds alone."""
        other = ControlLaws(self.h.with_form(form))
        other._known = self._known
        return other

    def is_regular(self, active: Active) -> bool:
        return self[active].singular == []
