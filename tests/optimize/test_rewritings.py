"""A problem's status and cost do not depend on how it is written.

SHOOT_REWRITINGS=N tries every way on every family with N seeds; interpreted code takes minutes.
"""

import os
from itertools import product

import pytest
from pytest import approx
from rewritings import FAMILIES, WAYS, rewritten, statement

import shoot

# Each way meets two families, and each family two ways.
QUICK = [
    (FAMILIES[(i + shift) % len(FAMILIES)], 0, way)
    for shift in (2, 4)
    for i, way in enumerate(WAYS)
]
CASES = list(product(FAMILIES, range(int(os.environ.get("SHOOT_REWRITINGS", "0"))), WAYS)) or QUICK


@pytest.mark.filterwarnings("ignore:.*dynamics cannot be compiled")
@pytest.mark.parametrize(("family", "seed", "way"), CASES)
@pytest.mark.slow
def test_the_same_status_and_cost(family, seed, way):
    plain = shoot.optimize(**statement(family, seed))
    other, factor = rewritten(family, seed, way)
    result = shoot.optimize(**other)
    assert plain.success, plain.message
    assert result.status == plain.status, result.message
    assert result.backend == ("interpreted" if way == "interpreted" else "compiled")
    allowed = max(1e-8, 10 * (plain.error + result.error))
    assert result.objective[0] / factor == approx(plain.objective[0], rel=allowed)
