"""The pivot rules and the labellings, against linear algebra."""

import math
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simplicial.lexicographic import IntegerLabels, VectorLabels
from simplicial.pivot import D1, J1, J3, K1

# J4 has the pivots of J3, and differs in the heights of its levels.
KINDS = {"K1": K1, "J1": J1, "D1": D1, "J3": J3, "J4": J3}
walks = st.lists(st.integers(0, 839), min_size=1, max_size=25)


def corners(simplex, kind):
    """The exact coordinates, by tag."""
    rows = simplex.vertices().tolist()
    if kind not in ("J3", "J4"):
        return [tuple(row) for row in rows]
    half = Fraction(1, 2)
    return [(*(x * half**k for x in z), 1 - half**k if kind == "J3" else k) for *z, k in rows]


def orientation(points):
    edges = [[float(a - b) for a, b in zip(row, points[0], strict=True)] for row in points[1:]]
    return np.linalg.det(edges)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", range(1, 7))
@settings(max_examples=25)
@given(walk=walks)
def test_a_pivot_reflects_one_vertex_and_undoes_itself(kind, n, walk):
    simplex = KINDS[kind](n)
    for choice in walk:
        tag, before = choice % (n + 2), corners(simplex, kind)
        position = simplex.pivot(simplex.position(tag))
        after = corners(simplex, kind)
        assert position == simplex.position(tag)
        assert [i for i in range(n + 2) if before[i] != after[i]] == [tag]
        assert np.sign(orientation(before)) * np.sign(orientation(after)) == -1
        position = simplex.pivot(position)
        assert corners(simplex, kind) == before
        simplex.pivot(position)
        assert corners(simplex, kind) == after


@pytest.mark.parametrize(
    ("kind", "counts"), [("K1", (2, 6, 24)), ("J1", (2, 6, 24)), ("D1", (2, 5, 18))]
)
@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_simplices_of_a_cube_fill_it(kind, counts, n):
    simplex, volumes = KINDS[kind](n), {}

    def visit():
        points = corners(simplex, kind)
        if frozenset(points) in volumes or not np.isin(points, (0, 1)).all():
            return
        volumes[frozenset(points)] = abs(orientation(points)) / math.factorial(n + 1)
        for tag in range(n + 2):
            simplex.pivot(simplex.position(tag))
            visit()
            simplex.pivot(simplex.position(tag))

    visit()
    assert len(volumes) == counts[n - 1]
    assert sum(volumes.values()) == pytest.approx(1)


def test_a_pivot_needs_a_vertex():
    with pytest.raises(IndexError):
        K1(2).pivot(4)


@given(n=st.integers(1, 6), seed=st.integers(0, 1000))
def test_the_updated_inverse_keeps_zero_inside_the_face(n, seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=(n + 1, n))
    values -= values.mean(axis=0)
    labels = VectorLabels(values)
    assert labels.reset()
    for value in random.normal(size=(30, n)):
        values[labels.take(value)] = value
        weights = np.linalg.solve(np.vstack([np.ones(n + 1), values.T]), np.eye(n + 1)[0])
        assert weights.min() >= 0
        assert labels.weights() == pytest.approx(weights, abs=1e-8)


@pytest.mark.parametrize("values", [[[1.0], [2.0]], [[0.0], [0.0]], [[np.nan], [1.0]]])
def test_a_face_without_a_zero_is_not_completely_labelled(values):
    assert not VectorLabels(np.array(values)).reset()


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_an_integer_label_replaces_its_twin(order):
    slope = np.array([[0.0, 2.0], [-1.0, 1.0]])
    by_label = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0]]) @ slope.T
    labels = IntegerLabels(by_label[list(order)], slope)
    assert labels.reset()
    assert [labels.take(3 * value) for value in by_label] == [order.index(i) for i in range(3)]
    assert not IntegerLabels(by_label[[0, 0, 2]], slope).reset()
