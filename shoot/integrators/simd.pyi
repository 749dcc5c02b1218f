from ..arrays import Array
from .driver import Driver
from .tableaus import Tableau

class Batch:
    def __init__(self, driver: Driver, tableau: Tableau) -> None: ...
    def run(self, times: Array, steps: Array, y: Array) -> int: ...
