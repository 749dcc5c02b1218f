"""The search for one root, and what is tried when it stalls. The residual alone decides."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, norm
from ..defs import CONVERGED_NORM
from ..records import frozen
from .newton import FACTOR, NEAR_ENOUGH, NOISE_FLOOR, Search, System

_ROUGH_NORM = 1e-3  # a coarse system is solved only this far
_SOLVED = 0.1  # of the norm at the start
# The retries' (noise, factor): differences over longer steps, and a smaller first trust region.
_RETRIES = ((1e-8, FACTOR), (None, 1.0), (1e-4, FACTOR))

Refusal = Callable[[Array], str]


@frozen
class Shot:
    z: Array
    norm: float
    flag: int = 0  # MINPACK's, for the log
    evaluations: int = 0
    jacobians: int = 0
    refusal: str = ""  # why this point is no solution, whatever its norm
    values: Array = field(default_factory=lambda: np.zeros(0))  # the residual
    jacobian: Any = None  # at z, if it has come to hand
    coarse: Shot | None = None  # the root on the coarsest grid, from which this one was found

    def within(self, tolerance: float) -> bool:
        return self.norm <= tolerance and not self.refusal

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better."""
        return bool(self.refusal), self.norm


class Counted(System, Protocol):
    @property
    def jacobians(self) -> int: ...

    @property
    def evaluations(self) -> int: ...


class CoarseGrids(NamedTuple):
    """Cheaper versions of a system, whose roots and Jacobian only start the real solve."""

    systems: Sequence[Counted]  # the cheapest first
    slope: Callable[[Array, float, Array], Array]  # the Jacobian, at the root of the first
    confirm: Callable[[Array, float], Array]  # the real system, at the root of the last


def find_root(
    system: Counted,
    z: Array,
    lam: float,
    goal: float = CONVERGED_NORM,
    enough: float = NOISE_FLOOR,
    persist: bool = True,
    refuse: Refusal = lambda z: "",
    grids: CoarseGrids | None = None,
    values: Array | None = None,
) -> Shot:
    """Solve at one lambda. `persist` retries until the norm is within `goal`; `enough` ends it."""
    enough = min(enough, goal / NEAR_ENOUGH) if goal < NEAR_ENOUGH * NOISE_FLOOR else enough
    systems = [*(grids.systems if grids else ()), system]

    def work() -> Array:
        return np.sum([(s.evaluations, s.jacobians) for s in systems], axis=0)

    before = work()
    shots: list[Shot] = []

    def done(search: Search, coarse: Shot | None = None) -> bool:
        if search.norm <= CONVERGED_NORM and isinstance(search.matrix, np.ndarray):
            search.broyden(search.matrix)
        shot = Shot(search.z, search.norm, search.flag, values=search.values, coarse=coarse)
        shots.append(replace(shot, refusal=refuse(search.z), jacobian=coarse and coarse.jacobian))
        return shots[-1].within(goal)

    def from_coarse() -> bool:
        if not grids or (values is not None and not _ROUGH_NORM < norm(values) < math.inf):
            return False
        search = Search(systems[0], z, lam, enough=_ROUGH_NORM)
        at_start = search.norm
        search.hybrid()
        if search.norm > NEAR_ENOUGH * _ROUGH_NORM:
            return False
        matrix = grids.slope(search.z, lam, search.values)
        coarse = Shot(search.z, search.norm, values=search.values, jacobian=matrix)
        is_solved = search.norm < _SOLVED * at_start  # and not merely small from the start
        for finer in systems[1:]:
            start = search.z if search.untried is None else search.untried
            known = grids.confirm(start, lam) if finer is system else None
            search = Search(finer, start, lam, known, min(enough, NOISE_FLOOR))
            search.broyden(matrix, patience=2)
            matrix, search.matrix = search.matrix, None
        if search.norm > 1e-3 * goal:
            search.hybrid()
            is_solved = False
        return done(search, coarse if is_solved else None)

    def directly(noise: float | None = None, factor: float = FACTOR) -> bool:
        search = Search(system, z, lam, values, enough)
        search.hybrid(noise, factor)
        while persist and goal < search.norm < math.inf:
            stalled = search.norm
            search.hybrid(noise, factor)  # with a fresh Jacobian and trust region
            if search.norm > stalled / 2:
                break
        return done(search)

    def by_newton() -> bool:
        search = Search(system, z, lam, values, enough)
        search.newton()
        search.hybrid()
        return done(search)

    if not from_coarse():
        values = system(z, lam) if values is None else values
        if not directly() and persist and norm(values) < math.inf:
            _ = any(directly(*retry) for retry in _RETRIES) or by_newton()
    best = min(shots, key=lambda shot: (shot.norm > goal, *shot.rank))
    evaluations, jacobians = work() - before
    return replace(best, evaluations=int(evaluations), jacobians=int(jacobians))
