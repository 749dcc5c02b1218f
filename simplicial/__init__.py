"""Piecewise linear path following, for homotopies too rough for Newton's method."""

from shoot import InputError

from .defs import Settings
from .formats import read_settings
from .function import follow
from .result import Result
from .run import solve

__all__ = ["InputError", "Result", "Settings", "follow", "read_settings", "solve"]
