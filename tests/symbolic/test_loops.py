"""Loops whose end depends on the values."""

import math

import numpy as np
import pytest
from machine import Machine, trace

from shoot.symbolic import Evaluation, Untraceable, blocks_in

EDGES = [-9, -0.5, 0.0, 0.25, 1.0, 9]


def checked_first(x, c):
    mean, e = x[:2]
    anomaly = mean
    while abs(anomaly - e * math.sin(anomaly) - mean) > 1e-14:
        slope = 1 - e * math.cos(anomaly)
        anomaly -= (anomaly - e * math.sin(anomaly) - mean) / slope
    return anomaly


def with_break(x, c):
    anomaly, rounds = x[0], 0
    while True:
        step = (anomaly - x[1] * np.sin(anomaly) - x[0]) / (1 - x[1] * np.cos(anomaly))
        anomaly, rounds = anomaly - step, rounds + 1
        if abs(step) < 1e-12:
            break
        if rounds > 30:
            raise RuntimeError("no convergence")
    return anomaly


def with_return(x, c):
    anomaly = x[0]
    for _ in range(200):
        new = x[0] + x[1] * np.sin(anomaly)
        if abs(new - anomaly) < 1e-15:
            return new
        anomaly = new
    raise ValueError("no convergence")


def in_place(x, c):
    v, error = np.array([x[0], 0.0]), math.inf
    view = v[:1]
    while error > 1e-13:
        residual = np.array([v[0] - v[1] - x[0], v[1] - x[1] * np.sin(v[0])])
        v -= np.linalg.solve([[1, -1], [-x[1] * np.cos(v[0]), 1]], residual)
        error = np.abs(residual).max()
    return view[0]


def wrapping(x, c):
    angle = 40 * x[0]
    while angle > math.pi:
        angle -= math.tau
    while angle <= -math.pi:
        angle += math.tau
    return angle * x[1]


def series(x, c):
    total, term, k = 1, 1.0, 0
    while abs(term) > 1e-17:
        k += 1
        term *= x[0] / k
        total += term
    return total


def searching(x, c):
    i = 0
    while x[0] > EDGES[i + 1]:
        i += 1
    return (x[0] - EDGES[i]) ** 2


def from_none(x, c):
    old, state = None, {"new": x[0]}
    while old is None or abs(state["new"] - old) > 1e-14:
        old = state["new"]
        state["new"] = x[1] * np.cos(old)
    return old


def nested(x, c):
    total, k = 0.0, 0
    while total < 3:
        k += 1
        if k % 2:
            continue
        part = 5 + x[0]
        while part > 1:
            part /= 2
        total += part
    else:
        total += k
    return total


KEPLER = [checked_first, with_break, with_return, in_place]
FUNCTIONS = [*KEPLER, wrapping, series, searching, from_none, nested]
POINTS = [np.array([mean, e, 0.0]) for mean in (0.0, 0.4, -2.5, math.pi) for e in (0.0, 0.6)]
C = np.zeros(2)


@pytest.fixture(scope="module")
def machine():
    return Machine([trace(f) for f in FUNCTIONS])


@pytest.mark.parametrize("f", FUNCTIONS)
def test_values(machine, f):
    graph, nodes = trace(f)
    assert any(block.opaque for block in blocks_in(graph.nodes))
    wanted = pytest.approx([f(x, C) for x in POINTS], abs=1e-12)
    assert [machine(FUNCTIONS.index(f), x, C)[0] for x in POINTS] == wanted
    assert Evaluation(graph, nodes[:1])({"y": np.transpose(POINTS)})[nodes[0]] == wanted


@pytest.mark.parametrize("f", KEPLER)
def test_keplers_derivatives_even_where_the_guess_is_exact(machine, f):
    for x in POINTS:
        anomaly, gradient, _, hessian = machine(FUNCTIONS.index(f), x, C)
        sin, cos = math.sin(anomaly), math.cos(anomaly)
        rate = 1 / (1 - x[1] * cos)
        assert gradient[:2] == pytest.approx([rate, sin * rate], abs=1e-12)
        bend = -x[1] * sin * rate**3
        assert hessian[0, :2] == pytest.approx([bend, cos * rate**2 + sin * bend], abs=1e-11)


def test_other_derivatives(machine):
    for x in POINTS:
        value, gradient, _, hessian = machine(FUNCTIONS.index(series), x, C)
        assert [gradient[0], hessian[0, 0]] == pytest.approx([value, value], rel=1e-12)
        _, gradient, _, hessian = machine(FUNCTIONS.index(wrapping), x, C)
        assert [gradient[0], hessian[0, 1]] == pytest.approx([40 * x[1], 40])


def growing(x, c):
    terms = [x[0]]
    while terms[-1] > 1e-9:
        terms.append(terms[-1] / 2)
    return sum(terms)


def test_a_loop_that_cannot_be_compiled_says_why():
    with pytest.raises(Untraceable, match=r"loop cannot be compiled.*same sizes"):
        trace(growing)
