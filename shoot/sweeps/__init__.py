"""Many solves, on local processes or on Dask."""

from .cases import parse_values
from .dispatch import Sweep, sweep
from .plan import is_model
