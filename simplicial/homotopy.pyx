"""The problem classes as H(z, lambda). Those that shoot are shoot.shooting.function.Shooting."""

cimport cython
from libc.string cimport memcpy

from shoot.integrators.driver cimport FREE, GIVEN, Driver
from shoot.integrators.memory cimport allocate, keep, numbers_of, to_array
from shoot.integrators.stepper cimport OK
from shoot.integrators.rhs cimport CONTROL, FLOW, SWITCH, SWITCH_DOT
from shoot.shooting.function cimport Formulation, Function


@cython.final
cdef class PythonFunction(Function):
    cdef object function

    def __init__(self, function, int size):
        self.function, self.size = function, size

    cdef int call(self, const double* z, double lam, double* out) except -1:
        values = self.function(to_array(z, self.size), lam)
        memcpy(out, numbers_of(values, self.size), self.size * sizeof(double))
        return OK

    cdef int compute(self, const double* z, double lam, double* out) except -1 nogil:
        with gil:
            return self.call(z, lam, out)


@cython.final
cdef class DiscretisedBVP(Formulation):
    """z is the IVP unknown, then (x, p) at each node; H is the matchings, then the end conditions.

    The last node is at tf, except for Euler's method, which takes one more step from it.
    """

    cdef int nodes, intervals
    cdef bint trapeze, euler
    cdef double* before
    cdef double* after

    def __init__(self, Driver driver, ends, int size, bint euler, bint trapeze):
        super().__init__(driver, ends, size)
        self.nodes = (size - len(ends.unknown)) // ends.ny
        self.intervals, self.euler, self.trapeze = self.nodes + euler, euler, trapeze
        self.before = allocate(self.storage, 2 * self.rhs.n)
        self.after = self.before + self.rhs.n

    cdef int compute(self, const double* z, double lam, double* out) except -1 nogil:
        cdef int ny = self.rhs.model.ny, i, k, outcome
        cdef const double* node = z + self.unknowns
        cdef double* before = self.before
        cdef double* after = self.after
        cdef double* y = self.y
        cdef bint by_formula = self.euler or self.trapeze
        self.begin(z, lam)
        cdef double t0 = self.time(0), h = (self.time(1) - t0) / self.intervals, t = t0
        self.driver.enter(t0, y, FREE)
        for k in range(self.intervals):
            if self.euler or (self.trapeze and k == 0):
                self.rhs.call(FLOW, t, y, self.rhs.a, before)
            if by_formula and self.driver.recording:
                self.driver.record(t, y)
            if self.trapeze:
                self.rhs.call(FLOW, t0 + (k + 1) * h, node, self.rhs.a, after)
                for i in range(self.rhs.base):
                    y[i] += 0.5 * h * (before[i] + after[i])
                before, after = after, before
            elif self.euler:
                for i in range(self.rhs.base):
                    y[i] += h * before[i]
            else:
                outcome = self.driver.integrate(t, t0 + (k + 1) * h, y, 1, FREE)
                if outcome != OK:
                    return outcome
            t = t0 + (k + 1) * h
            if k < self.nodes:
                self.match(node, out)
                node, out = node + ny, out + ny
        if by_formula and self.driver.recording:
            self.driver.record(t, y)
        self.finish(t, out)
        return OK


@cython.final
cdef class DiscretisedControl(Formulation):
    """z is the IVP unknown, then the control on each interval, which is tested where it begins.

    Within its bounds a control gives (u - u*) (psi^2 + psi'^2), so that it is free on a singular
    arc. Outside them it gives its distance past the bound.
    """

    cdef int intervals
    cdef double* low
    cdef double* high
    cdef double* optimal
    cdef double* psi
    cdef double* sides  # all 0: the signs of psi

    def __init__(self, Driver driver, ends, bounds, int intervals):
        super().__init__(driver, ends, len(ends.unknown) + intervals * driver.rhs.model.m)
        self.intervals = intervals
        self.low, self.high = keep(self.storage, bounds[0]), keep(self.storage, bounds[1])
        self.optimal = allocate(self.storage, self.rhs.model.m)
        self.psi = allocate(self.storage, 2 * self.rhs.model.switches)
        self.sides = allocate(self.storage, self.rhs.model.switches)

    cdef int conditions(self, double t, const double* u, double* out) except -1 nogil:
        cdef int count = self.rhs.model.switches, i, k
        self.rhs.call(CONTROL, t, self.y, self.sides, self.optimal)
        self.rhs.call(SWITCH, t, self.y, NULL, self.psi)
        self.rhs.call(SWITCH_DOT, t, self.y, self.sides, self.psi + count)
        for i in range(self.rhs.model.m):
            k = i if count == self.rhs.model.m else 0
            if u[i] > self.high[i]:
                out[i] = u[i] - self.high[i]
            elif u[i] < self.low[i]:
                out[i] = u[i] - self.low[i]
            else:
                out[i] = (u[i] - self.optimal[i]) * (self.psi[k] ** 2 + self.psi[count + k] ** 2)
        return 0

    cdef int compute(self, const double* z, double lam, double* out) except -1 nogil:
        cdef int m = self.rhs.model.m, k, outcome
        cdef const double* u = z + self.unknowns
        self.begin(z, lam)
        cdef double t0 = self.time(0), h = (self.time(1) - t0) / self.intervals
        for k in range(self.intervals):
            if self.rhs.model.switches:
                self.conditions(t0 + k * h, u + k * m, out + k * m)
            memcpy(self.rhs.a, u + k * m, m * sizeof(double))
            outcome = self.driver.integrate(t0 + k * h, t0 + (k + 1) * h, self.y, 1, GIVEN)
            if outcome != OK:
                return outcome
        self.finish(self.time(1), out + self.intervals * m)
        return OK
