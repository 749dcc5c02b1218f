"""Low-thrust orbit transfers, and single shooting with derived costate equations."""

from shoot import InputError

from .defs import Settings
from .formats import read_settings
from .mission.entry import transfer
from .mission.result import TransferResult
from .result import Result
from .solver import solve

__all__ = [
    "InputError",
    "Result",
    "Settings",
    "TransferResult",
    "read_settings",
    "solve",
    "transfer",
]
