"""Compares machine code with the Python routines that it was traced from."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import located
from ...integrators import Kind, Model, Rhs
from ...symbolic.gradient import Audit
from ..base import NotCompiled
from ..interpreted import PythonProblem
from ..user_errors import location

# The check allows the change that this relative change of y makes, which covers cancellation.
_AGREEMENT = 1e-9
_TIME = 1e-14  # the same for t, which rounding may put on either side of a test


class Comparison:
    def __init__(self, python: PythonProblem, model: Model, z: Array, lam: float) -> None:
        self.python, self.model, self.rhs = python, model, Rhs(model)
        self.rhs.set_constants(z, lam)

    def check(self, points: Iterable[tuple[float, Array]], hasty: bool = False) -> None:
        """Raise NotCompiled unless the two agree at each (t, y).

        A hasty check calls on differences only where dual numbers and symbols disagree.
        """
        e, model, count = self.python.equations, self.model, self.python.model.switches
        dynamics = "Dynamics" if "Dynamics" in e.names else "StateDynamics"
        checks: list[tuple[str, Kind, Any, Any]] = []
        for name, kind, routine in (
            ("Switch", Kind.SWITCH, e.switch),
            ("Boundary", Kind.BOUNDARY, e.boundary),
            ("SwitchDot", Kind.SWITCH_DOT, e.switch_dot),
            ("SingularControl", Kind.SINGULAR_CONTROL, e.singular_control),
        ):
            if name in e.names and model.has(kind) and self.python.model.has(kind):
                checks.append((name, kind, routine, np.ones(count)))
        both = count and model.sides_matter >= 0 and self.rhs.constants[model.sides_matter]
        # A singular control blends both sides; else it is the side that the point is on.
        sides = [-1, 1] if both and self.python.needs.singular else [0]
        for t, y in points:
            flows = [(dynamics, Kind.FLOW, e.flow, np.full(count, side)) for side in sides]
            for name, kind, routine, a in checks + flows:
                if hasty and not self._wrong(kind, routine, t, y, a, trusting=True).any():
                    continue
                if self._wrong(kind, routine, t, y, a).any():
                    raise self._fault(name, kind, routine, t, y, a)

    def _wrong(
        self, kind: int, routine: Any, t: float, y: Array, a: Array, trusting: bool = False
    ) -> Any:
        """Which of a routine's values differ. Derivatives are held to what differences allow."""
        with Audit(trusting).applied() as audit:
            wanted = routine(t, y, a)
        got = self.rhs.value(kind, t, y, a)
        gap = np.abs(got - wanted)
        allowed = _AGREEMENT * np.abs(wanted) + 1e-14 * np.abs(wanted).max(initial=0)
        if (gap <= allowed).all():
            return gap > allowed
        if not np.isfinite(wanted).all():
            return ~np.isfinite(wanted) & np.isfinite(got).all()
        for signs in (1, -1, np.cos(np.arange(len(y))), -np.cos(np.arange(len(y)))):
            moved = self.rhs.value(
                kind, t * (1 + _TIME * np.sign(np.sum(signs))), y * (1 + _AGREEMENT * signs), a
            )
            allowed += np.nan_to_num(np.abs(moved - got))
        for lean in (1, -1):
            if audit.calls and not trusting and not (gap <= allowed).all():
                with Audit(lean=lean).applied():
                    allowed += np.nan_to_num(np.abs(routine(t, y, a) - wanted), nan=np.inf)
        return ~(gap <= allowed)

    def _fault(self, name: str, kind: int, routine: Any, t: float, y: Array, a: Array) -> Exception:
        e, source = self.python.equations, self.python.source
        wrong = self._wrong(kind, routine, t, y, a)
        with Audit().applied() as audit:
            routine(t, y, a)
        of_slopes = audit.overruled
        if kind == Kind.FLOW and self._wrong(Kind.CONTROL, e.control, t, y, a).any():
            name, of_slopes = "Control", False
        elif name == "StateDynamics":
            of_slopes = not wrong[: e.sizes.ns].any() and not wrong[e.sizes.ny :].any()
            name = "RunningCost" if wrong[e.sizes.ny :].any() else name
        called = source.called(name)
        if of_slopes:
            if name == "StateDynamics" and "RunningCost" in e.names:
                called += " or RunningCost"
            cause = (
                f"a derivative of {called} disagrees with differences at t = {t:g} (is a value "
                "found by comparisons alone, as in a bisection?)"
            )
        else:
            cause = (
                f"{called} gives other values at t = {t:g} than when it was traced (does it "
                "read something that changes, other than defs, or depend on a number's type?)"
            )
        return NotCompiled(located(cause, *location(source.routines[name])))
