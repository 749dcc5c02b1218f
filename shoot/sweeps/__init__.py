"""Many solves, on local processes or on Dask."""

from .dispatch import Sweep, sweep

__all__ = ["Sweep", "sweep"]
