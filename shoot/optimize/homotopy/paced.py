"""The least-energy problem, with the length of the path in place of the time.

    d(x, t)/ds = (f, 1) / pace,    pace^2 = |f(t, x, at rest) / the states' ranges|^2 + floor^2.

A uniform mesh in s crowds wherever the state moves quickly, as at a perigee, and it goes along when
the solver moves that perigee. On a mesh in time, the solver would step over it and gain by that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...direct import (
    NODES,
    POINTS,
    Bounds,
    Kernels,
    Mesh,
    PhaseSolution,
    Scales,
    Task,
)
from ..collocation.initial_guesses import InitialGuess
from ..model.plain import FREE
from ..model.reformulation import Reformulation, add_number
from ..model.smoothing import least_energy

_FLOOR = 0.3  # of the mean pace, so that a slow stretch keeps about a fifth of the mesh
_PER_SWING = 4  # intervals on which a state, or a control's effect, goes through its range once
_SAMPLES = 16  # on an interval, for the time as a function of s


class Paced:
    """The time is the last state. The last parameters are the pace's weights, and its floor."""

    def __init__(self, stated: Reformulation, scales: Scales, guess: InitialGuess) -> None:
        self.stated, self.scales, self.n = stated, scales, len(scales.x)
        self.form = form = least_energy(stated, scales)
        self.rest = np.median(guess.u, axis=0)
        for v in form.saturated:
            self.rest[v.slack.control if v.slack else v.control] = 0
            self.rest[v.control] = np.clip(0, *form.bounds.u[v.control])
        for cone in form.cones:
            self.rest[cone.directions] = 0
        rest = [add_number(form, value) for value in self.rest]
        *weights, floor = (add_number(form, 1.0) for _ in range(self.n + 1))
        f, g = form.functions, form.functions.graph
        square = g.mul(floor, floor)
        for term in map(g.mul, weights, g.substitute(f.rates, dict(zip(f.u, rest, strict=True)))):
            square = g.add(square, g.mul(term, term))
        dt = g.div(g.one, g.make("sqrt", square))
        s, t0 = (g.input("y", 2 * self.n + len(f.u) + i) for i in range(2))
        *rates, cost = (g.mul(node, dt) for node in [*f.rates, g.one, f.running_cost])
        self.kernels = Kernels(
            replace(f, t=s, x=[*f.x, f.t], x0=[*f.x0, t0], rates=rates, running_cost=cost)
        )
        self.q = np.r_[guess.q, form.bounds.q[len(guess.q) :, 0]]

    def drift(self, t: Array, x: Array) -> Array:
        """The rates in time, with the throttles at rest."""
        u, y = np.tile(self.rest, (len(t), 1)), np.column_stack([x, t])
        rates = self.kernels.point.values(self.kernels.at(0 * t, y, u, self.q), 0 * t)
        return rates[:, : self.n] / rates[:, self.n, None]

    def start(self, t: Array, x: Array, ranges: Array, is_timed: bool = True) -> InitialGuess:
        """In s. Unless it `is_timed`, the rows are even in s, and get times from the pace."""
        paces = np.nan_to_num(np.linalg.norm(self.drift(t, x) / ranges, axis=1), posinf=0)
        floor = _FLOOR * max(np.trapezoid(paces, t), 1) / np.ptp(t)
        paces = np.hypot(paces[1:] + paces[:-1], 2 * floor) / 2
        if not is_timed:
            t = t[0] + np.ptp(t) * np.append(0, np.cumsum(1 / paces)) / (1 / paces).sum()
        s, q = np.append(0, np.cumsum(paces * np.diff(t))), self.q.copy()
        q[-self.n - 1 :] = *(1 / ranges), floor
        return InitialGuess(s, np.column_stack([x, t]), np.tile(self.rest, (len(t), 1)), q)

    def effects(self, path: InitialGuess) -> Array:
        """At each row, the Jacobian of the rates in time in the controls."""
        s, n, points = path.t, self.n, self.kernels.at(path.t, path.x, path.u, path.q)
        slopes = self.kernels.point.jacobians(points, 0 * s)[:, :n, n + 1 : n + 1 + len(self.rest)]
        return slopes / self.kernels.point.values(points, 0 * s)[:, n, None, None]

    @staticmethod
    def intervals_for(swings: float) -> int:
        return int(_PER_SWING * swings)

    def intervals(self, start: InitialGuess) -> int:
        """Enough for the path's length, and for the swings of whatever swings most."""
        values = np.c_[start.x, self.effects(start).reshape(len(start.t), -1)]
        ranges = np.ptp(values := np.nan_to_num(values, posinf=0, neginf=0), axis=0)
        moving = ranges > 1e-6 * np.abs(values).max(axis=0)
        swings = np.abs(np.diff(values, axis=0)).sum(axis=0)[moving] / ranges[moving]
        return self.intervals_for(swings.max(initial=start.t[-1]))

    def task(self, start: InitialGuess) -> Task:
        """Its length in s may halve or double; beyond that, its mesh would not suit it."""
        b, length, numbers = self.form.bounds, start.t[-1], len(self.stated.bounds.q)
        bounds = b._replace(
            times=np.array([[0, 0], [length / 2, 2 * length]]),
            x0=np.vstack([b.x0, b.times[0]]),
            xf=np.vstack([b.xf, b.times[1]]),
            x=np.vstack([b.x, FREE]),
            q=np.vstack([b.q[:numbers], start.q[numbers:, None].repeat(2, axis=1)]),
        )
        x = np.append(1 / start.q[-self.n - 1 : -1], np.ptp(start.x[:, -1]))
        q = np.append(self.scales.q, np.ones(len(start.q) - numbers))
        scales = self.scales._replace(time=length, x=x, q=q, u=self.sizes())
        return Task(self.kernels, bounds, scales, [])

    def sizes(self) -> Array:
        """Of the controls. That of a cone's directions is its greatest length."""
        sizes = self.scales.u.copy()
        for v in self.form.saturated:
            if v.high is not None and 0 < (limit := self.form.value(v.high)) < sizes[v.control]:
                sizes[v.control] = limit
        for cone in self.form.cones:
            sizes[cone.directions] = sizes[cone.length]
        return sizes

    def widened(self, b: Bounds) -> Bounds:
        """Without the throttles' limits, but for one at rest."""
        limits, first = b.quantities, len(b.x)
        for v in self.form.saturated:
            for quantity, column in v.limits:
                is_rest = quantity < self.form.first_row and limits[quantity + 1, column] == 0
                if not is_rest:
                    limits[quantity + 1, column] = FREE[column]
        lengths = np.ptp(b.u, axis=1)[:, None] == 0
        return b._replace(
            u=np.where(lengths, b.u, limits[first : first + len(b.u)]),
            path=limits[first + len(b.u) :],
        )

    def in_time(self, c: PhaseSolution, form: Reformulation) -> PhaseSolution:
        """As a solution of the smoothed form, on the mesh that the times of its cuts make."""
        n, cuts = self.n, np.append(c.x[:, 0, -1], c.x[-1, -1, -1])
        cuts, pieces = np.maximum.accumulate(cuts), np.full(len(c.mesh), _SAMPLES)
        s = c.mesh.split(pieces).cuts * c.knots[-1]
        mesh, knots = Mesh((cuts - cuts[0]) / np.ptp(cuts)), cuts[[0, -1]]
        clock = np.maximum.accumulate(c.interpolate(c.x, s)[:, -1])

        def at(values: Array, places: Array) -> Array:
            found = c.interpolate(values, np.interp(mesh.times(knots, places).ravel(), clock, s))
            return found.reshape(len(mesh), len(places), -1)

        x, u = at(c.x, NODES)[..., :n], at(c.u, POINTS - 1e-9)
        q = np.append(
            c.q[: len(self.stated.bounds.q)], form.bounds.q[len(self.stated.bounds.q) :, 0]
        )
        for cone in form.cones:
            u[..., cone.length] = np.linalg.norm(u[..., cone.directions], axis=2)
            u[..., cone.directions] /= u[..., cone.length, None].clip(np.finfo(float).tiny)
        for slack in (v.slack for v in form.saturated if v.slack):
            e = c.path[..., slack.row] - c.path[..., slack.row + 1]
            u[..., slack.control] = np.abs(e) / 2
        return replace(
            c,
            mesh=mesh,
            knots=knots,
            q=q,
            x=x,
            u=u,
            p=at(c.p, NODES)[..., :n],
            duals=np.delete(c.duals, n, axis=2),
            start_duals=np.delete(c.start_duals, n),
            time_multipliers=np.array([c.start_duals[n], c.duals[-1, -1, n]]),
            q_multipliers=np.append(c.q_multipliers, np.zeros(len(q)))[: len(q)],
        )
