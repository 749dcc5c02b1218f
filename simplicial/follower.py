"""Follows the zero path of any function: the start, the levels, and the refinement."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shoot.arrays import Array, norm
from shoot.errors import warn
from shoot.integrators import Rows
from shoot.shooting import Function

from .defs import MAX_HALVINGS, REFINING, Algorithm, FollowMode, Refinement, Triangulation
from .levels import NoFace, find_face, new_mesh
from .walk import Stop

_FIRST_BATCH = 16  # pivots before the walk first returns to Python, for the progress bar
_BATCH_SECONDS = 0.1  # batches grow to about this long
_MAX_KEPT = 30_000_000  # numbers, for each of the path and the simplices
_MIN_LEVEL = 1e-6  # the least height of an adaptive level
_J3_GAP = 1e-6  # as in the thesis, J3 stops this close to the last lambda
_J3_REFINED_GAP = 1e-9  # and a refinement this close


class Events:
    """What happens along the path, ignored."""

    def moved(self, lam: float, simplices: int) -> None:
        """Called a few times a second."""

    def note(self, text: str) -> None:
        """A line for the log."""


@dataclass(frozen=True)
class Ending:
    stop: int  # a Stop; LEVEL if the path reached its end
    in_junction: bool = False
    point: Array | None = None  # (z, lambda) where H had no value


class Follower:
    def __init__(
        self,
        function: Function,
        algorithm: Algorithm,
        scale: Array,
        z: Array,
        lam: float,
        events: Events,
    ) -> None:
        self.function, self.algorithm, self.scale, self.events = function, algorithm, scale, events
        self.start, self.lam_start = z, lam
        self.span = algorithm.lam_upper - algorithm.lam_lower
        self.cell: Any = None  # the face that the result comes from
        self.simplices = self.junction_simplices = self.refinement_simplices = 0
        self.labelling_error = 0.0  # the largest that a check has found
        keep_zeros = algorithm.keep_path or algorithm.keep_valley or algorithm.keep_simplices
        self.zeros = Rows(len(z) + 1) if keep_zeros else None
        self.corners = Rows(len(z) + 1) if algorithm.keep_simplices else None
        self.first_mesh = np.append(algorithm.mesh / scale, algorithm.lam_mesh)
        self.mesh = self.first_mesh
        self.meshes = [(lam, self.mesh)]  # and then one for each adaptive level
        self.main_zeros: int | None = None  # how many of the kept zeros precede the refinement
        self.orientation = 0.0  # of the first face
        self.pace = math.inf  # seconds for each simplex
        self.full = False  # nothing more is kept
        self.branch: tuple[Array, Array] | None = None  # the point and mesh to refine from

    @property
    def point(self) -> Array:
        """The last zero of the interpolant, as (z, lambda)."""
        return np.append(self.start, self.lam_start) if self.cell is None else self.cell.zero()

    @property
    def counts(self) -> dict[str, Any]:
        names = ("simplices", "junction_simplices", "refinement_simplices", "labelling_error")
        meshes = np.array([[lam, *(mesh[:-1] * self.scale), mesh[-1]] for lam, mesh in self.meshes])
        return {name: getattr(self, name) for name in names} | {"meshes": meshes}

    def _is_sound(self, cell: Any) -> bool:
        """Invert the labelling matrix afresh, and see that the face still holds a zero."""
        is_sound = bool(cell.labels.reset())
        self.labelling_error = max(self.labelling_error, cell.labels.error)
        return is_sound

    def _levels(self, distance: float) -> int:
        return math.ceil(abs(distance / self.span) / self.mesh[-1] * (1 - 1e-9))

    def _walk(self, cell: Any, goal: int, limit: int, counter: str) -> int:
        """Run to a level, counting in the named attribute, with the periodic check and reset."""
        every, batch, done = self.algorithm.check_every, _FIRST_BATCH, 0
        while done < limit:
            before, began = cell.count, time.perf_counter()
            try:
                stop = cell.run(
                    goal, min(batch, limit - done, every - before % every if every else batch)
                )
            finally:
                done += cell.count - before
                setattr(self, counter, getattr(self, counter) + cell.count - before)
            if stop != Stop.COUNT:
                return int(stop)
            if every and cell.count % every == 0 and not self._is_sound(cell):
                return Stop.LOST
            self.pace = (time.perf_counter() - began) / (cell.count - before)
            batch *= 2 if time.perf_counter() - began < _BATCH_SECONDS and batch < 2**16 else 1
            self.events.moved(cell.lam(cell.level), self.simplices + self.junction_simplices)
            self._bound_memory(cell)
        return Stop.COUNT

    def _bound_memory(self, cell: Any) -> None:
        if any(
            r is not None and r.count * r.columns > _MAX_KEPT for r in (cell.zeros, cell.simplices)
        ):
            cell.zeros = cell.simplices = None
            self.full = True
            warn("the saved path is too long and ends early; raise the ratio for saved paths")

    def _face(self, point: Array, mesh: Array, kind: int, oriented: bool = False) -> Any:
        def junction(cell: Any) -> int:
            return self._walk(
                cell, cell.top, self.algorithm.max_junction_simplices, "junction_simplices"
            )

        z, lam = point[:-1], point[-1]
        wanted = self.orientation if oriented else 0
        cell, sign = find_face(
            self.function, z, lam, mesh[:-1], self.scale, self.algorithm, kind, junction, wanted
        )
        self.orientation = self.orientation or sign
        return cell

    def _aim(self, cell: Any, lam: float, kind: int, ratio: int, close: float = _J3_GAP) -> None:
        """Lay the levels from this face's lambda to both bounds."""
        a = self.algorithm
        gap = a.lam_upper - lam
        up = self._levels(gap)
        if kind in REFINING:
            cell.start_refining()
            if kind == Triangulation.J3:
                up = max(1, math.ceil(math.log2(gap / self.span / close)))
                down = math.ceil(math.log2(self.span / gap) - 1e-9)
            else:
                up = min(self._levels(self.span), MAX_HALVINGS)
                down = min(math.ceil(up * (lam - a.lam_lower) / gap - 1e-9), MAX_HALVINGS)
        else:
            down = math.ceil(up * (lam - a.lam_lower) / gap - 1e-9)
        cell.set_levels(lam, a.lam_upper, up, a.lam_lower, down, kind == Triangulation.J3)
        cell.ratio = max(1, ratio)
        if not self.full:
            cell.zeros, cell.simplices = self.zeros, self.corners

    def follow(self) -> Ending:
        """The main path, to the upper bound."""
        a, kind = self.algorithm, int(self.algorithm.triangulation)
        if self.lam_start == a.lam_upper:
            return Ending(Stop.LEVEL)
        try:
            cell = self._face(self.point, self.mesh, kind)
        except NoFace as failure:
            return Ending(failure.stop, True, failure.point)
        self.events.note(f"First face found, after {self.junction_simplices} junction simplices")
        self._aim(cell, self.lam_start, kind, a.ratio)
        self.cell, before = cell, cell.zero()
        while True:
            cell, point = self.cell, self.point
            refining = a.refinement in (Refinement.J3, Refinement.J4)
            # A refinement branches off at the last level that is not past its bound, or else at
            # the start.
            ahead = refining and (a.lam_refine - point[-1]) / self.span >= -1e-9
            if ahead or (refining and self.branch is None):
                self.branch = point, self.mesh
            goal = cell.level + 1 if ahead or a.follow_mode != FollowMode.UNCHECKED else cell.top
            stop = self._walk(cell, goal, a.max_simplices - self.simplices, "simplices")
            is_checked = stop == Stop.LEVEL and a.follow_mode != FollowMode.UNCHECKED
            if is_checked and not self._is_sound(cell):
                stop = Stop.LOST
            if stop != Stop.LEVEL or goal == cell.top:
                return Ending(stop, point=cell.points[-1])
            self.events.moved(cell.lam(goal), self.simplices + self.junction_simplices)
            self._bound_memory(cell)
            if int(a.follow_mode) > FollowMode.CHECKED:
                self._adapt(self.point - before)
                before = self.point
                self.meshes.append((cell.lam(goal), self.mesh))

    def _adapt(self, moved: Array) -> None:
        """Change the mesh if this level calls for it, and if a junction finds a new face."""
        a, point, kind = self.algorithm, self.point, int(self.algorithm.triangulation)
        residual = norm(self.function(point[:-1], point[-1]))
        mesh = new_mesh(a, self.mesh, self.first_mesh, moved[:-1], residual)
        fraction = (point[-1] - a.lam_lower) / self.span
        mesh[-1] = max(_MIN_LEVEL, min(mesh[-1], max(fraction, self.mesh[-1])))
        if (mesh == self.mesh).all():
            return
        if (mesh[:-1] != self.mesh[:-1]).any():
            try:
                self.cell = self._face(point, mesh, kind, oriented=True)
            except NoFace:
                return
        self.mesh = mesh
        self._aim(self.cell, point[-1], kind, a.ratio)

    def refine(self) -> None:
        """Improve the end of a complete path. An attempt that fails leaves it as it was."""
        a = self.algorithm
        self.main_zeros = self.zeros.count if self.zeros else None
        if a.refinement == Refinement.RESTARTS:
            mesh = self.mesh
            for attempt in range(1, a.refinements + 1):
                mesh, point = mesh / 2, np.append(self.point[:-1], a.lam_upper)
                try:
                    self.cell = self._face(point, mesh, int(a.triangulation))
                    residual = norm(self.function(self.point[:-1], a.lam_upper))
                    self.events.note(f"Refinement {attempt}: norm {residual:.6E}")
                except NoFace as failure:
                    self.events.note(f"Refinement {attempt}: the junction failed")
                    if failure.stop == Stop.COUNT:
                        break  # a finer mesh would need still more simplices
        elif self.branch is not None:
            kind = Triangulation.J3 if a.refinement == Refinement.J3 else Triangulation.J4
            point, mesh = self.branch
            try:
                cell = self._face(point, mesh, kind)
                self._aim(cell, point[-1], kind, a.refinement_ratio, _J3_REFINED_GAP)
                stop = self._walk(cell, cell.top, a.max_simplices, "refinement_simplices")
            except NoFace as failure:
                stop = failure.stop
            if stop == Stop.LEVEL:
                self.cell = cell
                self.events.note(
                    f"{kind.name} refinement from lambda = {point[-1]:g}: "
                    f"{self.refinement_simplices} simplices"
                )
            else:
                warn(f"the {kind.name} refinement failed; the end of the main path is kept")

    def explain(self, ending: Ending, why_undefined: Callable[[Array, float], str]) -> str:
        """One sentence on a path that did not reach its end."""
        a, lam = self.algorithm, self.point[-1]
        subject = "The first junction" if ending.in_junction else "The path"
        if ending.stop == Stop.COUNT:
            limit = a.max_junction_simplices if ending.in_junction else a.max_simplices
            return (
                f"{subject} reached its limit of {limit} simplices at lambda = {lam:.6g}; raise "
                "the limit, or use a coarser mesh or a better starting point."
            )
        if ending.stop == Stop.BOTTOM:
            return (
                f"{subject} turned back to lambda = {lam:.6g}, where it found another zero; try a "
                "finer mesh, another starting point or another homotopy."
            )
        if ending.stop == Stop.UNDEFINED and ending.point is not None:
            why = why_undefined(ending.point[:-1], ending.point[-1]) or "H is not finite"
            return (
                f"{subject} left the domain at lambda = {ending.point[-1]:.6g}: {why}; try a finer "
                "mesh or the soft scaling."
            )
        return (
            f"{subject} was lost to rounding at lambda = {lam:.6g}; try another mesh size or "
            "triangulation, or more frequent checks."
        )
