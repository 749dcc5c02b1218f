"""The shooting function, over one arc or several."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy, memset

import numpy as np

from ..integrators.driver cimport Driver
from ..integrators.stepper cimport NOT_FINITE, OK
from ..integrators.rhs cimport BOUNDARY, all_finite, allocate, to_array


cdef class Function:
    cdef int compute(self, const double* z, double lam, double* out) except -1 nogil:
        """Fill `out`, and return an Outcome."""
        with gil:
            raise NotImplementedError

    cdef int evaluate(self, const double* z, double lam, double* out) except -1 nogil:
        cdef int i
        self.evaluations += 1
        self.outcome = self.compute(z, lam, out)
        if self.outcome == OK and not all_finite(out, self.size):
            self.outcome = NOT_FINITE
        if self.outcome != OK:
            for i in range(self.size):
                out[i] = NAN
        return self.outcome

    def __call__(self, z, double lam):
        cdef const double[::1] point = np.ascontiguousarray(z, float)
        if point.shape[0] != self.size:
            raise ValueError(f"z must have length {self.size}")
        out = np.zeros(self.size)
        cdef double[::1] view = out
        with nogil:
            self.evaluate(&point[0], lam, &view[0])
        return out


cdef class Formulation(Function):
    def __init__(self, Driver driver, settings, weights):
        self.driver, self.rhs, self.size = driver, driver.rhs, len(settings.guess)
        self.unknown = np.array(settings.unknown, np.intc)
        self.initial = np.array(list(settings.initial), np.intc)
        self.terminal = np.array(list(settings.terminal), np.intc)
        self.times = len(settings.times)
        self.terminal_weights, self.matching_weights = weights.terminal, weights.matching
        self.storage = []
        self.y = allocate(self.storage, self.rhs.n)

    cdef double time(self, int index) noexcept nogil:
        """A fixed time, as InitPar has left it."""
        return self.rhs.c[1 + self.initial.shape[0] + self.terminal.shape[0] + index]

    cdef int begin(self, const double* z, double lam) except -1 nogil:
        cdef int i
        self.rhs.prepare(z, lam)
        memset(self.y, 0, self.rhs.n * sizeof(double))
        for i in range(self.initial.shape[0]):
            self.y[self.initial[i]] = self.rhs.c[1 + i]
        for i in range(self.unknown.shape[0]):
            self.y[self.unknown[i]] = z[i]
        return 0

    cdef int match(self, const double* node, double* out) noexcept nogil:
        """Compare y with a node, and go on from the node."""
        cdef int i
        for i in range(self.rhs.model.ny):
            out[i] = self.matching_weights[i] * (node[i] - self.y[i])
            self.y[i] = node[i]
        return 0

    cdef int finish(self, double t, double* out) except -1 nogil:
        cdef const double* targets = self.rhs.c + 1 + self.initial.shape[0]
        cdef int i
        if self.rhs.model.boundaries:
            return self.rhs.call(BOUNDARY, t, self.y, NULL, out)
        for i in range(self.terminal.shape[0]):
            out[i] = self.terminal_weights[i] * (self.y[self.terminal[i]] - targets[i])
        return 0

    def start(self, const double[::1] z, double lam):
        """The initial (x, p), and the fixed times."""
        self.begin(&z[0], lam)
        return to_array(self.y, self.rhs.model.ny), [self.time(i) for i in range(self.times)]

    @property
    def final(self):
        """(x, p) at the end of the last evaluation."""
        return to_array(self.y, self.rhs.model.ny)

    @property
    def objective(self):
        """The objectives of the last evaluation."""
        return to_array(self.y + self.rhs.model.ny, self.rhs.model.objectives)


cdef enum:
    ARRIVING, JUMPS, LEAVING, PHASES  # the calls of a junction
cdef enum:
    ROUTINE, ROW, INPUT, READS, READ_COUNT  # the columns of Shooting.calls


def _starts(groups):
    """Where each group begins, when all are laid end to end."""
    return np.cumsum([0, *map(len, groups)]).astype(np.intc)


@cython.final
cdef class Shooting(Formulation):
    """The residual of a shoot.shooting.Arcs, whose parts are held here in flat tables."""

    cdef int[::1] laws, node_places, node_rows, reads
    cdef long long[::1] steps
    cdef int[::1] term_starts, sources  # of the junctions' times
    cdef double[::1] weights
    cdef int[::1] call_starts  # by junction and phase
    cdef int[:, ::1] calls
    cdef int[::1] input_starts  # of each arc's `a`; those of the calls follow
    cdef double[::1] inputs
    cdef double* point
    cdef double* change
    cdef public int first, last  # the arcs to integrate; a part of them must begin at a node

    def __init__(self, Driver driver, settings, weights, arcs):
        super().__init__(driver, settings, weights)
        junctions, self.size, self.last = arcs.junctions, arcs.size, len(arcs.arcs)
        self.laws = np.array([arc.law for arc in arcs.arcs], np.intc)
        self.steps = np.array([arc.steps for arc in arcs.arcs], np.longlong)
        nodes = [junction.node for junction in junctions]
        self.node_places = np.array([node.place if node else -1 for node in nodes], np.intc)
        self.node_rows = np.array([node.row if node else -1 for node in nodes], np.intc)
        self.term_starts = _starts([junction.time for junction in junctions])
        self.weights = np.array([w for junction in junctions for w, _ in junction.time], float)
        self.sources = np.array([i for junction in junctions for _, i in junction.time], np.intc)
        phases = [calls for j in junctions for calls in (j.arriving, j.jumps, j.leaving)]
        calls = [call for phase in phases for call in phase]
        inputs = [part.a for part in (*arcs.arcs, *calls)]
        self.call_starts, self.input_starts = _starts(phases), _starts(inputs)
        self.inputs = np.concatenate([*inputs, [0.0]])
        self.reads = np.array([i for call in calls for i in call.reads], np.intc)
        places = zip(calls, self.input_starts[self.last :], _starts([c.reads for c in calls]))
        table = [(call.routine, call.row, a, r, len(call.reads)) for call, a, r in places]
        self.calls = np.array(table, np.intc)
        self.point = allocate(self.storage, self.rhs.row)
        self.change = allocate(self.storage, self.rhs.row)

    cdef double junction_time(self, int junction, const double* z) noexcept nogil:
        cdef double t = 0
        cdef int k, source
        for k in range(self.term_starts[junction], self.term_starts[junction + 1]):
            source = self.sources[k]
            t += self.weights[k] * (z[source] if source >= 0 else self.time(~source))
        return t

    cdef int act(
        self, int junction, int phase, double t, const double* z, double* out
    ) except -1 nogil:
        """Make the calls of one phase of a junction."""
        cdef int ny = self.rhs.model.ny, group = PHASES * junction + phase, k, i
        cdef const int* call
        for k in range(self.call_starts[group], self.call_starts[group + 1]):
            call = &self.calls[k, 0]
            if call[ROUTINE] == BOUNDARY:
                self.finish(t, out + call[ROW])
                continue
            memcpy(self.point, self.y, ny * sizeof(double))
            for i in range(call[READ_COUNT]):
                self.point[ny + i] = z[self.reads[call[READS] + i]]
            self.rhs.call(
                call[ROUTINE], t, self.point, &self.inputs[call[INPUT]],
                self.change if phase == JUMPS else out + call[ROW],
            )
            for i in range(ny if phase == JUMPS else 0):
                self.y[i] += self.change[i]
        return 0

    cdef int compute(self, const double* z, double lam, double* out) except -1 nogil:
        cdef int arc, outcome, i
        cdef double start, end
        self.begin(z, lam)
        end = self.junction_time(self.first, z)
        for i in range(self.rhs.model.ny if self.first else 0):
            self.y[i] = z[self.node_places[self.first] + i]
        for arc in range(self.first, self.last):
            start, end = end, self.junction_time(arc + 1, z)
            self.act(arc, LEAVING, start, z, out)
            for i in range(self.input_starts[arc + 1] - self.input_starts[arc]):
                self.rhs.a[i] = self.inputs[self.input_starts[arc] + i]
            outcome = self.driver.integrate(start, end, self.y, self.steps[arc], self.laws[arc])
            if outcome != OK:
                return outcome
            self.act(arc + 1, ARRIVING, end, z, out)
            self.act(arc + 1, JUMPS, end, z, out)
            if self.node_places[arc + 1] >= 0:
                self.match(z + self.node_places[arc + 1], out + self.node_rows[arc + 1])
        return OK
