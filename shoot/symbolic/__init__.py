"""Records Python code as a graph, differentiates it, and builds it as C."""

from .branches import Recorder, Restart
from .calls import Calls, cell_contents, is_library, names_in
from .derive import forward, reverse
from .gradient import gradient
from .graph import Graph, Node
from .symbols import ELEMENTWISE, NUMBERS, Unrecordable, as_symbolic, choose, objects

__all__ = [
    "ELEMENTWISE",
    "NUMBERS",
    "Calls",
    "Graph",
    "Node",
    "Recorder",
    "Restart",
    "Unrecordable",
    "as_symbolic",
    "build",
    "cell_contents",
    "choose",
    "differences",
    "emit",
    "forward",
    "gradient",
    "is_library",
    "names_in",
    "objects",
    "passes",
    "reverse",
]
