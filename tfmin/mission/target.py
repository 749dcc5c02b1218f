"""The orbits at which a mission may arrive, and the transversality conditions of its free elements.

At the end, x lies on the target and p is normal to it. Both are one equation,

    x = projection of x + c p on the target,

for any small c > 0, since a move of the end along p lowers the cost. In this form nothing is
singular where a circle of free angles shrinks to a point, or where e or i reaches 0.
The vectors (ex, ey) and (hx, hy), and their costates, are complex numbers here.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shoot.arrays import Array

# c p, as a part of the whole transfer: so little that x + c p stays on x's side of a circle.
_NUDGE = 0.2
ANGLES = "node", "argp"
ELEMENTS = "size", "e", "h", *ANGLES


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1 + 0j


def _miss(x: complex, along: complex, length: float, distance: float) -> complex:
    """x - length along, in axes that turn with `along`.

    J2 turns a long vector further than the engine can move it, so its miss is in polar form.
    """
    local = x / along
    if length > distance:
        return complex(abs(x) - length, length * cmath.phase(local))
    return local - length


@dataclass(frozen=True)
class Target:
    """None is free. The angles are in radians, and h is tan(i/2)."""

    size: float | None
    e: float | None
    h: float | None
    node: float | None
    argp: float | None
    measure: str = "a"  # what the size is: "a", or the radius of the "perigee" or the "apogee"

    @classmethod
    def at(cls, x: Sequence[float] | Array) -> Target:
        """The one orbit with these equinoctial elements."""
        e, h = complex(x[1], x[2]), complex(x[3], x[4])
        node = cmath.phase(h)
        return cls(x[0] / (1 - abs(e) ** 2), abs(e), abs(h), node, cmath.phase(e) - node)

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in ELEMENTS if getattr(self, name) is None)

    @property
    def has_node(self) -> bool:
        """Whether a node is given, and means anything."""
        return self.node is not None and self.h != 0

    @property
    def has_perigee(self) -> bool:
        """The same for the argument of perigee."""
        return self.argp is not None and self.e != 0 and (self.h != 0 or self.node is not None)

    @property
    def is_one_orbit(self) -> bool:
        angles = (self.h == 0 or self.has_node) and (self.e == 0 or self.has_perigee)
        return angles and None not in (self.size, self.e, self.h)

    @property
    def highest_perigee(self) -> float:
        """Of any of its orbits, as a radius."""
        if self.size is None:
            return math.inf
        e = self.e or 0
        return self.size * self._latus(e)[0] / (1 + e)

    def towards(self, last: Target, fraction: float) -> Target:
        """This fraction of the way to another, which has the same free elements."""
        if self == last:
            return last
        pairs = ((name, getattr(self, name), getattr(last, name)) for name in ELEMENTS)
        return replace(last, **{n: a + fraction * (b - a) for n, a, b in pairs if b is not None})

    def freeing(self, *names: str) -> Target:
        changes: dict[str, Any] = dict.fromkeys(names)
        return replace(self, **changes)

    def node_of(self, x: Sequence[float] | Array) -> float:
        """From which the perigee of x is counted. In the equator's plane, it is the given one."""
        return math.atan2(x[4], x[3]) if self.h != 0 else self.node or 0.0

    def holding(self, x: Sequence[float] | Array, *names: str) -> Target:
        """With these elements at the values that they have in x."""
        node = self.node_of(x)
        there = replace(Target.at(x), node=node, argp=math.atan2(x[2], x[1]) - node)
        if "size" in names:
            there = replace(there, size=x[0] / self._latus(there.e or 0)[0])
        return replace(self, **{name: getattr(there, name) for name in names})

    def _latus(self, e: float) -> tuple[float, float]:
        """P and dP/de, over the size."""
        if self.measure == "a":
            return 1 - e * e, -2 * e
        return (1 + e, 1) if self.measure == "perigee" else (1 - e, -1)

    def nearest(self, x: Array) -> Array:
        """An orbit of the target whose free elements are like those of x."""
        e, h = complex(x[1], x[2]), complex(x[3], x[4])
        node = _unit(h) if self.node is None else cmath.rect(1, self.node)
        is_turned = self.has_perigee and self.argp is not None
        perigee = node * cmath.rect(1, self.argp or 0) if is_turned else _unit(e)
        tilt = max((h / node).real, 0) if self.h is None else self.h
        shape = max((e / perigee).real, 0) if self.e is None else self.e
        if self.e is None and self.size is not None and self.measure != "a":
            # The other apsis stays, unless it is passed.
            side = 1 if self.measure == "perigee" else -1
            other = x[0] / (1 - side * abs(e))
            shape = max(side * (other - self.size) / (other + self.size), 0)
        P = x[0] if self.size is None else self.size * self._latus(shape)[0]
        e, h = shape * perigee, tilt * node
        return np.array([P, e.real, e.imag, h.real, h.imag])

    def conditions(self, x: Array, p: Array, distance: float) -> list[float]:
        """Five residuals, in units of `distance`: the transfer's delta-v over the orbital speed."""
        P, ex, ey, hx, hy = x.tolist()
        p_P, p_e, p_h = float(p[0]), complex(p[1], p[2]), complex(p[3], p[4])
        e, h = complex(ex, ey), complex(hx, hy)
        stretch = 1 + abs(h) ** 2  # 2 dh/di
        c = _NUDGE * distance / (math.hypot(2 * P * p_P, abs(p_e), stretch * abs(p_h) / 2) or 1)
        c_h = c * stretch**2 / 4
        moved_e, moved_h = e + c * p_e, h + c_h * p_h

        turn = cmath.rect(1, self.argp or 0)
        if self.node is not None:
            node = cmath.rect(1, self.node)
        elif self.has_perigee:  # the two vectors turn together: h x p_h + e x p_e = 0
            node = _unit(abs(h) * moved_h / c_h + abs(e) * moved_e / turn / c)
        else:
            node = _unit(moved_h)
        if self.h == 0:
            tilt = h
        elif self.h is None and self.node is None and not self.has_perigee:
            tilt = h - moved_h
        else:
            length = max((moved_h / node).real, 0) if self.h is None else self.h
            tilt = _miss(h, node, length, distance if self.h else math.inf)
            node = _unit(h) if (self.h or 0) > distance else node

        perigee = node * turn if self.has_perigee else _unit(moved_e)
        size, length = self.size or 0, self.e or 0
        if self.e == 0:
            shape = e
        elif self.e is None and self.measure == "a" and not self.has_perigee:
            shape, length = -c * (p_e - 2 * size * p_P * e), abs(e)  # P = a (1 - e²)
        elif self.e is None:
            slope = size * self._latus((e / perigee).real)[1]
            length = max((moved_e / perigee).real + c * p_P * slope, 0)
            shape = _miss(e, perigee, length, math.inf) if length else e
        else:
            shape = _miss(e, perigee, length, distance)

        scale = 1 - size * self._latus(length)[0] / P if size else -4 * c * P * p_P
        tilt *= 2 / stretch
        return [v / distance for v in (scale / 2, shape.real, shape.imag, tilt.real, tilt.imag)]
