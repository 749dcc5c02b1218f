"""The two ways to an extremal by homotopy: from a collocation in hand, and from least energy.

Most problems need neither, so their code is imported when one is taken.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from ..collocation.collocate import Collocator
from ..collocation.iterate import MeshIterate
from ..collocation.scaling import scales_of
from ..corrector import Corrector, Hopeless, Verified, key_of
from ..extremals.extremal import Extremal
from ..log import StatedLog
from ..model.patterns import is_affine
from ..principle.control_laws import ControlLaws
from ..principle.hamiltonian import Hamiltonian
from ..verifier import UserProblem

if TYPE_CHECKING:
    from .paced import Paced
    from .sharpening import Sharpening

_GUESSES = 12  # for least energy; the later ones have ever wider gaps to close
_SKIPPED = 4  # a later start passes over fewer of them than this, in order to find another minimum
_NEAR = math.log(0.1)  # the smoothing beside a collocation: it adds a tenth of the cost at most
_SHARP = 0.3  # the blur from which switchings are worth fixing
_SETTLED = 0.8  # a blur that keeps this part of itself in a stage is that of singular arcs
_CORRECTIONS = 3  # of fixed arcs; less smoothing is the better remedy
_ATTEMPTS = 8  # with fixed arcs, on one path


def _in_time(paced: Paced, found: MeshIterate, smooth: Collocator) -> MeshIterate:
    solutions = [paced.in_time(found.solutions[0], smooth.forms[0])]
    old = [smooth.scales[0]._replace(x=found.scales[0].x[:-1])]
    (own,) = scales_of(smooth.forms, smooth.kernels, solutions, old)
    # What the NLP solver leaves of a state that should not move is no scale for it.
    tasks = smooth.tasks([own._replace(x=np.maximum(own.x, old[0].x / 10))])
    return MeshIterate(tasks, replace(found.whole, phases=solutions))


class Homotopy:
    def __init__(
        self,
        c: Collocator,
        problems: list[UserProblem],
        log: StatedLog,
        seed: tuple[int, int] = (0, 0),
    ) -> None:
        """`seed` is the user's, and the number of the start."""
        self.collocator, self.problems, self.log, self.seed = c, problems, log, seed
        self.found: Verified | None = None  # from least energy
        self.nearest: Extremal | None = None  # the last of a smoothed problem
        self.evaluations, self.has_started = 0, False
        self.has_reached = False  # the target, with least energy and within the limits

    @property
    def _is_compiled(self) -> bool:
        """Otherwise its thousands of integrations would take hours."""
        return not (self.collocator.why_interpreted or self.collocator.is_differenced)

    @property
    def has_fuel(self) -> bool:
        """Whether a thrust's length is priced, for which least energy is the natural start."""
        form = self.collocator.forms[0]
        return any(v.priced for v in form.cones) or any(not v.of_state for v in form.slacks)

    def collocation_of(self, e: Extremal) -> MeshIterate:
        from ..extremals.restart import as_collocation

        c = self.collocator
        return as_collocation(e.phases, c.forms, c.kernels, e.phases[0].t[0])

    def _with_fixed_arcs(self, path: Iterator[tuple[float, Extremal]]) -> Verified | None:
        from .switchings import Switchings

        laws = [ControlLaws(Hamiltonian(form)) for form in self.collocator.forms]
        tried: dict[object, float] = {}  # the blur at which each structure was
        before, old, attempts = list[Switchings](), math.inf, 0
        for k, e in path:
            self.nearest, switchings = e, list(map(Switchings, e.phases))
            blur = max(v.blur() for v in switchings)
            self.log.say(f"Shooting with the smoothing {k:.1e}: cost {e.cost:.10g}")
            choices = [list(map(Switchings.structure, switchings, laws))] if blur <= _SHARP else []
            if blur > _SETTLED * old and math.log(k) < 2 * _NEAR:
                choices.append(list(map(Switchings.structure, switchings, laws, before)))
            for structures in choices:
                is_regular = all(
                    v.is_regular(s.active)
                    for v, own in zip(laws, structures, strict=True)
                    for s in own.subarcs
                )
                if blur >= tried.get(key := key_of(structures), math.inf) / 2 or (
                    blur > _SHARP and is_regular
                ):
                    continue
                tried[key], attempts = blur, attempts + 1
                corrector, found = Corrector(laws, self.problems, self.log, np.zeros(0)), None
                with contextlib.suppress(Hopeless):
                    found = corrector.search(self.collocation_of(e), structures, _CORRECTIONS)
                self.evaluations += corrector.evaluations
                if isinstance(found, Verified):
                    return found
                self.log.say(f"  {found or 'no control law can be derived for them'}")
            if attempts >= _ATTEMPTS or (not e.phases[0].h.form.saturated and len(e.phases) == 1):
                break
            before, old = switchings, blur
            self.log.begin("shooting with less smoothing")
        return None

    def _along(
        self, sharpening: Sharpening, iterate: MeshIterate | None, level: float
    ) -> Verified | None:
        self.log.begin("shooting on the smoothed problem")
        found = self._with_fixed_arcs(sharpening.extremals(iterate, level))
        self.evaluations, sharpening.evaluations = self.evaluations + sharpening.evaluations, 0
        return found

    def from_collocation(self, iterate: MeshIterate) -> Verified | None:
        from ..model.throttles import throttles_of
        from .sharpening import Sharpening

        forms = self.collocator.forms
        if not self._is_compiled or not any(map(throttles_of, forms)):
            return None
        self.log.begin("collocation of the smoothed problem")
        sharpening = Sharpening(forms, iterate.scales, self.log)
        return self._along(
            sharpening, sharpening.collocated(iterate, iterate.meshes, _NEAR) or iterate, _NEAR
        )

    @property
    def can_start(self) -> bool:
        """From least energy: in one phase, and only once. Linear dynamics have no false minima."""
        form, *others = self.collocator.forms
        f, is_ready = form.functions, self._is_compiled and not self.has_started
        return is_ready and not others and not is_affine(f.graph, f.rates, f.x)

    def from_least_energy(self, near: MeshIterate | None = None) -> Verified | None:
        """A collocation that is `near` gives the first guess."""
        if not self.can_start:
            return None
        from .energy import LeastEnergy
        from .paced import Paced
        from .sharpening import Sharpening
        from .starts import Starts

        c, self.has_started = self.collocator, True
        self.log.begin("least energy")
        paced = Paced(c.forms[0], c.scales[0], c.starts[0])
        sharpening = Sharpening(c.forms, c.scales, self.log)
        energy = LeastEnergy(paced, self.log.tick)
        starts = Starts(c, paced, self.seed, self.log.tick)
        tries = chain([starts.of_collocation(near.solutions[0])] if near else [], starts)
        skipped = self.seed[1] % _SKIPPED
        for attempt in islice(tries, skipped, skipped + _GUESSES):
            self.log.begin("least energy")
            found = energy.solution(attempt)
            self.has_reached |= found is not None
            self.log.say(
                f"Least energy from {attempt.name}: {'solved' if found else 'nothing new'}"
            )
            start = _in_time(paced, found, sharpening.collocator) if found else None
            if start and (extremal := self._along(sharpening, start, 0.0)):
                self.found = extremal
                break
        c.iterations += energy.iterations
        return self.found

    def first(self) -> MeshIterate | None:
        """In place of a first collocation: the extremal, or else a collocation from near one."""
        c = self.collocator
        if self.has_started:
            return None
        if found := self.from_least_energy():
            return self.collocation_of(found.extremal)
        if self.nearest is None:
            return None
        start = self.collocation_of(self.nearest)
        iterate = c.finer(start, start.meshes, c.tasks(start.scales))
        return iterate if iterate.solved else None
