"""A root against the error of the integration that gave it.

An error dS in the residual moves the root by dz = -S_z^-1 dS. Where S_z is singular but for the
integrator's error, that is as much as z itself, and the root belongs to the integrator alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, norm
from ..defs import CONVERGED_NORM, Integration, Integrator
from ..roots import (
    ORDINARY,
    Shot,
    effective_sizes,
    find_root,
    least_scales,
    missed_by,
    nudged,
    solve_linear,
)
from .jacobian import ArcSystem
from .shooter import Shooter
from .trajectory import Recording
from .units import components_of, terminal_rows, units_of

_SMALL = 1e-3  # below this size, a component is in units that atol was not meant for
_LOOSE = 1e3  # atol is too much for a small component if it allows this many times what rtol does
_MORE_STEPS = 1.25  # unless other components keep the steps within this factor of what it needs
_NUDGE = 1e-6  # a relative change of z, which shows the size of terms that cancel
_DEARER = 1000  # times the steps; a tolerance that needs more asks for digits that are rounding
_TIGHTER = 1000  # a method of high order may take the same steps over a smaller range of tolerances
_SAME = 1e-3  # of each equation's scale: two integrations that agree so well need no more test
_STEADY = 1e-2  # a predicted move below this fraction of an unknown's size needs no new solve
# The Jacobian may be off by this fraction of the trajectory's size. Where it is that flat, its
# prediction is put to the test.
_BLUR = 1e-4
_MOVED = 0.25  # a root that moves by this fraction of its size with the integrator is in doubt
_IDLE = 1e-3  # an unknown below this fraction of what would matter to any equation counts as zero


def _peaks(recording: Recording) -> Array:
    path = recording.trajectory
    blocks = path.x, path.p, path.objectives
    return np.concatenate([np.abs(block).max(axis=0, initial=0) for block in blocks])


def with_error_control(
    shooter: Shooter, shot: Shot, lam: float, recording: Recording
) -> tuple[Shooter, Shot] | None:
    """The root again, if atol left small components without error control.

    Each of those gets the tolerance that it would have in units of its own size.
    """
    given = shooter.integration
    if not given.adaptive:
        return None
    peaks, path = _peaks(recording), recording.trajectory
    varies = np.ptp(np.hstack([path.x, path.p, path.objectives]), axis=0) > 0
    scales = np.abs([*given.scales, *[1.0] * (len(peaks) - len(given.scales))])

    def loose(sizes: Array) -> Array:
        return varies & (sizes < _SMALL) & (given.atol / scales > _LOOSE * given.rtol * sizes)

    if not loose(peaks).any():
        return None
    beside = nudged(shot.z, units_of(shooter.system, shot.z, lam).sizes(shot.z), _NUDGE)
    sizes = np.fmax(peaks, np.abs(_peaks(shooter.record(beside, lam)) - peaks) / _NUDGE)
    if not loose(sizes).any():
        return None
    scales = np.where(loose(sizes), np.maximum(scales, 1 / sizes.clip(1e-280)), scales)
    limit = min(given.step_limit, _DEARER * (recording.steps + 100))
    tighter = shooter.integrating(replace(given, scales=tuple(scales), step_limit=limit))
    again = tighter.record(shot.z, lam)
    if norm(again.residual) == np.inf or again.steps < _MORE_STEPS * recording.steps:
        return None
    return tighter, tighter.shoot(shot.z, lam, values=again.residual)


def missed_end(shooter: Shooter, shot: Shot, lam: float, recording: Recording) -> str:
    """Why the ends are not met, if a component's own size is too small for the tolerance."""
    system, rows = shooter.system, terminal_rows(shooter.system)
    given, misses = units_of(system, shot.z, lam).given[rows], recording.residual[rows]
    if not ((given > 0) & (given < ORDINARY)).any():
        return ""
    peaks = system.ends.terminal_weights * _peaks(recording)[list(shooter.settings.terminal)]
    scales, allowed = np.maximum(given, peaks), max(shot.norm, CONVERGED_NORM) / ORDINARY
    off = (given > 0) & (np.abs(misses) > min(allowed, _MOVED) * scales)
    return missed_by(np.where(off, misses, 0), scales) if off.any() else ""


def made_of_error(shooter: Shooter, shot: Shot, lam: float, recording: Recording) -> str:
    """Why the root is the integrator's and not the problem's, or an empty string.

    A rougher integration, which costs little or is at hand, clears most roots. A finer one judges
    the rest.
    """
    system, z, values = shooter.system, shot.z, recording.residual
    units = units_of(system, z, lam)
    if shot.coarse is not None:
        sizes = effective_sizes(shot.coarse.jacobian, units.sizes(z))
        if (np.abs(shot.coarse.z - z) <= _MOVED * sizes).all():
            return ""
    other = shooter.rougher(z, lam)
    error = other(z, lam) - values
    if shooter.integration.adaptive and not error.any():  # it has taken the same steps
        other = shooter.integrating(_finer(shooter.integration)).system
        error = other(z, lam) - values
    scales = units.given

    def is_slight(error: Array) -> bool:
        return bool((np.abs(error) <= _SAME * scales.clip(max=1)).all())

    if not is_slight(error) and not scales.all():
        found = least_scales(system, replace(shot, values=values), lam, units)
        scales = np.where(scales > 0, scales, found)
    if is_slight(error):
        return ""

    jacobian = system.jacobian(z, lam, values) if shot.jacobian is None else shot.jacobian
    peaks = _peaks(recording)
    sizes = np.maximum(units.sizes(z), np.append(peaks, 0)[components_of(system)])
    sizes += _IDLE * effective_sizes(jacobian, sizes)

    def is_steady(other: ArcSystem, error: Array) -> bool:
        """Whether this error of another integration leaves the root where it is."""
        # An integration that overflows tells no direction, only that the flow is unstable.
        error = error if norm(error) < np.inf else np.cos(np.arange(len(z)))
        step = solve_linear(jacobian, -error)
        if not step.any() or not (np.abs(step) <= _STEADY * sizes).all():
            return False
        blur = _BLUR * (system.ends.matching_weights * peaks[: system.ends.ny]).max()
        if (blur * np.abs(step) <= _STEADY * sizes * norm(error)).all():
            return True
        return norm(other(z + step, lam) - values) < norm(error) / 2

    if is_steady(other, error):
        return ""
    finer = shooter.integrating(_finer(shooter.integration)).system
    start = finer(z, lam)
    if is_slight(start) or is_steady(finer, start - values):
        return ""
    if norm(start) < np.inf:
        again = find_root(finer, z, lam, persist=False, values=start)
        stays = np.abs(again.z - z) <= _MOVED * sizes
        # An unknown that is zero but for the integrator's error falls with that error.
        if (np.abs(start) <= _MOVED * units.given)[units.given > 0].all():
            stays |= np.abs(again.z) < _MOVED * np.abs(z)
        if again.norm <= _SAME * norm(start) and stays.all():
            return ""
    return (
        "it is made of integration error, as a finer integration leaves the norm "
        f"{norm(start):.3g} there and has no root near it; the problem may have no solution, or "
        "need more steps or tighter tolerances"
    )


def _finer(given: Integration) -> Integration:
    """With an error that is smaller by a factor of ten or more."""
    if given.adaptive:
        return replace(given, atol=given.atol / _TIGHTER, rtol=given.rtol / _TIGHTER)
    return replace(given, integrator=Integrator.RK4, steps=2 * given.steps)
