"""The conditions of the minimum principle that are inequalities, on the rows of an extremal.

c <= 0 off its arcs,    mu >= 0 on them,    nu >= 0 at a jump,    dH/dt = H_t,
d(H_u'')/du <= 0 on a singular arc,    H(u) <= H(v) for each admissible control v.

They show how to mend the structure. Whether the trajectory is the user's is left to the verifier.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Array, runs_of
from ..model.reformulation import Reformulation
from ..principle.hamiltonian import Constraint, Hamiltonian
from ..principle.names import constraint_name
from .active_sets import constraints_of
from .extremal import Extremal
from .multiple_shooting import ROUGH_ROOT
from .other_controls import gains_of_other_controls
from .phase_extremal import NO_LENGTH, PhaseExtremal

# Relative to the scales. A root is good to about 1e-10, so both are far above rounding.
_VIOLATION = 1e-8  # of a constraint
_WRONG_SIGN = 1e-6  # of a multiplier, which costs about its square
_WEAK = 1e-3  # a multiplier below this, relative to the scales, is judged as if it were this large
_ROUNDING = 1e-11  # a state this near its bound throughout is on it
_DRIFT = 1e-6  # of what an exact solution keeps constant


class FaultKind(Enum):
    SHORT = auto()  # a subarc runs backwards
    VIOLATED = auto()
    FOLLOWED = auto()  # a state constraint holds with equality where it was not imposed
    RELEASED = auto()  # a multiplier has the wrong sign
    NEGATIVE_JUMP = auto()  # and so has a jump
    END_BOUND = auto()
    CROSSING = auto()  # H jumps at a surface, as the costate did not
    OTHER = auto()  # which no change of structure is known to mend


class Fault(NamedTuple):
    text: str
    kind: FaultKind = FaultKind.OTHER
    constraint: Constraint = Constraint(-1, 0)
    start: float = 0.0
    end: float = 0.0
    place: int = 0  # of the subarc, the junction or the end value
    value: float = np.nan  # where an end value should be, or the time of a violation's peak
    phase: int = 0
    is_back: bool = False  # an earlier correction has not mended it

    def repeats(self, other: Fault) -> bool:
        mine, theirs = ((v.kind, v.constraint, v.phase) for v in (self, other))
        return mine == theirs and other.start < self.value < other.end

    def of(self, form: Reformulation) -> Fault:
        """As one of this phase."""
        stated = form.plain.stated
        return self._replace(text=stated.within(self.text), phase=stated.number)


def _allowed(e: PhaseExtremal) -> float:
    """A smoothed problem's root is rough, and so is what it makes of a constraint."""
    return 10 * ROUGH_ROOT if e.h.form.saturated else _VIOLATION


def short_subarcs(times: list[float], span: float, h: Hamiltonian) -> Iterator[Fault]:
    """Of a phase with these times, among phases of this whole length."""
    lengths, least = np.diff(times) / span, h.form.bounds.duration[0]
    if lengths.sum() < -NO_LENGTH and least > -np.inf:
        yield Fault(
            "the duration is negative", FaultKind.END_BOUND, place=h.ends.duration, value=least
        )
        return
    for i in np.argsort(lengths).tolist():
        if lengths[i] < -NO_LENGTH:
            yield Fault(f"the arc at t = {times[i]:.6g} runs backwards", FaultKind.SHORT, place=i)


def faults_of(extremal: Extremal) -> list[Fault]:
    """All that the first failing group of checks finds."""
    groups: tuple[tuple[Callable[[PhaseExtremal], Iterator[Fault]], ...], ...]
    groups = (_inequalities, _jumps, _end_bounds), (_invariants, _branches, _subgradients)
    groups += (_legendre, _apexes), (_minimum,)
    if any(e.h.form.saturated for e in extremal.phases):  # a smoothed law is no exact minimum of H
        groups = groups[0], (_branches,)
    for group in groups:
        found = [v.of(e.h.form) for check in group for e in extremal.phases for v in check(e)]
        if found:
            return found
    return []


def _inequalities(e: PhaseExtremal) -> Iterator[Fault]:
    scales, form, subarcs = e.scales, e.h.form, e.structure.subarcs
    if not (constraints := constraints_of(e.laws)):
        return
    # The extremes on each subarc clear nearly all constraints; only the others are looked into.
    values, firsts = e.found["quantities"], e.firsts[:-1]
    extremes = [f.reduceat(values, firsts).tolist() for f in (np.minimum, np.maximum)]
    weakest = np.minimum.reduceat(e.found["multipliers"], firsts).tolist()
    sizes, lasting = scales.quantities.tolist(), e.lasting.tolist()
    for constraint in constraints:
        (k, side), bound = constraint, form.bound(*constraint)
        unit = sizes[k] * scales.time / scales.cost
        for i in (i for i in range(len(subarcs)) if lasting[i]):
            low, high = sorted(side * (ends[i][k] - bound) / sizes[k] for ends in extremes)
            if constraint in subarcs[i].active:
                is_clear = -weakest[i][k] * unit <= _WRONG_SIGN * _WEAK
            else:
                is_clear = high <= _allowed(e) and low <= -_ROUNDING
            if not is_clear:
                yield from _inequality(e, constraint)
                break


