"""The last flight of a mission's extremal: whether it is one, and what it falls short of."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from shoot.arrays import norm
from shoot.defs import CONVERGED_NORM, Status
from shoot.shooting import Trajectory, verify_solution, with_fault

from ..search.family import Hold, OrbitExtremal
from ..search.final_longitude import NotFound
from ..search.transfers import BEST_FOUND
from . import earth
from .result import TransferResult, from_rows
from .solving import floor
from .solving.dynamics import MASS_OVER_THRUST, P_TIME, TIME
from .solving.family import Missions
from .solving.search import is_optimal
from .solving.smoothing import is_bang_bang, is_for_fuel

_LEAST_FUEL = "Converged on the transfer of least fuel found, which is not a proven optimum."
_SHADED = 1e-6  # radians into the shadow that thrust may be, by the error of the integration


def _shortfalls(family: Missions, best: OrbitExtremal, rows: Trajectory) -> list[str]:
    assert best.final is not None
    goal, mission, notes = best.goal, family.mission, []
    hours, throttle = rows.x[:, TIME], rows.u[:, 3]
    speed = np.trapezoid(throttle / rows.x[:, MASS_OVER_THRUST], hours)
    whole = goal.weight * speed if is_for_fuel(goal) else best.final[P_TIME] * best.hours

    def share(loss: Any) -> str:
        return f"{100 * loss / whole:.1g} % of the {'fuel' if is_for_fuel(goal) else 'time'}"

    if goal.band:
        degrees = math.degrees(goal.band)
        notes.append(f"the thrust fades within {degrees:.2g} degrees outside the shadow")
    if not is_bang_bang(goal):
        # The smoothed cost is a lower bound, and falls short of the true one by this.
        gap = (1 - goal.lam) * throttle * (1 - throttle) / rows.x[:, MASS_OVER_THRUST]
        loss = goal.weight * float(np.trapezoid(gap, hours))
        notes.append(f"the throttle is not only on or off, which costs at most {share(loss)}")
    if goal.wall:
        loss = floor.loss(best, rows.t, rows.x, mission.floor)
        notes.append(f"it rides the floor with some room, which costs about {share(loss)}")
    if best.thrust < mission.data.thrust * (1 - 1e-12):
        notes.append(f"it uses {100 * best.thrust / mission.data.thrust:.4f} % of the thrust")
    if goal.hold != Hold.THRUST_AND_FINAL_PL:
        notes.append("the final longitude is held, not optimised")
    if goal.target.free != mission.target.free:
        notes.append("a free angle of the target is held, not optimised")
    return notes


def _fault(result: TransferResult) -> str:
    """Checks of the result's own rows, which know nothing of the search."""
    mission, flight = result._mission, result._flown()
    x = mission.as_stated(flight.elements[-1])[:5]
    miss = (mission.target.nearest(x) - x) / [x[0], 1, 1, *[1 + x[3] ** 2 + x[4] ** 2] * 2]
    if not np.abs(miss).max() <= CONVERGED_NORM:
        return f"the last orbit misses the target by {np.abs(miss).max():.1g}"
    if result._is_below_floor:
        return f"the path dips to an altitude of {result.lowest_altitude:.3f} km"
    if mission.eclipse:
        level = earth.clearance(flight.elements.T, mission.day + flight.hours / 24)
        if (is_wrong := (level < -_SHADED) & (flight.newtons > 0)).any():
            return f"the engine is on in the shadow after {flight.hours[is_wrong.argmax()]:.4f} h"
    return ""


def reported(family: Missions, best: OrbitExtremal) -> TransferResult:
    recording, mission = family.record(best), family.mission
    if not norm(recording.residual) <= CONVERGED_NORM:
        raise NotFound("the last flight misses the target")
    notes = _shortfalls(family, best, recording.trajectory)
    status, message = Status.CONVERGED, _LEAST_FUEL if mission.hours else BEST_FOUND
    if not is_optimal(family, best):
        status = Status.APPROXIMATE
        why = "; ".join(notes or ["the time is stationary, and not least"])
        message = f"The transfer reaches the target, but is not quite optimal: {why}."
    elif notes:
        message += f" As where a path grazes the shadow, {notes[0]}."
    given = {"status": status, "message": message, "backend": family.problem.backend}
    result = from_rows(mission, best, recording.trajectory, recording.residual, **given)
    fault = verify_solution(family.problem, best.z, 0.0, recording, family.evaluations)
    result.status, result.message = with_fault(status, message, fault or _fault(result))
    return result
