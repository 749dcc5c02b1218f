"""Random routines, compiled, against plain Python: values, gradients and Hessians.

For a long run, `python tests/symbolic/test_differential.py SECONDS [FIRST_SEED]` prints each
routine that disagrees.
"""

import io
import itertools
import math
import os
import random
import runpy
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from machine import SIZE, Machine, trace
from random_routines import HEAD, routine

from shoot.symbolic import Untraceable
from shoot.symbolic.ir.ops import fold

BATCH = 40
LARGEST_GRAPH = 1500  # nodes; the C compiler takes seconds over a larger one
# Sums and products of these are exact, so that they land on zeros and kinks.
ROUND = [0.0, 0.0, 0.0, 1.0, -1.0, 0.5, -0.25, 2.0]
STEPS = (2.0**-10, 2.0**-13)


def points(seed):
    rng = random.Random(seed)
    for share in (0, 0, 0, 0.4, 0.4, 0.7, 0.7, 1, 1, 1):
        x = [rng.choice(ROUND) if rng.random() < share else rng.uniform(-2, 2) for _ in range(5)]
        yield np.array(x[:SIZE]), np.array([x[3], rng.choice([0.0, 1.0, 2.0, x[4]])])


def plain(function, x, c):
    """Python's value, or None where it has none."""
    try:
        value = function(x.copy(), c.copy())
    except (ArithmeticError, ValueError, TypeError):
        return None
    return None if isinstance(value, complex) else float(value)


def may_drop_a_term(function, x, c):
    """Whether Python meets 0 / 0 or 0 * inf, which compiled code may take for 0."""
    log = io.StringIO()
    with np.errstate(invalid="log", call=log):
        plain(function, x, c)
    return any(word in log.getvalue() for word in ("divide", "multiply", "matmul"))


class Terrain:
    """What lies at a point, by the operations that are evaluated there. It never gives a value
    to compare with: it only says which comparisons are fair."""

    def __init__(self, graph, output, x, c):
        self.graph, self.inputs = graph, {"y": x, "c": c[:1], "a": c[1:]}
        self.moving = graph.depending(graph.needed([output]), ("y",))
        self.values, self.kinks, self.rounding_decides = {}, [], False
        self.blocks = {}
        self.value(output)
        sizes = [abs(v) for i, v in self.values.items() if graph.operands(i)]
        self.finite = all(map(math.isfinite, sizes))
        self.scale = max([1.0, *filter(math.isfinite, sizes)])

    def value(self, i):
        if i not in self.values:
            op, *args = self.graph.nodes[i]
            if op in ("const", "input"):
                self.values[i] = args[0] if op == "const" else self.inputs[args[0]][args[1]]
            elif op == "select":
                self.values[i] = self.value(args[1] if self.value(args[0]) else args[2])
            elif op == "item":
                self.values[i] = float(self.block(args[0])[int(self.value(args[1]))])
            else:
                operands = [self.value(arg) for arg in args]
                self.values[i] = fold(op, *operands)
                is_search = op == "floor" and self.graph.nodes[args[0]][0] == "item"
                if is_search and self.graph.nodes[self.graph.nodes[args[0]][1]][0].continuous:
                    return self.values[i]
                if op not in ("lt", "le", "eq") or args[0] != args[1]:
                    self.look(i, op, *operands)
        return self.values[i]

    def block(self, i):
        """A knot, or a change in the number of a loop's rounds, shows as a bend nearby."""
        if i not in self.blocks:
            block, *given = self.graph.nodes[i]
            x = np.array([[self.value(arg)] for arg in given], float)
            self.blocks[i] = middle = block.evaluate(*x)
            if block.opaque or block.continuous or block.knots is not None:
                shifts = 4 * STEPS[1] * np.eye(len(x))
                low, high = np.hsplit(block.evaluate(*np.hstack([x - shifts, x + shifts])), 2)
                if not close(low + high, 2 * middle, 1e-5):
                    self.kinks.append(("block", 0))
                    self.rounding_decides |= bool((x * 2**20 % 1).any())
        return self.blocks[i][:, 0]

    def is_exact(self, i):
        op, *args = self.graph.nodes[i]
        if op == "item":
            return False
        if op in ("const", "input", "lt", "le", "eq", "not", "and", "or", "floor", "ceil", "trunc"):
            return True
        if op == "select":
            return self.is_exact(args[1] if self.values[args[0]] else args[2])
        round_ = all(self.values[j] * 2**20 % 1 == 0 for j in (i, *args))
        return round_ and op != "div" and all(map(self.is_exact, args))

    def look(self, i, op, a, b=0.0):
        if op in ("lt", "le", "eq"):
            gap = a - b
        elif op in ("floor", "ceil", "trunc", "rint", "fmod"):
            ratio = fold("div", a, b) if op == "fmod" else a + 0.5 * (op == "rint")
            gap = ratio - np.rint(ratio)
        elif op in ("fabs", "sqrt", "cbrt", "pow", "log", "log2", "log10", "atan2"):
            gap = a
        elif op in ("asin", "acos", "acosh", "atanh", "log1p"):
            gap = abs(a) - 1
        elif op in ("div", "copysign"):
            gap = b if op == "div" else min(abs(a), abs(b))
        else:
            return
        if abs(gap) < 1e-7:
            exact = all(map(self.is_exact, self.graph.operands(i)))
            # Sums and products with zero are simplified, which can change a zero's sign.
            signed = b <= 0 if op == "atan2" else op in ("div", "copysign") and b == 0
            self.rounding_decides |= signed or (not exact and op != "fabs")
        if abs(gap) < 4 * STEPS[1] and i in self.moving:
            self.kinks.append((op, gap))


