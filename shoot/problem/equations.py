"""The model's routines, put together from the user's. They work on numbers and on symbols."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..records import frozen
from ..symbolic.gradient import gradient


@frozen
class Dimensions:
    ns: int
    nc: int
    m: int
    objectives: int
    switches: int = 0
    boundaries: int = 0
    flag_is_sequence: bool = False

    @property
    def ny(self) -> int:
        return self.ns + self.nc

    @functools.cached_property
    def returns(self) -> dict[str, tuple[int, str]]:
        """How many values each routine returns, and what they are."""
        parts = f"{self.ns} state, {self.nc} costate and {self.objectives} objective rates"
        return {
            "Dynamics": (self.ny + self.objectives, parts),
            "Control": (self.m, "the control dimension"),
            "SingularControl": (self.m, "the control dimension"),
            "StateDynamics": (self.ns, "the state dimension"),
            "RunningCost": (1, "the integrand"),
            "Switch": (self.switches, "as in its first call"),
            "SwitchDot": (self.switches, "one for each switching function"),
            "Boundary": (self.boundaries, "as in its first call"),
        }


def flatten(value: Any) -> Iterator[Any]:
    """The numbers in a routine's result, which may nest sequences."""
    if isinstance(value, np.ndarray):
        yield from value.flat
    elif isinstance(value, list | tuple):
        for item in value:
            if isinstance(item, list | tuple | np.ndarray):
                yield from flatten(item)
            else:
                yield item
    else:
        yield value


class Equations:
    """Each method takes (t, y, a), as shoot/integrators/rhs.pxd describes."""

    def __init__(self, names: set[str], sizes: Dimensions) -> None:
        self.names, self.sizes = names, sizes

    def user(self, name: str, flag: Any, t: Any, *vectors: Any) -> Any:
        """Call a routine with this switchflag, and return a flat array."""
        raise NotImplementedError

    def resolve(self, t: Any, y: Any, sides: Any) -> Any:
        """The switchflag: each side, or the sign of its switching function where the side is 0."""
        raise NotImplementedError

    def called(self, name: str) -> str:
        """The user's name for a routine."""
        return name

    def gradient(self, function: Any, x: Any) -> Any:
        return gradient(function, x)

    def on_point(self, name: str, flag: Any, t: Any, y: Any, *more: Any) -> Any:
        return self.user(name, flag, t, y[: self.sizes.ns], y[self.sizes.ns :], *more)

    def switch(self, t: Any, y: Any, a: Any = None) -> Any:
        return self.on_point("Switch", None, t, y)

    def boundary(self, t: Any, y: Any, a: Any = None) -> Any:
        return self.on_point("Boundary", self.resolve(t, y, None), t, y)

    def control(self, t: Any, y: Any, sides: Any) -> Any:
        return self._control(self.resolve(t, y, sides), t, y)

    def _control(self, flag: Any, t: Any, y: Any) -> Any:
        return self.on_point("Control", flag, t, y) if "Control" in self.names else y[:0]

    def dynamics(self, t: Any, y: Any, u: Any) -> Any:
        return self.rates(self.resolve(t, y, None), t, y, u)

    def flow(self, t: Any, y: Any, sides: Any) -> Any:
        flag = self.resolve(t, y, sides)
        return self.rates(flag, t, y, self._control(flag, t, y))

    def rates(self, flag: Any, t: Any, y: Any, u: Any) -> Any:
        if "Dynamics" in self.names:
            return self.on_point("Dynamics", flag, t, y, u)
        sizes = self.sizes
        x, p = y[: sizes.ns], y[sizes.ns :]

        def cost(x: Any) -> Any:
            return (
                self.user("RunningCost", flag, t, x, u)[0] if "RunningCost" in self.names else 0.0
            )

        def hamiltonian(x: Any) -> Any:
            value = cost(x) + p @ self.user("StateDynamics", flag, t, x, u)[: sizes.nc]
            return value + lift if lift else value

        running, velocity = cost(x), self.user("StateDynamics", flag, t, x, u)
        lift = self.lift(running, p, velocity[: sizes.nc])
        objectives = [running, *[0.0] * sizes.objectives][: sizes.objectives]
        costate = -self.gradient(hamiltonian, x)[: sizes.nc] if sizes.nc else p
        return np.concatenate([velocity, costate, objectives])

    def lift(self, cost: Any, p: Any, velocity: Any) -> float:
        """A constant to add to H, whose terms may cancel: differences judge rounding by size."""
        if velocity.dtype == object or p.dtype == object:
            return 0.0
        size = abs(cost) + sum(map(abs, (p * velocity).tolist()))
        return 2 * size if math.isfinite(size) else 0.0

    def singular_control(self, t: Any, y: Any, a: Any) -> Any:
        return self.on_point("SingularControl", None, t, y)
