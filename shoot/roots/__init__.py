"""A zero of any function."""

from .damped import damped_newton
from .least_squares import (
    Factors,
    Fit,
    factors_at,
    free_direction,
    gauss_newton,
    least_squares_solution,
)
from .minpack import loading_solver
from .newton import NOISE_FLOOR, Search, solve_linear
from .relative import (
    ORDINARY,
    Units,
    effective_sizes,
    in_own_units,
    is_small,
    least_scales,
    missed_by,
    nudged,
)
from .retries import CoarseGrids, Refusal, Shot, find_root
