"""Many solves, on local processes or on Dask."""

from .dispatch import Sweep, sweep
from .plan import is_model

__all__ = ["Sweep", "is_model", "sweep"]
