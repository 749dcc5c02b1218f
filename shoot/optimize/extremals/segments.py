"""One phase of the multiple shooting: its arcs, cut into segments, with their start and scales."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import accumulate, pairwise, takewhile
from typing import Any

import numpy as np

from ...arrays import Array
from ...defs import Integration, Integrator
from ...direct import with_cuts
from ...integrators import Driver, Flow, IntegrationFailed
from ...shooting import Arc, Arcs, ArcSystem, Ends
from ...symbolic import has_opaque
from ..collocation.iterate import PhaseIterate
from ..principle.control_laws import ControlLaws
from ..principle.hamiltonian import Hamiltonian
from ..principle.junction_conditions import Conditions
from ..principle.structure import Structure
from .warm_start import WarmStart

_TOLERANCE = 1e-12  # the integrator's, which leaves ten digits in the cost
_ROUGH_TOLERANCE = 1e-10  # for derivatives from differences, which are noisy, and on a homotopy
FIRST_TOLERANCE = 1e-7  # on the way to such a root
_ROUGH_DRIFT = 100  # times that for the integral of H_t, which only serves a check at 1e-6
_STEP_LIMIT = 4000  # on a segment; a trial that needs more has left the solution
_GROWTH = 4.0  # on a segment, an error may grow by e to this power, which costs under two digits
_TURNING = 12.0  # and an oscillation may turn by this many radians
_LEAST_SEGMENTS = 6  # so that the collocation's states steer even a stable flow
_SPIKE = 8  # times the median rate of five neighbours
_MAGNIFIED = 100  # the same as a factor, for an entry of the true transition matrix in the scales
_MOST_SAMPLES = 500  # of the rates on a subarc; a finer mesh shows nothing new in them
_EIGEN_WORK = 10**7  # their number times the size cubed, which takes some hundredths of a second
MOST_UNKNOWNS = 60_000  # beyond these, the factors outgrow memory and patience
_NO_LENGTH = 1e-8  # of a phase's scale of time
_DISCOUNTED = 1e-3  # where the cost's weight falls below this, so does the costates' scale
DENSE_SIZE = 400  # up to here, dense algebra takes less time than importing the sparse one


class TooUnstable(Exception):
    """The segments would be too many."""


class Segments:
    def __init__(
        self,
        iterate: PhaseIterate,
        h: Hamiltonian,
        structure: Structure,
        tick: Callable[[], None],
        landmarks: Sequence[float] | Array = (),
    ) -> None:
        """`landmarks` are times that get a node, so that no step passes over what is there."""
        self.landmarks = np.array(landmarks)
        if not structure.end - structure.times[0] > _NO_LENGTH * iterate.task.scales.time:
            t0, tf = iterate.solution.knots[[0, -1]]  # a collocation keeps every phase open
            structure = structure.with_times(np.linspace(t0, tf, len(structure.times)).tolist())
        self.structure, self.scales = structure, iterate.task.scales
        self.warm = warm = WarmStart(iterate, h, structure)
        self.conditions = conditions = Conditions(h.form, structure, warm.starts)
        self.h, self.ny, self.laws = conditions.h, conditions.ny, conditions.laws
        self.differenced = has_opaque(h.graph.nodes)
        self.noise = noise = (
            _ROUGH_TOLERANCE if self.differenced or h.form.saturated else _TOLERANCE
        )
        self.constants = self.h.constants(self.scales, structure.fixed_ends)
        self.model = conditions.routines.link(self.constants, h.ns, h.a_size, 2)
        of_drift = self.scales.cost / self.scales.time * (_ROUGH_DRIFT if self.differenced else 1)
        weights = 1 / np.r_[warm.y_scales, self.scales.cost, of_drift]
        accuracy = Integration(integrator=Integrator.DOP853, atol=noise, rtol=noise)
        self.integration = replace(accuracy, scales=tuple(weights), step_limit=_STEP_LIMIT)
        self.rhs = self.driver().rhs
        self.guess, self.z_scales = self._cut()
        ends = Ends(1 / warm.y_scales, unknown=tuple(range(self.ny)))
        self.system = ArcSystem(ends, self.arcs, self.driver, True, noise, tick=tick)
        # A homotopy factorises hundreds of times, which pays for the import.
        self.system.sparse = self.arcs.size > DENSE_SIZE or bool(h.form.saturated)
        self.system.sizes = self.z_scales
        self.rhs = self.system.function.driver.rhs
        probes, laws = conditions.probes, list(conditions.flows.values())
        # For each segment: its node's place, its flow and two probes, and its subarc.
        self.layout = np.array(
            [
                (
                    junction.node.place if junction.node else 0,
                    arc.law,
                    probes.of_law.numbers[k],
                    probes.shown.numbers[k],
                    subarc,
                )
                for arc, junction, subarc in zip(
                    self.arcs.arcs, self.arcs.junctions, self.subarcs, strict=False
                )
                for k in [laws.index(arc.law)]
            ],
            np.intc,
        )
        self.starts = np.array([arc.a for arc in self.arcs.arcs])

    def with_form(self, laws: ControlLaws, structure: Structure, arcs: Arcs) -> Segments:
        """The same code and segments for other numbers, with work space of its own."""
        other = copy.copy(self)
        other.laws, other.h, other.structure, other.arcs = laws, laws.h, structure, arcs
        if arcs is not self.arcs:
            other.starts = np.array([arc.a for arc in arcs.arcs])
        other.constants = other.h.constants(self.scales, structure.fixed_ends)
        if (
            self.conditions.routines.why_interpreted
        ):  # the graph itself is evaluated, with its constants
            other.model = self.conditions.routines.link(
                other.constants, self.h.ns, self.h.a_size, 2
            )
        other.system = self.system.with_driver(other.driver, arcs)
        other.rhs = other.system.function.driver.rhs
        return other

    def roughly(self) -> Segments:
        """The same, with a tolerance that takes a fraction of the steps."""
        other = copy.copy(self)
        other.integration = replace(self.integration, atol=FIRST_TOLERANCE, rtol=FIRST_TOLERANCE)
        return other.with_form(self.laws, self.structure, self.arcs)

    def driver(self, width: int = 0) -> Driver:
        driver = Driver(self.model, self.integration, width)
        driver.rhs.hold_constants(self.constants)
        return driver

    def _fractions(self, subarc: int) -> Array:
        """Where to cut a subarc, so that no segment is too unstable."""
        c, (start, end) = self.warm.c, self.structure.times[subarc : subarc + 2]
        inner = (c.t[:, 0] - start) / (end - start)
        fractions = np.r_[0, inner[(inner > 0) & (inner < 1)], 1]
        cuts = (self._by_transition if self.h.form.saturated else self._by_rates)(subarc, fractions)
        return with_cuts(np.r_[0, cuts, 1], (self.landmarks - start) / (end - start))[1:-1]

    def _by_transition(self, subarc: int, fractions: Array) -> Array:
        """As few cuts as the true growth allows, each where the flow is calm.

        An orbit's local rates call for nodes at each perigee. A homotopy shifts the time of that
        perigee, and such a node would change by its whole size.
        """
        (start, end), scales = self.structure.times[subarc : subarc + 2], self.warm.y_scales
        t, law = start + (end - start) * fractions, self.conditions.arcs.arcs[subarc].law
        driver, unit, steps = self.driver(self.ny), np.diag(scales), []
        for t0, t1, y in zip(
            t, t[1:], self.warm.nodes(self.conditions, self.rhs, subarc, t[:-1]), strict=False
        ):
            flow = Flow(driver, law, self.warm.starts(subarc, t0), 1)
            try:
                steps.append(flow.propagate(t0, t1, y, unit)[1] / scales[:, None])
            except IntegrationFailed:
                return self._by_rates(subarc, fractions)
        places = [0]
        while places[-1] < len(steps):
            products = accumulate(steps[places[-1] :], lambda whole, step: step @ whole)
            growth = np.array(
                list(takewhile(lambda v: v < _MAGNIFIED**2, (abs(v).max() for v in products)))
            )
            count = 1 + np.flatnonzero(growth <= _MAGNIFIED).max(initial=0)
            if count > 1 and places[-1] + count < len(steps):
                count = 1 + count // 2 + growth[count // 2 : count].argmin()
            places.append(places[-1] + count)
        return fractions[places[1:-1]]

    def _by_rates(self, subarc: int, fractions: Array) -> Array:
        """From the eigenvalues of the flow's Jacobian, on each interval."""
        start, end = self.structure.times[subarc : subarc + 2]
        most = np.clip(_EIGEN_WORK // self.ny**3, 1, _MOST_SAMPLES)
        fractions = np.append(fractions[: -1 : math.ceil((len(fractions) - 1) / most)], 1)
        t = start + (end - start) * (fractions[1:] + fractions[:-1]) / 2
        flow, unit = self.conditions.arcs.arcs[subarc].law, np.eye(self.ny)
        t = self.warm.while_known(t)
        nodes = zip(t, self.warm.nodes(self.conditions, self.rhs, subarc, t), strict=True)
        starts = partial(self.warm.starts, subarc)
        matrices = [self.rhs.tangent(flow, time, y, starts(time), unit) for time, y in nodes]
        values = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))
        rates = np.maximum(abs(values.real) / _GROWTH, abs(values.imag) / _TURNING).max(axis=1)
        # A spike, where a control turns quickly or a guess is poor, needs no more than a few nodes.
        near = np.pad(rates, 2, "reflect")[np.add.outer(np.arange(len(t)), np.arange(5))]
        rates = np.minimum(rates, _SPIKE * np.sort(near)[:, 2])
        rates = np.maximum(rates, (1 if self.differenced else _LEAST_SEGMENTS) / self.scales.time)
        work = np.append(0, np.cumsum(rates * np.diff(fractions) * abs(end - start)))
        if work[-1] * self.ny > MOST_UNKNOWNS:
            raise TooUnstable
        count = max(1, math.ceil(work[-1] - 1e-6))
        return np.interp(np.arange(1, count) * work[-1] / count, work, fractions)

    def _cut(self) -> tuple[Array, Array]:
        """Settle the segments. Returns the guess, and the size of each unknown."""
        conditions, warm, ny, times = self.conditions, self.warm, self.ny, self.structure.times
        fractions = [self._fractions(subarc).tolist() for subarc in range(len(times) - 1)]
        arcs = conditions.arcs.cut(fractions, ny)
        z, scales = np.zeros(arcs.size), np.ones(arcs.size)
        z[ny : ny + len(times)], scales[ny : ny + len(times)] = times, self.scales.time
        for multiplier, place in conditions.multipliers.items():
            z[place], scales[place] = warm.multiplier(multiplier)
        self.subarcs: list[int] = []  # of each segment
        parts, of_p = list[Arc](), np.repeat([False, True], ny // 2)
        for subarc, ((start, end), inner) in enumerate(
            zip(pairwise(times), fractions, strict=True)
        ):
            t = start + (end - start) * np.append(0, inner)
            nodes = warm.nodes(conditions, self.rhs, subarc, when := warm.while_known(t))
            for y, weight, known in zip(nodes, warm.weight(t), when, strict=True):
                node = arcs.junctions[len(parts)].node
                where = slice(node.place, node.place + ny) if node else slice(ny)
                z[where] = np.where(of_p, weight / warm.weight(known), 1) * y
                scales[where] = np.where(of_p, min(weight / _DISCOUNTED, 1), 1) * warm.y_scales
                parts.append(replace(arcs.arcs[len(parts)], a=warm.starts(subarc, known)))
                self.subarcs.append(subarc)
        self.arcs = replace(arcs, arcs=tuple(parts))
        for multiplier, place in conditions.multipliers.items():
            if multiplier.kind == "crossing":
                (call,) = conditions.arcs.junctions[multiplier.junction].jumps
                node = conditions.arcs.nodes[multiplier.junction]
                y = np.r_[z[node.place : node.place + ny], np.equal(call.reads, place)]
                normal = self.rhs.value(call.routine, times[multiplier.junction], y, call.a)
                scales[place] = 1 / np.abs(normal / warm.y_scales).max()
            if multiplier.kind == "hamiltonian":
                (call,) = conditions.arcs.junctions[multiplier.junction].leaving
                first = (
                    conditions.arcs.nodes[multiplier.junction].place if multiplier.junction else 0
                )
                y = np.r_[z[first : first + ny], z[list(call.reads)]]
                z[place] = self.rhs.value(call.routine, times[multiplier.junction], y, call.a)[-1]
        return z, scales

    @cached_property
    def states(self) -> Any:
        """The places in z of x at each node, a row each. Those of p are `h.ns` further on."""
        nodes = [0, *(node.place for node in self.arcs.nodes.values())]
        return np.add.outer(nodes, np.arange(self.h.ends.n))

    def times(self, z: Array) -> list[float]:
        """Of the structure's junctions."""
        return z[self.ny : self.ny + len(self.structure.times)].tolist()
