from collections.abc import Callable, Sequence

from ...arrays import Array

OPERATIONS: list[str]

class RowFunction:
    inputs: int
    outputs: int
    def __call__(self, rows: Array) -> Array: ...
    def slopes(self, rows: Array, scales: Array) -> Array: ...

class Called(RowFunction):
    def __init__(self, function: Callable[[Array], Array], inputs: int, outputs: int) -> None: ...

class Interpreted(RowFunction):
    def __init__(
        self,
        steps: Sequence[Sequence[int]],
        constants: list[float],
        results: list[int],
        inputs: int,
    ) -> None: ...
