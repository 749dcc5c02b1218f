"""A zero of any function."""

from .attempts import Refusal, Shot, find_root
from .search import NOISE_FLOOR, Search, solve_linear

__all__ = ["NOISE_FLOOR", "Refusal", "Search", "Shot", "find_root", "solve_linear"]
