"""`shoot.optimize`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .options import Options, given_keywords

if TYPE_CHECKING:
    from .result import StatedResult


def optimize(
    model: Any = None,
    *,
    dynamics: Any = ...,
    running_cost: Any = ...,
    terminal_cost: Any = ...,
    path: Any = ...,
    ends: Any = ...,
    integrands: Any = ...,
    t0: Any = ...,
    tf: Any = ...,
    x0: Any = ...,
    xf: Any = ...,
    x: Any = ...,
    u: Any = ...,
    q: Any = ...,
    path_bounds: Any = ...,
    ends_bounds: Any = ...,
    integral_bounds: Any = ...,
    phases: Any = ...,
    guess: Any = None,
    method: str = "auto",
    intervals: int | None = None,
    log: bool = False,
    conjugate: bool = False,
    time_limit: float | None = None,
    starts: int = 1,
    seed: int = 0,
    **unknown: Any,
) -> StatedResult:
    """Solve an optimal control problem from its statement alone.

    It minimises terminal_cost plus the integral of running_cost, where x' = dynamics. It needs no
    costate, control law or sequence of arcs. x, u and q are arrays: the states, the controls and
    the constant parameters.

    In every entry, a number is fixed, None is free, and (low, high) is free between bounds, where
    None is no bound. So one control between -1 and 1 is ``u=[(-1, 1)]``. A function or an entry
    that is left out is the model's.

    Parameters
    ----------
    model : path, module, object or callable, optional
        It defines functions of the names below, and the dict ``STATEMENT`` of entries; perhaps also
        ``GUESS``, and ``LABELS`` for the plots. A callable is taken for ``dynamics``.
    dynamics : callable
        ``dynamics(t, x, u, q)`` returns the rates of the states. It is the only function needed.
    running_cost : callable
        ``running_cost(t, x, u, q)`` returns a number.
    terminal_cost : callable
        ``terminal_cost(tf, x0, xf, q)`` returns a number. For the least time, return tf.
    path : callable
        ``path(t, x, u, q)`` returns values that must stay within `path_bounds`.
    ends : callable
        ``ends(tf, x0, xf, q)`` returns values that must be within `ends_bounds`.
    integrands : callable
        ``integrands(t, x, u, q)`` returns values whose integrals must be within `integral_bounds`.
    t0, tf : entry
        The initial time, 0 by default, and the final time, free by default.
    x0, xf : sequence of entries
        Each state at the two ends; free by default.
    x, u : sequence of entries
        Each state and each control along the way. `u` tells how many controls there are.
    q : sequence of entries
        The parameters. Those that are free are optimised.
    path_bounds : number or sequence of entries
        By default (None, 0) for each value. A number makes an equality.
    ends_bounds : number or sequence of entries
        By default 0 for each value.
    integral_bounds : number or sequence of entries
        `integrands` is read only if this is given.
    phases : list of dict
        Each starts when the one before it ends. It may have its own ``dynamics``,
        ``running_cost``, ``path``, ``path_bounds``, ``x``, ``u``, ``terminal_cost``, ``ends``,
        ``ends_bounds``, ``tf`` or ``duration``, ``xf``, ``guess``, ``name`` and ``labels``; and
        ``jump(t, x, q)``, which returns the state with which the next phase starts.
    guess : dict, StatedResult or path, optional
        An earlier result or its .sol file; or a dict with ``t0``, ``tf``, ``q``, ``x`` and ``u``.
        Each item of the last two is a constant, a pair (start, end), a function of time, or None.
    method : {"auto", "collocation"}
        "auto" shoots from the collocation; the other stops there.
    intervals : int, optional
        Of the first mesh, in each phase. With "collocation", it is the only mesh.
    log : bool
        Print the steps of the search.
    conjugate : bool
        Test whether the extremal is a local minimum, and fill ``verdict``.
    time_limit : float, optional
        Seconds after which the search ends, with the best verified answer so far.
    starts : int
        How many first guesses to try, on all cores. All but the first are random.
    seed : int
        Of those guesses.
    **unknown
        Any other keyword is refused, with the nearest name.

    Returns
    -------
    StatedResult
        Its ``status`` is "converged" for an extremal that passed every check, and "approximate" for
        a verified collocation; else ``message`` says what went wrong. ``objective[0]`` is the cost;
        ``t``, ``x``, ``p`` and ``u`` have a row for each time. It has ``plot()`` and ``save()``.

    Raises
    ------
    InputError
        For a mistake in the statement.

    Examples
    --------
    Move a mass by 1 in the least time, with a force of at most 1:

    >>> result = shoot.optimize(
    ...     dynamics=lambda t, x, u, q: (x[1], u[0]),
    ...     terminal_cost=lambda tf, x0, xf, q: tf,
    ...     x0=[0, 0],
    ...     xf=[1, 0],
    ...     u=[(-1, 1)],
    ... )
    >>> print(result.status, f"tf = {result.tf:.8f}, switching at {result.switch_times[0]:.8f}")
    converged tf = 2.00000000, switching at 1.00000000
    """
    stated = given_keywords(optimize, locals()) | unknown
    from ..deadline import Deadline

    deadline = Deadline(time_limit)
    from .solving import solve_statement
    from .statement import read

    statement = read({} if model is None else model, stated, guess)
    return solve_statement(
        statement, Options(method, intervals, conjugate, starts, seed), deadline, log
    )
