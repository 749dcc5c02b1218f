"""Minimum-time orbit transfer, and single shooting with derived costate equations."""

from shoot import InputError

from .defs import Settings
from .formats import read_settings
from .result import Result
from .solver import solve
from .transfers import transfer

__all__ = ["InputError", "Result", "Settings", "read_settings", "solve", "transfer"]
