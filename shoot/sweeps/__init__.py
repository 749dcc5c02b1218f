"""Many solves, on local processes or on Dask."""

from .dispatch import Sweep, sweep
from .plan import is_model
