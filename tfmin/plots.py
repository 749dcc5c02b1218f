"""The manual's three figures: states and controls, the orbit, costates and switching function."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from shoot.formats.table import Table
from shoot.report.figures import label
from shoot.report.orbit_plot import orbit_figure
from shoot.report.plots import Series, columns_figure, series

from . import orbit
from .defs import Transfer


def figures(table: Table) -> dict[str, Figure]:
    header, t = table.header, table.column("t")
    labels = header.get("LABELS") or {}
    if "FORMAT" not in header and len(table.names("x")) == 7 and len(table.names("u")) == 3:
        labels = orbit.LABELS  # the Fortran's own out.dat
    states, costates, controls = (series(table, stem, labels) for stem in "xpu")
    title, clock, drawn = "", label(labels, "t"), {}
    is_transfer = labels.get("orbit") == "x6" and len(states) == 7 and len(t) > 1
    switching = []
    if is_transfer:
        x, p = table.block("x"), table.block("p")
        t, clock, title = t * x[0, 6], "$t$ (h)", f"Transfer in {x[0, 6]:.3f} h"
        states, costates = states[:6], costates[:6]
        # The switching function is the vector B' p, whose direction the thrust opposes.
        rows = zip(x, p, strict=True)
        gauss = ((orbit.gauss(state, 1.0), costate) for state, costate in rows)
        primer = np.array([factor * (costate[:6] @ B) for (_, factor, B), costate in gauss])
        primer /= np.sqrt(header["PAR"][2] if "FORMAT" in header else Transfer().mu)
        switching = [Series(rf"$\psi_{i + 1}$", primer[:, i]) for i in range(3)]
        switching.append(Series(r"$|\psi|$", np.linalg.norm(primer, axis=1)))
    if not str(header.get("STATUS", "converged")).startswith("converged"):
        title = "Not converged"
    drawn["states"] = columns_figure(t, clock, [("State", states), ("Control", controls)], title)
    if is_transfer:
        shown = Table(table.kind, table.columns, table.rows, {"labels": labels})
        drawn["orbit"] = orbit_figure(shown, "x6", f" in {x[0, 6]:.3f} h")
    groups = [("Costate", costates), ("Switching function", switching)]
    return drawn | {"costates": columns_figure(t, clock, groups, title)}
