"""The Stormer-Verlet and two-stage Gauss methods, solved by fixed-point iteration."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from .memory cimport allocate
from .rhs cimport Rhs
from .stepper cimport Stepper, combine

cdef double SPREAD = sqrt(3) / 6
cdef double[4] GAUSS = [0.25, 0.25 - SPREAD, 0.25 + SPREAD, 0.25]
cdef double[2] HALVES = [0.5, 0.5]


cdef class FixedPoint(Stepper):
    cdef double progress  # stop once the change shrinks by less than this fraction
    cdef int iterations
    cdef double change, last_change
    cdef (double*)[2] slopes
    cdef double* point

    def __init__(self, Rhs rhs, integration):
        super().__init__(rhs, integration)
        self.progress = integration.fixed_point_progress
        self.iterations = max(1, integration.fixed_point_iterations)
        self.point = allocate(self.storage, 4 * self.n)
        self.slopes[0], self.slopes[1] = self.point + 2 * self.n, self.point + 3 * self.n

    cdef inline void begin(self) noexcept nogil:
        self.change, self.last_change = 0, INFINITY

    cdef inline void assign(self, double* target, double value) noexcept nogil:
        self.change += fabs(value - target[0])
        target[0] = value

    cdef inline bint settled(self, int count) noexcept nogil:
        # The first changes may grow while a chain of integrators fills up.
        cdef bint done = self.change == 0 or (
            count > 1 and not self.change < (1 - self.progress) * self.last_change
        )
        self.change, self.last_change = 0, self.change
        return done


@cython.final
cdef class Verlet(FixedPoint):
    cdef int attempt(self) except -1 nogil:
        cdef int ns = self.rhs.model.ns, ny = self.rhs.model.ny, i, count
        cdef double half = 0.5 * self.h
        cdef double* y = self.y1
        cdef double* first = self.slopes[0]
        cdef double* last = self.slopes[1]
        memcpy(y, self.y0, self.n * sizeof(double))
        memcpy(first, self.f0, self.n * sizeof(double))
        self.begin()
        for count in range(self.iterations):
            for i in range(ns, ny):
                self.assign(&y[i], self.y0[i] + half * first[i])
            self.rhs.rate(self.t0, y, first)
            if self.settled(count):
                break
        memcpy(last, first, self.n * sizeof(double))
        self.begin()
        for count in range(self.iterations):
            for i in range(ns):
                self.assign(&y[i], self.y0[i] + half * (first[i] + last[i]))
            self.rhs.rate(self.t1, y, last)
            if self.settled(count):
                break
        combine(self.n, y, self.y0, self.h, 2, HALVES, self.slopes)
        return 0


@cython.final
cdef class Gauss(FixedPoint):
    cdef int attempt(self) except -1 nogil:
        cdef int n = self.n, r, i, count
        cdef double* stage
        for r in range(2):
            memcpy(self.slopes[r], self.f0, n * sizeof(double))
            memcpy(self.point + r * n, self.y0, n * sizeof(double))
        self.begin()
        for count in range(self.iterations):
            for r in range(2):
                stage = self.point + r * n
                combine(n, self.y1, self.y0, self.h, 2, &GAUSS[2 * r], self.slopes)
                for i in range(self.rhs.model.ny):
                    self.assign(&stage[i], self.y1[i])
                self.rhs.rate(
                    self.t0 + (0.5 + (2 * r - 1) * SPREAD) * self.h, stage, self.slopes[r]
                )
            if self.settled(count):
                break
        combine(n, self.y1, self.y0, self.h, 2, HALVES, self.slopes)
        return 0
