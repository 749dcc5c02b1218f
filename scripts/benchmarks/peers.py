"""The fuel transfer with other libraries: SciPy's integrators, and heyoka's Taylor method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import shoot
from shoot.arrays import Array

from .measure import Bench, Row, Unavailable, seconds, typical
from .transfer import LONG, SHORT, with_shooter

BETA, MU = 0.0142, 5165.86
START, TARGET = [11.625, 0.75, 0, 0.0612, 0, 0, 1500], [42.165, 0, 0, 0, 0, 1]


def equations(
    L: Any, y: Any, thrust: float, lam: float, on: Any, maths: Any
) -> tuple[list[Any], Any]:
    """The rates and the switching function, written out by hand, in `math` or in heyoka."""
    P, ex, ey, hx, hy, _, m, tf, pP, pex, pey, phx, phy, pL, pm, _ = y
    s, c, k = maths.sin(L), maths.cos(L), maths.sqrt(P / MU)
    W, Z, C = 1 + ex * c + ey * s, hx * s - hy * c, (1 + hx * hx + hy * hy) / 2
    kepler, r1, r2, R = W * W / (k * P), pex * s - pey * c, pex * c + pey * s, phx * c + phy * s
    N, Q = 2 * P * pP + pex * (ex + c) + pey * (ey + s), pL + ex * pey - ey * pex
    M = Z * Q + C * R
    v2, v3 = r2 + N / W, M / W
    size = maths.sqrt(r1 * r1 + v2 * v2 + v3 * v3)
    psi = 1 - BETA * thrust * pm - thrust / m * k * size
    rho = on if lam == 1 else min(1, max(0, (1 - lam - psi) / (2 * (1 - lam))))
    a = -thrust / m * k * rho / size
    a1, a2, b2, b3 = a * r1, a * v2, a * v2 / W, a * v3 / W
    D = b2 * N + b3 * M
    G, E = a1 * r1 + a2 * r2 + D, (2 * pL * kepler - D) / W
    H = rho * (lam + (1 - lam) * rho - BETA * thrust * pm) + pL * kepler + G
    rates = [
        2 * P * b2,
        a1 * s + a2 * c + b2 * (ex + c) - b3 * Z * ey,
        a2 * s - a1 * c + b2 * (ey + s) + b3 * Z * ex,
        b3 * C * c,
        b3 * C * s,
        1 / tf,
        -BETA * thrust * rho,
        0 * tf,
        -((G - 3 * pL * kepler) / (2 * P) + 2 * b2 * pP),
        -(E * c + b2 * pex + b3 * Z * pey),
        -(E * s + b2 * pey - b3 * Z * pex),
        -b3 * (s * Q + hx * R),
        -b3 * (hy * R - c * Q),
        -(E * (ey * c - ex * s) + a1 * r2 - (a2 + b2) * r1)
        - b3 * ((hx * c + hy * s) * Q + C * (phy * c - phx * s)),
        G / m,
        -H / tf,
    ]
    pace = 1 / (kepler + b3 * Z)
    return [rate * pace for rate in rates], psi


def _span(settings: shoot.Settings) -> tuple[float, float]:
    start, end = settings.times
    return start, start + settings.par[1] * (end - start)


def against_scipy(bench: Bench) -> Iterator[Row]:
    from scipy.integrate import solve_ivp
    from scipy.optimize import fsolve

    start, end = _span(shoot.read_settings(SHORT))
    fuel = [0.0]

    def residual(z: Array, lam: float) -> Array:
        def rates(L: float, y: Array, on: bool) -> list[float]:
            return equations(L, y.tolist(), 129.6, lam, on, math)[0]

        def switch(L: float, y: Array, on: bool) -> float:
            return float(equations(L, y.tolist(), 129.6, lam, on, math)[1])

        L, y = start, np.array([*START, *z, 0])
        on = switch(L, y, True) < 0
        while end > L:
            vars(switch).update(terminal=True, direction=1 if on else -1)
            try:
                arc = solve_ivp(
                    rates,
                    (L, end),
                    y,
                    "DOP853",
                    events=switch if lam else None,
                    args=(on,),
                    rtol=1e-8,
                    atol=1e-8,
                )
            except ValueError:
                return np.full(8, 1e3)
            if not arc.success:
                return np.full(8, 1e3)
            L, y, on = arc.t[-1], arc.y[:, -1], not on
        fuel[0] = 1500 - y[6]
        return np.concatenate([(y[:6] - TARGET) * [0.1, 1, 1, 1, 1, 1], y[14:]])

    def solve() -> None:
        z = np.array([150, *[0.1] * 7])
        for lam in (0, 1):
            z = fsolve(residual, z, args=(lam,), xtol=1e-10, epsfcn=1e-12, full_output=True)[0]
        if np.linalg.norm(residual(z, 1)) > 1e-5:
            raise RuntimeError("SciPy's solve did not converge")

    theirs = seconds(solve)
    (ours,) = bench.median(typical(lambda: seconds(lambda: shoot.solve(SHORT))))
    detail = f"{1e3 * ours:.1f} ms against {theirs:.1f} s; its fuel is {fuel[0]:.6f} kg"
    yield Row(
        "the 10 N solve, against solve_ivp and fsolve", theirs / ours, "x faster", detail, 100
    )


def against_heyoka(bench: Bench) -> Iterator[Row]:
    """Ours takes the loosest tolerance whose error in the fuel is no larger than heyoka's."""
    try:
        import heyoka
    except ImportError:
        raise Unavailable(
            "heyoka is not installed (pip install --only-binary :all: heyoka)"
        ) from None
    settings = replace(shoot.read_settings(LONG), integrator="dop853", atol=1e-14, rtol=1e-14)
    z, (start, end) = shoot.solve(LONG).z, _span(settings)
    names = heyoka.make_vars(*(f"y{i}" for i in range(16)))
    rates, psi = equations(heyoka.time, names, 1.296, 1, heyoka.par[0], heyoka)
    first = np.array([*START, *z, 0])

    def flip(integrator: Any, direction: int) -> bool:
        integrator.pars[0] = direction < 0
        return True

    def taylor(tolerance: float, compact: bool) -> Any:
        system = list(zip(names, rates, strict=True))
        events = [heyoka.t_event(psi, callback=flip)]
        integrator = heyoka.taylor_adaptive(
            system, first, tol=tolerance, t_events=events, compact_mode=compact
        )

        def run() -> float:
            integrator.time, integrator.state[:] = start, first
            integrator.pars[0] = equations(start, first, 1.296, 1, 1, math)[1] < 0
            integrator.reset_cooldowns()
            integrator.propagate_until(end)
            return float(1500 - integrator.state[6])

        return run

    exact, theirs = taylor(2.2e-16, True)(), taylor(1e-12, False)
    allowed = abs(theirs() - exact)

    def compare(shooter: Any) -> tuple[float, list[float]] | None:
        shooter.system(z, 1.0)
        if (error := abs(shooter.system.function.objective[0] - exact)) > allowed:
            return None
        return error, bench.median(
            lambda: seconds(theirs), lambda: seconds(lambda: shooter.system(z, 1.0))
        )

    for tolerance in 10.0 ** -np.arange(8, 15):
        if found := with_shooter(replace(settings, atol=tolerance, rtol=tolerance), compare):
            error, (slow, fast) = found
            detail = (
                f"{1e3 * fast:.0f} ms (DOP853 at {tolerance:g}, error {error:.0e} kg) against "
                f"{1e3 * slow:.0f} ms (tolerance 1e-12, error {allowed:.0e} kg)"
            )
            yield Row("one 0.1 N evaluation, against heyoka", slow / fast, "x faster", detail, 1)
            return
    raise RuntimeError("no tolerance reaches heyoka's accuracy")
