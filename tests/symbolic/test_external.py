"""Calls from compiled code to Python, and the differences that stand for their derivatives."""

import math

import numpy as np
import pytest
from machine import Machine, trace
from pytest import approx
from scipy.spatial.transform import Rotation

import shoot
from shoot.symbolic import Evaluation, Untraceable, forward
from shoot.symbolic.numeric.dual import dual_gradient
from shoot.symbolic.numeric.finite_differences import Stencil

X, C = np.array([0.3, -0.2, 0.7]), np.array([0.5, 2.0])


def stencil(f, *x):
    calls = []

    def counted(point):
        calls.append(point)
        try:
            return np.atleast_1d(f(*point))
        except ValueError:
            return np.full(1, math.nan)

    return Stencil(counted, np.array(x), counted(np.array(x))), calls


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e-2, 1.0, 8e3, 1.5e11])
@pytest.mark.parametrize("place", [0.0, 1e-9, 0.01, 0.9, 40.0])
def test_differences_need_no_units(unit, place):
    near, calls = stencil(lambda a, b: math.sin(a / unit + 0.5) * math.exp(b), place * unit, 0.0)
    sin, cos = math.sin(place + 0.5), math.cos(place + 0.5)
    assert near.derivative((0,)) * unit == approx(cos, abs=1e-10)
    assert near.derivative((0, 0)) * unit**2 == approx(-sin, abs=3e-5)
    assert near.derivative((0, 1)) * unit == approx(cos, abs=3e-5)
    assert len(calls) <= (11 if unit == 1 and place < 1 else 60)


@pytest.mark.parametrize(
    ("f", "x", "slope", "tolerance"),
    [
        (lambda a: math.exp(a) + 0 * math.sqrt(a), 0.0, 1.0, 1e-10),
        (lambda a: math.exp(a) + 0 * math.sqrt(1 - a), 1.0, math.e, 1e-10),
        (math.log, 1e-9, 1e9, 1e-10),
        (lambda a: abs(a - 1) + math.sin(a), 1 + 1e-5, 1 + math.cos(1 + 1e-5), 1e-9),
        (lambda a: round(math.sin(a), 10), 1.0, math.cos(1), 1e-6),
        (lambda a: math.exp(a) - 1, 1e-12, 1.0, 1e-10),
        (lambda a: 2 * a + (a > 0.5), 0.5, 2.0, 1e-10),
        (lambda a: 2 * a + (a >= 0), 0.0, 2.0, 1e-10),
        (lambda a: math.sin(a / 1e3), 8e8, math.cos(8e5) / 1e3, 1e-7),
        (lambda a: 5.0, 1.0, 0.0, 0.0),
    ],
)
def test_differences_at_edges_kinks_and_in_noise(f, x, slope, tolerance):
    assert stencil(f, x)[0].derivative((0,)) == approx(slope, rel=tolerance, abs=0)


@shoot.external
def turned(angle, vector, axis="z", *, twice=False):
    result = Rotation.from_euler(axis, angle * (1 + twice)).apply(vector)
    return result, float(result @ result)


def by_scipy(x, c):
    vector, square = turned(x[0], np.array([x[1], x[2], 1.0]), twice=True)
    return vector[0] * c[1] + square


def by_hand(x, c):
    return (np.cos(2 * x[0]) * x[1] - np.sin(2 * x[0]) * x[2]) * c[1] + x[1:] @ x[1:] + 1


def limited(x, c):
    return shoot.external(math.sqrt)(x[0]) + (shoot.external(math.gamma)(x[1]) if x[1] > 5 else 0)


def test_values_and_derivatives():
    machine = Machine([trace(f) for f in (by_scipy, by_hand, limited)])
    for got, wanted, error in zip(
        machine(0, X, C), machine(1, X, C), (1e-14, 1e-10, 1e-10, 1e-5), strict=True
    ):
        assert got == approx(wanted, abs=error)
    assert dual_gradient(lambda x: by_scipy(x, C), X)[1] == approx(machine(1, X, C)[1], abs=1e-10)
    assert by_scipy(X, C) == approx(by_hand(X, C))
    assert machine(2, [4, 6, 0], C)[0] == 122
    assert math.isnan(machine(2, [-1, 0, 0], C)[0])


def test_numpy_evaluates_every_order():
    graph, (node, *_) = trace(lambda x, c: shoot.external(math.exp)(x[0]))
    for tolerance in (1e-15, 1e-10, 1e-6, 1e-4, 0.1):
        assert Evaluation(graph, [node])({"y": [X]})[node] == approx(np.exp(X), rel=tolerance)
        (node,) = forward(graph, [node], {graph.input("y"): graph.one})
    assert np.isnan(Evaluation(graph, [node])({"y": [X]})[node]).all()


def test_a_state_must_be_an_argument():
    def hidden(x, c):
        return shoot.external(lambda a: a * x[1])(x[0])

    with pytest.raises(Untraceable, match="an argument of its own"):
        trace(hidden)
