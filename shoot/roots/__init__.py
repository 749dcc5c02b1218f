"""A zero of any function."""

from .attempts import Ladder, Refusal, Shot, find_root
from .least_squares import Fit, gauss_newton
from .minpack import loading_solver
from .search import NOISE_FLOOR, Search, solve_linear

__all__ = [
    "NOISE_FLOOR",
    "Fit",
    "Ladder",
    "Refusal",
    "Search",
    "Shot",
    "find_root",
    "gauss_newton",
    "loading_solver",
    "solve_linear",
]
