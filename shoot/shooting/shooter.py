"""The shooting problem of one run: its functions, and a shot that respects its arcs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import field, replace
from itertools import product
from typing import Any, cast

import numpy as np

from ..arrays import Array, norm, padded
from ..defs import CONVERGED_NORM, BoundaryProblem, Integration, Integrator, Jacobian, Settings
from ..integrators import Driver, Kind, Law
from ..problem import Problem
from ..records import frozen
from ..roots import NOISE_FLOOR, CoarseGrids, Refusal, Shot, find_root, in_own_units, loading_solver
from .arcs import Arcs
from .bang_signs import order_fault, side_choices, sign_fault, singular_fault
from .budget import Budgeted
from .bvp_guess import relaxed
from .ends import Ends, ends_of
from .function import Shooting
from .jacobian import ArcSystem
from .parareal import Pieces
from .segments import cut, fill_nodes, growth_of, nodes_on, with_segments
from .trajectory import Recording, explain_failure, record
from .units import units_of

_FINE_STEPS = 400  # a grid of at least this many steps is first solved on a coarser one
_COARSENING = 8  # with so many times fewer steps, at a higher order for RK4
_COARSENING_WITH_SWITCHINGS = 5  # or these, since a long step may pass two switchings
_LIGHT_CHECKS = 4  # and then with no more sign checks than one vector holds
_LONG_STEPS = 4000  # an evaluation then takes far longer than joining its pieces does
_PROBE = 2e-3  # of the interval: the step of psi's differences, well above the integrator's noise
_HORIZON = 1e-2  # of the interval: the look-ahead of singular modes 1 and 2
_ROUGHER = 10  # times the tolerances, which gives other steps throughout
_SAFE_SEGMENTS = 32  # short enough to stay near a rough solution, if the user's are not


def make_driver(problem: Problem, integration: Integration, width: int = 0) -> Driver:
    s = problem.settings
    driver = Driver(problem.model, integration, width)
    span = s.times[-1] - s.times[0]
    step = _HORIZON if integration.adaptive else 1 / integration.steps
    driver.rhs.probe = span * min(_PROBE, step)
    driver.horizon = span * max(_HORIZON, step)
    driver.singular_mode = int(s.singular_mode) if isinstance(s, Settings) else 0
    return driver


def coarsens(integration: Integration) -> bool:
    return not integration.adaptive and integration.steps >= _FINE_STEPS


def is_long(integration: Integration) -> bool:
    """Whether it is worth cutting into pieces, which explicit methods take in SIMD lanes."""
    return integration.method <= Integrator.RK4 and integration.steps >= _LONG_STEPS


def noise_of(integration: Integration) -> float:
    """The relative error that differences of the shooting function have to allow for."""
    return min(max(integration.rtol, 1e-12), 1e-6) if integration.adaptive else 1e-12


@frozen
class ArcShot(Shot):
    """A shot, with the arcs that it settled on: their sides, steps and nodes."""

    arcs: Arcs | None = None


class _Work:
    """What the variants of one Shooter have in common."""

    def __init__(self) -> None:
        self.systems: dict[object, ArcSystem] = {}
        self.pieces: dict[ArcSystem, Pieces] = {}
        self.recorded: dict[object, Recording] = {}  # the latest that `_confirm` made
        self.confirmations = 0


@frozen
class Shooter:
    """`dataclasses.replace` gives a variant, which shares the systems and their counts."""

    problem: Problem
    integration: Integration
    arcs: Arcs
    ends: Ends
    variational: bool = False
    goal: float = CONVERGED_NORM
    threads: int = 1
    tick: Callable[[], None] = lambda: None
    enough: float = NOISE_FLOOR  # a norm that ends a shot
    refuse: Refusal = lambda z: ""  # the caller's own reasons against a root
    tangent_slack: float = 1.0  # widens the tolerances for Jacobians, which only steer the solver
    wanted: tuple[float, bool] | None = None  # the lam and with_rate of a later `record`
    work: _Work = field(default_factory=_Work)

    @classmethod
    def of(
        cls, problem: Problem, s: Settings, segments: int | None = None, **given: Any
    ) -> Shooter:
        variational, goal = s.jacobian == Jacobian.VARIATIONAL, min(s.tolerance, CONVERGED_NORM)
        arcs = with_segments(s, segments)
        return cls(problem, s.integration, arcs, ends_of(s), variational, goal, **given)

    def on(self, shot: Shot) -> Shooter:
        """With the arcs of this shot, if it has its own."""
        arcs = shot.arcs if isinstance(shot, ArcShot) else None
        return self if arcs is None or arcs is self.arcs else replace(self, arcs=arcs)

    @property
    def settings(self) -> BoundaryProblem:
        return self.problem.settings

    @functools.cached_property
    def system(self) -> ArcSystem:
        return self._system(self.arcs)

    @property
    def evaluations(self) -> int:
        counted: tuple[ArcSystem | Pieces, ...] = (
            *self.work.systems.values(),
            *self.work.pieces.values(),
        )
        return self.work.confirmations + sum(system.evaluations for system in counted)

    def function(self) -> Shooting:
        """A new shooting function, for the caller to watch or record."""
        return self.system.make()

    def _system(self, arcs: Arcs, coarse: Integration | None = None) -> ArcSystem:
        choice = coarse or self.integration
        key = self.problem, arcs, choice, self.variational
        if (known := self.work.systems.get(key)) is not None:
            return known

        def driver(width: int) -> Driver:
            if not width or self.tangent_slack == 1:
                return make_driver(self.problem, choice, width)
            atol, rtol = (self.tangent_slack * value for value in (choice.atol, choice.rtol))
            return make_driver(self.problem, replace(choice, atol=atol, rtol=rtol), width)

        exact = self.variational or bool(coarse and self._has_cheap_tangents())
        threads = self.threads if self.problem.thread_safe else 1
        system = ArcSystem(self.ends, arcs, driver, exact, noise_of(choice), threads, self.tick)
        self.work.systems[key] = system
        return system

    def integrating(self, integration: Integration) -> Shooter:
        arcs = self.arcs.with_steps_times(integration.steps / max(1, self.integration.steps))
        return replace(self, integration=integration, arcs=arcs)

    def cheapest(self, z: Array, lam: float) -> ArcSystem:
        """The system on its coarse grid, if it has one."""
        grids = self._coarse_grids(z, lam)
        return cast(ArcSystem, grids.systems[0]) if grids else self.system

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

    def _coarse_grids(self, z: Array, lam: float) -> CoarseGrids | None:
        fine, steps = self.integration, self.integration.steps
        if len(self.arcs.junctions) > 2 or not coarsens(fine):
            return None
        driver = self.system.function.driver
        driver.rhs.set_constants(z, lam)
        light = replace(fine, checks=min(fine.checks, _LIGHT_CHECKS)) if driver.detects() else fine
        rough = light
        if fine.method == Integrator.RK4:
            rough = replace(light, integrator=Integrator.DOPRI5, equal_steps=True)
        fraction = _COARSENING_WITH_SWITCHINGS if driver.detects() else _COARSENING
        first = self._system(self.arcs.with_steps(steps // fraction, (0, 1)), rough)
        second = self._system(self.arcs, None if light == fine else light)
        model = self.problem.model
        if not (model.lanes and model.ignores_unknown and self.arcs.arcs[0].law == Law.FREE):
            if second is self.system:
                return CoarseGrids([first], first.jacobian, self.system)
            return CoarseGrids([first, second], first.jacobian, self._confirm)
        pieces = self.work.pieces
        if second not in pieces:
            with_tangents = functools.partial(make_driver, self.problem, rough)
            pieces[second] = Pieces(second, light, first, with_tangents)
        return CoarseGrids([first, pieces[second]], pieces[second].jacobian, self._confirm)

    def _confirm(self, z: Array, lam: float) -> Array:
        """The last grid leaves little to correct, so this may be the trajectory that is wanted."""
        if self.wanted is None or self.wanted[0] != lam:
            return self.system(z, lam)
        self.tick()
        recording = self.record(z, *self.wanted)
        self.work.recorded = {(self.system, z.tobytes(), *self.wanted): recording}
        self.work.confirmations += 1
        return recording.residual

    def boundaries(self, z: Array, lam: float) -> list[float]:
        """The time of each junction, the two ends included."""
        whole = padded(z, self.arcs.size)  # no time depends on an added node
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
    ) -> ArcShot:
        shot = self._find_root(z, lam, persist, values)
        if self.arcs.free_junctions and not self.integration.adaptive and shot.within(self.goal):
            # The arcs have new lengths, so they get new fractions of the steps.
            arcs = self.arcs.with_steps(self.integration.steps, self.boundaries(shot.z, lam))
            again = replace(self, arcs=arcs)._find_root(shot.z, lam, persist, None)
            if again.within(self.goal):
                return replace(shot, z=again.z, norm=again.norm, values=again.values, arcs=arcs)
        return shot

    def _find_root(self, z: Array, lam: float, persist: bool, values: Array | None) -> ArcShot:
        system = Budgeted(self.system) if self.integration.adaptive else self.system
        refuse, grids = functools.partial(self.refusal, lam=lam), self._coarse_grids(z, lam)
        shot = find_root(system, z, lam, self.goal, self.enough, persist, refuse, grids, values)
        if shot.within(CONVERGED_NORM):
            found = shot.z
            shot = in_own_units(system, shot, lam, units_of(self.system, found, lam), persist)
            if shot.z is not found and not shot.refusal:
                shot = replace(shot, refusal=refuse(shot.z))
        return ArcShot(**vars(shot), arcs=self.arcs)

    def side_choices(self, z: Array, lam: float) -> list[tuple[Shooter, Array]]:
        """The ways to hold the bang arcs, each with its whole z; the likeliest first."""
        function = self.system.function
        if not self.arcs.free_junctions:
            return [(self, fill_nodes(function, self.arcs, z, lam))]
        y, times = function.start(z, lam)
        psi = function.driver.rhs.value(Kind.SWITCH, times[0], y)[0]
        shared = self.arcs.with_steps(self.integration.steps, self.arcs.times(z, times))

        def rank(choice: tuple[Shooter, Array]) -> tuple[bool, float]:
            held, start = choice
            return held.arcs.arcs[0].law == (1 if psi < 0 else -1), norm(held.system(start, lam))

        choices = side_choices(shared)
        return sorted(
            ((replace(self, arcs=a), fill_nodes(function, a, z, lam)) for a in choices), key=rank
        )

    def first_shot(self, z: Array, lam: float, tested: Callable[[float], None]) -> ArcShot:
        """The shot from the guess, which also settles the sides. `tested` gets the guess's norm."""
        choices = self.side_choices(z, lam)
        likeliest, start = choices[0]
        with loading_solver(self.problem.thread_safe and is_long(self.integration)):
            values = likeliest.system(start, lam)
        tested(norm(values))
        if len(choices) == 1:
            shot = likeliest.shoot(start, lam, values=values)
            has_new_nodes = len(z) < len(start) and not self.arcs.free_junctions
            return self._relax(shot, start, lam) if has_new_nodes else shot
        tried = []
        for persist, (held, start) in product((False, True), choices):
            tried.append(held.shoot(start, lam, persist))
            if tried[-1].within(self.goal):
                return tried[-1]
        return min(tried, key=lambda shot: (shot.norm > self.goal, *shot.rank))

    def _relax(self, shot: ArcShot, z: Array, lam: float) -> ArcShot:
        """The shot; or if it failed, a root from other nodes, with more of them if need be."""
        if shot.within(self.goal):
            return shot
        given, s = self.arcs, self.settings
        finer = self._cut([math.ceil(_SAFE_SEGMENTS / len(given.arcs))] * len(given.arcs))
        for curve in relaxed(self.function(), s, z, lam, shot.norm == math.inf):
            for other in [self] if finer.arcs == given else [self, finer]:
                times = other.boundaries(z, lam)
                start = nodes_on(curve, other.arcs, curve(times[0])[list(s.unknown)], times)
                again = other.shoot(start, lam, persist=False)
                if again.within(self.goal):
                    return again
        return shot

    def _cut(self, pieces: list[int]) -> Shooter:
        if not self.integration.adaptive:
            pieces = [min(n, arc.steps) for n, arc in zip(pieces, self.arcs.arcs, strict=True)]
        return replace(self, arcs=cut(self.arcs, pieces, self.settings.ny))

    def refine(self, pieces: list[int], z: Array, lam: float) -> tuple[Shooter, Array]:
        """With each arc cut into pieces; and z, followed by the new nodes on its trajectory."""
        # A new integration would take other steps, and an unstable flow would carry it far away.
        path = self.record(z, lam).trajectory
        order = np.argsort(path.t, kind="stable")
        t, columns = path.t[order], np.hstack([path.x, path.p])[order].T

        def curve(time: float) -> Array:
            return np.array([np.interp(time, t, column) for column in columns])

        finer = self._cut(pieces)
        return finer, nodes_on(curve, finer.arcs, z, finer.boundaries(z, lam))

    def growth(self, z: Array, lam: float) -> Array:
        """For each arc, by how much an error grows between the nodes around it; or NaN."""
        driver = make_driver(self.problem, self.integration, self.settings.ny)
        return growth_of(self.system.function, driver, self.arcs, z, lam)

    def record(self, z: Array | None, lam: float, with_rate: bool = False) -> Recording:
        known = self.work.recorded.get((self.system, z is not None and z.tobytes(), lam, with_rate))
        return known or record(self.function(), z, lam, with_rate)

    def why_not(self, shot: Shot, lam: float) -> str:
        """A clause on why this shot is no solution."""
        if shot.norm == math.inf:
            function = self.on(shot).function()
            return explain_failure(self.problem, function, shot.z, lam) or "no root is near"
        if shot.refusal and shot.norm <= self.goal:
            return f"it found a root, but {shot.refusal}"
        return f"the solver stalls at the norm {shot.norm:.3g}"
