from ...arrays import Array
from .problem import UserProblem
from .row_functions import RowFunction

class Flight:
    def __init__(self, problem: UserProblem, at: RowFunction, tolerances: Array) -> None: ...
    def over(self, points: Array) -> Array: ...
