"""Reads the phases: what each inherits from the model, and how their states meet."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...direct import tighter
from ...errors import InputError
from ...problem import flatten
from .entries import Entries, is_sequence, labels_of
from .mistakes import in_phase, unknown_name
from .records import AT_MOST_ZERO, MODEL_COST, MODEL_ENDS, Limits, Phase
from .schedule import schedule

_INHERITED = ("dynamics", "running_cost", "path")
FUNCTIONS = (*_INHERITED, "terminal_cost", "ends", "jump")
_KEYS = (
    *FUNCTIONS,
    "tf",
    "duration",
    "xf",
    "x",
    "u",
    "path_bounds",
    "ends_bounds",
    "guess",
    "name",
    "labels",
)
_ZERO = (0.0, 0.0)
Functions = dict[str, Callable[..., Any]]


def _title(number: int, given: Any) -> str:
    name = given.get("name") if isinstance(given, Mapping) else None
    return f"phase {number + 1}" + (f" ({name})" if name else "")


def _entries(number: int, given: Any, file: str | None) -> Entries:
    def refuse(cause: str, key: str) -> InputError:
        return in_phase(f"{_title(number, given)}: {cause}", file, number, key)

    if not isinstance(given, Mapping):
        raise refuse(f"it must be a dict, not {given!r}", "")
    for key in (key for key in given if key not in _KEYS):
        hint = "it starts where the one before it ends" if number else "the model has that entry"
        cause = f"a phase has no {key!r}; {hint}" if key in ("t0", "x0") else ""
        raise refuse(cause or unknown_name(key, _KEYS, "a phase"), str(key))
    for key, kind, words in ("name", str, "text"), ("labels", Mapping, "dict"):
        if given.get(key) is not None and not isinstance(given[key], kind):
            raise refuse(f"{key} must be a {words}, not {given[key]!r}", key)
    return Entries(given, refuse)


def _returned(jump: Any, states: int, q: Array) -> int:
    """How many values a jump returns. If it fails here, the call at the guess will say why."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return len(list(flatten(jump(np.float64(1), np.ones(states), np.clip(1.0, *q.T)))))
    except Exception:
        return states


def _state_counts(model: Entries, phases: list[Entries], q: Array) -> list[int]:
    """The entries of phases that no jump parts must agree. Where there is none, the jump tells."""

    def stated(k: int) -> Iterator[tuple[int, str, int]]:
        own, is_last = phases[k], k == len(phases) - 1
        sources = [(model, "x0")] * (k == 0) + [(own, "xf")] + [(model, "xf")] * is_last
        for entries, key in [*sources, (own if "x" in own.given else model, "x")]:
            if count := len(entries.box(key)):
                is_inherited = entries is model and len(phases) > 1
                yield k, f"the model's {key}" if is_inherited else key, count

    counts: list[int] = []
    for stop in [*(k for k, own in enumerate(phases[:-1], 1) if own.has("jump")), len(phases)]:
        found = [item for k in range(len(counts), stop) for item in stated(k)]
        if not found and not counts:
            cause = "the states are unknown: give x0, with an entry for each, in STATEMENT"
            raise model.refuse(cause, "x0")
        jump = phases[len(counts) - 1].given.get("jump")
        count = found[0][2] if found else _returned(jump, counts[-1], q)
        for k, name, other in (item for item in found if item[2] != count):
            cause = f"{name} has {other} entries, but {found[0][1]} has {count}"
            if k != found[0][0]:
                cause += f" in phase {found[0][0] + 1}, and only a jump can change their number"
            raise phases[k].refuse(cause, name.split()[-1])
        counts += [max(count, 1)] * (stop - len(counts))
    return counts


def _within(end: Array, key: str, bounds: Array, whose: str, entries: Entries) -> None:
    for i, ((low, high), (least, most)) in enumerate(
        zip(end.tolist(), bounds.tolist(), strict=True)
    ):
        if low > most or high < least:
            cause = f"{key}[{i}] = {low if low > most else high:g} is outside the bounds of "
            raise entries.refuse(f"{cause}{whose.format(i)}, {least:g} to {most:g}", key)


