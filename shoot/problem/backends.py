"""Runs a job on the fastest backend that gives the right answer."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..defs import BoundaryProblem
from ..errors import warn_interpreted
from ..symbolic.gradient import Audit
from .base import Needs, NotCompiled, Problem, WrongDerivatives
from .compiled.problem import CompiledProblem
from .fortran.isolate import Native
from .interpreted import PythonProblem
from .load import is_fortran, python_source

T = TypeVar("T")


def built(source: Any) -> Any:
    """Fortran files as a library, and any other source as it is."""
    if not (is_fortran(source) or isinstance(source, list)):
        return source
    from .fortran.problem import compile_problem

    return compile_problem(source if isinstance(source, list) else [source])


def run(
    source: Any,
    settings: BoundaryProblem,
    needs: Needs,
    job: Callable[[Problem], T],
    interpret: bool = False,
) -> T:
    """`source` is what `load.find` returns. The job starts again if a mechanism proves wrong."""
    with np.errstate(all="ignore"):  # a trial point may overflow; the residual tells
        if isinstance(source := built(source), Native):
            return source.run(settings, needs, job)
        python = PythonProblem(python_source(source), settings, needs)
        if not interpret:
            try:
                return job(CompiledProblem(python))
            except NotCompiled as why:
                warn_interpreted(str(why))
        with contextlib.suppress(WrongDerivatives), Audit(trusting=True).applied():
            python.verify_at(
                python.guess, settings.lam0, [python.first_point(python.guess, settings.lam0)]
            )
            return job(python)
        python.trusted = False
        return job(python)
