"""The problem as it is solved: smooth, with further controls, rows and parameters for its kinks."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...direct import Bounds, Functions, PhaseSolution
from ...symbolic import Evaluation
from .plain import PlainPhase


class Cone(NamedTuple):
    """Its directions take the places of the user's controls."""

    length: int  # among the controls
    directions: list[int]
    products: list[int]  # the nodes s d
    row: int  # |d|^2 <= 1; the user's controls are the rows after it
    priced: bool  # the length is in the rates or the cost, so it must not exceed the true one
    is_hollow: bool  # a constraint bounds the length from below, so |d| must be 1

    def filled(self, u: Array) -> Array:
        """These rows of controls, with a direction of length 1; any, where there is none."""
        u, d = u.copy(), u[:, self.directions]
        d[~d.any(axis=1)] = 1
        u[:, self.directions] = d / np.linalg.norm(d, axis=1, keepdims=True)
        return u


class Slack(NamedTuple):
    control: int
    row: int  # e - s <= 0; the next is -e - s <= 0
    # If e is a function of the state, the row after those is e itself. It is no constraint, but an
    # arc that rests on the kink is one on e >= 0, since |e| = e + 2 max(0, -e).
    of_state: bool = False


class Throttle(NamedTuple):
    """A linear control, or the length of a cone. Its limits are nodes, which may read the state."""

    control: int
    low: int | None
    high: int | None
    limits: dict[tuple[int, int], int]  # the side that each (quantity, column of its bounds) gives
    slack: Slack | None  # the length |e| of a function of this control alone
    e: int
    kink: int | None  # where e = 0


class EndSlack(NamedTuple):
    """|e| = a + b in the terminal cost, with the end condition e - a + b = 0 and a, b >= 0."""

    parameter: int  # a; the next is b
    row: int  # among the end conditions


class Apex(NamedTuple):
    """A norm in the terminal cost that is taken to vanish, so its terms are end conditions."""

    rows: range
    weight: int  # the node of the cost's derivative in the norm


class Origin(NamedTuple):
    """What a quantity is to the user: one of x, u or path; or else part of a length."""

    kind: str
    component: int
    factor: int  # the node that turns its multiplier into that of the user's constraint
    of: str = "u"  # what the component of a slack counts


