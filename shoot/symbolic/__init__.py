"""Records Python code as a graph, differentiates it, and builds it as C."""

from .arrays import as_symbolic, objects
from .binding import Binding
from .blocks import blocks_in, has_opaque
from .branches import Recorder, Restart
from .callbacks import external
from .calls import Calls
from .derive import forward, reverse
from .evaluate import Evaluation
from .formulas import ELEMENTWISE
from .graph import Graph, Node
from .kinds import NUMBERS, Unrecordable
from .reach import cell_contents, is_library, names_in
from .symbols import choose, typed
from .waiting import waiting

__all__ = [
    "ELEMENTWISE",
    "NUMBERS",
    "Binding",
    "Calls",
    "Evaluation",
    "Graph",
    "Node",
    "Recorder",
    "Restart",
    "Unrecordable",
    "as_symbolic",
    "blocks_in",
    "build",
    "cell_contents",
    "choose",
    "differences",
    "emit",
    "external",
    "forward",
    "gradient",
    "has_opaque",
    "is_library",
    "names_in",
    "objects",
    "passes",
    "reverse",
    "typed",
    "waiting",
]
