"""The right-hand side, the steppers, and the driver that locates switchings."""

from .averaging import averaged
from .driver import ROWS_A_STEP, Driver, Law
from .enums import enumeration
from .flow import Flow, IntegrationFailed
from .loops import Rows
from .outcomes import REASONS
from .rhs import Kind, Model, Rhs
from .simd import Batch
from .stepper import Outcome
from .tableaus import tableau
