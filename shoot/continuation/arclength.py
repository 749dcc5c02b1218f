"""Differential continuation: a predictor-corrector along arc length, which passes folds."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, norm
from ..roots import Search, Shot, solve_linear
from ..shooting import Shooter
from .path import MIN_STEP, End, Hopeless, Listener, Path

# Lengths count lambda in units of its range, and each unknown in units of its own size.
_FIRST_STEP = 0.05  # short, as there is no curvature to go by yet
_MAX_STEP = 0.25  # a longer one could pass a pair of turning points
# A file's iteration limit may be meant for one long discrete step, so it counts from here.
LEAST_LIMIT = 500
_MAX_ANGLE = 0.45  # radians between tangents; more may be a jump to another branch
_TURN_SLOPE = 1e-7  # lambda is then off by about the square of this
_LOOKS = (2e-3, 1e-2, 5e-2)  # the lengths at which a fold is looked for, beyond a stalled path


class _Curve:
    """The zero set of the shooting function, at points w = (z, lambda)."""

    def __init__(self, shooter: Shooter, span: float) -> None:
        self.system, self.span = shooter.system, span
        self.scale = np.ones(0)

    def rescale(self, w: Array) -> None:
        size = np.maximum(
            np.abs(w[:-1]), max(1e-2 * np.abs(w[:-1]).max(), 1e-3) if w[:-1].any() else 1
        )
        size = np.append(size * np.sqrt(len(size)), abs(self.span))
        self.scale = np.maximum(size, self.scale) if len(self.scale) else size

    def matrix(self, w: Array, values: Array, normal: Array) -> Any:
        """The Jacobian in z and lambda, over the row of the plane that holds the corrector."""
        z, lam = w[:-1], w[-1]
        # Towards the start, since a problem need not be defined beyond its last lambda.
        for step in np.array([-1, 1]) * np.sqrt(self.system.noise) * self.span:
            slope = (self.system(z, lam + step) - values) / step
            if np.isfinite(slope).all():
                break
        jacobian, row = self.system.jacobian(z, lam, values), normal / self.scale**2
        if self.system.sparse:
            from scipy.sparse import block_array

            border = [row[None, :-1], row[None, -1:]]
            return block_array([[jacobian, slope[:, None]], border], format="csc")
        return np.vstack([np.column_stack([jacobian, slope]), row])

    def tangent(self, w: Array, previous: Array) -> Array:
        matrix = self.matrix(w, self.system(w[:-1], w[-1]), previous)
        direction = solve_linear(matrix, np.eye(1, len(w), len(w) - 1)[0])
        return direction / norm(direction / self.scale)

    def correct(self, w: Array, normal: Array, step: float) -> tuple[Array, float]:
        """The root in the plane through w, and its norm; infinite if it is not near w."""
        search = Search(_Plane(self, w, normal), w, 0, enough=1e-11)
        search.hybrid()
        near = norm((search.z - w) / self.scale) < 0.7 * step + 1e-4
        return search.z, search.norm if near else np.inf

    def turn(self, w: Array, tangent: Array, step: float, far_slope: float) -> tuple[Array, float]:
        """The fold within one step from w, where the tangent's lambda part vanishes."""
        (low, at_low), (high, at_high) = (0.0, tangent[-1]), (step, far_slope)
        for _ in range(30):
            length = low + (high - low) * at_low / (at_low - at_high)
            point, residual = self.correct(w + length * tangent, tangent, step)
            slope = self.tangent(point, tangent)[-1]
            if not abs(slope) > _TURN_SLOPE * abs(self.span) or high - low < 1e-7 * step:
                break
            if slope * at_low > 0:
                low, at_low, at_high = length, slope, at_high / 2
            else:
                high, at_high, at_low = length, slope, at_low / 2
        return point, residual


class _Plane:
    """The corrector's equations, in the form that a Search takes."""

    def __init__(self, curve: _Curve, origin: Array, normal: Array) -> None:
        self.curve, self.origin, self.normal = curve, origin, normal
        self.sparse = curve.system.sparse

    def __call__(self, w: Array, unused: float) -> Array:
        offset = (w - self.origin) @ (self.normal / self.curve.scale**2)
        return np.append(self.curve.system(w[:-1], w[-1]), offset)

    def jacobian(self, w: Array, unused: float, values: Array, noise: float | None = None) -> Any:
        return self.curve.matrix(w, values[:-1], self.normal)


