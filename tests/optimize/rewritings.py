"""Seeded random statements, and ways to write each of them that must not change its answer.

Each statement is feasible, as its end values and limits come from a flight with an admissible
control. It is convex, or linear with least time, so its optimal cost is unique.
"""

import numpy as np
from scipy.integrate import solve_ivp

FAMILIES = (
    "box",
    "free",
    "limit",
    "wall",
    "mixed",
    "fuel",
    "time",
    "ball",
    "singular",
    "miss",
    "haste",
)
OPEN = (None, None)


def plant(random, is_mechanical):
    if not is_mechanical:
        n, m = random.integers(2, 5), random.integers(1, 3)
        a = random.normal(size=(n, n)) / np.sqrt(n) - 0.3 * np.eye(n)
        return a.round(3), random.normal(size=(n, m)).round(3)
    k = random.integers(1, 3)
    m, root = random.integers(1, k + 1), random.normal(size=(k, k))
    damping = np.diag(random.uniform(0, 0.5, k))
    a = np.block([[np.zeros((k, k)), np.eye(k)], [-root @ root.T / k, -damping]])
    b = np.vstack([np.zeros((k, m)), np.eye(k, m) + 0.4 * random.normal(size=(k, m))])
    return a.round(3), b.round(3)


def statement(family, seed, sign=0):
    """With a sign, one weight is the parameter q[0] times that sign, in place of a literal."""
    random = np.random.default_rng([seed, FAMILIES.index(family)])
    a, b = plant(random, family == "wall" or random.random() < 0.5)
    (n, m), tf = b.shape, round(random.uniform(2, 6), 2)
    x0, (speeds, phases) = random.normal(size=n).round(3), random.uniform(0.5, 6, (2, m))

    def flown(t, x):
        return a @ x + b @ (0.7 * np.sin(speeds * t / tf + phases))

    times = np.linspace(0, tf, 200)
    flight = solve_ivp(flown, (0, tf), x0, t_eval=times, rtol=1e-10, atol=1e-12).y
    weights, efforts = random.uniform(0.1, 2, n), 10 ** random.uniform(-2, 0, m)
    centres, literal = random.normal(size=n), random.uniform(0.5, 2)
    s = {"t0": 0, "tf": tf, "x0": list(x0), "xf": [OPEN] * n, "x": [OPEN] * n, "u": [(-1, 1)] * m}
    s |= {"dynamics": lambda t, x, u, q: a @ x + b @ u, "q": [sign * literal] if sign else []}

    def k(q):
        return sign * q[0] if sign else literal

    s["running_cost"] = lambda t, x, u, q: weights @ (x - centres) ** 2 + k(q) * (efforts @ u**2)
    if family in ("free", "fuel", "time", "ball"):
        s["xf"] = list(flight[:, -1])
    if family == "free":
        s["u"] = [OPEN] * m
    elif family in ("limit", "wall"):
        i = random.integers(n // 2 if family == "wall" else n)
        top = flight[i].max() + 0.05 * np.ptp(flight[i]) + 0.002
        s["x"][i], centres[i] = (None, top), top + random.random()
    elif family == "mixed":
        row = 0.3 * random.normal(size=n)
        top = (row @ flight).max() + 0.71
        s["path"], s["u"][0] = lambda t, x, u, q: [k(q) * (u[0] + row @ x - top)], (-1, None)
    elif family == "fuel":
        s["running_cost"] = lambda t, x, u, q: k(q) * np.abs(u).sum()
    elif family in ("time", "ball"):
        s["running_cost"], s["tf"] = lambda t, x, u, q: k(q), OPEN
        if family == "ball":
            s["path"], s["u"] = lambda t, x, u, q: [k(q) * (u @ u) - literal], [OPEN] * m
    elif family == "singular":
        s["running_cost"] = lambda t, x, u, q: k(q) * (weights @ (x - 0.3 * centres) ** 2)
    elif family == "miss":
        s["running_cost"] = lambda t, x, u, q: efforts @ u**2
        s["terminal_cost"] = lambda tf, x0, xf, q: k(q) * np.abs(xf[:n] - flight[:, -1]).sum()
    return s


def pair(entry):
    return entry if isinstance(entry, tuple) else (entry, entry)


def mapped(entry, change):
    low, high = (None if v is None else change(v) for v in pair(entry))
    return (low, high) if isinstance(entry, tuple) else low


def seen_through(s, along, at_ends):
    """Each function, called on what these make of its arguments."""
    found = dict(s)
    for name in s.keys() & {"dynamics", "running_cost", "path", "terminal_cost", "ends"}:
        view = at_ends if name in ("terminal_cost", "ends") else along
        found[name] = lambda t, a, b, q, f=s[name], view=view: f(*view(t, a, b), q)
    return found


def times(f, factor):
    return lambda t, a, b, q: np.multiply(f(t, a, b, q), factor)


def appended(s, name, more):
    f = s.get(name, lambda t, a, b, q: [])
    return s | {name: lambda t, a, b, q: [*f(t, a, b, q), *more(t, a, b, q)]}


def with_state(s, rate, bounds):
    n = len(s["x0"])
    s = seen_through(s, lambda t, x, u: (t, x[:n], u), lambda t, a, b: (t, a[:n], b[:n]))
    s = appended(s, "dynamics", lambda t, x, u, q: [rate(t, x, u, q)])
    return s | {"x0": [*s["x0"], 0], "xf": [*s["xf"], OPEN], "x": [*s["x"], bounds]}


# Each of these gives the new statement, and the factor that it puts on the cost.


def in_other_units(s, random):
    sx, su = (10 ** random.uniform(-5, 5, len(s[key])) for key in ("x0", "u"))
    st, cost, of_path = 10 ** random.uniform(-4, 4, 3)
    s = seen_through(
        s, lambda t, x, u: (t / st, x / sx, u / su), lambda t, a, b: (t / st, a / sx, b / sx)
    )
    factors = {"dynamics": sx / st, "running_cost": cost / st, "terminal_cost": cost}
    s |= {name: times(s[name], v) for name, v in (factors | {"path": of_path}).items() if name in s}
    for key, units in (("x0", sx), ("xf", sx), ("x", sx), ("u", su)):
        s[key] = [mapped(v, unit.__mul__) for v, unit in zip(s[key], units, strict=True)]
    return s | {key: mapped(s[key], st.__mul__) for key in ("t0", "tf")}, cost


def at_a_later_time(s, random):
    shift = random.choice([-1.0, 1.0]) * 10 ** random.uniform(0, 3)
    s = seen_through(s, *[lambda t, a, b: (t - shift, a, b)] * 2)
    return s | {key: mapped(s[key], shift.__add__) for key in ("t0", "tf")}, 1


def with_wide_bounds(s, random):
    def widened(entry):
        low, high = pair(entry)
        far = 10 ** random.choice([3, 4, 6, 9, 12, 20.0], 2)
        return -far[0] if low is None else low, far[1] if high is None else high

    s = s | {key: [widened(entry) for entry in s[key]] for key in ("xf", "x", "u")}
    return s | {"tf": widened((s["t0"], None) if s["tf"] is OPEN else s["tf"])}, 1


def with_a_repeated_end(s, random):
    i = random.integers(len(s["x0"]))
    if s["xf"][i] is OPEN:
        return appended(s, "ends", lambda tf, x0, xf, q: [x0[i] - s["x0"][i]]), 1
    return appended(s, "ends", lambda tf, x0, xf, q: [3 * (xf[i] - s["xf"][i])]), 1


def with_an_idle_state(s, random):
    n, decay = len(s["x0"]), random.choice([0.0, 1.0])
    return with_state(s, lambda t, x, u, q: -decay * x[n] / (1 + x[0] ** 2), (0, None)), 1


def with_bounds_as_path(s, random):
    rows = [
        (key == "u", i, side, bound)
        for key in ("x", "u")
        for i, entry in enumerate(s[key])
        for side, bound in zip((-1, 1), pair(entry), strict=True)
        if bound is not None
    ]
    s = s | {key: [OPEN] * len(s[key]) for key in ("x", "u")}
    more = lambda t, x, u, q: [side * ((u if of_u else x)[i] - v) for of_u, i, side, v in rows]  # noqa: E731
    return appended(s, "path", more) if rows else s, 1


def with_the_cost_as_a_state(s, random):
    n, running = len(s["x0"]), s["running_cost"]
    s = with_state(s, lambda t, x, u, q: running(t, x[:n], u, q), OPEN)
    terminal = s.get("terminal_cost", lambda tf, x0, xf, q: 0)
    s |= {"terminal_cost": lambda tf, x0, xf, q: xf[n] + terminal(tf, x0, xf, q)}
    return {name: value for name, value in s.items() if name != "running_cost"}, 1


def in_phases(s, random):
    """At fixed times, or at free ones if tf is free."""
    fractions = np.sort(random.uniform(0.05, 0.95, random.integers(1, 4)))
    cuts = [{} if s["tf"] is OPEN else {"tf": fraction * s["tf"]} for fraction in fractions]
    return s | {"phases": [*cuts, {}]}, 1


def in_phases_with_a_jump(s, random):
    """The first of two phases has the states in the opposite order, and in other units."""
    units, end = 10 ** random.uniform(-3, 3, len(s["x0"])), random.uniform(0.2, 0.8)
    names = s.keys() & {"dynamics", "running_cost", "path"}
    first = seen_through(
        {name: s[name] for name in names}, lambda t, x, u: (t, x[::-1] / units, u), None
    )
    first["dynamics"] = lambda t, x, u, q, f=first["dynamics"]: (f(t, x, u, q) * units)[::-1]
    first |= {
        "jump": lambda t, x, q: x[::-1] / units,
        "tf": None if s["tf"] is OPEN else end * s["tf"],
    }
    first["x"], x0 = (
        [mapped(v, unit.__mul__) for v, unit in zip(s[key], units, strict=True)][::-1]
        for key in ("x", "x0")
    )
    return s | {"x0": x0, "phases": [first, {}]}, 1


def interpreted(s, random):
    f = s["dynamics"]

    def dynamics(t, x, u, q):
        try:
            return f(t, x, u, q)
        except OSError:
            return x

    return s | {"dynamics": dynamics}, 1


REWRITINGS = {
    f.__name__: f
    for f in (
        in_other_units,
        at_a_later_time,
        with_wide_bounds,
        with_a_repeated_end,
        with_an_idle_state,
        with_bounds_as_path,
        with_the_cost_as_a_state,
        interpreted,
    )
}
WAYS = (*REWRITINGS, "with_a_parameter", "with_a_negative_parameter")
REWRITINGS |= {f.__name__: f for f in (in_phases, in_phases_with_a_jump)}
WAYS += ("in_phases", "in_phases_with_a_jump")


def rewritten(family, seed, way):
    if way not in REWRITINGS:
        return statement(family, seed, 1 if way == "with_a_parameter" else -1), 1
    return REWRITINGS[way](statement(family, seed), np.random.default_rng([seed, WAYS.index(way)]))
