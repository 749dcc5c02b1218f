"""The peer: solve one benchmark module by Radau collocation with CasADi and Ipopt.

    python casadi_peer.py MODULE.py [--intervals N] [--degree D] [--tol T] [--no-guess] [--hold]

Prints one JSON line: name, status, cost, tf, seconds, iterations. The seconds cover
transcription, derivative generation and the solve, but not the imports.

States and controls are unknowns at every Radau point, where bounds and path constraints
are also imposed. The graph is expanded to SX and Ipopt gets the exact Hessian. Each state
is divided by the size of its guess when that exceeds 1. Ipopt is at its defaults, except that
MUMPS's column permutation is off: with it, a free tf can take over ten times as long.

Default guess: a state with both end values given follows the straight line between them,
and with one given it stays there. Anything else starts in the middle of its bounds, or at
0.1 (moved inside a one-sided bound). A free tf without an upper bound starts 1 past its
lower bound. The module's GUESS overrides these entries; in it, a number is a constant and
a pair is a straight line.
"""
# mypy: ignore-errors

import argparse
import importlib.util
import json
import time
from pathlib import Path

import casadi as ca
import numpy as np

if hasattr(ca.GlobalOptions, "setNumpyMode"):
    ca.GlobalOptions.setNumpyMode(-1)  # np.sin(symbol) and the like, without a warning


