"""Compiles many functions `f(x, c)` into one library, with their first and second derivatives."""

import ctypes

import numpy as np

from shoot.problem.user_errors import external_mistake, means_undefined
from shoot.symbolic import Calls, Restart, Tracer, reverse
from shoot.symbolic.codegen import compiler_cache
from shoot.symbolic.codegen.c_library import Library
from shoot.symbolic.ir.graph import Graph

SIZE, PARAMETERS, WIDTH = 3, 2, 4


def trace(function):
    """The graph, and the nodes of the function's value and gradient."""
    graph = Tracer([0.0] * (1 + PARAMETERS))
    calls = Calls(graph)
    x = [graph.input("y", i) for i in range(SIZE)]
    # Only the constants after the first can be held as plain numbers.
    c = [graph.input("c", 0), graph.input("a", 0)]

    def one_path():
        try:
            return calls.call(function, graph.array(x), graph.array(c))
        except (RuntimeError, ValueError) as error:
            if means_undefined(error):
                return np.nan
            raise

    while True:
        try:
            value = graph.explore(None, one_path, ())
            break
        except Restart:
            continue
    node = graph.node_of(value)
    return graph, [node, *reverse(graph, node, x)]


class Machine:
    def __init__(self, traces, derivatives=True):
        shared = Graph()
        copies = [shared.adopt(g, nodes if derivatives else nodes[:1], {}) for g, nodes in traces]
        library = Library(shared, 1)
        self.prepare = library.binding.completing(lambda c: c[:1], external_mistake)
        for k, outputs in enumerate(copies):
            library.tangent(f"f{k}", outputs, None, len(outputs) * derivatives, True)
        source = library.source()
        self.code, self.size = compiler_cache.load_c(source.encode(), lambda: source), library.size

    def __call__(self, k, x, c):
        """The value, the gradient in reverse mode and in forward mode, and the Hessian."""
        constants, out = np.full(self.size, c[0], float), np.zeros(1 + SIZE)
        given = self.prepare(c)
        constants[: len(given)] = given
        x, a = np.array(x, float), np.array(c[1:], float)
        seeds, changes = np.eye(SIZE, WIDTH), np.zeros((1 + SIZE, WIDTH))
        pc, px, pa, po, ps, pd = (
            ctypes.c_void_p(v.ctypes.data) for v in (constants, x, a, out, seeds, changes)
        )
        t = ctypes.c_double(0)
        self.code.hoist(None, pc, t, px, pa, pc)
        self.code[f"f{k}"](pc, t, px, pa, po, ps, None, pd, WIDTH)
        return out[0], out[1:], changes[0, :SIZE], changes[1:, :SIZE]
