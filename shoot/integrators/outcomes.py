"""Why an integration ended early, in words."""

from __future__ import annotations

from .stepper import Outcome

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
}
