from ..arrays import Array
from ..integrators import Driver
from .arcs import Arcs
from .ends import Ends

class Function:
    size: int
    evaluations: int
    outcome: int
    def __call__(self, z: Array, lam: float) -> Array: ...

class Formulation(Function):
    driver: Driver
    final: Array
    objective: Array
    def __init__(self, driver: Driver, ends: Ends, size: int) -> None: ...
    def start(self, z: Array, lam: float) -> tuple[Array, list[float]]: ...
    def conditions(self, t: float, y: Array) -> Array: ...

class Shooting(Formulation):
    first: int
    last: int
    def __init__(self, driver: Driver, ends: Ends, arcs: Arcs) -> None: ...

class Joined(Function):
    def __init__(
        self, parts: list[Shooting], rows: list[int], places: list[int], factors: list[float]
    ) -> None: ...
