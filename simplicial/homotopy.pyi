from collections.abc import Callable

from shoot.arrays import Array
from shoot.integrators import Driver
from shoot.shooting import Ends, Formulation, Function

class PythonFunction(Function):
    def __init__(self, function: Callable[[Array, float], Array], size: int) -> None: ...

class DiscretisedBVP(Formulation):
    def __init__(
        self, driver: Driver, ends: Ends, size: int, euler: bool, trapeze: bool
    ) -> None: ...

class DiscretisedControl(Formulation):
    def __init__(
        self, driver: Driver, ends: Ends, bounds: Array | tuple[Array, Array], intervals: int
    ) -> None: ...
