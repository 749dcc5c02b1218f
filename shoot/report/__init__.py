"""The log, the progress bar and the figures. The modules that draw import matplotlib."""

from .log import Log, Silent, column, number
from .progress import Progress

ON_DEMAND = "figures", "orbit_plot", "plots", "stacks", "summary", "sweep_plot"
