"""A throttle's law in a smoothed problem: the vertex of H's parabola, kept within the limits."""

from __future__ import annotations

from ..model.patterns import slope
from ..model.reformulation import Throttle
from .hamiltonian import Hamiltonian


def saturated_law(h: Hamiltonian, hamiltonian: int, v: Throttle) -> dict[int, int]:
    """The value of the control, and of its slack if it has one, by their numbers."""
    g, u = h.graph, h.u[v.control]
    low, high, kink = (
        node if node is None else h.own([node])[0] for node in (v.low, v.high, v.kink)
    )
    width = g.mul(h.own([h.form.rounding])[0], h.scales[v.control])

    def vertex(parabola: int) -> int:
        first = slope(g, parabola, u)
        return g.neg(
            g.div(g.substitute([first], {u: g.zero})[0], g.make("fabs", slope(g, first, u)))
        )

    def beyond(a: int, b: int) -> int:
        """max(a - b, 0), with its corner rounded: (z + sqrt(z^2 + width^2)) / 2."""
        z = g.sub(a, b)
        return g.mul(g.const(0.5), g.add(z, g.make("sqrt", h.dot([z, width], [z, width]))))

    def kept(free: int) -> int:
        above = g.zero if high is None else beyond(free, high)
        return g.sub(free if low is None else g.add(low, beyond(free, low)), above)

    if v.slack is None or kink is None:
        return {v.control: kept(vertex(hamiltonian))}
    # With s = |a| |u - kink|, H is another parabola on each side of the kink.
    s, (e,) = h.u[v.slack.control], h.own([v.e])
    rise = g.mul(g.make("fabs", slope(g, e, u)), g.sub(u, kink))
    right, left = (vertex(*g.substitute([hamiltonian], {s: side})) for side in (rise, g.neg(rise)))
    value = kept(g.add(kink, g.sub(beyond(right, kink), beyond(kink, left))))
    return {v.control: value, v.slack.control: g.make("fabs", e)}
