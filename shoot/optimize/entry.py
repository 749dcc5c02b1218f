"""`shoot.optimize`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .result import StatedResult


def optimize(
    model: Any = None,
    *,
    guess: Any = None,
    method: str = "auto",
    intervals: int | None = None,
    log: bool = False,
    conjugate: bool = False,
    time_limit: float | None = None,
    starts: int = 1,
    seed: int = 0,
    **stated: Any,
) -> StatedResult:
    """Solve an optimal control problem from its statement alone.

    `model` is a file, module or object with `dynamics(t, x, u, q)` and the dict `STATEMENT`, or
    just that function. The keywords `running_cost`, `terminal_cost`, `path` and `ends` give the
    other functions, and `t0`, `tf`, `x0`, `xf`, `x`, `u` and `q` the entries; they override the
    model's own. So do `path_bounds`, `ends_bounds`, `integrands` with `integral_bounds`, and
    `phases`, a list of dicts. In an entry, a number is fixed, None is free, and (low, high) is
    free between bounds. `guess` is a dict like `GUESS`, or an earlier result.

    The status is `converged` only for an extremal that shooting found and every check passed, and
    `approximate` for a collocation. Either has been flown by an independent verifier.
    `method="collocation"` stops at the collocation, on exactly `intervals` intervals if given.
    `conjugate=True` tests whether the extremal is a local minimum, and fills `verdict`.
    `time_limit` ends the search after so many seconds, with the best verified answer so far, or as
    `stopped`. `starts` tries so many first guesses, on all cores, and returns the best; all but
    the first are random, from `seed`. The result's `alternatives` are the distinct costs found.
    Nothing is written until `save` is called. Bad input raises InputError.
    """
    from ..deadline import Deadline

    deadline = Deadline(time_limit)
    from .options import Options
    from .solving import solve_statement
    from .statement import read

    statement = read({} if model is None else model, stated, guess)
    return solve_statement(
        statement, Options(method, intervals, conjugate, starts, seed), deadline, log
    )
