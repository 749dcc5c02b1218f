"""Compares the traced functions, and their derivatives, with the user's own on plain numbers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, union
from ...direct import Scales
from ...errors import located
from ...problem import Branches, Samples, location
from ...symbolic import Evaluation, Graph, reverse
from ...symbolic.numeric.derivative_check import Differences, uneven
from ..statement import MODEL_ENDS
from .tracing import Trace, UserFunctions, is_at_ends

_AGREEMENT = 1e-9  # relative; the same formula in another order of rounding is far nearer
_OFF_GRID = 2**-0.5  # irrational, so that no point lies on a round time, as knots do
_CROWDED = 1e-6  # of the interval: rows this close are at a kink, where differences say little
_SPREAD = 6  # points that are spread evenly, beside one for each pattern of branches


def wrong_trace(
    user: UserFunctions, f: Trace, scales: Scales, t: Array, x: Array, u: Array, q: Array
) -> tuple[str, str] | None:
    """A function whose traced values or derivatives are not its own, and how they differ.

    `scales.q` is for the inputs of the trace, as q is.
    """
    n, m = x.shape[1], u.shape[1]
    samples = Samples(t, np.hstack([x, np.tile(x[0], (len(t), 1)), u]), u)
    constants = np.append(0, q)
    examples = Branches(f.graph).survey(constants, samples).examples()
    even = t[0] + np.ptp(t) * (np.arange(_SPREAD) + _OFF_GRID) / _SPREAD
    inside = samples.at(union(examples, np.interp(even, t, np.arange(len(t)))))
    crowded = t[1:][np.diff(t) < _CROWDED * np.ptp(t)]
    outside = t[-1:], samples.y[-1:]
    at_point = inside, f.x + f.u, np.r_[scales.x[:n], scales.u[:m]]
    at_ends = outside, f.x0 + f.x, np.r_[scales.x[:n], scales.x[:n]]
    sizes = {
        "dynamics": scales.x / scales.time,
        "running_cost": np.array([scales.cost / scales.time]),
        "path": scales.path,
        "ends": scales.ends,
        MODEL_ENDS: scales.ends[len(f.outputs["ends"]) :],
    }
    for name, outputs in f.outputs.items():
        if name not in user.phase.functions or not outputs:
            continue
        (times, points), variables, units = at_ends if is_at_ends(name) else at_point
        of_outputs = sizes.get(name, np.array([scales.cost]))[: len(outputs)]
        if name in ("jump", "integrands"):  # their own values are all that gives them a size
            rows = zip(
                times,
                points[:, :n],
                points[:, :n] if name == "jump" else points[:, 2 * n :],
                strict=True,
            )
            of_outputs = np.abs([user(name, *row, q) for row in rows]).max(axis=0)
            of_outputs = np.where(of_outputs > 0, of_outputs, 1)
        weights, units = (
            uneven(len(outputs)) / of_outputs,
            np.r_[units, scales.q, scales.time],
        )
        chosen = {"t": times[None], "y": points.T, "c": constants}
        for point, values, slopes in _traced(
            f.graph, outputs, weights, [*variables, *f.q, f.t], chosen
        ):

            def own(
                scaled: Array, name: str = name, cut: int = len(variables), units: Array = units
            ) -> Array:
                v = scaled * units
                return user(name, v[-1], v[:n], v[n:cut], v[cut:-1])

            wanted, scaled = own(point / units), point / units
            judge = Differences(lambda v, own=own, w=weights: float(own(v) @ w), scaled)  # type: ignore[misc]
            terms = np.abs(wanted) + of_outputs * (1 + np.abs(slopes * point).sum())
            has_values = (np.abs(values - wanted) <= _AGREEMENT * terms).all()
            is_clear = np.abs(crowded - point[-1]).min(initial=np.inf) > _CROWDED * np.ptp(t)
            if not has_values or (is_clear and judge.refute(slopes * units)):
                wrong = "derivatives" if has_values else "values"
                cause = f"{name} has other {wrong} at t = {point[-1]:.6g} than its trace"
                return name, located(user.phase.named(cause), *location(user.phase.functions[name]))
    return None


def _traced(
    graph: Graph, outputs: list[int], weights: Array, variables: list[int], inputs: dict[str, Array]
) -> Iterator[tuple[Array, Array, Array]]:
    """At each point: the variables, the outputs, and the gradient of their weighted sum."""
    g = Graph(graph.nodes)
    total = g.zero
    for output, weight in zip(outputs, weights.tolist(), strict=True):
        total = g.add(total, g.mul(g.const(weight), output))
    groups = variables, outputs, reverse(g, total, variables)
    tables = (Evaluation(g, group).table(inputs, inputs["t"].shape[1]) for group in groups)
    return zip(*tables, strict=True)
