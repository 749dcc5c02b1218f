"""Multiple shooting on one structure, from a collocation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...defs import Integration, Integrator
from ...integrators import Driver
from ...roots import Fit, gauss_newton
from ...shooting import Arc, ArcSystem, Ends
from ...symbolic import has_opaque
from ..collocation.collocate import Level
from ..principle.hamiltonian import Hamiltonian
from ..principle.junction_conditions import Conditions
from ..principle.structure import Structure
from .warm_start import Seeds

# The integrator's; the second is for a model with derivatives from differences, which are noisy.
_TOLERANCE, _DIFFERENCED_TOLERANCE = 1e-12, 1e-10
ROOT = 1e-9  # the largest scaled residual of a root
_STEP_LIMIT = 4000  # on a segment; a trial that needs more has left the solution
# On a segment, an error may grow by e to this power, and an oscillation turn by this many radians.
_GROWTH, _TURNING = 4.0, 12.0
_LEAST_SEGMENTS = 6
_SPIKE = 8  # times the median rate of five neighbours
_MOST_UNKNOWNS = 60_000
_DENSE_SIZE = 400  # up to here, dense algebra takes less time than importing the sparse one


class TooUnstable(Exception):
    """The segments would be too many."""


class Shot:
    def __init__(
        self, level: Level, h: Hamiltonian, structure: Structure, tick: Callable[[], None]
    ) -> None:
        self.structure, self.sizes = structure, level.task.sizes
        self.seeds = seeds = Seeds(level, h, structure)
        self.conditions = conditions = Conditions(h.form, structure, seeds.starts)
        self.h, self.ny = conditions.h, conditions.ny
        self.differenced = has_opaque(h.graph.nodes)
        self.noise = noise = _DIFFERENCED_TOLERANCE if self.differenced else _TOLERANCE
        constants = self.h.constants(self.sizes, structure.pins)
        self.model = conditions.routines.link(constants, h.ns, h.a_size, 2)
        self.integration = Integration(
            integrator=Integrator.DOP853,
            atol=noise,
            rtol=noise,
            scales=tuple(
                1 / np.r_[seeds.y_sizes, self.sizes.cost, self.sizes.cost / self.sizes.time]
            ),
            step_limit=_STEP_LIMIT,
        )
        self.rhs = self.driver().rhs
        self.guess, self.z_sizes = self._cut()
        ends = Ends(1 / seeds.y_sizes, unknown=tuple(range(self.ny)))
        self.system = ArcSystem(ends, self.arcs, self.driver, True, noise, tick=tick)
        self.system.sparse, self.system.sizes = self.arcs.size > _DENSE_SIZE, self.z_sizes

    def driver(self, width: int = 0) -> Driver:
        driver = Driver(self.model, self.integration, width)
        driver.rhs.set_constants(np.zeros(1), 0.0)
        return driver

    def _shares(self, stage: int) -> Array:
        """Where to cut a stage, so that no segment is too unstable."""
        c, (start, end) = self.seeds.c, self.structure.times[stage : stage + 2]
        inner = (c.t[:, 0] - start) / (end - start)
        shares = np.r_[0, inner[(inner > 0) & (inner < 1)], 1]
        t = start + (end - start) * (shares[1:] + shares[:-1]) / 2
        flow, unit = self.conditions.arcs.arcs[stage].law, np.eye(self.ny)
        matrices = [
            self.rhs.tangent(flow, time, y, self.seeds.starts(stage, time), unit)
            for time, y in zip(
                t, self.seeds.nodes(self.conditions, self.rhs, stage, t), strict=True
            )
        ]
        values = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))
        rates = np.maximum(np.abs(values.real) / _GROWTH, np.abs(values.imag) / _TURNING).max(
            axis=1
        )
        # A spike, where a control turns quickly or a guess is poor, needs no more than a few nodes.
        near = np.pad(rates, 2, "reflect")[np.add.outer(np.arange(len(t)), np.arange(5))]
        rates = np.minimum(rates, _SPIKE * np.sort(near)[:, 2])
        rates = np.maximum(rates, (1 if self.differenced else _LEAST_SEGMENTS) / self.sizes.time)
        work = np.append(0, np.cumsum(rates * np.diff(shares) * abs(end - start)))
        if work[-1] * self.ny > _MOST_UNKNOWNS:
            raise TooUnstable
        count = max(1, math.ceil(work[-1] - 1e-6))
        return np.interp(np.arange(1, count) * work[-1] / count, work, shares)

    def _cut(self) -> tuple[Array, Array]:
        """Settle the segments. Returns the guess, and the size of each unknown."""
        conditions, seeds, ny, times = self.conditions, self.seeds, self.ny, self.structure.times
        shares = [self._shares(stage).tolist() for stage in range(len(times) - 1)]
        arcs = conditions.arcs.cut(shares, ny)
        z, sizes = np.zeros(arcs.size), np.ones(arcs.size)
        z[ny : ny + len(times)], sizes[ny : ny + len(times)] = times, self.sizes.time
        for extra, place in conditions.extras.items():
            z[place], sizes[place] = seeds.extra(extra)
        self.stages: list[int] = []  # of each segment
        parts: list[Arc] = []
        for stage, ((start, end), inner) in enumerate(zip(pairwise(times), shares, strict=True)):
            t = start + (end - start) * np.append(0, inner)
            for time, y in zip(t, seeds.nodes(conditions, self.rhs, stage, t), strict=True):
                node = arcs.junctions[len(parts)].node
                where = slice(node.place, node.place + ny) if node else slice(ny)
                z[where], sizes[where] = y, seeds.y_sizes
                parts.append(replace(arcs.arcs[len(parts)], a=seeds.starts(stage, time)))
                self.stages.append(stage)
        self.arcs = replace(arcs, arcs=tuple(parts))
        for extra, place in conditions.extras.items():
            if extra.kind == "crossing":
                (call,) = conditions.arcs.junctions[extra.junction].jumps
                node = conditions.arcs.nodes[extra.junction]
                y = np.r_[z[node.place : node.place + ny], np.equal(call.reads, place)]
                normal = self.rhs.value(call.routine, times[extra.junction], y, call.a)
                sizes[place] = 1 / np.abs(normal / seeds.y_sizes).max()
            if extra.kind == "energy":
                (call,) = conditions.arcs.junctions[extra.junction].leaving
                node = conditions.arcs.nodes[extra.junction]
                y = np.r_[z[node.place : node.place + ny], z[list(call.reads)]]
                z[place] = self.rhs.value(call.routine, times[extra.junction], y, call.a)[-1]
        return z, sizes

    def solve(self) -> Fit:
        return gauss_newton(self.system, self.guess, self.z_sizes, self.noise)

    def times(self, z: Array) -> list[float]:
        """Of the structure's junctions."""
        return z[self.ny : self.ny + len(self.structure.times)].tolist()
