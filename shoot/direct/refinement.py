"""How far a collocation is from the continuous problem, and the mesh that would bring it nearer."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..records import frozen
from ..symbolic import ops
from .kernels import Kernels
from .phase import Task
from .radau import NODES, POINTS, WEIGHTS, Mesh, basis
from .solution import PhaseSolution

# Gauss's rule of four points, none of which is a collocation point.
_PLACES = 0.5 + np.array(
    [-0.4305681557970263, -0.1699905217924281, 0.1699905217924281, 0.4305681557970263]
)
_RULE = np.array([0.1739274225687269, 0.3260725774312731, 0.3260725774312731, 0.1739274225687269])
_HALVINGS = 30  # these leave 1e-9 of a smooth change
_SURVIVES = 1e-6  # so a change that keeps this fraction is a jump
_MOST_PIECES = 5  # an estimate on a coarse interval is too rough to justify more
_WORTH_SPLITTING = 0.03  # fraction of the worst interval's error


@frozen
class Errors:
    """For each interval."""

    state: Array  # the drift between the points, relative to the states' scales
    cost: Array  # the effect on the cost, in the user's units


def estimate(task: Task, c: PhaseSolution) -> Errors:
    """The defects between the points, weighted by the costates, and what a held control forgoes."""
    kernels, scales, b, count = task.kernels, task.scales, task.bounds, len(c.mesh)
    t, widths = c.t, c.t[:, -1] - c.t[:, 0]

    def flat(values: Array) -> Array:
        return values.reshape(count * values.shape[1], values.shape[2])

    x, p = (basis(NODES, _PLACES) @ values for values in (c.x, c.p))
    u = np.clip(basis(POINTS, _PLACES) @ c.u, *b.u.T)
    times = c.mesh.times(c.knots, _PLACES).ravel()
    rates, running, path = (
        part.reshape(count, 4, -1) for part in kernels.evaluate(times, flat(x), flat(u), c.q)
    )
    defects = widths[:, None, None] * rates - basis(NODES, _PLACES, slope=True) @ c.x
    state = np.abs(defects / scales.x).max(axis=2) @ _RULE
    at_points = t[:, 1:].ravel(), flat(c.x[:, 1:]), flat(c.u), c.q
    summed = kernels.evaluate(*at_points)[1].reshape(count, 3) @ WEIGHTS
    cost = np.abs((p * defects).sum(axis=2) @ _RULE + widths * (running[:, :, 0] @ _RULE - summed))
    spans = np.abs(c.p).max(axis=1) @ scales.x
    cost += state**2 * spans * np.minimum(1, np.ptp(c.x, axis=1) @ (1 / scales.x)).clip(1e-2) ** -1

    values, limits = np.concatenate([x, u, path], axis=2), b.quantities
    excess = np.abs(values - np.clip(values, *limits.T)).max(axis=1)
    duals = np.abs(c.duals).sum(axis=1)
    near = np.pad(duals, ((1, 1), (0, 0)))
    cost += (excess * (duals + near[2:] + near[:-2])).sum(axis=1)
    state = np.maximum(state, (excess / scales.quantities).max(axis=1) ** 2)

    if task.stepwise:
        n, columns = len(scales.x), len(scales.x) + np.array(task.stepwise)
        slopes = kernels.point.jacobians(kernels.at(*at_points), np.zeros(3 * count))[:, :, columns]
        weights = np.column_stack(
            [flat(c.p[:, 1:]), np.ones(3 * count), flat(c.duals[:, :, n + len(scales.u) :])]
        )
        weights[:, : n + 1] *= c.quadrature.reshape(-1, 1)
        switching = np.einsum("ko,koi->ki", weights, slopes).reshape(count, 3, -1)
        held, size = c.u[:, :, task.stepwise], scales.u[task.stepwise]
        room = np.where(switching > 0, held - b.u[task.stepwise, 0], b.u[task.stepwise, 1] - held)
        cost += (np.abs(switching) * np.clip(room, 0, size)).sum(axis=(1, 2))
    return Errors(np.nan_to_num(state, nan=1.0), np.nan_to_num(cost, nan=scales.cost))


def jump_of_hamiltonian(kernels: Kernels, c: PhaseSolution) -> float:
    """The sum of H's jumps in the state, found by halving each step from one point to the next."""
    f = kernels.functions
    nodes = [f.graph.nodes[i] for i in f.graph.needed([*f.rates, f.running_cost])]
    if not any(type(op) is not str or op in ops.DISCONTINUOUS for op, *_ in nodes):
        return 0.0
    t, count = c.t[:, 1:].ravel(), 3 * len(c.mesh)
    u, p = c.u.reshape(count, -1), c.p[:, 1:].reshape(count, -1)
    low, high = c.x[:, :-1].reshape(count, -1), c.x[:, 1:].reshape(count, -1)

    def hamiltonian(x: Array) -> Array:
        rates, cost, _ = kernels.evaluate(t, x, u, c.q)
        return cost + (p * rates).sum(axis=1)

    at_low, at_high = hamiltonian(low), hamiltonian(high)
    size, slope = np.abs(at_high - at_low), np.zeros(count)
    for _ in range(_HALVINGS):
        at_middle = hamiltonian(middle := (low + high) / 2)
        left, right = at_middle - at_low, at_high - at_middle
        first = np.abs(left - slope) > np.abs(right - slope)
        slope = np.where(first, right, left) / 2  # the smooth part of the next half's change
        low, high = np.where(first[:, None], low, middle), np.where(first[:, None], middle, high)
        at_low, at_high = np.where(first, at_low, at_middle), np.where(first, at_middle, at_high)
    rest = np.nan_to_num(np.abs(at_high - at_low))
    return float(rest[rest > _SURVIVES * (size + np.abs(at_low))].sum())


def pieces_for(errors: Array, wanted: float, order: int) -> Array:
    """How many pieces would bring each interval's error to `wanted`; the worst come first."""
    wanted = max(wanted, _WORTH_SPLITTING * errors.max())
    return np.clip(np.ceil((errors / wanted) ** (1 / order)), 1, _MOST_PIECES).astype(int)


def graded(mesh: Mesh, pieces: Array) -> Mesh:
    """The split mesh, in which no interval is many times as long as its neighbour."""
    widths = np.pad(mesh.widths / pieces, 1, constant_values=np.inf)
    steep = widths[1:-1] > 2 * _MOST_PIECES * np.minimum(widths[2:], widths[:-2])
    return mesh.split(pieces + steep)
