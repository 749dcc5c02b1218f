"""The right-hand side, the steppers, and the driver that locates switchings."""

from .driver import Arc, Driver
from .loops import Rows
from .rhs import Kind, Model, Rhs
from .stepper import Outcome

__all__ = ["Arc", "Driver", "Kind", "Model", "Outcome", "Rhs", "Rows"]
