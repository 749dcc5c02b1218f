"""Traces Python code as a graph, differentiates it, and builds it as C."""

from .callbacks import external
from .codegen.elapsed import waiting
from .codegen.resources import Binding
from .ir import ops
from .ir.autodiff import forward, reverse
from .ir.blocks import blocks_in, has_opaque
from .ir.evaluate import Evaluation
from .ir.graph import Graph, Node
from .tracers.array import as_symbolic, objects
from .tracers.dtypes import NUMBERS, Untraceable
from .tracers.scalar import choose, typed
from .tracers.ufuncs import ELEMENTWISE
from .tracing.interceptor import Calls
from .tracing.mutable_state import cell_contents, is_library, names_in
from .tracing.tracer import Restart, Tracer

ON_DEMAND = "codegen", "gradient", "numeric"