def differences(f, x, h):
    """The slopes ahead and behind, and the Hessian, each to second order."""
    e, middle = h * np.eye(SIZE), f(x)
    sides = [
        [s * (4 * f(x + s * d) - f(x + 2 * s * d) - 3 * middle) / (2 * h) for d in e]
        for s in (1, -1)
    ]
    hessian = np.zeros((SIZE, SIZE))
    for i, j in itertools.combinations_with_replacement(range(SIZE), 2):
        corners = (s * t * f(x + s * e[i] + t * e[j]) for s in (1, -1) for t in (1, -1))
        hessian[i, j] = hessian[j, i] = sum(corners) / (4 * h * h)
    return np.array(sides), hessian


def close(a, b, tolerance):
    return np.allclose(a, b, rtol=tolerance, atol=tolerance, equal_nan=False)


def judge(function, terrain, compiled, x, c, counts):
    """What is wrong at one point, if anything."""
    value, backward, forward, hessian = compiled
    wanted = plain(function, x, c)
    if wanted is None or terrain.rounding_decides or terrain.scale > 1e4:
        return None
    counts["values"] += 1
    if not math.isfinite(wanted) and not math.isfinite(value):
        return None
    if not close(value, wanted, 1e-10 * terrain.scale):
        return None if may_drop_a_term(function, x, c) else f"the value is {value}, not {wanted}"
    if not terrain.finite:
        return None

    def f(point):
        found = plain(function, point, c)
        return math.nan if found is None else found

    (rough_sides, rough), (sides, fine) = (differences(f, x, h) for h in STEPS)
    if not close(rough_sides, sides, 1e-4):
        return None
    if terrain.kinks:
        counts["kinks"] += 1
        if not (np.isfinite(backward).all() and np.isfinite(forward).all()):
            return f"the gradient at a kink is {backward} or {forward}"
        # On one kink, either side's slope will do. Where several meet, the sides may be mixed.
        if terrain.kinks in ([("lt", 0)], [("le", 0)], [("fabs", 0)]):
            for slopes in (backward, forward):
                if not close(np.clip(slopes, sides.min(0), sides.max(0)), slopes, 1e-4):
                    return f"the gradient is {slopes}, not between {sides[0]} and {sides[1]}"
        return None
    counts["gradients"] += 1
    if not close(sides[0], sides[1], 1e-4):
        return None
    if not (
        close(backward, sides.mean(0), 1e-4) and close(backward, forward, 1e-9 * terrain.scale)
    ):
        return f"the gradient is {backward} or {forward}, not {sides.mean(0)}"
    if close(rough, fine, 1e-3):
        counts["Hessians"] += 1
        if not close(hessian, fine, 1e-3):
            return f"the Hessian is\n{hessian}, not\n{fine}"
    return None


def disagreements(seeds, folder, counts):
    file = folder / f"routines{seeds[0]}.py"
    file.write_text("\n".join([HEAD, *map(routine, seeds)]))
    functions, traces = runpy.run_path(str(file)), {}
    for seed in seeds:
        function = functions[f"f{seed}"]
        if all(plain(function, x, c) is None for x, c in points(seed)):
            continue
        try:
            graph, outputs = trace(function)
        except (Untraceable, Exception) as error:
            counts["refused"] += 1
            counts[f"refused: {error!r:.70}"] += 1
            continue
        if len(graph.needed(outputs)) <= LARGEST_GRAPH:
            traces[seed] = graph, outputs
    machine = Machine(traces.values())
    for k, (seed, (graph, outputs)) in enumerate(traces.items()):
        counts["routines"] += 1
        for x, c in points(seed):
            terrain = Terrain(graph, outputs[0], x, c)
            if fault := judge(functions[f"f{seed}"], terrain, machine(k, x, c), x, c, counts):
                yield f"{routine(seed)}at x = {x.tolist()}, c = {c.tolist()}: {fault}\n"
                break


def run(seeds, folder, counts):
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(disagreements(seeds, folder, counts))


def test_random_routines_agree_with_python(tmp_path):
    counts = Counter()
    faults = run(range(BATCH), tmp_path, counts)
    assert not faults, "\n".join(faults)
    assert counts["routines"] > 30
    assert counts["Hessians"] > 150
    assert counts["kinks"] > 20


if __name__ == "__main__":
    end, total, failed = time.time() + float(sys.argv[1]), Counter(), False
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["SHOOT_CACHE_DIR"] = scratch
        for first in itertools.count(int(sys.argv[2]) if sys.argv[2:] else 0, BATCH):
            for report in run(range(first, first + BATCH), Path(scratch), total):
                failed = True
                print(report, flush=True)
            if time.time() > end:
                break
    print(*(f"{count:7d} {name}" for name, count in total.most_common()), sep="\n")
    sys.exit(failed)
