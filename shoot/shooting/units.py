"""The sizes of a shooting problem's unknowns and data."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..roots import Units
from .jacobian import ArcSystem


def components_of(system: ArcSystem) -> NDArray[np.int_]:
    """For each unknown, the component of y that it is a value of; or -1, as for a time."""
    s, arcs = system.ends, system.arcs
    components = np.full(arcs.size, -1)
    components[: len(s.unknown)] = s.unknown
    for node in arcs.nodes.values():
        components[node.place : node.place + s.ny] = range(s.ny)
    return components


def terminal_rows(system: ArcSystem) -> slice:
    """Those of the residual that hold terminal values, of which a Boundary routine leaves none."""
    first = system.arcs.junctions[-1].arriving[0].row
    count = 0 if system.function.driver.rhs.model.boundaries else len(system.ends.terminal)
    return slice(first, first + count)


def units_of(system: ArcSystem, z: Array, lam: float) -> Units:
    """All values of one component share a size, so that one which decays is not small."""
    s, components = system.ends, components_of(system)
    y0, times = system.function.start(z, lam)
    initial = np.zeros(s.ny)
    initial[list(s.initial)] = np.abs(y0[list(s.initial)])
    given, rows = np.zeros(len(z)), terminal_rows(system)
    if rows.stop > rows.start:
        targets = system.function.driver.rhs.constants[1 + len(s.initial) :][: len(s.terminal)]
        given[rows] = s.terminal_weights * np.fmax(abs(targets), initial[list(s.terminal)])

    def sizes(z: Array) -> Array:
        largest = np.append(initial, abs(times[-1] - times[0]))
        np.maximum.at(largest, components, np.abs(z))
        return largest[components]

    return Units(given, sizes)
