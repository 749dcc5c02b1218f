"""The one place that knows the solver of nonlinear programs: Uno, as an interior-point method."""

from __future__ import annotations

import functools
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .signals import exceptions_kept, interrupts_restored

# In units of the problem's own scales, nothing that is bounded gets this far.
_UNBOUNDED = 1e10
_TRIALS = 5  # points in one line search; with more, it has kept an eighth of the step at most
_CREEPING = 10  # such searches in a row; a few are usual on the way from a poor start
_GROWTH = 4  # of the damping after such a search, which falls as much after a whole step
_LEAST_DAMPING = 1e-4  # beside a curvature of about 1, which the scales give
_COLD = {"barrier_initial_parameter": 0.1}
_WARM = {
    "barrier_initial_parameter": 1e-5,
    "barrier_push_variable_to_interior_k1": 1e-4,
    "barrier_push_variable_to_interior_k2": 1e-4,
    "barrier_default_multiplier": 1e-2,
    # Larger first multipliers are replaced by zeros, which leaves a fine mesh with no Hessian.
    "least_square_multiplier_max_norm": 1e7,
}
# The more constraints are nearly active, the smaller the barrier's steps must be to stay centred.
_CROWDED = {"barrier_theta_mu": 1.0, "barrier_initial_parameter": 1e-3}
_CROWD, _NEAR = 1000, 1e-3  # constraints, within this of their bounds at the start


class Settings(NamedTuple):
    tolerance: float
    limit: int  # of iterations
    warm: bool  # the start is near a solution
    reach: float = np.inf  # how far one step may move a variable
    crowding: float = 1.0  # above 1, the multipliers are this much larger than is usual
    noise: float = 0.0  # of the derivatives