def load(file):
    spec = importlib.util.spec_from_file_location(Path(file).stem, file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def interval(entry):
    """Turn a number, None or (low, high) into two floats."""
    low, high = entry if isinstance(entry, (tuple, list)) else (entry, entry)
    return (-np.inf if low is None else float(low), np.inf if high is None else float(high))


def box(entries):
    return np.array([interval(entry) for entry in entries]).reshape(-1, 2)


def middle(low, high):
    return (low + high) / 2 if np.isfinite([low, high]).all() else min(max(0.1, low), high)


def state_box(statement):
    return box(statement.get("x") or [None] * len(statement["x0"]))


def first_guess(module, use_guess=True):
    """Return x and u as functions of the fraction of the horizon, with tf and q."""
    statement = module.STATEMENT
    given = getattr(module, "GUESS", {}) if use_guess else {}
    lines = []
    for start, end, bounds in zip(
        box(statement["x0"]), box(statement["xf"]), state_box(statement), strict=False
    ):
        known = [side.mean() for side in (start, end) if np.isfinite(side).all()]
        known = known or [middle(*bounds)]
        lines.append((known[0], known[-1]))
    low, high = interval(statement["tf"])

    def along(entries):
        pairs = box(entries)
        return lambda s: pairs[:, :1] + (pairs[:, 1:] - pairs[:, :1]) * s

    return {
        "x": along(given.get("x", lines)),
        "u": along(given.get("u", [middle(*bounds) for bounds in box(statement["u"])])),
        "tf": given.get(
            "tf", (low + high) / 2 if np.isfinite(high) else max(low, statement["t0"]) + 1
        ),
        "q": given.get("q", [middle(*bounds) for bounds in box(statement.get("q", []))]),
    }


def symbolic(module, nx, nu, nq):
    """Trace the module into one function along the path and one at the ends."""
    t, x, y = ca.SX.sym("t"), ca.SX.sym("x", nx), ca.SX.sym("y", nx)
    u, q = ca.SX.sym("u", nu), ca.SX.sym("q", nq)

    def trace(name, absent, *vectors):
        if not hasattr(module, name):
            return absent
        value = getattr(module, name)(t, *([v[i] for i in range(v.numel())] for v in vectors))
        return ca.vertcat(*value) if isinstance(value, (tuple, list)) else value

    zero, empty = ca.SX(0), ca.SX(0, 1)
    inside = [
        trace("dynamics", None, x, u, q),
        trace("running_cost", zero, x, u, q),
        trace("path", empty, x, u, q),
    ]
    outside = [trace("terminal_cost", zero, x, y, q), trace("ends", empty, x, y, q)]
    return ca.Function("inside", [t, x, u, q], inside), ca.Function(
        "outside", [t, x, y, q], outside
    )


def solve(module, mesh, degree, guess, ipopt=(), hold=False):
    """Collocate on `mesh` (break points from 0 to 1) and return the solution as a dict.

    With `hold`, the controls are constant on each interval.
    """
    statement = module.STATEMENT
    t0, u_box, q_box = statement["t0"], box(statement["u"]), box(statement.get("q", []))
    nx, nu, nq = len(statement["x0"]), len(u_box), len(q_box)
    inside, outside = symbolic(module, nx, nu, nq)

    nodes = ca.collocation_points(degree, "radau")
    slope, _, weights = (np.array(m) for m in ca.collocation_coeff(nodes))
    widths = np.diff(mesh)
    s = np.r_[0, (mesh[:-1, None] + widths[:, None] * nodes).ravel()]
    n = len(s) - 1
    steps = ca.DM(np.repeat(widths, degree)).T
    differences = ca.DM(ca.Sparsity(n + 1, n))
    for k in range(0, n, degree):
        differences[k : k + degree + 1, k : k + degree] = slope

    x_start = guess["x"](s)
    size = np.maximum(1, abs(x_start).max(axis=1))
    tf_size = max(1, abs(guess["tf"]))
    share = degree if hold else 1
    cuts = np.cumsum([0, nx * (n + 1), nu * n // share, 1, nq]).tolist()
    unknowns = ca.MX.sym("w", cuts[-1])
    scaled, u, tf, q = ca.vertsplit(unknowns, cuts)
    scaled, tf = ca.reshape(scaled, nx, n + 1), tf * tf_size
    u = ca.reshape(u, nu, n // share)[:, (np.arange(n) // share).tolist()]
    x = ca.diag(ca.DM(size)) @ scaled
    rate, running, path = inside.map(n)(t0 + (tf - t0) * ca.DM(s[1:]).T, x[:, 1:], u, q)
    terminal, ends = outside(tf, x[:, 0], x[:, -1], q)
    defects = scaled @ differences - (tf - t0) * (ca.DM(1 / size) @ steps) * rate
    cost = terminal + (tf - t0) * (running @ ca.DM(np.outer(widths, weights).ravel()))

    def pack(x, u, tf, q):
        return np.r_[
            (x / size[:, None]).ravel("F"), u[:, share // 2 :: share].ravel("F"), tf / tf_size, q
        ]

    limits = []
    for side, tighter in enumerate((np.maximum, np.minimum)):
        bound = np.tile(state_box(statement)[:, [side]], n + 1)
        bound[:, 0] = tighter(bound[:, 0], box(statement["x0"])[:, side])
        bound[:, -1] = tighter(bound[:, -1], box(statement["xf"])[:, side])
        limits.append(
            pack(
                bound, np.tile(u_box[:, [side]], n), interval(statement["tf"])[side], q_box[:, side]
            )
        )
    limits[0][cuts[2]] = max(limits[0][cuts[2]], t0 / tf_size)

    options = {
        "expand": True,
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "ipopt": {"print_level": 0, "sb": "yes", "mumps_permuting_scaling": 0, **dict(ipopt)},
    }
    nlp = {"x": unknowns, "f": cost, "g": ca.veccat(defects, ends, path)}
    solver = ca.nlpsol("peer", "ipopt", nlp, options)
    lower = np.r_[np.zeros(defects.numel() + ends.numel()), np.full(path.numel(), -np.inf)]
    data = {"lbx": limits[0], "ubx": limits[1], "lbg": lower, "ubg": 0}
    answer = solver(x0=pack(x_start, guess["u"](s[1:]), guess["tf"], guess["q"]), **data)
    read = ca.Function("read", [unknowns], [x, u, tf, q, path, rate])
    x, u, tf, q, path, rate = (np.array(v) for v in read(answer["x"]))
    return {
        "status": solver.stats()["return_status"],
        "iterations": solver.stats()["iter_count"],
        "cost": float(answer["f"]),
        "tf": tf.item(),
        "q": q.ravel(),
        "s": s,
        "x": x,
        "u": u,
        "path": path,
        "rate": rate,
        "program": (nlp, options, data, answer),
    }


def warm_seconds(nlp, options, data, answer, place, factors):
    """The time of each solve for x0[place] times a factor, from the primal and dual solution."""
    warm = {"warm_start_init_point": "yes", "mu_init": 1e-8}
    warm |= {"warm_start_bound_push": 1e-9, "warm_start_mult_bound_push": 1e-9}
    solver = ca.nlpsol("warm", "ipopt", nlp, options | {"ipopt": options["ipopt"] | warm})
    start = {"x0": answer["x"], "lam_x0": answer["lam_x"], "lam_g0": answer["lam_g"]}
    for factor in factors:
        begin, moved = time.perf_counter(), {key: data[key].copy() for key in ("lbx", "ubx")}
        for bounds in moved.values():
            bounds[place] *= factor
        solver(**start, **data | moved)
        yield time.perf_counter() - begin
        if not solver.stats()["success"]:
            raise RuntimeError(solver.stats()["return_status"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("module")
    parser.add_argument("--intervals", type=int, default=100)
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--tol", type=float, default=1e-8, help="Ipopt's tolerance")
    parser.add_argument("--max-seconds", type=float, default=60, help="Ipopt's CPU limit")
    parser.add_argument("--no-guess", action="store_true", help="ignore the module's GUESS")
    parser.add_argument("--hold", action="store_true", help="one control value per interval")
    parser.add_argument(
        "--again",
        nargs="+",
        type=float,
        help="a place in x0, and factors: report the median time of the warm solves for these",
    )
    arguments = parser.parse_args()
    module = load(arguments.module)
    ca.load_nlpsol("ipopt")
    wall, cpu = time.perf_counter(), time.process_time()
    found = solve(
        module,
        np.linspace(0, 1, arguments.intervals + 1),
        arguments.degree,
        first_guess(module, not arguments.no_guess),
        {"tol": arguments.tol, "max_cpu_time": arguments.max_seconds},
        arguments.hold,
    )
    wall = time.perf_counter() - wall
    if arguments.again:
        place, *factors = arguments.again
        wall = np.median(list(warm_seconds(*found["program"], int(place), factors)))
    print(
        json.dumps(
            {
                "name": module.__name__,
                "status": found["status"],
                "cost": found["cost"],
                "tf": found["tf"],
                "seconds": round(wall, 5),
                "cpu_seconds": round(time.process_time() - cpu, 3),
                "iterations": found["iterations"],
            }
        )
    )


if __name__ == "__main__":
    main()
