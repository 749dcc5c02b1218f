"""Optimal control by shooting, with switching detection, singular arcs and continuation."""

import importlib.util

if importlib.util.find_spec(f"{__name__}.rhs") is None:
    raise ImportError(
        f"{__path__[0]} is the source folder, without the compiled modules, and it hides any "
        "installed copy. Start Python in another folder, or use `scripts/run python` here."
    )

from .defs import Integrator, Settings
from .errors import InputError, ShootWarning
from .formats.inputs import read_settings
from .problem.gradient import gradient
from .result import Interrupted, Result, Status
from .run import solve
from .sweeps.run import Sweep, sweep

__all__ = [
    "InputError",
    "Integrator",
    "Interrupted",
    "Result",
    "Settings",
    "ShootWarning",
    "Status",
    "Sweep",
    "gradient",
    "read_settings",
    "solve",
    "sweep",
]
