"""Tables are data, with the values and derivatives of numpy and SciPy."""

import bisect
import itertools
import math

import numpy as np
import pytest
from machine import Machine, trace
from scipy import interpolate as si

from shoot.symbolic import Evaluation

X = np.array([-1.0, -0.25, 0.0, 0.5, 1.25, 1.5, 2.5, 3.0])
Y = np.array([1.0, -0.5, 0.25, 2.0, 1.5, 0.75, -1.0, 1.0])
W = np.array([0.0, 1.0, 1.5, 3.0, 3.5, 4.0])
Z = np.cos(np.add.outer(X, 2 * W)) + Y[:, None]
ALONG = [*X, -1.75, -0.6, 0.25, 0.3, 2.0, 2.9, 4.5]
ACROSS = [0.0, 1.5, 4.0, -0.5, 2.2, 4.75]
OPEN = {"bounds_error": False}

SPLINES = {
    "CubicSpline": si.CubicSpline(X, Y),
    "periodic": si.CubicSpline(X, Y, bc_type="periodic"),
    "bounded": si.CubicSpline(X, Y, extrapolate=False),
    "Pchip": si.PchipInterpolator(X, Y),
    "Akima": si.Akima1DInterpolator(X, Y),
    "falling": si.PPoly(Z[1:, :3].T, X[::-1]),
    "BPoly": si.BPoly(Z[1:, :4].T, X),
    **{f"BSpline {k}": si.make_interp_spline(X, Y, k) for k in (1, 2, 5)},
    "periodic BSpline": si.make_interp_spline(X, Y, bc_type="periodic"),
    **{f"Univariate {e}": si.UnivariateSpline(X, Y, s=0.1, ext=e) for e in (0, 1)},
}
CURVES = {
    **{
        f"interp1d {kind} {fill}": si.interp1d(X, Y, kind, fill_value=fill, **OPEN)
        for kind in ("linear", "nearest", "nearest-up", "previous", "next", "zero", "cubic")
        for fill in ("extrapolate", (7.0, 8.0))
    },
    "interp1d": si.interp1d(X, Y),
    "held": si.InterpolatedUnivariateSpline(X, Y, ext="const"),
    "raising": si.InterpolatedUnivariateSpline(X, Y, ext=2),
}
SURFACE = si.RectBivariateSpline(X, W, Z, kx=3, ky=2)
GRIDS = {
    f"grid {method} {fill}": si.RegularGridInterpolator((X, W), Z, method, fill_value=fill, **OPEN)
    for method in ("linear", "nearest", "cubic")
    for fill in (None, 9.0)
}
CENTRES = np.array(list(itertools.product(X[::2], W[::2])))
KERNELS = "linear thin_plate_spline cubic quintic multiquadric inverse_multiquadric gaussian"
RADIAL = {
    kernel: si.RBFInterpolator(CENTRES, Z[::2, ::2].ravel(), kernel=kernel, epsilon=0.7)
    for kernel in [*KERNELS.split(), "inverse_quadratic"]
}
PAIRS = si.RBFInterpolator(CENTRES, CENTRES**3, smoothing=0.1, degree=2)
COLUMNS, ROWS, TCK = si.CubicSpline(X, Z), si.interp1d(X, Z.T), si.splrep(X, Y)


def by_search(x, c):
    i = min(max(np.searchsorted(X, x[0]) - 1, 0), len(X) - 2)
    return Y[i] + (x[0] - X[i]) * (Y[i + 1] - Y[i]) / (X[i + 1] - X[i])


def by_division(x, c):
    i, j = int(x[0] / 0.75), math.floor(x[1])
    return Y[i] + Z[i, j] * x[1] + Z[i][j] + Z[1:, j].sum() + [3, 4, 5, 6, 7][j]


def by_bisection(x, c):
    levels = [x[1], 2.0, x[0], 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]
    return levels[bisect.bisect(X, x[0])] + np.digitize(x[1], W) + X.searchsorted(x[0], "right")


def by_slices(x, c):
    i = np.clip(np.searchsorted(X, x[0]), 1, len(X) - 1)
    return np.interp(x[0], X[i - 1 : i + 1], Y[i - 1 : i + 1])


def by_arrays(x, c):
    return Y[np.searchsorted(X[1:], x[:2])] @ Y[(x[:2] / 2).astype(int)]


def calling(f, *more):
    return lambda x, c: f(x[0], *more)


def at_point(f):
    return lambda x, c: f(x[:2])[0]


