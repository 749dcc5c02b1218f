from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS, sample, with_shooter

import shoot


def jacobian_error(prefix, interpret=False, **changes):
    """Of mode 1 at the solution, against central differences of order 4, for the worst column."""
    z = sample(prefix).z
    settings = replace(shoot.read_settings(INPUTS / prefix), jacobian=1, **changes)

    def job(shooter):
        shooter.arcs, _ = shooter.side_choices(z, 1.0)[0]
        system = shooter.system
        exact = system.jacobian(z, 1.0, system(z, 1.0), None)
        errors = []
        for column, value, unit in zip(exact.T, z, np.eye(len(z)), strict=True):
            # A step that changes the residual by the same amount in each column clears the noise.
            size = min(1e-3 / np.linalg.norm(column), 1e-2 * max(abs(value), 0.1))
            near, far = (
                system(z + k * size * unit, 1.0) - system(z - k * size * unit, 1.0) for k in (1, 2)
            )
            errors.append(
                np.linalg.norm((8 * near - far) / (12 * size) - column) / np.linalg.norm(column)
            )
        return max(errors)

    return with_shooter(settings, (INPUTS / prefix).parent, job, interpret)


@pytest.mark.parametrize("integrator", [4, 5, 6, 7, 8, 9])
def test_bang_bang_transfer(integrator):
    changes = {"integrator": integrator, "steps": 20000, "atol": 1e-13, "rtol": 1e-13}
    assert jacobian_error("orbital/transfer-10N", **changes) < 1e-6


@pytest.mark.parametrize("interpret", [False, True])
@pytest.mark.parametrize("prefix", ["regulator/regulator-arc", "regulator/regulator-arc-light"])
def test_singular_arc(prefix, interpret):
    assert jacobian_error(prefix, interpret, steps=50) < 1e-6


@pytest.mark.parametrize("interpret", [False, True])
def test_two_switching_functions(interpret):
    assert jacobian_error("twin/twin", interpret) < 1e-6
