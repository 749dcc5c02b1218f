from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS, sample, with_shooter

import shoot


def with_jacobian(use, prefix, interpret=False, **changes):
    """Runs use(system, z, jacobian) for mode 1 at the solution."""
    z = sample(prefix).z
    settings = replace(shoot.read_settings(INPUTS / prefix), jacobian=1, **changes)

    def job(shooter):
        shooter, _ = shooter.side_choices(z, 1.0)[0]
        system = shooter.system
        return use(system, z, system.jacobian(z, 1.0, system(z, 1.0), None))

    return with_shooter(settings, (INPUTS / prefix).parent, job, interpret)


def jacobian_gap(prefix, first, second):
    """Between two sets of options, for the worst column. It spares a slow one the differences."""
    a, b = (with_jacobian(lambda *given: given[2], prefix, **o) for o in (first, second))
    return (np.linalg.norm(a - b, axis=0) / np.linalg.norm(b, axis=0)).max()


def jacobian_error(prefix, interpret=False, **changes):
    """Against central differences of order 4, for the worst column."""

    def error(system, z, exact):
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

    return with_jacobian(error, prefix, interpret, **changes)


@pytest.mark.parametrize("integrator", [4, 5, 6, 7, 8])
def test_bang_bang_transfer(integrator):
    changes = {"integrator": integrator, "steps": 20000, "atol": 1e-13, "rtol": 1e-13}
    assert jacobian_error("orbital/transfer-10N", **changes) < 1e-6


def test_bang_bang_transfer_with_radau():
    radau = {"integrator": 9, "atol": 1e-11, "rtol": 1e-11}
    dop853 = {"integrator": 6, "atol": 1e-13, "rtol": 1e-13}
    assert jacobian_gap("orbital/transfer-10N", radau, dop853) < 1e-6


@pytest.mark.parametrize("prefix", ["regulator/regulator-arc", "regulator/regulator-arc-light"])
def test_singular_arc(prefix):
    assert jacobian_error(prefix, steps=50) < 1e-6
    assert jacobian_gap(prefix, {"steps": 5, "interpret": True}, {"steps": 5}) < 1e-6


@pytest.mark.parametrize("interpret", [False, True])
def test_two_switching_functions(interpret):
    assert jacobian_error("twin/twin", interpret) < 1e-6
