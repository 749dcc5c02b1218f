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
    from .analysis.manifolds import Manifolds
    from .analysis.structure import StructureResult
    from .optimize.result import StatedResult
    from .sweeps import Sweep, sweep

__all__ = [
    "InputError",
    "Integrator",
    "Interrupted",
    "Manifolds",
    "Result",
    "Settings",
    "ShootWarning",
    "StatedResult",
    "Status",
    "StructureResult",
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

# A plain solve should not wait for these modules.
_ON_DEMAND = {
    "Manifolds": "analysis.manifolds",
    "StatedResult": "optimize.result",
    "StructureResult": "analysis.structure",
    "Sweep": "sweeps.dispatch",
    "sweep": "sweeps.dispatch",
}


def __getattr__(name: str) -> object:
    if name in _ON_DEMAND:
        return getattr(importlib.import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_DEMAND})
