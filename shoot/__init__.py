"""Optimal control by shooting, with switching detection, singular arcs and continuation."""

import gc
import importlib.util
from typing import TYPE_CHECKING

if not importlib.util.find_spec(f"{__name__}.formats.digits"):
    raise ImportError(
        f"{__path__[0]} is the source folder, without the compiled modules, and it hides any "
        "installed copy. Start Python in another folder, or use `scripts/run python` here."
    )

# An import makes many objects and no garbage, so collecting meanwhile would only slow it.
_collecting = gc.isenabled()
gc.disable()
try:
    from .api import manifolds, solve, structure
    from .defs import Integrator, Settings, Status
    from .errors import InputError, ShootWarning
    from .formats import read_settings
    from .optimize import optimize
    from .result import Interrupted, Result
    from .symbolic import external
    from .symbolic.gradient import gradient
finally:
    if _collecting:
        gc.enable()

if TYPE_CHECKING:
    from .sweeps import Sweep, sweep

__all__ = [
    "InputError",
    "Integrator",
    "Interrupted",
    "Result",
    "Settings",
    "ShootWarning",
    "Status",
    "Sweep",
    "external",
    "gradient",
    "manifolds",
    "optimize",
    "read_settings",
    "solve",
    "structure",
    "sweep",
]


def __getattr__(name: str) -> object:
    """A plain solve should not wait for the modules that a sweep needs."""
    if name in ("Sweep", "sweep"):
        return getattr(importlib.import_module(f"{__name__}.sweeps.dispatch"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