FUNCTIONS = {
    **{name: calling(f) for name, f in (SPLINES | CURVES).items()},
    **{name: at_point(f) for name, f in GRIDS.items()},
    **{name: (lambda x, c, f=f: f([x[:2]])[0]) for name, f in RADIAL.items()},
    "radial pairs": lambda x, c: PAIRS(np.array([x[:2], x[1:]]))[0, 1],
    "slope": calling(SPLINES["CubicSpline"], 1),
    "curvature": calling(SPLINES["BSpline 2"], 2),
    "surface": lambda x, c: SURFACE(x[0], x[1])[0, 0],
    "surface slope": lambda x, c: SURFACE.ev(x[0], x[1], dx=1),
    "tuple": lambda x, c: GRIDS_LINEAR((x[0], x[1])),
    "interpn": lambda x, c: si.interpn((X, W), Z, x[:2])[0],
    "splev": lambda x, c: si.splev(x[0], TCK),
    "columns": lambda x, c: COLUMNS(x[:2])[1, 2] + COLUMNS(x[0])[4],
    "rows": lambda x, c: ROWS(x[:1])[3, 0],
    "np.interp": lambda x, c: np.interp(x[0], X, Y) + np.interp(x[1], X, Y, 5, 6),
    "np.interp jump": lambda x, c: np.interp(x[0], [0, 0.5, 0.5, 2], [1, 2, 4, 3]),
    "np.interp period": lambda x, c: np.interp(x[0], X[:5], Y[:5], period=2.5),
    **{f.__name__: f for f in (by_search, by_division, by_bisection, by_slices, by_arrays)},
}
GRIDS_LINEAR = GRIDS["grid linear None"]
POINTS = [np.array([a, b, 0.0]) for a, b in itertools.product(ALONG, ACROSS)]
C = np.zeros(2)


@pytest.fixture(scope="module")
def traces():
    return {name: trace(f) for name, f in FUNCTIONS.items()}


@pytest.fixture(scope="module")
def compiled(traces):
    machine, names = Machine(traces.values()), list(traces)
    return lambda name, x: machine(names.index(name), x, C)


def wanted(name, x):
    try:
        return float(FUNCTIONS[name](x, C))
    except (ValueError, IndexError):
        return math.nan


def assert_close(got, expected):
    np.testing.assert_allclose(got, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_at_knots_between_them_and_outside(name, compiled, traces):
    expected = [wanted(name, x) for x in POINTS]
    assert_close([compiled(name, x)[0] for x in POINTS], expected)
    graph, (value, *_) = traces[name]
    with np.errstate(all="ignore"):
        assert_close(Evaluation(graph, [value])({"y": np.transpose(POINTS)})[value], expected)


@pytest.mark.parametrize("name", SPLINES)
def test_derivatives_are_scipys(name, compiled):
    f = SPLINES[name]
    for a in ALONG:
        value, backward, forward, hessian = compiled(name, [a, 0, 0])
        if math.isfinite(value):
            assert_close([backward[0], forward[0], hessian[0, 0]], [f(a, 1), f(a, 1), f(a, 2)])


def test_derivatives_in_two_dimensions(compiled):
    cubic = GRIDS["grid cubic None"]
    for x in POINTS:
        _, slopes, _, hessian = compiled("grid cubic None", x)
        orders = (1, 0), (0, 1), (2, 0), (1, 1)
        assert_close([*slopes[:2], *hessian[0, :2]], [cubic(x[:2], nu=nu)[0] for nu in orders])
        if X[0] <= x[0] <= X[-1] and W[0] <= x[1] <= W[-1]:
            _, slopes, _, hessian = compiled("surface", x)
            assert_close([*slopes[:2], *hessian[0, :2]], [SURFACE.ev(*x[:2], *n) for n in orders])


@pytest.mark.parametrize("name", sorted(RADIAL.keys() - {"linear"}))
def test_slopes_of_radial_functions_at_their_centres_too(name, compiled):
    f, steps = RADIAL[name], 1e-6 * np.eye(2)
    for x in POINTS:
        slopes = (f(x[:2] + steps) - f(x[:2] - steps)) / 2e-6
        np.testing.assert_allclose(compiled(name, x)[1][:2], slopes, rtol=1e-6, atol=1e-6)


def test_each_lambda_of_a_line_is_traced_as_itself():
    first, second = (lambda x, c: [5.0, 7.0][int(x[0])]), (lambda k: lambda x, c: k[int(x[0])])
    for function, wanted in ((first, 7), (second([1.0, 2.0]), 2)):
        graph, (node, *_) = trace(function)
        assert Evaluation(graph, [node])({"y": [1.5]})[node] == wanted
