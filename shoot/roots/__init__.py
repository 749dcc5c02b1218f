"""A zero of any function."""

from .attempts import Ladder, Refusal, Shot, find_root
from .least_squares import Fit, gauss_newton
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
    "solve_linear",
]
