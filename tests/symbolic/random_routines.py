"""Writes random routines `f(x, c)` of three variables and two parameters.

The grammar is the tables below: to cover a new form, add a line. In a form, `{N}` stands for a
number, `{B}` a truth value, `{V}` a vector of three and `{S}` a block of statements, each drawn
anew. The lower-case fields are names and literals, which are the same throughout the form.
"""

import random
import re
import textwrap

HEAD = """\
import math
import numpy as np
from scipy import interpolate, linalg, special
from shoot import external

KNOTS, LEVELS = np.array([-1.5, -1, 0, 0.5, 1.25, 2]), np.array([1, -0.5, 0.25, 2, 1.5, 0.75])
GRID = np.outer(LEVELS, np.cos(KNOTS))
cubic = interpolate.CubicSpline(KNOTS, LEVELS)
monotone = interpolate.PchipInterpolator(KNOTS, LEVELS)
quadratic = interpolate.make_interp_spline(KNOTS, LEVELS, 2)
stairs = interpolate.interp1d(KNOTS, LEVELS, "previous", bounds_error=False, fill_value=(0, 1))
surface = interpolate.RectBivariateSpline(KNOTS, KNOTS, GRID)
bilinear = interpolate.RegularGridInterpolator(
    (KNOTS, KNOTS), GRID, bounds_error=False, fill_value=None
)

@external
def opaque(y, v):
    return math.sin(y) * v[0], np.cos(v) * math.tanh(y)

def kepler(mean, e):
    anomaly = mean
    while abs(anomaly - e * np.sin(anomaly) - mean) > 1e-13:
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    return anomaly

def relaxed(v):
    w = np.zeros(3)
    for _ in range(100):
        step = np.cos(w[::-1] + v) / 3 - w
        w += step
        if step @ step < 1e-28:
            break
    return w

def wrap(y):
    y = 5 * np.tanh(y)
    while y > 1:
        y -= 1.5
    return y

def bump(v, by):
    if by > 0:
        v[0] += by
    return v

def either(test, first, second):
    if test:
        return first
    return second

def ramp(y):
    if y < 0:
        return 0
    return y * y if y < 1 else 2 * y - 1
"""
START = """\
a, b, d = x[0], x[1] * c[0], float(x[2])
u, v, w = x.copy(), np.zeros(3), np.array([1.0, x[0], c[1]])
q, r = [x[1], 0.5, x[2]], [1.0, 2.0, d]
"""
END = "return a + b / 2 - d + (u + v / 2 - w / 4) @ [1, 2, -3] + q[0] - q[2] / 2 + r[0] / 4 + r[1]"

