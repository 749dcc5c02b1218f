"""MINPACK's hybrid method, from SciPy."""

from __future__ import annotations

import contextlib
import functools
import importlib.machinery
import importlib.util
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..arrays import Array

Residual = Callable[[Array], Array]


def _public(
    f: Residual, jacobian: Residual, z: Array, xtol: float, limit: int, factor: float
) -> Any:
    from scipy.optimize import fsolve

    return fsolve(f, z, fprime=jacobian, xtol=xtol, maxfev=limit, factor=factor, full_output=True)[
        :3
    ]


@functools.cache
def _routine() -> Callable[..., Any]:
    """Importing scipy.optimize takes longer than most solves, so load its MINPACK module alone.

    That module is private to SciPy: it is used only if it solves a test problem as expected.
    """
    name = "scipy.optimize._minpack"
    try:
        import scipy

        module = sys.modules.get(name)
        if module is None:
            folder = os.path.join(scipy.__path__[0], "optimize")
            spec: Any = importlib.machinery.PathFinder.find_spec(name, [folder])
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)

        def direct(
            f: Residual, jac: Residual, z: Array, xtol: float, limit: int, factor: float
        ) -> Any:
            return module._hybrj(f, jac, z, (), 1, 0, xtol, limit, factor, None)

        matrix = np.array([[1.0, 2.0], [0.0, 4.0]])
        z, output, _ = direct(
            lambda z: matrix @ z - 1, lambda z: matrix, np.ones(2), 1e-9, 3, 100.0
        )
        if np.allclose(z, [0.5, 0.25]) and {"fjac", "r"} <= output.keys():
            return direct
    except Exception:
        pass
    return _public


@contextlib.contextmanager
def loading_solver(worthwhile: bool) -> Iterator[None]:
    """Import SciPy meanwhile, which is free beside work that runs without the GIL."""
    if not worthwhile or _routine.cache_info().currsize:
        yield
        return
    loader = threading.Thread(target=_routine)
    loader.start()
    try:
        yield
    finally:
        loader.join()


def hybrid(
    f: Residual, jacobian: Residual, z: Array, xtol: float, limit: int, factor: float
) -> tuple[int, Array]:
    """Run HYBRJ with automatic scaling. Returns its flag, and its last estimate of the Jacobian."""
    _, output, flag = _routine()(f, jacobian, z.copy(), xtol, limit, factor)
    upper = np.zeros((len(z), len(z)))
    upper[np.triu_indices(len(z))] = output["r"]
    return int(flag), output["fjac"].T @ upper
