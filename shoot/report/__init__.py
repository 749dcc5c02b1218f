"""The log, the progress bar and the figures. The modules that draw import matplotlib."""

from .log import Log, Silent, column, number
from .progress import Progress

__all__ = [
    "Log",
    "Progress",
    "Silent",
    "column",
    "figures",
    "number",
    "orbit_plot",
    "plots",
    "summary",
    "sweep_plot",
]