@dataclass(eq=False, repr=False)
class Reformulation:
    """Of one phase. The quantities, which have bounds, are the states, controls and path rows."""

    plain: PlainPhase
    original: Functions  # the plain phase's, in this graph
    functions: Functions
    bounds: Bounds
    controls: list[int]  # the nodes of the user's
    origins: list[Origin]  # of the quantities
    end_slacks: list[EndSlack] = field(default_factory=list)
    apexes: list[Apex] = field(default_factory=list)
    cones: list[Cone] = field(default_factory=list)
    slacks: list[Slack] = field(default_factory=list)
    angles: list[int] = field(default_factory=list)  # controls that may turn freely
    linear: list[int] = field(default_factory=list)  # those in which H has no curvature
    stepwise: list[int] = field(default_factory=list)  # piecewise constant in a collocation
    saturated: list[Throttle] = field(default_factory=list)  # whose law keeps their limits itself
    rounding: int = 0  # the node of how far the corners of those laws are rounded, beside the scale
    lifting: tuple[Any, bool] = (None, False)  # what `reformulated` was given
    reads_numbers: bool = False  # the value of a parameter has had a say in its form

    def with_end_numbers(self, plain: PlainPhase) -> Reformulation:
        b, other = plain.bounds, copy.copy(self)
        q = np.concatenate([b.q, self.bounds.q[len(b.q) :]])
        other.plain = plain
        other.bounds = self.bounds._replace(
            times=b.times, x0=b.x0, xf=b.xf, q=q, duration=b.duration
        )
        return other

    @property
    def quantities(self) -> list[int]:
        return [*self.functions.x, *self.functions.u, *self.functions.path]

    def turning(self, whole: Array) -> list[tuple[int, float, float]]:
        """How to show each angle within the user's bounds: its number, and the turns to take off
        if that leaves it unbroken, with a mean near zero; or else NaN, and where its turn begins.
        """
        found = []
        for i in self.angles:
            low, high = self.plain.bounds.u[i]
            turns = 2 * np.pi * np.round(whole[:, i].mean() / (2 * np.pi))
            if low <= whole[:, i].min() - turns and whole[:, i].max() - turns <= high:
                found.append((i, turns, math.nan))
            else:
                found.append((i, math.nan, np.clip(-np.pi, low, max(low, high - 2 * np.pi))))
        return found

    def turned(self, u: Array, whole: Array) -> Array:
        u = u.copy()
        for i, turns, least in self.turning(whole):
            u[:, i] = (
                least + (u[:, i] - least) % (2 * np.pi) if math.isnan(turns) else u[:, i] - turns
            )
        return u

    @property
    def limits(self) -> Array:
        limits = self.bounds.quantities
        for k in self.kinks:
            limits[k, 0] = 0
        return limits

    @property
    def kinks(self) -> dict[int, tuple[int, int]]:
        """The quantity e of each kink of the state, with those of its two sides."""
        rows = (self.first_row + slack.row for slack in self.slacks if slack.of_state)
        return {row + 2: (row, row + 1) for row in rows}

    def sides_of(self, v: Throttle) -> list[int]:
        """The quantities e - s and -e - s, if it has a slack."""
        return [self.first_row + v.slack.row + side for side in (0, 1)] if v.slack else []

    @property
    def is_trial(self) -> bool:
        """Whether it has conditions that the user's problem has not, so a failure shows nothing."""
        return bool(self.apexes)

    def value(self, node: int, fixed: bool = False) -> float:
        """Near the guess. If it must be `fixed`, NaN unless only fixed parameters decide it."""
        f, g = self.functions, self.functions.graph
        if node in g.values:
            return g.values[node]
        needed = g.needed([node])
        free = [q for q, (low, high) in zip(f.q, self.bounds.q, strict=True) if low < high]
        if fixed and (g.depending(needed, ("t", "y")) or not set(free).isdisjoint(needed)):
            return math.nan
        self.reads_numbers |= not set(f.q).isdisjoint(needed)
        inputs = {
            name: np.append(v, np.ones(len(f.u + f.q))) for name, v in self.plain.near.items()
        }
        return float(Evaluation(g, [node])(inputs)[node])

    def at_ends(
        self, nodes: list[int], x0: Array, xf: Array, q: Array, tf: float
    ) -> dict[int, Any]:
        inputs = {"t": [tf], "y": np.r_[xf, x0], "c": np.append(0, q)}
        return Evaluation(self.functions.graph, nodes)(inputs)

    def excess_at_ends(self, c: PhaseSolution) -> float:
        """How far the terminal cost is from the user's; infinite if an apex is no minimum."""
        f = self.functions
        if not self.end_slacks and not self.apexes:
            return 0.0
        nodes = [self.original.terminal_cost, f.terminal_cost, *(a.weight for a in self.apexes)]
        found = self.at_ends(nodes, c.x[0, 0], c.x[-1, -1], c.q, c.knots[-1])
        # The subgradients of w |e| at zero are the vectors no longer than w.
        if any(np.linalg.norm(c.end_multipliers[a.rows]) > found[a.weight] for a in self.apexes):
            return math.inf
        return abs(float(found[nodes[0]] - found[nodes[1]]))

    def following_equalities(self) -> set[int]:
        """The controls that may have to move at every point, to keep an equality there."""
        f, rows = self.functions, zip(self.quantities, self.bounds.quantities, strict=True)
        found: set[int] = set()
        for node in (node for node, (low, high) in rows if low == high and node not in f.u):
            own = f.reads(node, f.u)
            if not own or len(own) > 1 or f.reads(node, [f.t, *f.x]):
                found.update(own or (i for i, (a, b) in enumerate(self.bounds.u) if a < b))
        return found

    def is_equality(self, quantity: int) -> bool:
        low, high = self.limits[quantity]
        return bool(low == high)

    def bound(self, quantity: int, side: int) -> float:
        return float(self.limits[quantity, 1 if side > 0 else 0])

    @property
    def unitless(self) -> list[int]:
        """The controls whose size is 1."""
        return self.angles + [i for cone in self.cones for i in cone.directions]

    @property
    def first_row(self) -> int:
        return len(self.functions.x) + len(self.functions.u)


def substitute(form: Reformulation, known: dict[int, int]) -> None:
    """Replace nodes in the functions along the path."""
    f, g = form.functions, form.functions.graph
    *rates, cost = g.substitute([*f.rates, f.running_cost], known)
    form.functions = replace(f, rates=rates, running_cost=cost, path=g.substitute(f.path, known))


def add_control(form: Reformulation, low: float, origin: Origin) -> int:
    f, b = form.functions, form.bounds
    form.origins.insert(form.first_row, origin)
    form.functions = replace(f, u=[*f.u, f.graph.input("y", 2 * len(f.x) + len(f.u))])
    form.bounds = b._replace(u=np.vstack([b.u, (low, math.inf)]))
    return len(f.u)


def add_number(form: Reformulation, value: float) -> int:
    """A fixed parameter, so that another value compiles nothing. Returns its node."""
    f, b = form.functions, form.bounds
    node = f.graph.input("c", 1 + len(f.q))
    form.functions = replace(f, q=[*f.q, node], numbers=[*f.numbers, node])
    form.bounds = b._replace(q=np.vstack([b.q, (value, value)]))
    return node


def add_row(form: Reformulation, node: int, bounds: tuple[float, float], origin: Origin) -> int:
    f, b = form.functions, form.bounds
    form.origins.append(origin)
    form.functions = replace(f, path=[*f.path, node])
    form.bounds = b._replace(path=np.vstack([b.path, bounds]))
    return len(f.path)
