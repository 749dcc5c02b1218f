"""The problem with other numbers, made from what the first solve has traced and derived."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...direct import between, kernels_of
from ..extremals.phase_extremal import PhaseExtremal
from ..model.guess import read_guesses
from ..model.plain import plain_phases, with_end_numbers
from ..model.reformulate import reformulated
from ..model.reformulation import Reformulation
from ..model.tracing import traces_of, user_functions, with_phases
from ..source import Source
from ..statement import Statement
from ..verifier import UserProblem

_AT_THE_ENDS = {"t0", "tf", "x0", "xf", "q"}  # entries that leave every function's form alone


def changed(old: Source, new: Statement, entries: Mapping[str, Any]) -> tuple[Source, bool]:
    """With whether the derived control laws and conditions still serve."""
    if old.has_traces_for(new):
        users, traces = with_phases(old.users, new.phases), old.traces
        problems = list(map(UserProblem.with_bounds, old.problems, users))
        is_simple = entries.keys() <= _AT_THE_ENDS
        is_simple &= "q" not in entries or not any(form.reads_numbers for form in old.forms)
        if is_simple and (plains := with_end_numbers([v.plain for v in old.forms], new.phases)):
            forms = list(map(Reformulation.with_end_numbers, old.forms, plains))
            return replace(old, statement=new, users=users, problems=problems, forms=forms), True
        guesses, checked = [form.plain.stated_guess for form in old.forms], old.checked
    else:
        users, guesses, checked = user_functions(new), read_guesses(new), set()
        traces = traces_of(users, guesses)
        problems = list(map(UserProblem, users, traces))
    forms = reformulated(plain_phases(users, traces, guesses, old.idle), *old.forms[0].lifting)
    is_same = traces is old.traces and all(map(_has_same_code, old.forms, forms))
    kernels = old.kernels if is_same else kernels_of(form.functions for form in forms)
    source = replace(old, statement=new, users=users, traces=traces, problems=problems)
    return replace(source, forms=forms, kernels=kernels, checked=checked), is_same


def _has_same_code(a: Reformulation, b: Reformulation) -> bool:
    def marks(form: Reformulation) -> tuple[object, ...]:
        fixed = (np.ptp(v, axis=1) == 0 for v in (form.bounds.q, form.limits))
        throttles = form.bounds.u[:, 0] == 0
        return form.functions.key, form.angles, *(v.tolist() for v in (*fixed, throttles))

    return marks(a) == marks(b)


def reached(
    form: Reformulation, e: PhaseExtremal, start: tuple[float, Array] | None
) -> Reformulation:
    """The form of e, with each bound on an end that is new moved to the value that e has there.

    With a `start`, it begins at that time and state.
    """
    old, new, ends = e.h.form.bounds, form.bounds, e.h.ends

    def begun(before: Array, after: Array, values: Array) -> Array:
        is_new = np.isinf(before) & np.isfinite(after)
        return np.where(is_new, values[:, None], before)

    x0 = begun(old.x0, new.x0, e.x[0])
    xf = begun(old.xf, new.xf, e.x[-1])
    times, duration = begun(old.times, new.times, e.end_values[ends.times]), old.duration
    if start is not None:
        x0 = np.where(np.isfinite(new.x0), start[1][:, None], new.x0)
        times[0], duration = start[0], new.duration
        xf[len(form.plain.stated.x) :] = new.xf[len(form.plain.stated.x) :]
    bounds = old._replace(x0=x0, xf=xf, times=times, duration=duration)
    if (
        old.q.shape != new.q.shape
        or old.ends.shape != new.ends.shape
        or (np.diff(old.q) > 0).tolist() != (np.diff(new.q) > 0).tolist()
    ):
        bounds = bounds._replace(q=new.q, ends=new.ends)
    users = e.h.form.plain.bounds
    plain = replace(form.plain, bounds=form.plain.bounds._replace(u=users.u, path=users.path))
    return replace(form, bounds=bounds, plain=plain)


def on_the_way(first: Reformulation, last: Reformulation, lam: float) -> Reformulation:
    plain = replace(last.plain, bounds=between(first.plain.bounds, last.plain.bounds, lam))
    return replace(last, bounds=between(first.bounds, last.bounds, lam), plain=plain)
