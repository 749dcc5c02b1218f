"""Compiles many functions `f(x, c)` into one library, with their first and second derivatives."""

import ctypes

import numpy as np

from shoot.symbolic import Calls, Recorder, Restart, build, reverse
from shoot.symbolic.emit import Library
from shoot.symbolic.graph import Graph

SIZE, PARAMETERS, WIDTH = 3, 2, 4


def record(function):
    """The graph, and the nodes of the function's value and gradient."""
    graph = Recorder([0.0] * (1 + PARAMETERS))
    calls = Calls(graph)
    x = [graph.input("y", i) for i in range(SIZE)]
    # Only the constants after the first can be held as plain numbers.
    c = [graph.input("c", 0), graph.input("a", 0)]
    while True:
        try:
            value = graph.explore(
                None, lambda: calls.call(function, graph.array(x), graph.array(c)), ()
            )
            break
        except Restart:
            continue
    node = graph.node_of(value)
    return graph, [node, *reverse(graph, node, x)]


class Machine:
    def __init__(self, recordings, derivatives=True):
        shared = Graph()
        library = Library(shared, 1)
        for k, (graph, outputs) in enumerate(recordings):
            outputs, new = outputs if derivatives else outputs[:1], {}
            for i in graph.needed(outputs):
                op, *args = graph.nodes[i]
                leaf = shared.const if op == "const" else shared.input
                moved = [new[arg] for arg in graph.operands(i)]
                new[i] = shared.intern((op, *moved)) if moved else leaf(*args)
            outputs = shared.substitute([new[i] for i in outputs], {})
            library.tangent(f"f{k}", outputs, None, len(outputs) * derivatives, False)
        source = library.source()
        self.code, self.size = build.load_c(source.encode(), lambda: source), library.size

    def __call__(self, k, x, c):
        """The value, the gradient in reverse mode and in forward mode, and the Hessian."""
        constants, out = np.full(self.size, c[0], float), np.zeros(1 + SIZE)
        x, a = np.array(x, float), np.array(c[1:], float)
        seeds, changes = np.eye(SIZE, WIDTH), np.zeros((1 + SIZE, WIDTH))
        pc, px, pa, po, ps, pd = (
            ctypes.c_void_p(v.ctypes.data) for v in (constants, x, a, out, seeds, changes)
        )
        t = ctypes.c_double(0)
        self.code.hoist(None, pc, t, px, pa, pc)
        self.code[f"f{k}"](pc, t, px, pa, po, ps, None, pd, WIDTH)
        return out[0], out[1:], changes[0, :SIZE], changes[1:, :SIZE]
