"""Why an integration ended early, in words."""

from __future__ import annotations

from .stepper import Outcome

_SURFACE = "at t = {t:.6g}, on a surface where the dynamics or the cost jump"

REASONS = {
    Outcome.NOT_FINITE: "the solution overflows near t = {t:.6g}",
    Outcome.UNDERFLOW: "the step size underflows at t = {t:.6g}, where the solution may blow up",
    Outcome.RUNAWAY: (
        "the integrator makes too little progress near t = {t:.6g} (a stiff problem needs "
        "integrator 9, and a discontinuous one switching detection)"
    ),
    Outcome.SLIDING: (
        "the control is sliding or chattering at t = {t:.6g}, where both sides push the switching "
        "function back to zero (this may be a singular arc)"
    ),
    Outcome.TRAPPED: (
        f"the state is sliding or chattering {_SURFACE}, since both sides push it back there"
    ),
    Outcome.GRAZING: f"the trajectory is grazing {_SURFACE}, so the costate's jump is not defined",
    Outcome.REFLECTED: (
        f"there is total reflection {_SURFACE}: no costate beyond it keeps the Hamiltonian"
    ),
    Outcome.CONTROLLED_SURFACE: (
        f"the costate's jump is not defined {_SURFACE}, because the test reads the control as "
        "well as the state, or has no gradient"
    ),
    Outcome.LEAVES_SINGULAR: (
        f"the singular arc cannot go on {_SURFACE}, because the switching function or its rate "
        "jumps too"
    ),
}
