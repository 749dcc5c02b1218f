"""How the time interval divides into arcs, and what holds where they meet."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, product

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem, Junction, JunctionConditions, Settings
from ..integrators import Arc
from .trajectory import Trajectory

_MAX_SIDE_CHOICES = 64
# On a held arc, psi may be on the wrong side by this share of its largest value, plus the
# integrator's drift on the singular arcs. That drift may itself reach the second share.
_WRONG_SIDE, _DRIFT = 1e-5, 0.1
_SHORTEST_ARC = 1e-7  # as a share of the interval


@dataclass(frozen=True)
class Plan:
    """z is the IVP unknown, the nodes, then the free times.

    The residual is, at the end of each arc but the last, its junction conditions and then its
    matching conditions; and at the end of the last arc, the terminal conditions.
    """

    kinds: tuple[int, ...]  # of each arc: an Arc, or the side that it holds
    nodes: tuple[int, ...]  # for each junction, where its node is in z, or -1
    conditions: tuple[int, ...]  # for each junction: 0, 1 for psi, 2 for psi and psi'
    rows: tuple[int, ...]  # for each arc, where the residuals at its end begin
    steps: tuple[int, ...]
    free_times: bool = False
    lengths: bool = False  # the free times are arc lengths
    at_node: bool = True  # junction conditions hold at the node, not where the arc arrives
    squared: bool = False

    def boundaries(self, z: Array, times: Sequence[float]) -> list[float]:
        """The times at which the arcs begin and end."""
        if len(times) == len(self.kinds) + 1:
            return list(times)
        if not self.free_times:  # equal segments
            return np.linspace(times[0], times[1], len(self.kinds) + 1).tolist()
        free = z[-len(self.nodes) :].tolist()
        return [*(accumulate([times[0], *free]) if self.lengths else [times[0], *free]), times[-1]]

    def with_steps(self, total: int, boundaries: Sequence[float]) -> Plan:
        """Share the steps by length. They stay fixed during a shot, so that S is smooth."""
        lengths = np.abs(np.diff(boundaries))
        shares = np.nan_to_num(lengths / lengths.sum())
        return replace(self, steps=tuple(max(1, round(total * share)) for share in shares))

    def side_choices(self) -> Iterator[Plan]:
        """The plan with each way to hold the arcs that are not singular."""
        options = [(Arc.SINGULAR,) if kind == Arc.SINGULAR else (-1, 1) for kind in self.kinds]
        for _, kinds in zip(range(_MAX_SIDE_CHOICES), product(*options), strict=False):
            yield replace(self, kinds=kinds)


def make_plan(
    settings: BoundaryProblem, junctions: Sequence[int], tangent_entry: bool, steps: int
) -> Plan:
    """The plan for a times structure, or else for the nodes that the unknown holds."""
    kinds: list[int] = [Arc.FREE] * (
        (len(settings.guess) - len(settings.unknown)) // settings.ny + 1
    )
    has_node, conditions = [True] * (len(kinds) - 1), [0] * (len(kinds) - 1)
    if junctions:
        entries = [abs(code) == Junction.ENTRY for code in junctions]
        kinds = [Arc.SINGULAR if singular else Arc.FREE for singular in [not entries[0], *entries]]
        has_node, conditions = [code > 0 for code in junctions], [1] * len(junctions)
        for i, (entry, _) in enumerate(pairwise(entries)):
            # An arc that touches an end of the interval has one free time, so one condition.
            if entry and tangent_entry:
                conditions[i : i + 2] = 2, 0
    sizes = [settings.ny * node for node in has_node]
    places = accumulate([len(settings.unknown), *sizes])
    plan = Plan(
        kinds=tuple(kinds),
        nodes=tuple(place if node else -1 for place, node in zip(places, has_node, strict=False)),
        conditions=tuple(conditions),
        rows=tuple(accumulate([0, *(a + b for a, b in zip(sizes, conditions, strict=True))])),
        steps=(),
        free_times=bool(junctions),
    )
    return plan.with_steps(steps, plan.boundaries(np.array(settings.guess), settings.times))


def plan_for(settings: Settings) -> Plan:
    # Modes 1 and 2 steer psi to zero, so psi = 0 at the exit would say nothing.
    tangent = settings.junction_conditions == JunctionConditions.TANGENT_ENTRY
    return make_plan(
        settings, settings.junctions, tangent or bool(settings.singular_mode), settings.steps
    )


def order_fault(boundaries: Sequence[float]) -> str:
    shares = np.diff(boundaries) / (boundaries[-1] - boundaries[0])
    return "" if (shares > _SHORTEST_ARC).all() else "an arc has no length, or runs backwards"


def sign_fault(trajectory: Trajectory) -> str:
    """Why the switching function contradicts the arcs, or an empty string."""
    psi, side = trajectory.psi[:, 0], trajectory.side
    size, drift = np.abs(psi).max(), np.abs(psi[side == 0]).max(initial=0)
    if drift > _DRIFT * size:
        return "the switching function does not vanish on the singular arc"
    wrong = psi * side < -(_WRONG_SIDE * size + 2 * drift)
    if wrong.any():
        return (
            "the switching function has the wrong sign for its bang arc at "
            f"t = {trajectory.t[wrong][0]:.6g}"
        )
    return ""