class NlpStatus(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STUCK = auto()


_STATUSES = {
    "FEASIBLE_KKT_POINT": NlpStatus.SOLVED,
    "INFEASIBLE_STATIONARY_POINT": NlpStatus.INFEASIBLE,
    "INFEASIBLE_SMALL_STEP": NlpStatus.INFEASIBLE,
    "UNBOUNDED_OBJECTIVE": NlpStatus.UNBOUNDED,
    "DIVERGING_ITERATE": NlpStatus.UNBOUNDED,
}


class Nlp(Protocol):
    """Minimise the last of `values`, with the others between their bounds."""

    start: Array
    bounds: Array
    row_bounds: Array
    jacobian_places: Any
    hessian_places: Any  # in the lower triangle

    def values(self, v: Array) -> Array: ...

    def derivatives(self, v: Array) -> tuple[Array, Array]:
        """The Jacobian's entries, and the objective's gradient."""

    def hessian(self, v: Array, weights: Array) -> Array: ...


class NlpSolution(NamedTuple):
    """A multiplier is positive at an upper bound, and negative at a lower one."""

    status: NlpStatus
    v: Array
    row_multipliers: Array
    bound_multipliers: Array
    iterations: int


def require_solver() -> Any:
    try:
        import unopy
    except ImportError:
        raise InputError(
            "solving a stated problem needs the package unopy, which has no build for this "
            "system or is not installed: try `pip install unopy`"
        ) from None
    return unopy


def _last_value(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """The solver asks for the objective and the constraints apart, at the same point."""
    known: dict[bytes, Any] = {}

    def remembering(v: Array) -> Any:
        if (key := v.tobytes()) not in known:
            known.clear()
            known[key] = function(v)
        return known[key]

    return remembering


class _Damped:
    """Adds a multiple of the identity to the Hessian while the line search keeps cutting the steps.

    The solver does so only where the curvature is negative. Where it is next to none, Newton's step
    is huge, and a tiny part of it gains nothing for hundreds of iterations. A point beyond `reach`
    has no values, which makes the solver step back.
    """

    def __init__(self, program: Nlp, reach: float) -> None:
        self.program, self.reach, self.trials, self.damping = program, reach, 0, 0.0
        self.cut = 0  # steps in a row
        self.centre: Array | None = None
        i, j = program.hessian_places.T
        lacking = np.flatnonzero(np.bincount(i[i == j], minlength=len(program.start)) == 0)
        self.places = np.vstack([program.hessian_places, np.column_stack([lacking, lacking])])
        self.diagonal, self.zeros = self.places[:, 0] == self.places[:, 1], np.zeros(len(lacking))

    def values(self, v: Array) -> Array:
        self.trials += 1
        values = self.program.values(v)
        if self.centre is not None and np.abs(v - self.centre).max() > self.reach:
            self.trials += _TRIALS
            return values * np.nan
        return values

    def hessian(self, v: Array, objective: float, rows: Array) -> Array:
        self.cut = self.cut + 1 if self.trials > _TRIALS else 0
        if self.cut >= (_CREEPING if self.reach == np.inf and not self.damping else 1):
            self.damping = max(_GROWTH * self.damping, _LEAST_DAMPING)
        elif 0 < self.trials <= 2:
            self.damping /= _GROWTH
        self.centre = v.copy()
        self.trials, entries = 0, self.program.hessian(v, np.append(rows, objective))
        return np.append(entries, self.zeros) + self.damping * self.diagonal


def _nearly_active(program: Nlp) -> int:
    values = np.append(program.start, program.values(program.start)[:-1])
    bounds = np.vstack([program.bounds, program.row_bounds])
    return int(
        ((np.abs(values - bounds.T).min(axis=0) < _NEAR) & (np.ptp(bounds, axis=1) > 0)).sum()
    )


def solve(program: Nlp, settings: Settings, tick: Callable[[], None]) -> NlpSolution:
    tolerance, limit, warm, reach, crowding, noise = settings
    uno = require_solver()
    errors: list[BaseException] = []
    damped = _Damped(program, reach)
    values, derivatives = _last_value(damped.values), _last_value(program.derivatives)

    def guarded(function: Callable[..., Any], fills: bool = True) -> Callable[..., Any]:
        """Uno would swallow an exception, so it is kept, and ends the solve.

        Until then the values are zeros, on which its iteration ends sooner than on NaN.
        """

        def callback(*args: Any) -> Any:
            hear_interrupts()
            try:
                result = 0.0 if errors else function(*args[: len(args) - fills])
            except BaseException as error:
                errors.append(error)
                result = 0.0
            if not fills:
                return result
            args[-1][:] = result

        return callback

    def must_stop(*_: Any) -> bool:
        try:
            tick()
        except BaseException as error:
            errors.append(error)
        return bool(errors)

    model = uno.Model(
        uno.PROBLEM_NONLINEAR,
        len(program.start),
        *program.bounds.T.tolist(),
        uno.ZERO_BASED_INDEXING,
    )
    model.set_objective(
        uno.MINIMIZE, guarded(lambda v: values(v)[-1], False), guarded(lambda v: derivatives(v)[1])
    )
    model.set_constraints(
        len(program.row_bounds),
        guarded(lambda v: values(v)[:-1]),
        *program.row_bounds.T.tolist(),
        len(program.jacobian_places),
        *program.jacobian_places.T.tolist(),
        guarded(lambda v: derivatives(v)[0]),
    )
    model.set_lagrangian_hessian(
        len(damped.places),
        uno.LOWER_TRIANGLE,
        *damped.places.T.tolist(),
        guarded(damped.hessian),
    )
    model.set_lagrangian_sign_convention(uno.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(program.start.tolist())
    solver = uno.UnoSolver()
    solver.set_preset("ipopt")
    options: dict[str, Any] = {
        "logger": "SILENT",
        "primal_tolerance": tolerance,
        "dual_tolerance": max(tolerance * crowding, noise),
        "max_iterations": limit,
        "use_function_scaling": False,
        "diverging_iterate_threshold": _UNBOUNDED,
    }
    options |= _WARM if warm else _COLD
    options |= _CROWDED if warm and crowding > 1 and _nearly_active(program) > _CROWD else {}
    for name, value in options.items():
        solver.set_option(name, value)
    solver.set_termination_callback(must_stop)
    with exceptions_kept(errors), interrupts_restored() as restore:
        # At the first callback: Uno's own handler loses a Ctrl-C in the last iteration.
        hear_interrupts = functools.cache(restore)
        result = solver.optimize(model)
    if errors:
        raise errors[0]
    if result.optimization_status.name == "USER_INTERRUPTION":
        raise KeyboardInterrupt
    size, rows = len(program.start), len(program.row_bounds)
    at_bounds = np.add(result.lower_bound_dual_solution, result.upper_bound_dual_solution)
    return NlpSolution(
        _STATUSES.get(result.solution_status.name, NlpStatus.STUCK),
        np.array(result.primal_solution)[:size],
        np.array(result.constraint_dual_solution)[:rows],
        at_bounds[:size],
        result.number_iterations,
    )
