"""Small problems, written inside a test."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import shoot
from shoot.problem import backends, load
from shoot.run import needs_of
from shoot.shooting.shooter import Shooter

INPUTS = Path(__file__).parent.parent / "inputs"


def problem(**routines):
    return SimpleNamespace(**routines)


def sample(prefix, options=None, **changes):
    """Solves a sample with other settings."""
    settings = replace(shoot.read_settings(INPUTS / prefix), **changes)
    return shoot.solve(settings, (INPUTS / prefix).parent, **options or {})


def integrate(routines, start, end, interpret=False, **settings):
    """Integrates from `start`, the state and then the costate; a spare state is the unknown."""
    ns = settings.pop("ns", len(start))
    rates = routines.pop("rates")

    def dynamics(lam, t, x, p, u, defs):
        values = list(rates(t, x, p, u))
        return [*values[:ns], 0, *values[ns:], 0]

    initial = {i + (i >= ns): value for i, value in enumerate(start)}
    given = {"ns": ns + 1, "nc": len(start) - ns, "m": int("Control" in routines)}
    given |= {"initial": initial, "terminal": {ns: 1}, "times": (0, end), "guess": [1], "lam0": 1}
    source = problem(Dynamics=dynamics, **routines)
    return shoot.solve(shoot.Settings(**given, **settings), source, interpret=interpret)


def root(residual, guess, options=None, **settings):
    """Solves residual(z, lambda, defs) = 0."""
    source = problem(
        StateDynamics=lambda lam, t, x, u, defs: np.zeros(len(x)),
        Boundary=lambda lam, t, x, p, defs: residual(x, lam, defs),
    )
    given = {"ns": len(guess), "nc": 0, "m": 0, "initial": {}, "times": (0, 1), "guess": guess}
    given |= {"integrator": 0, "steps": 1, "lam0": 1, **settings}
    return shoot.solve(shoot.Settings(**given), source, **options or {})


def with_shooter(settings, source, job, interpret=False):
    """Runs job(shooter), to reach the shooting function and its Jacobian."""

    def run(loaded):
        return job(Shooter.of(loaded, settings))

    return backends.run(load.find(source, None), settings, needs_of(settings), run, interpret)