def _functions(own: Entries, of_model: Functions, spanning: Functions) -> Functions:
    given = {name: own.given.get(name, of_model.get(name)) for name in _INHERITED}
    given |= {name: own.given.get(name) for name in FUNCTIONS if name not in _INHERITED}
    given |= {"integrands": of_model.get("integrands")} | spanning
    return {name: function for name, function in given.items() if function is not None}


def _limits(own: Entries, model: Entries, functions: Functions) -> dict[str, Limits]:
    for name in ("path", "ends"):
        if own.has(f"{name}_bounds") and name not in functions:
            raise own.refuse(f"{name}_bounds is given, but no function {name}", f"{name}_bounds")
    found = {
        "path": (own if "path_bounds" in own.given else model).limits("path_bounds", AT_MOST_ZERO),
        "ends": own.limits("ends_bounds", _ZERO),
        MODEL_ENDS: model.limits("ends_bounds", _ZERO),
        "integrands": model.limits("integral_bounds", _ZERO),
    }
    return {name: limits for name, limits in found.items() if name in functions}


def with_start(phases: list[Phase], model: Entries) -> list[Phase] | None:
    """For a new x0 of the same size, without reading the rest again."""
    if (x0 := model.box("x0")).shape != phases[0].x.shape:
        return None
    _within(x0, "x0", phases[0].x, "x[{}]", model)
    return [replace(phases[0], x0=x0), *phases[1:]]


def phases_of(
    functions: Functions, model: Entries, labels: dict[str, Any], file: str | None
) -> list[Phase]:
    given: Any = model.given.get("phases")
    is_listed = model.has("phases")
    if not is_listed:
        alone = {name: functions.get(name) for name in FUNCTIONS}
        phases = [Entries(alone | {"ends_bounds": model.given.get("ends_bounds")}, model.refuse)]
        spanning = {}
    elif not is_sequence(given) or not len(given):
        raise model.refuse("phases must be a list of dicts, with at least one", "phases")
    else:
        phases = [_entries(k, entries, file) for k, entries in enumerate(given)]
        names = {"terminal_cost": MODEL_COST, "ends": MODEL_ENDS}
        spanning = {names[name]: functions[name] for name in names if name in functions}
    if phases[-1].has("jump"):
        raise phases[-1].refuse("it has a jump, but no phase follows it", "jump")
    q = model.box("q")
    counts, found = _state_counts(model, phases, q), list[Phase]()
    times, durations = schedule(model, phases)
    for k, (entries, count) in enumerate(zip(phases, counts, strict=True)):
        is_last, free = k == len(phases) - 1, np.tile([-math.inf, math.inf], (count, 1))

        def states(source: Entries, key: str, free: Array = free) -> Array:
            return box if len(box := source.box(key)) else free

        x, xf = states(entries if "x" in entries.given else model, "x"), states(entries, "xf")
        x0 = free if k else states(model, "x0")
        _within(x0, "x0", x, "x[{}]", model)
        _within(xf, "xf", x, "x[{}]", entries)
        if k and not phases[k - 1].has("jump"):
            _within(found[-1].xf, "xf", x, f"x[{{}}] in phase {k + 1}", phases[k - 1])
            _within(x, "x", found[-1].x, f"x[{{}}] in phase {k}", entries)
        if is_last:
            _within(states(model, "xf"), "xf", x, "x[{}]", model)
            _within(xf, "xf", states(model, "xf"), "the model's xf[{}]", entries)
            xf = tighter(xf, states(model, "xf"))
        own = _functions(entries, functions, spanning if is_last else {})
        if "dynamics" not in own:
            cause = (
                "it has no dynamics, and the model must define dynamics(t, x, u, q) in its place"
            )
            raise entries.refuse(cause, "")
        own_labels = labels_of(entries.given.get("labels") or {}, entries.refuse)
        found.append(
            Phase(
                number=k,
                name=entries.given.get("name") or f"phase {k + 1}",
                title=_title(k, entries.given) if is_listed else "",
                functions=own,
                limits=_limits(entries, model, own),
                times=times[k : k + 2],
                duration=durations[k],
                is_rigid=entries.has("duration") and np.ptp(entries.interval("duration")) == 0,
                x0=x0,
                xf=xf,
                x=x,
                u=(entries if "u" in entries.given else model).box("u"),
                q=q,
                following=0 if is_last else counts[k + 1],
                guess=entries.given.get("guess"),
                labels=labels | own_labels,
                file=file,
            )
        )
    return found