def follow(
    path: Path,
    shooter: Shooter,
    lam_end: float,
    tolerance: float,
    limit: int,
    listen: Listener,
    hopeless: Hopeless,
) -> End:
    """Extend the path until it crosses `lam_end`, noting the folds on the way."""
    w = np.append(path.shots[-1].z, path.lams[-1])
    if w[-1] == lam_end:
        return End.REACHED
    curve = _Curve(shooter, lam_end - w[-1])
    tolerance = min(tolerance, shooter.goal)
    curve.rescale(w)
    tangent = curve.tangent(w, np.append(0 * w[:-1], abs(curve.span) * path.heading(lam_end)))
    # An unknown that starts near zero is measured by how far it is about to move.
    curve.rescale(w + tangent * min(abs(curve.span / tangent[-1]) / 4, 1e6))
    step = _FIRST_STEP
    while path.iterations < limit:
        if step < MIN_STEP or not np.isfinite(tangent).all():
            return End.STALLED
        path.iterations += 1
        curve.rescale(w)
        tangent = tangent / norm(tangent / curve.scale)
        point, residual = w + step * tangent, np.inf
        landing = (point[-1] - lam_end) * curve.span >= 0
        if not landing:
            point, residual = curve.correct(point, tangent, step)
            # A corrector that has left the path may be anywhere, and past the end too.
            landing = (point[-1] - lam_end) * curve.span >= 0 and residual < np.inf
        if landing:
            guess = w + (point - w) * (lam_end - w[-1]) / (point[-1] - w[-1])
            shot: Shot = shooter.shoot(guess[:-1], lam_end, persist=False)
            point = np.append(shot.z, lam_end)
            accepted = shot.within(tolerance) and norm((point - guess) / curve.scale) < max(
                step, 0.02
            )
        else:
            shot = Shot(point[:-1], residual, refusal=shooter.refusal(point[:-1], point[-1]))
            accepted = shot.within(tolerance)
        if accepted and not landing:
            following = curve.tangent(point, tangent)
            angle = norm((following - tangent) / curve.scale)
            # A corner of a piecewise smooth path keeps its angle however short the step.
            accepted = angle < _MAX_ANGLE or step < 1e-3
        listen(path.iterations, point[-1], shot, accepted)
        if not accepted:
            path.rejected, step = (point[-1], shot), step / 2
            if hopeless():
                return End.STALLED
            continue
        if not landing and following[-1] * tangent[-1] < 0:
            fold, residual = curve.turn(w, tangent, step, following[-1])
            path.turning_points.append(float(fold[-1]))
            if residual <= tolerance:
                path.add(float(fold[-1]), Shot(fold[:-1], residual))
        path.add(float(point[-1]), shot)
        if landing:
            return End.REACHED
        w, tangent = point, following
        step = min(_MAX_STEP, step * (2 if angle < _MAX_ANGLE / 3 else 1))
    return End.LIMIT


def folds_ahead(path: Path, shooter: Shooter, span: float) -> bool:
    """Whether the curve goes on just past the path's end, with a tangent that points back."""
    size, curve = len(path.shots[-1].z), _Curve(shooter, span)
    pairs = zip(path.shots, path.lams, strict=True)
    *earlier, w = (np.append(shot.z, lam) for shot, lam in pairs if len(shot.z) == size)
    for point in (*earlier, w):
        curve.rescale(point)
    # The last points may differ by noise alone, so the way forward is taken from further back.
    chords = [w - point for point in earlier]
    chords = [c for c in chords if norm(c / curve.scale) > _LOOKS[0]] or chords[:1]
    chord = chords[-1] if chords else np.append(0 * w[:-1], span)
    tangent = curve.tangent(w, chord)
    for length in _LOOKS if np.isfinite(tangent).all() else ():
        point, residual = curve.correct(w + length * tangent, tangent, length)
        if not residual <= shooter.goal:
            return False
        slope = curve.tangent(point, tangent)[-1] / chord[-1] * abs(chord[-1] / span)
        if slope < -_TURN_SLOPE and (point[-1] - w[-1]) * chord[-1] < 0:
            return True
    return False
