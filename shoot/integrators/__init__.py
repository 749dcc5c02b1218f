"""The right-hand side, the steppers, and the driver that locates switchings."""

from .driver import Driver, Law
from .enums import enumeration
from .loops import Rows
from .outcomes import REASONS
from .rhs import Kind, Model, Rhs
from .simd import Abreast
from .stepper import Outcome
from .tableaus import tableau

__all__ = [
    "REASONS",
    "Abreast",
    "Driver",
    "Kind",
    "Law",
    "Model",
    "Outcome",
    "Rhs",
    "Rows",
    "enumeration",
    "tableau",
]