def _inequality(e: PhaseExtremal, constraint: Constraint) -> Iterator[Fault]:
    scales, form, subarcs, laws = e.scales, e.h.form, e.structure.subarcs, e.laws
    (k, side), name = constraint, constraint_name(form, constraint)
    active, size = e.structure.is_active(constraint)[e.subarc], scales.quantities[k]
    excess, lasting = (
        side * (e.found["quantities"][:, k] - form.bound(k, side)) / size,
        e.lasting[e.subarc],
    )
    for i, subarc in enumerate(subarcs):
        beside = any(constraint in s.active | s.touches for s in subarcs[max(i - 1, 0) : i + 2])
        unlisted = beside and e.h.order(constraint) and constraint not in subarc.active
        is_on_it = (
            e.lasting[i] and not e.is_empty and np.abs(excess[e.subarc == i]).max() < _ROUNDING
        )
        if unlisted and is_on_it and laws[subarc.active | {constraint}].singular is not None:
            span = subarc.start, e.structure.times[i + 1]
            yield Fault(f"it follows {name} off its arc", FaultKind.FOLLOWED, constraint, *span)
    for start, end, peak in _stretches(e.t, np.where(active | ~lasting, 0, excess), _allowed(e)):
        text = f"it breaks {name} near t = {peak:.6g}"
        yield Fault(text, FaultKind.VIOLATED, constraint, start, end, value=peak)
    negative = -e.found["multipliers"][:, k] * size * scales.time / scales.cost
    if not form.is_equality(k):
        # Beside the largest multiplier on its arc, where that is weak, but never in the noise.
        least = _WRONG_SIGN * max(np.abs(negative).max(), _WEAK)
        for start, end, peak in _stretches(e.t, np.where(lasting & active, negative, 0), least):
            text = f"the multiplier of {name} has the wrong sign near t = {peak:.6g}"
            yield Fault(text, FaultKind.RELEASED, constraint, start, end, value=peak)


def _stretches(t: Array, values: Array, least: float) -> Iterator[tuple[float, float, float]]:
    """Where the values are positive and exceed `least`: the start, the end and the peak."""
    for first, stop in runs_of(values > 1e-3 * least):
        peak = first + values[first:stop].argmax()
        if values[peak] > least:
            start, end = t[max(first - 1, 0) : first + 1], t[stop - 1 : stop + 1]
            yield float(start.mean()), float(end.mean()), float(t[peak])


def _jumps(e: PhaseExtremal) -> Iterator[Fault]:
    scales, times, subarcs = e.scales, e.structure.times, e.structure.subarcs
    for j, constraint, derivative, size in e.jumps:
        t, name = times[j], constraint_name(e.h.form, constraint)
        relative = size * scales.quantities[constraint.quantity] / scales.cost
        if e.h.form.is_equality(constraint.quantity):
            continue
        if derivative == 0 and not relative > -_WRONG_SIGN:
            text = f"the jump multiplier is negative for {name} at t = {t:.6g}"
        elif derivative and not abs(relative) < _WRONG_SIGN * scales.time**derivative:
            text = f"the costate's jump at t = {t:.6g} is not normal to {name}"
        else:
            continue
        if j == len(subarcs) and constraint in subarcs[-1].active:
            # A boundary arc that reaches tf should end where this part of the jump would vanish.
            rows = e.subarc == e.subarc[-1]
            is_opposite = e.found[constraint, derivative][rows, 0] * size < 0
            start = e.t[rows][is_opposite].max(initial=(times[-2] + t) / 2)
            yield Fault(text, FaultKind.RELEASED, constraint, start, t)
        else:
            kind = FaultKind.OTHER if derivative else FaultKind.NEGATIVE_JUMP
            yield Fault(text, kind, constraint, t, t, j)


def _end_bounds(e: PhaseExtremal) -> Iterator[Fault]:
    """A free end value keeps its bounds. At a bound, dJ/d(value) must point into it."""
    s, ends = e.scales, e.h.ends
    columns = ends.bounds, e.end_values, e.structure.fixed_ends, e.sensitivities, ends.scales(s)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for i, ((low, high), value, fixed, slope, scale) in enumerate(rows):
        nearest, slope = (
            min(max(value, low), high),
            slope * scale / s.cost * (1 if fixed == high else -1),
        )
        if abs(value - nearest) > _allowed(e) * scale:
            yield Fault(
                f"{ends.name(i)} is out of bounds", FaultKind.END_BOUND, place=i, value=nearest
            )
        elif low < high and fixed in (low, high) and slope > _WRONG_SIGN:
            yield Fault(
                f"the cost falls if {ends.name(i)} leaves its bound", FaultKind.END_BOUND, place=i
            )


