"""Judges a returned trajectory against the user's own functions and bounds.

It shares no reformulation, scale, mesh or machine code with the solve.
"""

from .judge import COLLOCATION, EXTREMAL, FIXED_MESH, Report, Tolerances, verify
from .problem import Returned, UserProblem, sampled, tabulated
from .row_functions import RowFunction
