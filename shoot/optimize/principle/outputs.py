"""Routines that look at an extremal: what is reported of it, and what its checks need."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import numpy as np

from ...arrays import Array
from ...integrators import Rhs
from ...problem.compiled.link import Routine, Routines
from ...symbolic import ops
from .control_laws import Active, ControlLaw
from .hamiltonian import MOST_ORDER, Hamiltonian


class Probe:
    """Routines whose outputs come in the same named groups, with zeros for what one lacks."""

    def __init__(
        self,
        routines: Routines,
        h: Hamiltonian,
        each: list[dict[Any, list[int]]],
        solvers: Iterable[int] = (0,),
    ) -> None:
        widths = {
            name: max(len(v.get(name, ())) for v in each) for groups in each for name in groups
        }
        stops = accumulate(widths.values())
        self.columns = {
            name: slice(stop - widths[name], stop) for name, stop in zip(widths, stops, strict=True)
        }
        self.numbers = []
        for groups, solver in zip(each, solvers, strict=True):
            padded = (
                [*groups.get(name, ()), *[h.graph.zero] * width][:width]
                for name, width in widths.items()
            )
            outputs = tuple(node for group in padded for node in group)
            self.numbers.append(routines.add(Routine(outputs, 2 * h.ns, h.a_size, solver=solver)))

    def named(self, values: Array) -> dict[Any, Array]:
        return {name: values[:, columns] for name, columns in self.columns.items()}

    def __call__(self, rhs: Rhs, t: Array, y: Array, a: Array) -> dict[Any, Array]:
        return self.named(rhs.values(self.numbers[0], *map(np.ascontiguousarray, (t, y, a))))


class Probes:
    """`of_law` and `shown` have a routine for each law; the second gives only p and u."""

    def __init__(
        self, h: Hamiltonian, routines: Routines, laws: dict[Active, tuple[ControlLaw, int]]
    ) -> None:
        each, solvers = [_of_law(h, law) for law, _ in laws.values()], [v for _, v in laws.values()]
        self.of_law = Probe(routines, h, each, solvers)
        self.shown = Probe(routines, h, [{name: v[name] for name in "pu"} for v in each], solvers)
        model = _of_model(h)
        self.of_trial = Probe(routines, h, [{k: model[k] for k in ("hamiltonian", "path", "ties")}])
        self.of_model = Probe(
            routines, h, [{k: model[k] for k in ("terms", "path", "clocks", "events")}]
        )
        normals = {
            (constraint, k): h.gradient(node)
            for constraint in sorted(frozenset().union(*laws))
            for k, node in enumerate(h.chain(constraint)[:-1])
        }
        self.normals = Probe(routines, h, [normals | {None: []}])


def _of_law(h: Hamiltonian, law: ControlLaw) -> dict[Any, list[int]]:
    """The costates and multipliers are those of the constraints themselves, adjoined directly.

    With m[r-1] the multiplier of the r-th derivative and m[k-1] = -m[k]', the costate gains
    m[k] times the gradient of the k-th derivative, and the constraint's multiplier is -m[0]'.
    """
    g, form = h.graph, h.form
    order = max([1, *map(h.order, law.active)])
    rates, p = law.flow(law.solved(order).values), list(h.p)
    groups: dict[Any, list[int]] = {}
    multipliers = [g.zero] * len(h.quantities)
    for constraint in law.active:
        (m,) = law.at([h.multiplier(constraint)], order)
        for k, node in reversed(list(enumerate(h.chain(constraint)[:-1]))):
            groups[constraint, k] = [m]
            p = [g.add(v, g.mul(m, slope)) for v, slope in zip(p, h.gradient(node), strict=True)]
            m = g.neg(h.along([m], rates)[0])
        multipliers[constraint.quantity] = m
    solved = law.solved(order)
    return groups | {
        "p": p,
        "u": law.at(h.own(form.controls), order),
        "quantities": law.at(h.quantities, order),
        "multipliers": multipliers,
        "factors": law.at(h.own([origin.factor for origin in form.origins]), order),
        "hamiltonian": law.at([h.value], order),
        "switching": solved.switching,
        "curvature": solved.curvature,
    }


def _of_model(h: Hamiltonian) -> dict[Any, list[int]]:
    """The user's own functions, with their controls in `a`."""
    g, f = h.graph, h.form.original
    u = h.starts[: len(f.u)]
    known = h.plain_names | dict(zip(f.u, u, strict=True))
    cost, *rates = g.substitute([f.running_cost, *f.rates], known)
    hamiltonian, path = g.add(cost, h.dot(h.p, rates)), g.substitute(f.path, known)
    needed = g.needed([hamiltonian, *path])
    steps = [node for node in needed if g.nodes[node][0] in (*ops.PIECEWISE_CONSTANT, "copysign")]
    moving = g.depending(needed, ("y", "a"))
    # An equality on the state alone binds the controls through its first derivative that has one.
    ties, bounds = [], h.form.bounds
    for node, (low, high) in zip(
        [*h.x[: len(f.x)], *path], np.r_[bounds.x, bounds.path[: len(path)]], strict=True
    ):
        for _ in range(MOST_ORDER if low == high else 0):
            if not set(u).isdisjoint(g.needed([node])):
                ties.append(node)
                break
            (node,) = h.along([node], rates)
    terms = [g.make("fabs", v) for v in (cost, *map(g.mul, h.p, rates))]
    return {
        "ties": ties,
        "terms": [functools.reduce(g.add, terms)],  # |L| + sum |p f|: the scale of H's rounding
        "path": path,
        "hamiltonian": [hamiltonian],
        "clocks": [node for node in steps if node not in moving],
        "events": g.substitute(h.events, dict.fromkeys(h.sides, g.zero)),
    }
