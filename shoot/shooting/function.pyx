"""The shooting function, over one arc or several."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy, memset

import numpy as np

from ..integrators.driver cimport Driver
from ..integrators.memory cimport allocate, fill, keep, keep_integers, numbers_of, to_array
from ..integrators.stepper cimport NOT_FINITE, OK
from ..integrators.rhs cimport BOUNDARY, all_finite

cdef extern from "Python.h":
    void* item_of "PyTuple_GET_ITEM"(void* items, Py_ssize_t index) noexcept nogil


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
        z, out = np.ascontiguousarray(z, float), np.zeros(self.size)
        if len(z) != self.size:
            raise ValueError(f"z must have length {self.size}")
        cdef const double* point = numbers_of(z, self.size)
        cdef double* values = numbers_of(out, self.size)
        with nogil:
            self.evaluate(point, lam, values)
        return out


cdef class Formulation(Function):
    def __init__(self, Driver driver, ends, int size):
        self.driver, self.rhs, self.size = driver, driver.rhs, size
        self.storage = storage = []
        self.unknown = keep_integers(storage, ends.unknown)
        self.initial = keep_integers(storage, ends.initial)
        self.terminal = keep_integers(storage, ends.terminal)
        self.initials, self.terminals = len(ends.initial), len(ends.terminal)
        self.unknowns, self.times = len(ends.unknown), ends.times
        self.terminal_weights = keep(storage, ends.terminal_weights)
        self.matching_weights = keep(storage, ends.matching_weights)
        self.y = allocate(storage, self.rhs.n)

    cdef double time(self, int index) noexcept nogil:
        """A fixed time, as InitPar has left it."""
        return self.rhs.c[1 + self.initials + self.terminals + index]

    cdef int begin(self, const double* z, double lam) except -1 nogil:
        cdef int i
        self.rhs.prepare(z, lam)
        memset(self.y, 0, self.rhs.n * sizeof(double))
        for i in range(self.initials):
            self.y[self.initial[i]] = self.rhs.c[1 + i]
        for i in range(self.unknowns):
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
        cdef const double* targets = self.rhs.c + 1 + self.initials
        cdef int i
        if self.rhs.model.boundaries:
            return self.rhs.call(BOUNDARY, t, self.y, NULL, out)
        for i in range(self.terminals):
            out[i] = self.terminal_weights[i] * (self.y[self.terminal[i]] - targets[i])
        return 0

    def start(self, z, double lam):
        """The initial (x, p), and the fixed times."""
        self.begin(numbers_of(z, self.unknowns), lam)
        times = to_array(self.rhs.c + 1 + self.initials + self.terminals, self.times)
        return to_array(self.y, self.rhs.model.ny), times.tolist()

    def conditions(self, double t, y):
        """The terminal conditions at this (x, p), with the constants of the last `start`."""
        out = np.zeros(self.unknowns)
        fill(self.y, y, self.rhs.model.ny)
        self.finish(t, numbers_of(out, self.unknowns))
        return out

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
    ROUTINE, ROW, INPUT, READS, READ_COUNT, COLUMNS  # of Shooting.calls


@cython.final
cdef class Shooting(Formulation):
    """The residual of a shoot.shooting.Arcs. The pointers are the fields of its `tables`."""

    cdef int* laws
    cdef int* node_places
    cdef int* node_rows
    cdef int* term_starts
    cdef int* sources
    cdef int* call_starts
    cdef int* calls
    cdef int* reads
    cdef int* input_starts
    cdef double* steps
    cdef double* weights
    cdef double* inputs
    cdef double* point
    cdef double* change
    cdef public int first, last  # the arcs to integrate; a part of them must begin at a node

    def __init__(self, Driver driver, ends, arcs):
        super().__init__(driver, ends, arcs.size)
        self.last, tables = len(arcs.arcs), arcs.tables
        self.laws = keep_integers(self.storage, tables.laws)
        self.node_places = keep_integers(self.storage, tables.node_places)
        self.node_rows = keep_integers(self.storage, tables.node_rows)
        self.term_starts = keep_integers(self.storage, tables.term_starts)
        self.sources = keep_integers(self.storage, tables.sources)
        self.call_starts = keep_integers(self.storage, tables.call_starts)
        self.calls = keep_integers(self.storage, tables.calls)
        self.reads = keep_integers(self.storage, tables.reads)
        self.input_starts = keep_integers(self.storage, tables.input_starts)
        self.steps = keep(self.storage, tables.steps)
        self.weights = keep(self.storage, tables.weights)
        self.inputs = keep(self.storage, tables.inputs)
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
            call = self.calls + COLUMNS * k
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
        if self.first == 0:
            self.act(0, JUMPS, end, z, out)  # the initial map
        for arc in range(self.first, self.last):
            start, end = end, self.junction_time(arc + 1, z)
            self.act(arc, LEAVING, start, z, out)
            for i in range(self.input_starts[arc + 1] - self.input_starts[arc]):
                self.rhs.a[i] = self.inputs[self.input_starts[arc] + i]
            outcome = self.driver.integrate(
                start, end, self.y, <long long>self.steps[arc], self.laws[arc]
            )
            if outcome != OK:
                return outcome
            self.act(arc + 1, ARRIVING, end, z, out)
            self.act(arc + 1, JUMPS, end, z, out)
            if self.node_places[arc + 1] >= 0:
                self.match(z + self.node_places[arc + 1], out + self.node_rows[arc + 1])
        return OK


@cython.final
cdef class Joined(Function):
    """The functions of several phases, each on its own part of z and of the residual.

    A phase boundary ties two of them: each tie adds a multiple of an unknown to a row.
    """
    cdef list storage
    cdef tuple parts
    cdef int count, ties
    cdef int* rows
    cdef int* places
    cdef double* factors

    def __init__(self, parts, rows, places, factors):
        self.parts, self.count, self.ties = tuple(parts), len(parts), len(rows)
        self.size, self.storage = sum([(<Function?>part).size for part in parts]), []
        self.rows = keep_integers(self.storage, rows)
        self.places = keep_integers(self.storage, places)
        self.factors = keep(self.storage, factors)

    cdef int compute(self, const double* z, double lam, double* out) except -1 nogil:
        cdef int k, outcome, first = 0
        cdef void* part
        memset(out, 0, self.size * sizeof(double))
        for k in range(self.count):
            part = item_of(<void*>self.parts, k)
            outcome = (<Function>part).compute(z + first, lam, out + first)
            if outcome != OK:
                return outcome
            first += (<Function>part).size
        for k in range(self.ties):
            out[self.rows[k]] += self.factors[k] * z[self.places[k]]
        return OK
