from ..arrays import Array

class Rows:
    count: int
    columns: int
    def __init__(self, columns: int) -> None: ...
    def take(self) -> Array: ...

class Watchdog:
    cancelled: bool