def _invariants(e: PhaseExtremal) -> Iterator[Fault]:
    """H changes by H_t alone. That fails at a jump of the dynamics, which needs one of p."""
    scales, ns = e.scales, e.h.ns
    if (np.abs(e.gaps[:, ns:]) > _DRIFT * e.shooting.warm.y_scales[ns:]).any():
        yield Fault("the costate does not hold up when it is integrated on other steps")
    kept = e.found["hamiltonian"][:, 0] - e.drift
    broken = ~(
        np.abs(kept[1:] - kept[:-1])
        <= _DRIFT * max(e.model["terms"].max(), scales.cost / scales.time)
    )
    if broken.any():
        pushed = [nu.junction for nu in e.conditions.multipliers if nu.kind != "hamiltonian"]
        pushed += [
            j for j, (a, b) in enumerate(pairwise(e.structure.subarcs), 1) if a.sides != b.sides
        ]
        broken &= ~np.diff(e.model["clocks"], axis=0).any(axis=1)
        broken[[e.firsts[j] - 1 for j in pushed if 0 < j < len(e.structure.subarcs)]] = False
    if broken.any():
        text = f"H jumps at t = {e.t[broken.argmax()]:.6g}, where the dynamics or the cost may jump"
        flips = np.diff(e.events < 0, axis=0)
        kind = FaultKind.CROSSING if flips[broken].any(axis=1).all() else FaultKind.OTHER
        yield Fault(text, kind)
    for subarc, first, stop in zip(e.structure.subarcs, e.firsts, e.firsts[1:], strict=False):
        if singular := e.laws[subarc.active].singular:
            slopes = e.found["switching"][first:stop, : len(singular)] * scales.u[singular]
            if not np.abs(slopes).max() <= _DRIFT * scales.cost / scales.time:
                yield Fault("the switching function does not vanish on the singular arc")


def _branches(e: PhaseExtremal) -> Iterator[Fault]:
    """The steps must have seen every branch of the model that the solution takes."""
    if not e.h.events:
        return
    noise = _VIOLATION * np.abs(e.events).max(axis=0)
    for i, subarc in enumerate(e.structure.subarcs):
        if any((side * e.events[e.subarc == i, k]).min() < -noise[k] for k, side in subarc.sides):
            text = f"it leaves a model's branch after t = {subarc.start:.6g}"
            yield Fault(text, FaultKind.CROSSING)
    for (row, t), (following, _) in pairwise(e.crossings()):
        if following <= row + 1 and e.subarc[row] == e.subarc[following + 1]:
            yield Fault(f"it steps over a branch of the model at t = {t:.6g}", FaultKind.CROSSING)


def _subgradients(e: PhaseExtremal) -> Iterator[Fault]:
    """On a kink of the state, d|e|/de lies between -1 and 1, and the costate does not jump."""
    scales, mu = e.scales, e.found["multipliers"]
    for k, (above, _) in e.h.form.kinks.items():
        noise = _WRONG_SIGN * scales.cost / scales.quantities[k]
        jumps = [abs(jump.size) for jump in e.jumps if jump.constraint.quantity == k]
        outside = np.maximum(-mu[:, k], mu[:, k] - 2 * mu[:, above]).max() * scales.time
        if not max([outside, *jumps]) <= noise:
            name = constraint_name(e.h.form, Constraint(k, -1))
            yield Fault(f"it would leave the {name}, on which it rests")


def _apexes(e: PhaseExtremal) -> Iterator[Fault]:
    """A norm w |v| of the terminal cost rests at zero only while v's multiplier is within w."""
    for apex in e.h.form.apexes:
        weight = e.h.form.at_ends([apex.weight], e.x[0], e.x[-1], e.q, e.t[-1])[apex.weight]
        force = np.linalg.norm(e.sensitivities[e.h.ends.conditions][apex.rows])
        if force > weight * (1 + _WRONG_SIGN):
            yield Fault("the cost falls if a norm in the terminal cost leaves zero")


def _legendre(e: PhaseExtremal) -> Iterator[Fault]:
    """The generalised Legendre-Clebsch condition on a singular arc: d(H_u'')/du <= 0."""
    for i, subarc in enumerate(e.structure.subarcs):
        if singular := e.laws[subarc.active].singular:
            size = e.scales.u[singular]
            matrices = e.found["curvature"][e.firsts[i] : e.firsts[i + 1], : len(size) ** 2]
            matrices = matrices.reshape(-1, len(size), len(size)) * size[:, None] * size
            values = np.where(np.isfinite(matrices), matrices, 1)
            if len(size) > 1:
                values = np.linalg.eigvalsh(values + values.swapaxes(1, 2))
            if values.max() > _WRONG_SIGN * np.abs(values).max() or not values.any():
                condition = "the generalised Legendre-Clebsch (Kelley) condition"
                text = f"the singular arc from t = {subarc.start:.6g} violates {condition}"
                yield Fault(text)


def _minimum(e: PhaseExtremal) -> Iterator[Fault]:
    """No other admissible control lowers H: neither near the one found, nor far from it."""
    if not e.found["u"].shape[1]:
        return
    rows, gains = gains_of_other_controls(e)
    excess = gains - _WRONG_SIGN * (
        1e-3 * e.model["terms"][rows, 0] + e.scales.cost / e.scales.time
    )
    if (excess > 0).any():
        yield Fault(f"another control lowers H at t = {e.t[rows[np.nanargmax(excess)]]:.6g}")
