from collections.abc import Sequence
from enum import IntEnum

from ..arrays import Array
from ..defs import Integration
from .loops import Rows, Watchdog
from .rhs import Model, Rhs
from .stepper import Stepper

ROWS_A_STEP: int

class Law(IntEnum):
    FREE = 0
    SINGULAR = 2
    GIVEN = 3

class Driver:
    rhs: Rhs
    stepper: Stepper
    watchdog: Watchdog
    step_limit: int
    singular_mode: int
    horizon: float
    at_the_end: float
    start_time: float
    stop_time: float
    recording: bool
    grid: int
    rows: Rows
    switchings: Rows
    def __init__(self, model: Model, integration: Integration, width: int = 0) -> None: ...
    def start_recording(self, with_rate: bool) -> None: ...
    def run(self, t0: float, t1: float, y: Array, steps: int, law: int = ...) -> int: ...
    def detects(self) -> bool: ...
    def give(self, a: Array | Sequence[float]) -> None: ...
    def slope(self, t: float, y: Array, law: int | None = None) -> Array: ...
