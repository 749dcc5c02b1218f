from ...arrays import Array
from .problem import UserProblem
from .row_functions import RowFunction

ROWS: int
LANDMARKS: int

class Survey:
    def __init__(
        self, problem: UserProblem, rows: Array, at: RowFunction, scales: Array, least: int
    ) -> None: ...
    def peaks(self) -> tuple[Array, Array]: ...
    def take(self) -> Array: ...
