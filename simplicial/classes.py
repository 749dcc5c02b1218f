"""The five problem classes: the homotopy of each, and how a shot is made on it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from shoot.arrays import Array, norm
from shoot.defs import Integration, Integrator
from shoot.integrators import Kind
from shoot.problem import Needs, Problem
from shoot.roots import Shot, find_root
from shoot.shooting import (
    Arcs,
    Evaluator,
    Formulation,
    Recording,
    Shooter,
    Shooting,
    Trajectory,
    make_driver,
    noise_of,
    plain_arcs,
    record,
    structured_arcs,
)

from .defs import ProblemClass, Settings
from .homotopy import DiscretisedBVP, DiscretisedControl
from .scaling import scaling

# A start that is not a true zero changes the whole path, so the first shot is held to this norm.
_START_NORM = 1e-11
_BARYCENTRIC_INTERVALS = 1000


def needs_of(s: Settings) -> Needs:
    control = s.problem_class == ProblemClass.DISCRETISED_CONTROL
    return Needs(
        switch="structured shooting"
        if s.structured
        else "a discretised control"
        if control
        else "",
        rate=s.structured or control or s.dimpsi > 1,
        singular=s.structured,
        given_control=control or s.barycentric,
        lam_end=s.lam_upper,
    )


class Homotopy:
    """One problem class with one integrator."""

    def __init__(
        self, problem: Problem, s: Settings, integration: Integration, threads: int
    ) -> None:
        self.problem, self.settings, self.integration = problem, s, integration
        self.ends = scaling(s)[1]
        self.with_rate = s.dimpsi > 1 and problem.model.switches > 0
        self.shooter: Shooter | None = None
        if s.problem_class in (ProblemClass.DISCRETISED_BVP, ProblemClass.DISCRETISED_CONTROL):
            self._discretised = Evaluator(self.function, noise_of(integration))
        else:
            self.shooter = Shooter(problem, integration, self._arcs(), self.ends, threads=threads)

    @property
    def system(self) -> Evaluator[Any]:
        return self.shooter.system if self.shooter else self._discretised

    def _arcs(self) -> Arcs:
        s, steps = self.settings, self.integration.steps
        if not s.nodes:
            return plain_arcs(s, steps)
        return structured_arcs(s, s.nodes, s.problem_class == ProblemClass.STRUCTURED, steps)

    def function(self) -> Formulation:
        """A new H(z, lambda)."""
        if self.shooter is not None:
            return self.shooter.function()
        s, method = self.settings, self.integration.method
        driver = make_driver(self.problem, self.integration)
        if s.problem_class == ProblemClass.DISCRETISED_CONTROL:
            return DiscretisedControl(driver, self.ends, self.problem.control_bounds(), s.nodes)
        euler, trapeze = method == Integrator.EULER, method == Integrator.MIDPOINT
        return DiscretisedBVP(driver, self.ends, len(s.guess), euler, trapeze)

    @property
    def evaluations(self) -> int:
        return (self.shooter or self.system).evaluations

    def guess_norm(self, z: Array, lam: float) -> float:
        """As the thesis prints it: with psi^2 at the junctions, and bang arcs that follow psi.

        That form has a double root and a jump at the solution, so the solver does not use it.
        """
        if self.shooter is None:
            return norm(self.system(z, lam))
        driver = make_driver(self.problem, self.integration)
        arcs = self._arcs()
        values = Shooting(driver, self.ends, arcs)(z, lam)
        values[[call.row for junction in arcs.junctions[1:-1] for call in junction.arriving]] **= 2
        return norm(values)

    def hold_sides(self, z: Array, lam: float, like: Homotopy | None = None) -> None:
        if self.shooter is not None:
            arcs = self.shooter.side_choices(z, lam)[0][0].arcs
            if like and like.shooter:
                arcs = arcs.with_laws([arc.law for arc in like.shooter.arcs.arcs])
            self.shooter = replace(self.shooter, arcs=arcs)

    def shoot(self, z: Array, lam: float, first: bool) -> Shot:
        if self.shooter is not None:
            shot = self.shooter.first_shot(z, lam, lambda _: None)
            self.shooter = self.shooter.on(shot)
            return shot
        return find_root(
            self.system,
            z,
            lam,
            goal=_START_NORM,
            persist=first,
            refuse=lambda z: self.refusal(z, lam),
        )

    def refusal(self, z: Array, lam: float, exact: bool = False) -> str:
        """Why z is no solution. Only an exact root is held to its arc structure."""
        if exact and self.shooter is not None:
            return self.shooter.refusal(z, lam)
        return "" if self.problem.admissible(lam, z) else "Admissible refuses it"

    def switch_times(self, path: Trajectory, z: Array, lam: float) -> list[float]:
        """Where a single shot's control jumps, by linear interpolation of psi between its rows."""
        if self.settings.problem_class != ProblemClass.SINGLE or not path.psi.size:
            return []
        rhs, times = make_driver(self.problem, self.integration).rhs, []
        rhs.set_constants(z, lam)
        for i, k in np.argwhere(np.diff(path.psi < 0, axis=0)):
            fraction = path.psi[i, k] / (path.psi[i, k] - path.psi[i + 1, k])
            y, flip = np.append(path.x[i], path.p[i]), np.eye(path.psi.shape[1])[k]
            if (
                rhs.value(Kind.FLOW, path.t[i], y, flip)
                != rhs.value(Kind.FLOW, path.t[i], y, -flip)
            ).any():
                times.append(float(path.t[i] + fraction * (path.t[i + 1] - path.t[i])))
        return times

    def record(self, z: Array | None, lam: float) -> Recording:
        return record(self.function(), z, lam, self.with_rate)

    def with_mean_control(
        self, z: Array, lam: float, corners: list[Recording], weights: Array
    ) -> Recording:
        """The solution under the barycentre of the controls at the last face's vertices."""
        s = self.settings
        count = max(self.integration.steps, _BARYCENTRIC_INTERVALS)
        count = s.nodes if s.problem_class == ProblemClass.DISCRETISED_CONTROL else count
        _, (t0, tf) = self.function().start(z, lam)
        middles = (np.arange(count) + 0.5) / count
        controls = np.zeros((count, s.m))
        for weight, corner in zip(weights, corners, strict=True):
            path = corner.trajectory
            for i in range(s.m):
                controls[:, i] += weight * np.interp(
                    middles, (path.t - t0) / (tf - t0), path.u[:, i]
                )
        driver = make_driver(
            self.problem, replace(self.integration, integrator=Integrator.RK4, steps=1)
        )
        function = DiscretisedControl(driver, self.ends, np.zeros((2, s.m)), count)
        point = np.concatenate([z[: len(s.unknown)], controls.ravel()])
        return record(function, point, lam, self.with_rate)
