"""Solves the two transfers of this folder, and draws their paths into paths.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import shoot


def heliocentric(x):
    """The position's first two components, from the equinoctial elements."""
    p, f, g, h, k, longitude, _ = x.T
    sin, cos = np.sin(longitude), np.cos(longitude)
    length = p / (1 + f * cos + g * sin) / (1 + h**2 + k**2)
    return length * [
        (1 + h**2 - k**2) * cos + 2 * h * k * sin,
        (1 - h**2 + k**2) * sin + 2 * h * k * cos,
    ]


def draw(axes, name, position, body, centre):
    result = shoot.optimize(Path(__file__).with_name(f"{name}.py"))
    burns = [arc for arc in result.arcs if arc["active"] == ["path1"]]
    print(f"{name}: {result.status}, {len(burns)} burns, final mass {-result.objective[0]:.7f}")
    whole = position(result.at(np.linspace(0, result.tf, 3000))[0])
    axes.plot(*whole, color="0.6", linewidth=1, label="coast")
    for number, arc in enumerate(burns):
        states = result.at(np.linspace(arc["start"], arc["end"], 100))[0]
        axes.plot(*position(states), color="C3", linewidth=2.5, label=None if number else "thrust")
    for text, point in ("start", whole[:, 0]), ("end", whole[:, -1]), (body, centre):
        axes.plot(*point, "ko", markersize=4)
        axes.annotate(text, point, xytext=(4, 4), textcoords="offset points")
    axes.set_aspect("equal", "datalim")


figure = Figure(figsize=(10, 4.2), layout="constrained")
left, right = figure.subplots(1, 2)
draw(left, "dionysus", heliocentric, "Sun", (0, 0))
draw(right, "lyapunov", lambda x: x[:, :2].T, "Moon", (0.98785, 0))
left.set(title="Earth to Dionysus", xlabel="$x$ (AU)", ylabel="$y$ (AU)")
right.set(title="L1 to L2, in the rotating frame", xlabel="$x$", ylabel="$y$")
right.legend()
figure.savefig("paths.png", dpi=80)
