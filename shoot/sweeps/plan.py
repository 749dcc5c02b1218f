"""From the arguments of `shoot.sweep` to a study of the right kind."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..defs import Settings
from ..errors import InputError
from ..formats import find
from ..run import Options, read_inputs
from .cases import Vary, guesses, parse_axes, parse_vary
from .study import ShootingStudy, Study

_NO_UNKNOWNS = "it has no guess of z to scatter; give it a GUESS, or warm starts"
_NOT_FOR_MODELS = {
    "problem": "the model holds its own functions",
    **dict.fromkeys(("starts", "seed", "spread"), _NO_UNKNOWNS),
    "maximize": "its cost is minimised; change the sign of the cost",
    "interpret": "it is interpreted only where it cannot be compiled",
    "segments": "its shooting chooses its own nodes",
    "continuation": "it has no lambda",
}


class Plan(NamedTuple):
    study: Study
    source: Any  # the problem: its files, or else what is in memory
    axes: dict[str, list[float]]
    guesses: Callable[[int, int, float], Array]  # of their count, the seed and the spread


def is_model(given: Any) -> bool:
    """Whether this is a stated problem, and not the settings or the prefix of input files."""
    if not isinstance(given, str | os.PathLike):
        return not isinstance(given, Settings)
    path = Path(given)
    named = path.suffix == ".py" or (not path.suffix and os.path.isfile(f"{path}.py"))
    return named and not find(path, ".in").exists()


def plan(
    given: Any,
    problem: Any,
    vary: Vary,
    options: tuple[Any, ...],
    changed: list[str],
    stated: dict[str, Any],
) -> Plan:
    """`changed` names the options of shooting that are not at their defaults."""
    if is_model(given):
        if changed:
            name = changed[0]
            raise InputError(f"{name} is no option for a stated problem: {_NOT_FOR_MODELS[name]}")
        return _of_model(given, vary, **stated)
    if stated:
        raise InputError(f"{min(stated)} is no option for a sweep of input files or Settings")
    settings, source, _ = read_inputs(given, problem)
    study = ShootingStudy(settings, Options(*options))
    return Plan(study, source, parse_vary(settings, vary), partial(guesses, settings))


def _of_model(
    model: Any,
    vary: Vary,
    /,
    guess: Any = None,
    method: str = "auto",
    intervals: int | None = None,
    **keywords: Any,
) -> Plan:
    from ..optimize.statement import read
    from .stated import StatedStudy, source_of

    statement = read({} if model is None else model, keywords, guess)
    study = StatedStudy.of(statement, method, intervals)
    as_written = isinstance(model, str | os.PathLike) and not keywords and guess is None
    source = Path(statement.file or "") if as_written else source_of(statement)
    return Plan(study, source, parse_axes(vary, study.check_name), lambda *_: np.zeros((1, 0)))
