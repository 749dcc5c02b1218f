"""The judge of derivatives, on functions whose derivatives are known."""

import math

import numpy as np
import pytest
from pytest import approx

import shoot
from shoot.symbolic.gradient import Audit
from shoot.symbolic.numeric.derivative_check import Differences, jumps

# A function of s, and its derivative. Those of math refuse dual numbers.
SHAPES = {
    "bump": (lambda s: math.exp(-s * s), lambda s: -2 * s * math.exp(-s * s)),
    "ripple": (lambda s: math.sin(s), math.cos),
    "front": (lambda s: math.tanh(s), lambda s: 1 - math.tanh(s) ** 2),
    "peak": (lambda s: math.pow(1 + s * s, -1), lambda s: -2 * s / (1 + s * s) ** 2),
    "hat": (lambda s: max(0, 1 - math.fabs(s)), lambda s: -np.sign(s) * (abs(s) < 1)),
    "box": (lambda s: math.sin(s) * (abs(s) < 1), lambda s: math.cos(s) * (abs(s) < 1)),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(
    ("centre", "width"), [(0, 1), (1, 1e-4), (6378, 1), (6378e3, 1), (0, 1e-8), (-3e8, 100)]
)
def test_features_of_any_width(name, centre, width):
    shape, slope = SHAPES[name]
    for s in np.random.default_rng(1).uniform(-2, 2, 20):
        x = np.array([centre + s * width, 2.0])

        def f(w):
            return shape((w[0] - centre) / width) + w[1] ** 2 + 0.3 * w[0] / (abs(centre) + 1)

        exact = np.array([slope((x[0] - centre) / width) / width + 0.3 / (abs(centre) + 1), 4])
        assert shoot.gradient(f, x) * [width, 1] == approx(exact * [width, 1], abs=1e-6)
        assert Differences(f, x).refute(exact) == []
        assert Differences(f, x).refute(exact + np.array([0.01 / width, 0])) == [0]


@pytest.mark.parametrize("tread", [1e-14, 1e-12, 1e-10, 1e-8])
def test_a_fine_staircase_has_the_slope_of_its_ramp(tread):
    def f(w):
        return math.floor(w[0] / tread) * tread + math.sin(w[0])

    for x in np.random.default_rng(2).uniform(0.2, 2, (30, 1)):
        assert shoot.gradient(f, x)[0] == approx(1 + math.cos(x[0]), abs=1e4 * tread + 1e-10)
        assert Differences(f, x).refute(np.cos(x)) == [0]


CANCELLING = {
    "pendulum": (lambda w: 1 - math.cos(w[0]), math.sin),
    "spring": (
        lambda w: 0.7 * (1 - math.cos(w[0])) + w[0] ** 2,
        lambda v: 0.7 * math.sin(v) + 2 * v,
    ),
    "equator": (lambda w: w[1] - w[1] / math.cos(w[0]), lambda v: -4 * math.tan(v) / math.cos(v)),
    "arc": (lambda w: math.hypot(w[1], w[0]) - 4, lambda v: v / math.hypot(4, v)),
    "growth": (lambda w: math.exp(w[0]) - 1 - w[0], math.expm1),
    "log": (lambda w: 1e6 * math.log(1 + w[0] ** 2), lambda v: 2e6 * v / (1 + v * v)),
}


@pytest.mark.parametrize("name", CANCELLING)
def test_terms_that_cancel_at_a_tiny_variable(name):
    f, slope = CANCELLING[name]
    for v in [0, *(-1.3) ** np.arange(-150, -10, 5)]:
        x, scale = np.array([v, 4.0]), abs(slope(1))
        near = Differences(f, x)
        assert 0 not in near.refute(np.array([slope(v), near.sure[1].value])), v
        assert 0 in near.refute(np.array([slope(v) + 1e-5 * scale, near.sure[1].value])), v
        with Audit().applied() as audit:
            assert shoot.gradient(f, x)[0] == approx(slope(v), abs=1e-10 * scale), v
        assert not audit.rough, v


def test_either_side_of_a_kink_is_allowed():
    near = Differences(lambda w: max(w[0], 3 * w[0]) + math.exp(w[0]), np.zeros(1))
    assert [near.refute(np.array([claim])) for claim in (2, 3, 4, 9)] == [[], [], [], [0]]


def test_a_large_term_hides_no_small_one():
    near = Differences(lambda w: w[0] - 7e6 + w[1] ** 2, np.array([7e6, 0.5]))
    assert near.refute(np.array([1.0, 0.0])) == [1]


def test_the_edge_of_a_domain():
    assert shoot.gradient(lambda x: math.exp(x) + 0 * math.sqrt(x), 0.0) == approx(1, abs=1e-8)


def test_a_mistake_is_raised():
    with pytest.raises(IndexError):
        shoot.gradient(lambda w: w[3], [1.0])


def test_jumps_are_told_from_kinks_and_cusps():
    def f(s):
        return math.sin(9 * s) + abs(s - 0.2) + np.cbrt(s - 0.4) + 1e-4 * (s > 0.77)

    (jump,) = jumps(f, 0, 1, 1e-6)
    assert (jump.before, jump.size) == approx((0.77, 1e-4), rel=1e-6)