WORDS = {
    "n": ["a", "b", "d"],
    "v": ["u", "v", "w"],
    "w": ["u", "v", "w"],
    "q": ["q", "r"],
    "i": ["0", "1", "2", "-1"],
    "k": ["0", "1", "2", "0.0", "0.5", "1.0", "(-1)", "(-0.25)", "1.5", "3"],
    "lib": ["np", "math"],
    "op": ["+", "-", "*"],
    "cmp": ["<", "<=", ">", ">=", "<", ">", "==", "!="],
    "power": ["0", "1", "2", "2", "3", "4", "0.5", "1.5", "1.7", "2.3", "-1", "-2", "c[1]"],
    "both": [
        "sin",
        "cos",
        "tan",
        "sinh",
        "cosh",
        "tanh",
        "exp",
        "expm1",
        "sqrt",
        "cbrt",
        "log",
        "log1p",
        "log2",
        "log10",
        "fabs",
        "asin",
        "acos",
        "atan",
        "asinh",
        "acosh",
        "atanh",
        "floor",
        "ceil",
        "trunc",
        "exp2",
        "degrees",
        "radians",
    ],
    "unary": [
        "sin",
        "cos",
        "tanh",
        "exp",
        "abs",
        "sign",
        "square",
        "sqrt",
        "rint",
        "negative",
        "nan_to_num",
        "sinc",
        "arctan",
        "reciprocal",
        "round",
    ],
    "binary": [
        "maximum",
        "minimum",
        "fmax",
        "fmin",
        "hypot",
        "arctan2",
        "copysign",
        "logaddexp",
        "heaviside",
        "fmod",
        "remainder",
        "floor_divide",
        "subtract",
    ],
    "table": ["cubic", "monotone", "quadratic", "stairs"],
    "reduce": ["sum", "prod", "max", "min", "mean"],
}
LEAVES = {
    "N": ["x[{i}]", "x[{i}]", "{n}", "{n}", "{v}[{i}]", "{q}[{i}]", "c[0]", "c[1]", "{k}"],
    "B": ["(x[{i}] {cmp} {k})", "({n} {cmp} {k})", "({v}[{i}] {cmp} {n})", "(c[0] {cmp} {k})"],
    "V": ["x", "{v}", "{v}", "np.array({q}, float)", "np.ones(3)"],
    "S": ["{n} = {N}", "{n} {op}= {N}", "{v}[{i}] = {N}", "{v} {op}= {N}", "{q}[{i}] += {N}"],
}
FORMS = {
    "N": [
        *["({N} {op} {N})"] * 8,
        *["{lib}.{both}({N})", "np.{unary}({N})", "np.{binary}({N}, {N})"] * 3,
        *["({N} if {B} else {N})", "({N} ** {power})", "({N} / {N})"] * 2,
        "(-{N})",
        "abs({N})",
        "(abs({N}) ** {power})",
        "(max({N}, 0.0) ** {power})",
        "((1.5 + np.sin({N})) ** {N})",
        "max({N}, {N})",
        "min({N}, {N}, {N})",
        "({N} % {k})",
        "({N} // {k})",
        "({N} or {N})",
        "({B} and {N})",
        "float({N})",
        "int({N})",
        "round({N})",
        "ramp({N})",
        "({B} * {N})",
        "(1.0 * ({B} + {B}))",
        "(1.0 * ~{B})",
        "sum([{B}, {B}])",
        "np.sum({V} {cmp} {N})",
        "(({V} > {k}) + ({V} < {k})).sum()",
        "math.erf({N})",
        "math.erfc({N})",
        "math.hypot({N}, {N})",
        "math.atan2({N}, {N})",
        "math.remainder({N}, {k})",
        "math.pow({N}, {power})",
        "math.log({N}, 3)",
        "math.fsum({V})",
        "math.dist({V}, {V})",
        "special.expit({N})",
        "np.clip({N}, {N}, {N})",
        "np.arccos(np.clip({N}, -1, 1))",
        "(1 * np.where({B}, {N}, {N}))",
        "(1 * np.select([np.bool_({B}), np.bool_({B})], [{N}, {N}], {N}))",
        "np.interp({N}, [-1, 0, 0.5, 2], [1, {k}, 0.25, {N}])",
        "np.interp({N}, KNOTS, LEVELS)",
        *["float({table}({N}))"] * 2,
        "float(surface.ev({N}, {N}))",
        "bilinear([{N}, {N}])[0]",
        "LEVELS[np.searchsorted(KNOTS[1:], {N})]",
        "GRID[int(2 * np.tanh({N})), {i}]",
        "opaque({N}, {V})[0]",
        "kepler(3 * np.tanh({N}), np.sin({N}) / 2)",
        "wrap({N})",
        "np.{reduce}({V})",
        "{V}.{reduce}()",
        "({V} @ {V})",
        "{V}[{i}]",
        "{v}[{v} > {k}].sum()",
        "{v}[np.argmax({V})]",
        "sum(y * y for y in {V} if y > {k})",
        "sorted({q})[1]",
        "np.linalg.norm({V})",
        "np.linalg.norm({V}, 1)",
        "np.linalg.norm({V}, np.inf)",
        "np.linalg.det(np.array([{V}, {V}, [1, 2, 4]]))",
    ],
    "B": [
        *["({N} {cmp} {N})"] * 5,
        "({N} < {N} <= {N})",
        "({B} and {B})",
        "({B} or {B})",
        "(not {B})",
        "({B} & {B})",
        "({B} | {B})",
        "({B} ^ {B})",
        "bool({N})",
        "{lib}.isnan({N})",
        "{lib}.isfinite({N})",
        "{lib}.isclose({N}, {N})",
        "np.any({V} {cmp} {k})",
        "({V} {cmp} {k}).all()",
        "any(y > {k} for y in {V})",
        "isinstance({N}, float)",
    ],
    "V": [
        *["({V} {op} {V})", "({N} {op} {V})", "({V} if {B} else {V})"] * 2,
        "np.array([{N}, {N}, {N}], dtype=float)",
        "np.{unary}({V})",
        "np.{binary}({V}, {N})",
        "({V} ** {power})",
        "{V}[::-1]",
        "{V}[[2, 0, 0]]",
        "{V}.copy()",
        "np.asarray({V}, dtype=float)",
        "np.flip({V})",
        "np.roll({V}, 1)",
        "np.cumsum({V})",
        "np.zeros_like({V})",
        "np.cross({V}, {V})",
        "np.where({V} {cmp} {N}, {V}, {N})",
        "np.clip({V}, {N}, {N})",
        "np.concatenate([{V}[1:], [{N}]])",
        "(np.outer({V}, {V}) @ {V})",
        "np.linalg.solve(9 * np.eye(3) + np.tanh(np.outer({V}, x)), {V})",
        "linalg.solve(np.eye(3)[::-1] + np.sin(np.outer(x, {V})) / 4, {V})",
        "{table}({V})",
        "opaque({N}, {V})[1]",
        "relaxed({V})",
        "either({B}, {V}, {V})",
        "bump({v}, {N})",
    ],
    "S": [
        *LEAVES["S"] * 2,
        *["if {B}:\n{S}", "if {B}:\n{S}\nelse:\n{S}", "{v} = {V}"] * 2,
        "if {B}:\n{S}\nelif {B}:\n{S}\nelse:\n{S}",
        "if {B}:\n    return {N}",
        "for j in range(2):\n    {n} += j\n{S}",
        "for j in range(3):\n    if {v}[j] > {N}:\n        continue\n{S}",
        "for y in {V}[:2]:\n    if y {cmp} {N}:\n        break\n    {n} = y + {N}",
        "{v} = {w} if {B} else {V}",
        "{q} = q if {B} else r",
        "{q} = [{N}, {N}, {N}]",
        "{v}, {w} = {w}, {v}",
        "{v} = {w} = {V}",
        "{v} {op}= {V}",
        "{v}[1:] = {V}[:2]",
        "{v}[::2] {op}= {N}",
        "{v}[{V} {cmp} {k}] = {N}",
        "{v}[{i}] = {B}",
        "view = {v}[1:] if {B} else {w}[:2]\nview {op}= {N}",
        "box = [{v}, {w}]\nif {B}:\n    box.reverse()\nbox[0][{i}] = {N}",
        "np.multiply({V}, {N}, out={v})",
        "{n} = bump({v}, {N})[0] if {B} else {N}",
        "def poke(y):\n    {v}[{i}] += y\n    return y\n{n} = {B} and poke({N})",
    ],
}


def expand(rng, kind, depth):
    form = rng.choice((FORMS if depth > 0 and rng.random() < 0.8 else LEAVES)[kind])
    words = {name: rng.choice(WORDS[name]) for name in re.findall(r"\{([a-z]+)\}", form)}

    def field(match):
        if match[1] == "S":
            return block(rng, rng.randint(1, 2), depth - 1)
        return words.get(match[1]) or expand(rng, match[1], depth - 1)

    return re.sub(r"\{(\w+)\}", field, form)


def block(rng, length, depth):
    return textwrap.indent("\n".join(expand(rng, "S", depth) for _ in range(length)), "    ")


def routine(seed):
    """The source of the function `f<seed>`."""
    rng = random.Random(seed)
    body = block(rng, rng.randint(1, 5), rng.randint(2, 3))
    return f"def f{seed}(x, c):\n{textwrap.indent(START, '    ')}{body}\n    {END}\n"
