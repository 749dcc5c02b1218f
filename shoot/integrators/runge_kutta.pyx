"""Every explicit Runge-Kutta method, as a tableau on one stepper."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy

from .memory cimport allocate
from .rhs cimport Rhs
from .stepper cimport Stepper, combine

cdef enum:
    MAX_STAGES = 16

# A linear combination of the slopes, without its zero terms.
cdef struct Sum:
    int count
    double[MAX_STAGES] weights
    (double*)[MAX_STAGES] slopes


@cython.final
cdef class RungeKutta(Stepper):
    cdef int stages  # slope number `stages` is f1, and later ones serve the dense output
    cdef int all_stages
    cdef int estimates
    cdef bint has_dense, estimate_needs_f1
    cdef double[MAX_STAGES] c
    cdef (double*)[MAX_STAGES] slopes
    cdef Sum[MAX_STAGES] a
    cdef Sum[2] errors
    cdef Sum[8] powers
    cdef double* point

    def __init__(self, Rhs rhs, integration, tableau):
        super().__init__(rhs, integration, len(tableau.dense) or 3)
        self.stages, self.all_stages = tableau.stages, len(tableau.a)
        self.order, self.estimates = tableau.error_order, len(tableau.errors)
        self.has_dense = len(tableau.dense) > 0
        self.estimate_needs_f1 = any(len(row) > self.stages for row in tableau.errors)
        self.point = allocate(self.storage, (self.all_stages + 1) * self.n)
        cdef int i
        for i in range(self.all_stages):
            self.slopes[i] = self.point + (i + 1) * self.n
        self.slopes[0], self.slopes[self.stages] = self.f0, self.f1
        for i, row in enumerate(tableau.a):
            self.c[i] = tableau.c[i]
            self.gather(&self.a[i], row)
        for i, row in enumerate(tableau.errors):
            self.gather(&self.errors[i], row)
        for i, row in enumerate(tableau.dense):
            self.gather(&self.powers[i], row)

    cdef int gather(self, Sum* total, row) except -1:
        cdef int j
        for j, weight in enumerate(row):
            if weight != 0:
                total.weights[total.count], total.slopes[total.count] = weight, self.slopes[j]
                total.count += 1
        return 0

    cdef inline void add(self, Sum* total, const double* base, double* out, int n) noexcept nogil:
        combine(n, out, base, self.h, total.count, total.weights, total.slopes)

    cdef inline int stage(self, int i) except -1 nogil:
        self.add(&self.a[i], self.y0, self.point, self.n)
        return self.rhs.rate(
            self.t1 if self.c[i] == 1 else self.t0 + self.c[i] * self.h, self.point, self.slopes[i]
        )

    cdef int attempt(self) except -1 nogil:
        cdef double error, coarse
        cdef int i, base = self.rhs.head
        for i in range(1, self.stages):
            self.stage(i)
        self.add(&self.a[self.stages], self.y0, self.y1, self.n)
        if not self.adaptive:
            return 0
        if self.estimate_needs_f1:
            self.end_slope()
        self.add(&self.errors[0], NULL, self.point, base)
        error = self.scaled(self.point)
        if self.estimates == 2 and error > 0:
            # DOP853 stretches its estimate of order 5 with one of order 3.
            self.add(&self.errors[1], NULL, self.point, base)
            coarse = 0.1 * self.scaled(self.point) / error
            error /= sqrt(1 + coarse * coarse)
        self.judge(error)
        return 0

    cdef int dense(self, int count) except -1 nogil:
        cdef int i
        if not self.has_dense:
            return Stepper.dense(self, count)
        self.end_slope()
        for i in range(self.stages + 1, self.all_stages):
            self.stage(i)
        memcpy(self.polynomial, self.y0, count * sizeof(double))
        for i in range(self.degree):
            self.add(&self.powers[i], NULL, self.polynomial + (i + 1) * self.n, count)
        return 0
