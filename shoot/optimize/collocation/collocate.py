"""One collocation of a reformulated problem. Each list has an item for each phase."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ...arrays import Array
from ...direct import Mesh, NlpStatus, Scales, Start, Task, Transcription, kernels_of
from ...symbolic import has_opaque
from ..model.reformulation import Cone, Reformulation
from ..model.timetable import shared_out
from .first_scales import first_scales
from .initial_guesses import (
    InitialGuess,
    after,
    infeasibility,
    initial_guess,
    integrated,
    scattered,
    shaken,
)
from .iterate import MeshIterate, PhaseIterate
from .scaling import at_points, scales_of

_TOLERANCE = 1e-9  # of the NLP; its multipliers must tell the active constraints from the others
_ROUGH_TOLERANCE = 1e-6  # in elastic mode, which only gives a start
_NOISE = 1e-4  # of a difference beside a knot of a table; it costs its square
_ITERATIONS = 300  # a solve that needs more is mostly lost
_FIRST_ITERATIONS = 120  # the first gives up sooner, as other starts are waiting
_SCATTERED = 3  # a random guess of a free time is within this factor of the first
_SHRUNK = 1e-4  # if the cost's scale proves this much smaller, the solve's tolerance meant little
_HUGE = 1e5  # times its scale: a multiplier that only dependent conditions have
_CLEAR = 1e-3  # of an integral's scale; the barrier leaves an active bound far nearer
_TIGHT = 1e-4  # a lifted length may exceed the true one by this fraction of its size, on average


class Collocator:
    def __init__(self, forms: list[Reformulation], tick: Callable[[], None]) -> None:
        self.forms, self.tick, self.iterations = forms, tick, 0
        self.guesses = [form.plain.guess for form in forms]
        self.kernels = kernels_of(form.functions for form in forms)
        self.scales, self.starts = first_scales(forms, self.kernels, self.guesses)
        self.stepwise = [form.stepwise for form in forms]
        self.is_differenced = any(has_opaque(form.functions.graph.nodes) for form in forms)
        self._noise = 0.0  # in the slopes, once differences have shown that they have some
        self.is_trial = any(form.is_trial for form in forms)
        self.time_bounds = np.array([forms[0].bounds.times[0], forms[-1].bounds.times[1]])
        fixed = (
            v.t[0] for v, f in zip(self.starts, forms, strict=True) if not np.ptp(f.bounds.times[0])
        )
        self.last_fixed_time = max(fixed, default=self.starts[0].t[0])  # at which a phase starts
        self.why_interpreted = next(
            (k.why_interpreted for k in self.kernels if k.why_interpreted), ""
        )

    def scatter(self, random: np.random.Generator) -> None:
        """Replace the guess by one that is far from it in every way that the statement allows."""
        (t0, tf), low = (self.starts[0].t[0], self.starts[-1].t[-1]), self.last_fixed_time
        end = np.clip(t0 + (tf - t0) * _SCATTERED ** random.uniform(-1, 1), *self.time_bounds[1])
        if end != tf and end > low:
            self.starts, self.scales = self.until(float(end))
        self.starts = self.shaken(self.starts, self.scales, int(random.integers(2**32)))
        self.starts = scattered(self.forms, self.starts, self.scales, random)
        if random.random() < 1 / 2:
            self.starts = self.integrated(self.starts, self.scales)
        self.guesses = [replace(v, has_states=True, fractions=None) for v in self.guesses]

    def at_guess(self, meshes: list[Mesh]) -> MeshIterate:
        """No solution, but the guess in the form of one."""
        tasks, knots = self.tasks(self.scales), [start.knots for start in self.starts]
        return MeshIterate(tasks, Transcription(tasks, meshes, self.starts, knots).at_start())

    def tasks(self, scales: list[Scales]) -> list[Task]:
        bounds = [form.bounds for form in self.forms]
        return list(map(Task, self.kernels, bounds, scales, self.stepwise))

    def until(self, end: float) -> tuple[list[InitialGuess], list[Scales]]:
        """The guess and its scales, with what follows the last fixed time stretched to `end`."""
        times = np.array([self.starts[0].t[0], *(start.t[-1] for start in self.starts)])
        k = int(np.searchsorted(times, self.last_fixed_time))
        limits = np.array([form.bounds.duration.clip(0) for form in self.forms[k:]])
        old, starts, scales = np.diff(times), list[InitialGuess](), []
        times[k + 1 :] = times[k] + shared_out(end - times[k], old[k:], limits).cumsum()
        for i, (form, kernels, guess) in enumerate(
            zip(self.forms, self.kernels, self.guesses, strict=True)
        ):
            scales.append(
                self.scales[i]._replace(time=self.scales[i].time * np.diff(times)[i] / old[i])
            )
            guess = after(starts[-1] if i else None, form, replace(guess, times=times[i : i + 2]))
            starts.append(initial_guess(form, kernels, guess, scales[-1]))
        return starts, scales

    def integrated(self, starts: list[InitialGuess], scales: list[Scales]) -> list[InitialGuess]:
        flown, x0 = [], starts[0].x[0]
        for form, kernels, start, own in zip(self.forms, self.kernels, starts, scales, strict=True):
            flown.append(integrated(form, kernels, start, own, x0))
            x0 = kernels.at_ends(flown[-1].x[0], flown[-1].x[-1], start.q, start.t)[2]
        return flown

    def shaken(
        self, starts: list[InitialGuess], scales: list[Scales], seed: int
    ) -> list[InitialGuess]:
        return [shaken(*phase, seed) for phase in zip(self.forms, starts, scales, strict=True)]

    def infeasibility(self, starts: list[InitialGuess], scales: list[Scales]) -> float:
        return sum(map(infeasibility, self.forms, self.kernels, starts, scales))

    def solve(
        self,
        tasks: list[Task],
        meshes: list[Mesh],
        starts: Sequence[Start],
        warm: bool,
        knots: list[Array] | None = None,
        penalty: float = 0.0,
    ) -> MeshIterate:
        knots = [start.knots for start in starts] if knots is None else knots
        tolerance = _ROUGH_TOLERANCE if penalty else _TOLERANCE
        limit = _ITERATIONS if self.iterations else _FIRST_ITERATIONS
        program = Transcription(tasks, meshes, starts, knots, penalty)
        c = program.solve(tolerance, limit, warm, self.tick, noise=self._noise)
        self.iterations += c.iterations
        if (
            self.is_differenced
            and not self._noise
            and c.status == NlpStatus.STUCK
            and c.worst.relative < _TOLERANCE
        ):
            self._noise = _NOISE
            return self.solve(tasks, meshes, c.phases, True, None, penalty)
        for form, own in zip(self.forms, c.phases, strict=True):
            if form.angles:
                turns = own.u.reshape(-1, own.u.shape[2])
                turns[:, form.angles] = np.unwrap(turns[:, form.angles], axis=0)
        if c.status != NlpStatus.SOLVED or penalty:
            return MeshIterate(tasks, c, penalty)
        old, last = [task.scales for task in tasks], c.phases[-1]
        prices = [last.p[-1, -1] * np.ptp(last.x, axis=(0, 1))]
        prices += [own.end_multipliers * s.ends for own, s in zip(c.phases, old, strict=True)]
        tasks = with_scales(tasks, scales_of(self.forms, self.kernels, c.phases, old))
        if tasks[0].scales.cost < _SHRUNK * old[0].cost:
            return self.solve(tasks, meshes, c.phases, True)
        is_degenerate = np.abs(np.concatenate(prices)).max() > _HUGE * max(old[0].cost, abs(c.cost))
        return MeshIterate(tasks, c, is_degenerate=is_degenerate)

    def miss_at_ends(self, iterate: MeshIterate) -> float:
        """Of the stated conditions, even those that were dropped, relative to the scales."""
        misses = []
        for form, kernels, phase in zip(self.forms, self.kernels, iterate.phases, strict=True):
            c, s, b = phase.solution, phase.task.scales, form.bounds
            values = np.r_[c.x[-1, -1], kernels.at_ends(c.x[0, 0], c.x[-1, -1], c.q, c.knots)[1]]
            misses.append((values - np.clip(values, *np.r_[b.xf, b.ends].T)) / np.r_[s.x, s.ends])
        return float(np.abs(np.concatenate(misses)).max())

    def with_stated(self, tasks: list[Task], *names: str) -> list[Task]:
        """With these of the bounds as the problem has them."""
        return [
            with_bounds(task, **{name: getattr(form.bounds, name) for name in names})
            for task, form in zip(tasks, self.forms, strict=True)
        ]

    def finer(
        self,
        iterate: MeshIterate,
        meshes: list[Mesh],
        tasks: list[Task] | None = None,
        knots: list[Array] | None = None,
    ) -> MeshIterate:
        """From an earlier collocation, and by default with its tasks."""
        tasks = tasks or iterate.tasks
        found = self.solve(tasks, meshes, iterate.solutions, True, knots)
        if not found.solved and knots is None:
            found = self.solve(tasks, meshes, iterate.solutions, False)
        return found

    def idle_integrals(self, iterate: MeshIterate) -> list[int]:
        """Those that end well within their bounds."""
        plain, last = self.forms[-1].plain, iterate.phases[-1]
        gaps = np.abs(plain.bounds.xf - last.solution.x[-1, -1][:, None]).min(axis=1)
        is_idle = (gaps > _CLEAR * last.task.scales.x)[len(plain.stated.x) :]
        return list(compress(plain.integrals, is_idle))

    def is_tight(self, iterate: MeshIterate) -> bool:
        """Whether each lifted length is the true one. If not, a larger length lowers the cost."""
        return all(map(_is_tight, self.forms, iterate.phases))


def with_scales(tasks: list[Task], scales: list[Scales]) -> list[Task]:
    return [replace(task, scales=own) for task, own in zip(tasks, scales, strict=True)]


def with_bounds(task: Task, **bounds: Array) -> Task:
    return replace(task, bounds=task.bounds._replace(**bounds))


def _effect_of_filling(cone: Cone, phase: PhaseIterate) -> Array:
    """How the rates would change if the direction had the length 1. On a coast they do not."""
    at, s, kernels = at_points(phase.solution), phase.task.scales, phase.task.kernels
    before, after = (kernels.evaluate(at.t, at.x, u, at.q) for u in (at.u, cone.filled(at.u)))
    changes = np.c_[(after[0] - before[0]) / s.x, (after[1] - before[1]) / s.cost]
    return np.abs(changes).max(axis=1).reshape(-1, 3) * s.time


def _is_tight(form: Reformulation, phase: PhaseIterate) -> bool:
    c, scales = phase.solution, phase.task.scales
    gaps = [-c.path[..., s.row : s.row + 2].max(axis=2) / scales.u[s.control] for s in form.slacks]
    for k in form.cones:
        if k.priced:
            gaps.append(c.u[..., k.length] * (1 - np.sqrt(c.path[..., k.row])) / scales.u[k.length])
        elif k.is_hollow:
            gaps.append(_effect_of_filling(k, phase))
    is_tight = all((gap * c.quadrature).sum() <= _TIGHT * scales.time for gap in gaps)
    return is_tight and form.excess_at_ends(c) <= _TIGHT * scales.cost
