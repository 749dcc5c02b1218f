"""The shooting problem of one run: its functions, and a shot that respects its arcs."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..arrays import Array, norm
from ..defs import CONVERGED_NORM, BoundaryProblem, Integration, Integrator, Jacobian, Settings
from ..integrators import Driver, Kind, Law
from ..problem import Problem
from ..roots import NOISE_FLOOR, Ladder, Refusal, Shot, find_root, in_own_units, loading_solver
from .arcs import Arcs
from .bang_signs import order_fault, side_choices, sign_fault, singular_fault
from .budget import Budgeted
from .bvp_guess import relaxed
from .jacobian import ArcSystem
from .parareal import Pieces
from .segments import cut, fill_nodes, growth_of, nodes_on, with_segments
from .system import Evaluator
from .trajectory import Recording, explain_failure, record
from .units import units_of
from .weights import Weights, residual_weights

# A grid of at least this many steps is first solved with several times fewer, at a higher order
# for RK4, and then with no more sign checks than one vector holds.
_FINE_STEPS, _COARSENING, _COARSENING_WITH_SWITCHINGS, _LIGHT_CHECKS = 400, 8, 5, 4
_LONG_STEPS = 4000  # an evaluation then takes far longer than joining its pieces does
# Differences of psi, and the look-ahead of singular modes 1 and 2, as shares of the interval.
_PROBE, _HORIZON = 2e-3, 1e-2
_ROUGHER = 10  # times the tolerances, which gives other steps throughout
_SAFE_SEGMENTS = 32  # short enough to stay near a rough solution, if the user's are not


def make_driver(problem: Problem, integration: Integration, width: int = 0) -> Any:
    s = problem.settings
    driver = Driver(problem.model, integration, width)
    span = s.times[-1] - s.times[0]
    step = _HORIZON if integration.adaptive else 1 / integration.steps
    driver.rhs.probe = span * min(_PROBE, step)
    driver.horizon = span * max(_HORIZON, step)
    driver.singular_mode = s.singular_mode if isinstance(s, Settings) else 0
    return driver


def coarsens(integration: Integration) -> bool:
    return not integration.adaptive and integration.steps >= _FINE_STEPS


def is_long(integration: Integration) -> bool:
    """Whether it is worth cutting into pieces, which only explicit methods can take abreast."""
    return integration.method <= Integrator.RK4 and integration.steps >= _LONG_STEPS


def noise_of(integration: Integration) -> float:
    """The relative error that differences of the shooting function have to allow for."""
    return min(max(integration.rtol, 1e-12), 1e-6) if integration.adaptive else 1e-12


class Shooter:
    def __init__(
        self,
        problem: Problem,
        integration: Integration,
        arcs: Arcs,
        weights: Weights,
        *,
        variational: bool = False,
        goal: float = CONVERGED_NORM,
        threads: int = 1,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem, self.integration, self.weights = problem, integration, weights
        self.settings: BoundaryProblem = problem.settings
        self.variational, self.goal, self.tick = variational, goal, tick
        self.threads = threads if problem.thread_safe else 1
        self._systems: dict[tuple[Arcs, Integration, bool], ArcSystem] = {}
        self._pieces: dict[Evaluator, Pieces] = {}
        self.arcs = arcs
        self.wanted: tuple[float, bool] | None = None  # the lam and with_rate of a later `record`
        self._recorded: tuple[object, Recording] | None = None
        self._confirmations = 0
        self.tangent_slack = 1.0  # widens the tolerances for Jacobians, which only steer the solver
        self.enough = NOISE_FLOOR
        self.refuse: Refusal = lambda z: ""  # the caller's own reasons against a root

    @classmethod
    def of(
        cls,
        problem: Problem,
        s: Settings,
        threads: int = 1,
        tick: Callable[[], None] = lambda: None,
        segments: int | None = None,
    ) -> Shooter:
        return cls(
            problem,
            s.integration,
            with_segments(s, segments),
            residual_weights(s),
            variational=s.jacobian == Jacobian.VARIATIONAL,
            goal=min(s.tolerance, CONVERGED_NORM),
            threads=threads,
            tick=tick,
        )

    @property
    def system(self) -> ArcSystem:
        return self._system(self.arcs)

    @property
    def evaluations(self) -> int:
        others = self._confirmations + sum(p.evaluations for p in self._pieces.values())
        return others + sum(system.evaluations for system in self._systems.values())

    def function(self) -> Any:
        """A new shooting function, for the caller to watch or record."""
        return self.system.make()

    def _system(self, arcs: Arcs, coarse: Integration | None = None) -> ArcSystem:
        choice = coarse or self.integration
        key = arcs, choice, self.variational
        if (known := self._systems.get(key)) is not None:
            return known

        def driver(width: int) -> Any:
            if not width or self.tangent_slack == 1:
                return make_driver(self.problem, choice, width)
            atol, rtol = (self.tangent_slack * value for value in (choice.atol, choice.rtol))
            return make_driver(self.problem, replace(choice, atol=atol, rtol=rtol), width)

        exact = self.variational or bool(coarse and self._has_cheap_tangents())
        noise, weights = noise_of(choice), self.weights
        self._systems[key] = system = ArcSystem(
            self.settings, arcs, weights, driver, exact, noise, self.threads, self.tick
        )
        return system

    def integrating(self, integration: Integration) -> Shooter:
        """The same problem with another integrator. The two share their count of evaluations."""
        other = copy.copy(self)
        other.integration, other._recorded = integration, None
        other.arcs = self.arcs.with_steps_times(integration.steps / max(1, self.integration.steps))
        return other

    def cheapest(self, z: Array, lam: float) -> ArcSystem:
        """The system on its coarse grid, if it has one."""
        ladder = self._ladder(z, lam)
        return cast(ArcSystem, ladder.rungs[0]) if ladder else self.system

    def rougher(self, z: Array, lam: float) -> ArcSystem:
        """The system with another integration error, at less cost."""
        given = self.integration
        if given.adaptive:
            rough = replace(given, atol=_ROUGHER * given.atol, rtol=_ROUGHER * given.rtol)
        elif (coarse := self.cheapest(z, lam)) is not self.system:
            return coarse
        else:
            rough = replace(given, steps=given.steps // 2 or 2)
        return self.integrating(rough).system

    def _has_cheap_tangents(self) -> bool:
        """A coarse system only starts the solve, so it need not follow the file's Jacobian mode."""
        return self.problem.backend == "compiled" and self.problem.needs.tangents

    def _ladder(self, z: Array, lam: float) -> Ladder | None:
        fine, steps = self.integration, self.integration.steps
        if len(self.arcs.junctions) > 2 or not coarsens(fine):
            return None
        driver = self.system.function.driver
        driver.rhs.set_constants(z, lam)
        light = replace(fine, checks=min(fine.checks, _LIGHT_CHECKS)) if driver.detects() else fine
        rough = light
        if fine.method == Integrator.RK4:
            rough = replace(light, integrator=Integrator.DOPRI5, equal_steps=True)
        share = _COARSENING_WITH_SWITCHINGS if driver.detects() else _COARSENING
        first = self._system(self.arcs.with_steps(steps // share, (0, 1)), rough)
        second = self._system(self.arcs, None if light == fine else light)
        model = self.problem.model
        if not (model.lanes and model.ignores_unknown and self.arcs.arcs[0].law == Law.FREE):
            rungs = [first] if second is self.system else [first, second]
            return Ladder(rungs, first.jacobian, self.system)
        if second not in self._pieces:
            with_tangents = functools.partial(make_driver, self.problem, rough)
            self._pieces[second] = Pieces(second, light, first, with_tangents)
        return Ladder([first, self._pieces[second]], self._pieces[second].jacobian, self._confirm)

    def _confirm(self, z: Array, lam: float) -> Array:
        """The pieces leave little to correct, so this may be the trajectory that is wanted."""
        if self.wanted is None or self.wanted[0] != lam:
            return self.system(z, lam)
        self.tick()
        self._recorded = (z.tobytes(), *self.wanted), self.record(z, *self.wanted)
        self._confirmations += 1
        return self._recorded[1].residual

    def boundaries(self, z: Array, lam: float) -> list[float]:
        """The time of each junction, the two ends included."""
        whole = np.pad(z, (0, self.arcs.size - len(z)))  # no time depends on an added node
        return self.arcs.times(z, self.system.function.start(whole, lam)[1])

    def junction_times(self, z: Array, lam: float) -> list[float]:
        """Those where the control law changes."""
        times = self.boundaries(z, lam)
        return [times[i] for i in self.arcs.free_junctions]

    def refusal(self, z: Array, lam: float) -> str:
        """Why z is no solution even if its residual is zero, or an empty string."""
        if not self.problem.admissible(lam, z[: len(self.settings.guess)]):
            return "Admissible refuses it"
        if not self.arcs.free_junctions:
            return self.refuse(z)
        if fault := order_fault(self.boundaries(z, lam)):
            return fault
        # On the way there, a homotopy may pass through arcs that could not be flown.
        is_last = self.problem.needs.lam_end in (None, lam)
        path, rhs = self.record(z, lam, is_last).trajectory, self.system.function.driver.rhs
        rhs.set_constants(z, lam)
        return sign_fault(path) or (singular_fault(rhs, path) if is_last else "")

    def shoot(
        self, z: Array, lam: float, persist: bool = True, values: Array | None = None
    ) -> Shot:
        def attempt(z: Array, values: Array | None) -> Shot:
            system = Budgeted(self.system) if self.integration.adaptive else self.system
            shot = find_root(
                system,
                z,
                lam,
                goal=self.goal,
                enough=self.enough,
                persist=persist,
                refuse=lambda z: self.refusal(z, lam),
                ladder=self._ladder(z, lam),
                values=values,
            )
            if not shot.within(CONVERGED_NORM):
                return shot
            scaled = in_own_units(system, shot, lam, units_of(self.system, shot.z, lam), persist)
            if scaled.z is shot.z or scaled.refusal:
                return scaled
            return replace(scaled, refusal=self.refusal(scaled.z, lam))

        shot = attempt(z, values)
        if self.arcs.free_junctions and not self.integration.adaptive and shot.within(self.goal):
            # The arcs have new lengths, so they get new shares of the steps.
            before = self.arcs
            self.arcs = before.with_steps(self.integration.steps, self.boundaries(shot.z, lam))
            again = attempt(shot.z, None)
            if again.within(self.goal):
                return replace(
                    again, flag=shot.flag, evaluations=shot.evaluations, jacobians=shot.jacobians
                )
            self.arcs = before
        return shot

    def side_choices(self, z: Array, lam: float) -> list[tuple[Arcs, Array]]:
        """The ways to hold the bang arcs, each with its whole z; the likeliest first."""
        function = self.system.function
        if not self.arcs.free_junctions:
            return [(self.arcs, fill_nodes(function, self.arcs, z, lam))]
        y, times = function.start(z, lam)
        psi = function.driver.rhs.value(Kind.SWITCH, times[0], y)[0]
        shared = self.arcs.with_steps(self.integration.steps, self.arcs.times(z, times))

        def rank(choice: tuple[Arcs, Array]) -> tuple[bool, float]:
            arcs, start = choice
            return arcs.arcs[0].law == (1 if psi < 0 else -1), norm(self._system(arcs)(start, lam))

        return sorted(
            ((a, fill_nodes(function, a, z, lam)) for a in side_choices(shared)), key=rank
        )

    def first_shot(self, z: Array, lam: float, tested: Callable[[float], None]) -> Shot:
        """The shot from the guess, which also settles the sides. `tested` gets the guess's norm."""
        choices = self.side_choices(z, lam)
        self.arcs, start = choices[0]
        with loading_solver(self.problem.thread_safe and is_long(self.integration)):
            values = self.system(start, lam)
        tested(norm(values))
        if len(choices) == 1:
            shot = self.shoot(start, lam, values=values)
            has_new_nodes = len(z) < len(start) and not self.arcs.free_junctions
            return self._relax(shot, start, lam) if has_new_nodes else shot
        tried = []
        for persist in (False, True):
            for self.arcs, start in choices:
                tried.append((self.shoot(start, lam, persist), self.arcs))
                if tried[-1][0].within(self.goal):
                    return tried[-1][0]
        shot, self.arcs = min(tried, key=lambda item: (item[0].norm > self.goal, *item[0].rank))
        return shot

    def _relax(self, shot: Shot, z: Array, lam: float) -> Shot:
        """The shot; or if it failed, a root from other nodes, with more of them if need be."""
        if shot.within(self.goal):
            return shot
        given, s = self.arcs, self.settings
        finer = self._cut([math.ceil(_SAFE_SEGMENTS / len(given.arcs))] * len(given.arcs))
        kept = given
        try:
            for curve in relaxed(self.function(), s, z, lam, shot.norm == math.inf):
                for self.arcs in dict.fromkeys((given, finer)):
                    times = self.boundaries(z, lam)
                    start = nodes_on(curve, self.arcs, curve(times[0])[list(s.unknown)], times)
                    again = self.shoot(start, lam, persist=False)
                    if again.within(self.goal):
                        kept = self.arcs
                        return again
        finally:
            self.arcs = kept
        return shot

    def _cut(self, pieces: list[int]) -> Arcs:
        if not self.integration.adaptive:
            pieces = [min(n, arc.steps) for n, arc in zip(pieces, self.arcs.arcs, strict=True)]
        return cut(self.arcs, pieces, self.settings.ny)

    def refine(self, pieces: list[int], z: Array, lam: float) -> Array:
        """Cut each arc into pieces. Returns z, followed by the new nodes on its trajectory."""
        # A new integration would take other steps, and an unstable flow would carry it far away.
        path = self.record(z, lam).trajectory
        order = np.argsort(path.t, kind="stable")
        t, columns = path.t[order], np.hstack([path.x, path.p])[order].T

        def curve(time: float) -> Array:
            return np.array([np.interp(time, t, column) for column in columns])

        self.arcs = self._cut(pieces)
        return nodes_on(curve, self.arcs, z, self.boundaries(z, lam))

    def growth(self, z: Array, lam: float) -> Array:
        """For each arc, by how much an error grows between the nodes around it; or NaN."""
        driver = make_driver(self.problem, self.integration, self.settings.ny)
        return growth_of(self.system.function, driver, self.arcs, z, lam)

    def record(self, z: Array | None, lam: float, with_rate: bool = False) -> Recording:
        if z is not None and self._recorded and self._recorded[0] == (z.tobytes(), lam, with_rate):
            return self._recorded[1]
        return record(self.function(), z, lam, with_rate)

    def why_not(self, shot: Shot, lam: float) -> str:
        """A clause on why this shot is no solution."""
        if shot.norm == math.inf:
            return explain_failure(self.problem, self.function(), shot.z, lam) or "no root is near"
        if shot.refusal and shot.norm <= self.goal:
            return f"it found a root, but {shot.refusal}"
        return f"the solver stalls at the norm {shot.norm:.3g}"
