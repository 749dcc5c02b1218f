"""A shooting function as the solvers see it: values, difference Jacobians, and threads."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from ..arrays import Array, norm
from .function import Formulation, Function

T = TypeVar("T")
F = TypeVar("F", bound=Function)

# Below this much work, starting threads costs more than they save.
_THREAD_SECONDS = 8e-3
# A difference below this, relative to the residual or to 1, is mostly rounding.
_RESOLVED = 1e-10
_LINEAR = 1e-4  # two quotients that agree to this fraction have as many digits


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Evaluator(Generic[F]):
    """Each thread gets its own function from `make`."""

    sparse = False

    def __init__(
        self,
        make: Callable[[], F],
        noise: float = 1e-12,
        threads: int = 1,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.make, self.threads, self.tick = make, threads, tick
        self.noise = noise  # the relative error of the function, MINPACK's epsfcn
        self.function = make()
        self.functions = [self.function]
        self.seconds = math.inf  # that the last evaluation took
        self.exact: Callable[[Array, float], Any] | None = None  # a Jacobian, if one is known
        self.jacobians = 0
        self.sizes: Array | None = None  # if known: no unknown is moved as if it were smaller
        self.latest = np.zeros(0)  # the point whose integration `function` still holds

    @property
    def evaluations(self) -> int:
        return sum(function.evaluations for function in self.functions)

    def __call__(self, z: Array, lam: float) -> Array:
        self.tick()
        start = time.perf_counter()
        values, self.latest = self.function(z, lam), z.copy()
        self.seconds = time.perf_counter() - start
        return values

    def at(self, z: Array, lam: float) -> F:
        """The function, holding its integration at this point."""
        if not np.array_equal(self.latest, z):
            self(z, lam)
        return self.function

    def jacobian(self, z: Array, lam: float, values: Array, noise: float | None = None) -> Any:
        """The known Jacobian; or differences, if there is none or `noise` asks for them."""
        self.jacobians, self.latest = self.jacobians + 1, np.zeros(0)
        self.tick()
        if self.exact is not None and noise is None:
            matrix = self.exact(z, lam)
            if matrix is not None:
                return matrix
        return self.differences(z, lam, values, noise or self.noise)

    def differences(self, z: Array, lam: float, values: Array, noise: float) -> Any:
        return self.columns(z, lam, values, noise, range(len(z)))

    def columns(
        self, z: Array, lam: float, values: Array, noise: float, which: Sequence[int]
    ) -> Array:
        """Some columns of the Jacobian, each from one difference."""
        resolved = _RESOLVED * max(1, np.abs(values).max())

        def quotient(function: F, j: int, step: float) -> Array:
            moved = z.copy()
            moved[j] += step
            return (function(moved, lam) - values) / (moved[j] - z[j])

        def column(function: F, j: int) -> Array:
            floor = 0.0 if self.sizes is None else self.sizes[j]
            slope, linear = values, np.zeros(len(values), bool)
            if step := math.sqrt(noise) * max(abs(z[j]), floor):  # without perturb's overhead
                slope = quotient(function, j, step)
                size = norm(slope) * step
                if size < math.inf and (abs(z[j]) >= 1 or size > resolved):
                    return slope
                if 0 < size < math.inf:  # a tiny change is no rounding if it goes with the step
                    longer = quotient(function, j, math.e * step)
                    linear = np.abs(longer - slope) < _LINEAR * np.abs(slope)
                    if linear.all():
                        return slope
            change, steps = perturb(function, z, lam, values, [j], noise, floor)
            return np.where(linear, slope, change / steps[0])

        return np.column_stack(self.distribute(column, which, len(which) * self.seconds))

    def distribute(
        self, work: Callable[[F, Any], T], items: Sequence[Any], seconds: float
    ) -> list[T]:
        """`work(function, item)` for each item, on threads if that many seconds warrant it."""
        count = min(self.threads, len(items)) if seconds > _THREAD_SECONDS else 1
        if count == 1:
            return [work(self.function, item) for item in items]
        self.functions += [self.make() for _ in range(count - len(self.functions))]
        queue = iter(list(enumerate(items)))
        watchdogs = [f.driver.watchdog for f in self.functions if isinstance(f, Formulation)]
        results: dict[int, T] = {}
        errors: list[BaseException] = []

        def serve(function: F) -> None:
            try:
                with np.errstate(all="ignore"):
                    for index, item in queue:
                        results[index] = work(function, item)
            except BaseException as error:
                stop(error)

        def stop(error: BaseException) -> None:
            errors.append(error)
            for watchdog in watchdogs:
                watchdog.cancelled = True

        helpers = [threading.Thread(target=serve, args=[f]) for f in self.functions[1:count]]
        for helper in helpers:
            helper.start()
        serve(self.function)
        for helper in helpers:
            try:
                helper.join()
            except KeyboardInterrupt as error:
                stop(error)
                helper.join()
        for watchdog in watchdogs:
            watchdog.cancelled = False
        if errors:
            raise errors[0]
        return [results[index] for index in range(len(items))]


def perturb(
    function: Function,
    z: Array,
    lam: float,
    values: Array,
    columns: Any,
    noise: float,
    floor: float = 0.0,
) -> tuple[Array, Array]:
    """Move these unknowns together. Returns the change of the residual, and their steps.

    The step is MINPACK's, sqrt(noise) |z|. It turns back at the edge of the domain, and it grows
    when an unknown is so near zero that rounding would swallow the change.
    """
    size = np.maximum(np.abs(z[columns]), floor)
    size[size == 0] = 1
    sign = 1
    while True:
        moved = z.copy()
        moved[columns] += sign * math.sqrt(noise) * size
        change = function(moved, lam) - values
        if not np.isfinite(change).all():
            if sign < 0:
                return np.zeros_like(values), np.ones_like(size)
            sign = -1
        elif size.min() < 1 and np.abs(change).max() < _RESOLVED * max(1, np.abs(values).max()):
            size = np.where(size < 1, np.clip(1e4 * size, 1e-4, 1), size)
        else:
            return change, moved[columns] - z[columns]
