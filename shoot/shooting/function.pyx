"""The shooting function, over one arc or several."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memset

import numpy as np

from ..integrators.driver cimport Driver
from ..integrators.stepper cimport NOT_FINITE, OK
from ..integrators.rhs cimport BOUNDARY, SWITCH, SWITCH_DOT, all_finite, allocate, to_array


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


@cython.final
cdef class Shooting(Formulation):
    """z and the residual are laid out as shoot.arcs.Plan describes."""

    cdef int[::1] kinds, nodes, conditions, rows
    cdef long long[::1] steps
    cdef int arcs, first_time
    cdef bint lengths, at_node, squared
    cdef public int first, last  # the arcs to integrate; a part of them must begin at a node

    def __init__(self, Driver driver, settings, weights, plan):
        super().__init__(driver, settings, weights)
        self.kinds, self.nodes = np.array(plan.kinds, np.intc), np.array(plan.nodes, np.intc)
        self.conditions = np.array(plan.conditions, np.intc)
        self.rows, self.steps = np.array(plan.rows, np.intc), np.array(plan.steps, np.longlong)
        self.arcs = self.last = len(plan.kinds)
        self.first_time = self.size - (self.arcs - 1) if plan.free_times else -1
        self.lengths, self.at_node, self.squared = plan.lengths, plan.at_node, plan.squared

    cdef double fixed_time(self, int arc) noexcept nogil:
        """Where an arc begins: at its own fixed time, or else at an equal share of the interval."""
        if arc == self.arcs:
            return self.time(self.times - 1)
        if self.times > 2:
            return self.time(arc)
        return self.time(0) + arc * ((self.time(1) - self.time(0)) / self.arcs)

    cdef int junction(self, int arc, double t, const double* y, double* out) except -1 nogil:
        cdef double side = 1
        if self.conditions[arc] > 0:
            self.rhs.call(SWITCH, t, y, NULL, out)
            if self.squared:
                out[0] *= out[0]
        if self.conditions[arc] > 1:
            self.rhs.call(SWITCH_DOT, t, y, &side, out + 1)
        return 0

    cdef int compute(self, const double* z, double lam, double* out) except -1 nogil:
        cdef int arc, outcome, i
        cdef double start, end
        cdef const double* node
        cdef double* row
        self.begin(z, lam)
        start = self.fixed_time(self.first)
        for i in range(self.rhs.model.ny if self.first else 0):
            self.y[i] = z[self.nodes[self.first - 1] + i]
        for arc in range(self.first, self.last):
            if arc == self.arcs - 1 or self.first_time < 0:
                end = self.fixed_time(arc + 1)
            else:
                end = z[self.first_time + arc] + (start if self.lengths else 0)
            outcome = self.driver.integrate(start, end, self.y, self.steps[arc], self.kinds[arc])
            if outcome != OK:
                return outcome
            row = out + self.rows[arc]
            if arc == self.arcs - 1:
                self.finish(end, row)
            elif self.nodes[arc] < 0:
                self.junction(arc, end, self.y, row)
            else:
                node = z + self.nodes[arc]
                self.junction(arc, end, node if self.at_node else self.y, row)
                self.match(node, row + self.conditions[arc])
            start = end
        return OK
