"""Arcs flown forwards from the start and backwards from the target, and where they meet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Mask
from ..collocation.initial_guesses import InitialGuess
from .paced import Paced

_TOLERANCE = 1e-7  # of the free motion, whose steps are then short enough to be joined by lines
_FREE_STEPS = 3000  # some sixty revolutions
_RUNAWAY = 1e3  # times the largest state that is given
_ARCS = 200  # in a fan; all are flown at once, for about the price of ten
_STEP = 0.05  # of the ranges
_MOST_STEPS = 600  # a longer arc has too many revolutions to be aimed
_FASTER = 30  # times the free motion's greatest pace: an arc is then falling into a singularity
_TURNS = 1.5  # that a control's direction makes at most
_SAMPLE, _NEAREST = 500, 0.03  # of so many points, this part is near enough to the other fan
_THRUST = 0.05  # the gap that weighs as much as full thrust all the way
_ALIKE = 0.07  # two patches whose lengths and times differ less lead to the same solution


class Motion(NamedTuple):
    t: Array  # from 0, in either direction
    x: Array
    u: Array | None = None  # if the controls are not at rest


def free_motion(
    paced: Paced, t0: float, x0: Array, duration: float, tick: Callable[[], None]
) -> Motion:
    """For this time, which may be negative, or until it fails or runs away."""
    from scipy.integrate import RK45

    def rates(t: float, x: Array) -> Array:
        return paced.drift(np.array([t0 + t]), x[None])[0]

    sizes = np.maximum(paced.scales.x, np.abs(x0))
    atol, rows = _TOLERANCE * sizes.clip(1e-3 * np.median(sizes)), [(0.0, x0)]
    if np.isfinite(rates(0, x0)).all():
        flight = RK45(rates, 0, x0, duration, abs(duration) / 50, _TOLERANCE, atol)
        while flight.status == "running" and len(rows) < _FREE_STEPS and not flight.step():
            tick()
            if not np.abs(flight.y).max() < _RUNAWAY * sizes.max():
                break
            rows.append((flight.t, flight.y))
    return Motion(*map(np.array, zip(*rows, strict=True)))


class Fan:
    """Arcs from one end of a free motion, each under a random control that turns slowly.

    The first has no thrust. Arrays run over the steps in s, then the arcs.
    """

    def __init__(
        self,
        paced: Paced,
        free: InitialGuess,
        duration: float,
        sizes: Array,
        random: np.random.Generator,
    ) -> None:
        """`free` is that motion in s. `sizes` are those of the controls."""
        n, first, kernel = paced.n, free.x[0 if duration > 0 else -1], paced.kernels.point
        self.step = min(_STEP, free.t[-1] / len(free.t))
        self.strength = np.linspace(0, 1, _ARCS) ** 2
        ways, turns = random.normal(size=(2, _ARCS, len(sizes))), random.uniform(0, _TURNS, _ARCS)
        ways *= (
            sizes * self.strength[:, None] / np.linalg.norm(ways, axis=2, keepdims=True).max(axis=0)
        )
        zeros, h = np.zeros(_ARCS), np.copysign(self.step, duration)
        y, rows, controls = np.tile(first, (_ARCS, 1)), list[Array](), []
        points = paced.kernels.at(zeros, y, 0 * ways[0], free.q)
        least = np.min(np.diff(free.x[:, n]) / np.diff(free.t)) / _FASTER  # of dt/ds

        def rate(y: Array) -> Array:
            points[:, : n + 1] = y
            return h * kernel.values(points, zeros)[:, : n + 1]

        while len(rows) < _MOST_STEPS and np.isfinite(y).any():
            angles = 2 * np.pi * (turns * (y[:, n] - first[n]) / duration)[:, None]
            u = paced.rest + ways[0] * np.cos(angles) + ways[1] * np.sin(angles)
            points[:, n + 1 : n + 1 + len(sizes)] = u = u.clip(*paced.form.bounds.u.T)
            rows.append(y)
            controls.append(u)
            k2 = rate(y + (k1 := rate(y)) / 2)
            k4 = rate(y + (k3 := rate(y + k2 / 2)))
            y = y + (k1 + 2 * k2 + 2 * k3 + k4) / 6
            goes_on = (k1[:, n] / h > least) & ((y[:, n] - first[n]) / duration <= 1)
            y[~(goes_on & (y[:, :n] == y[:, :n].clip(*paced.form.bounds.x.T)).all(axis=1))] = np.nan
        self.x, self.u = np.array(rows)[..., :n], np.array(controls)
        self.t = np.abs(np.array(rows)[..., n] - first[n])
        self.places = np.nonzero(np.isfinite(self.t))


def patches(
    ahead: Fan, back: Fan, ranges: Array, is_given: Mask, durations: Array
) -> Iterator[Motion]:
    """An arc of the first fan until it is nearest to one of the second, and then that.

    The most promising come first. Only the states that are given at the end need to meet. A patch
    whose time is not within the `durations` is stretched, which counts as a gap too.
    """
    from scipy.spatial import KDTree

    shortest, longest = durations
    weight = (ahead.step * len(ahead.t) / 4 + 1) * max(4 * shortest / longest - 3, 0) / longest
    a, b = (
        np.c_[(fan.x[fan.places] / ranges)[:, is_given], weight * t[fan.places]]
        for fan, t in ((ahead, ahead.t), (back, longest - back.t))
    )
    # A point that is far from all others takes longest to look up, and is of no use.
    tree = KDTree(b)
    reach = np.quantile(tree.query(a[:: 1 + len(a) // _SAMPLE], eps=1)[0], _NEAREST)
    distances, nearest = tree.query(a, eps=1, distance_upper_bound=2 * reach + _STEP)
    a, nearest = a[is_near := np.isfinite(distances)], nearest[is_near]
    (i, k), (j, m) = (v[is_near] for v in ahead.places), (v[nearest] for v in back.places)
    times = (ahead.t[i, k] + back.t[j, m]).clip(np.finfo(float).tiny)
    lengths, stretched = ahead.step * i + back.step * j + 1, times.clip(*durations)
    gaps = np.linalg.norm((a - b[nearest])[:, :-1], axis=1)
    gaps = np.hypot(gaps, np.abs(times / stretched - 1) * (lengths + 2) / 2)
    gaps += _THRUST * (ahead.strength[k] * ahead.t[i, k] + back.strength[m] * back.t[j, m]) / times
    # A gap is closed with less thrust in a longer time, but a longer path is harder to solve on.
    scores = np.where(
        (i + j > 2) & (times > stretched / 2), gaps * np.sqrt(lengths / times), np.inf
    )
    while scores[v := scores.argmin()] < np.inf:
        first, second = (slice(i[v] + 1), k[v]), (slice(j[v]), m[v])
        t = np.append(ahead.t[first], times[v] - back.t[second][::-1])
        shift = np.where(is_given, 0, ahead.x[i[v], k[v]] - back.x[j[v], m[v]])
        x = np.vstack([ahead.x[first], back.x[second][::-1] + shift])
        yield Motion(t * stretched[v] / t[-1], x, np.vstack([ahead.u[first], back.u[second][::-1]]))
        differences = np.abs([lengths / lengths[v] - 1, stretched / stretched[v] - 1])
        scores[differences.max(axis=0) < _ALIKE] = np.inf
