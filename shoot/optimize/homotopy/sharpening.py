"""Shooting on the smoothed problem, followed until its switchings are sharp enough to be fixed."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...arrays import padded
from ...continuation import secant_prediction
from ...direct import Mesh, Scales, Task
from ...roots import Fit
from ..collocation.collocate import Collocator
from ..collocation.iterate import MeshIterate
from ..corrector import Corrector, Hopeless, Verified
from ..extremals.detection import StructureDetection
from ..extremals.extremal import Extremal
from ..extremals.multiple_shooting import MultipleShooting
from ..extremals.restart import as_collocation
from ..following import Follower
from ..log import StatedLog
from ..model.reformulation import Reformulation
from ..model.smoothing import saturating, smoothed, with_smoothing
from ..principle.control_laws import ControlLaws
from ..principle.hamiltonian import Hamiltonian

_STAGE = math.log(10) / 2  # in log k, between two looks at the switchings
_LEAST = math.log(1e-7)  # ramps are then too short for the integrator's tolerance
_COARSER = 4  # than an extremal's rows ask for, which are spaced for ten digits
# On a singular arc the smoothed flow is as unstable as 1 / sqrt(k), and needs ever more segments.
_STIFFER, _MANY = 4, 2000  # times the first root's unknowns; and so many that a stage takes seconds
_FOLDS = 3  # that one path may pass


class Sharpening(Follower):
    """A level is the logarithm of the smoothing k."""

    def __init__(self, stated: list[Reformulation], scales: list[Scales], log: StatedLog) -> None:
        self.collocator = Collocator(list(map(smoothed, stated, scales)), log.tick)
        self.forms = list(map(saturating, self.collocator.forms))
        super().__init__(self.collocator.kernels, [], np.zeros(0), log.muted())
        self._roots: list[Extremal] = []  # the last two, if they have the same segments

    def _at(self, level: float) -> list[Reformulation]:
        return [with_smoothing(form, level) for form in self.forms]

    def _stage(self, level: float) -> Callable[[float], list[Reformulation]]:
        return lambda lam: self._at(level - lam * _STAGE)

    def _fit(self, base: Extremal, shooting: MultipleShooting, t0: float | None) -> Fit:
        """From the secant's prediction: at the old root, less smoothing would saturate the law."""
        if not self._roots or self._roots[-1] is not base:
            alike = (e for e in self._roots[-1:] if e.shooting.z_scales is shooting.z_scales)
            self._roots = [*alike, base]
        forms = [*(e.phases[0].h.form for e in self._roots), shooting.phases[0].h.form]
        *levels, level = (math.exp(form.bounds.q[-1, 0]) for form in forms)
        shooting.guess = secant_prediction(levels, [e.z for e in self._roots], level)
        return shooting.solve()

    def _shot(self, iterate: MeshIterate, level: float) -> Extremal | None:
        laws = [ControlLaws(Hamiltonian(form)) for form in self._at(level)]
        structures = [v.structure() for v in map(StructureDetection, iterate.phases, laws)]
        corrector, found = Corrector(laws, [], self.log, self.landmarks), None
        with contextlib.suppress(Hopeless):
            found = corrector.search(iterate, structures)
        self.evaluations += corrector.evaluations
        return found.extremal if isinstance(found, Verified) else None

    def collocated(self, old: MeshIterate, meshes: list[Mesh], level: float) -> MeshIterate | None:
        """From a collocation of the stated problem, or of this one."""
        c, tasks, starts = self.collocator, [], []
        for form, kernels, s, own in zip(
            c.forms, c.kernels, old.scales, old.solutions, strict=True
        ):
            bounds = with_smoothing(form, level).bounds
            s = s._replace(q=np.append(s.q, np.ones(len(bounds.q) - len(s.q))))
            tasks.append(Task(kernels, bounds, s, form.stepwise))
            starts.append(replace(own, q=padded(own.q, len(bounds.q))))
        c.iterations += 1  # it is no first start, which would give up sooner
        found = c.solve(tasks, meshes, starts, True)
        return found if found.solved else None

    def extremals(
        self, iterate: MeshIterate | None, level: float
    ) -> Iterator[tuple[float, Extremal]]:
        """From a collocation at this level, each less smoothed than the last, with its k.

        At a fold, the minimum that was followed ends. A collocation just beyond it finds the next.
        """
        c, first, most = self.collocator, 1 / 4, 0
        for _ in range(_FOLDS + 1):
            e, lam = self._shot(iterate, level) if iterate else None, 1.0
            if e is None:
                return
            most = most or max(_STIFFER * len(e.z), _MANY)
            while lam == 1:
                yield math.exp(level), e
                if level < _LEAST or len(e.z) > most:
                    return
                lam, found = self.follow(e, self._stage(level), first)
                e, level, first = found.extremal, level - lam * _STAGE, min(2 * self.last_step, 1)
            old = as_collocation(e.phases, c.forms, c.kernels, e.phases[0].t[0])
            meshes = [Mesh(np.append(mesh.cuts[:-1:_COARSER], 1)) for mesh in old.meshes]
            iterate, first = self.collocated(old, meshes, level := level - _STAGE / 2), 1 / 4
