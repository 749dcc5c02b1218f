"""The implicit Radau IIA method of order 5 (Hairer and Wanner, Solving ODE II, IV.8)."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, fmax, fmin, isnan, sqrt
from libc.string cimport memcpy, memset

from .memory cimport allocate, fill
from .rhs cimport Rhs
from .stepper cimport Stepper, combine

from .tableaus import collocation

cdef double ROOT = sqrt(6)
cdef double[3] NODES = [(4 - ROOT) / 10, (4 + ROOT) / 10, 1]
cdef double[3] ERROR_WEIGHTS = [(-13 - 7 * ROOT) / 3, (-13 + 7 * ROOT) / 3, -1.0 / 3]
# The real eigenvalue of the inverse of the method's matrix.
cdef double GAMMA = 3 + 3 ** (2.0 / 3) - 3 ** (1.0 / 3)
cdef int MAX_ITERATIONS = 8
# The tangents lag behind the states, since the iteration matrix leaves their coupling out.
cdef int TANGENT_ITERATIONS = 3

# Collocation gives the matrix, and the cubic through the stages, from the nodes alone.
cdef double[9] MATRIX, CUBIC
_matrix, _cubic = collocation(tuple(NODES))
fill(MATRIX, _matrix, 9)
fill(CUBIC, _cubic, 9)


cdef void factor(double* a, double* pivots, int n) noexcept nogil:
    """LU with row exchanges. At these sizes, loading LAPACK would cost more than it saves."""
    cdef int i, j, k, best
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if fabs(a[i * n + k]) > fabs(a[best * n + k]):
                best = i
        pivots[k] = best
        for j in range(n):
            a[k * n + j], a[best * n + j] = a[best * n + j], a[k * n + j]
        for i in range(k + 1, n):
            if a[i * n + k] != 0:
                a[i * n + k] /= a[k * n + k]
                for j in range(k + 1, n):
                    a[i * n + j] -= a[i * n + k] * a[k * n + j]


cdef void substitute(const double* a, const double* pivots, int n, double* x) noexcept nogil:
    cdef int i, j
    cdef double total
    for i in range(n):
        j = <int>pivots[i]
        total = x[j]
        x[j] = x[i]
        for j in range(i):
            total -= a[i * n + j] * x[j]
        x[i] = total
    for i in range(n - 1, -1, -1):
        total = x[i]
        for j in range(i + 1, n):
            total -= a[i * n + j] * x[j]
        x[i] = total / a[i * n + i]


@cython.final
cdef class Radau(Stepper):
    cdef int size  # of the Jacobian: (x, p, objectives)
    cdef bint has_jacobian, is_current
    cdef double last_h  # of the step before; 0 at a start, and after a failed attempt
    cdef double* jacobian
    cdef double* stage_lu
    cdef double* error_lu
    cdef (double*)[3] z  # the stages, less y0
    cdef (double*)[3] slopes
    cdef (double*)[3] defects
    cdef double* point
    cdef double* column

    def __init__(self, Rhs rhs, integration):
        super().__init__(rhs, integration)
        self.order, self.size = 4, rhs.base
        self.jacobian = allocate(self.storage, self.size * self.size)
        self.stage_lu = allocate(self.storage, 3 * self.size * (3 * self.size + 1))
        self.error_lu = allocate(self.storage, self.size * (self.size + 1))
        self.point = allocate(self.storage, self.n)
        self.column = allocate(self.storage, 3 * self.n)
        cdef int i
        for i in range(3):
            self.z[i] = allocate(self.storage, 3 * self.n)
            self.slopes[i], self.defects[i] = self.z[i] + self.n, self.z[i] + 2 * self.n

    cdef void start(self, double t, const double* y) noexcept nogil:
        Stepper.start(self, t, y)
        self.has_jacobian, self.last_h = False, 0

    cdef void advance(self) noexcept nogil:
        self.fit(self.n)
        Stepper.advance(self)
        self.is_current, self.last_h = False, self.h

    cdef int differentiate(self) except -1 nogil:
        cdef int size = self.size, i, j
        cdef double step, entry
        memcpy(self.point, self.y0, size * sizeof(double))
        for j in range(self.rhs.model.ny):
            step = sqrt(DBL_EPSILON) * fmax(fabs(self.y0[j]), 1e-5)
            self.point[j] += step
            self.rhs.call(self.rhs.flow, self.t0, self.point, self.rhs.a, self.column)
            self.point[j] = self.y0[j]
            for i in range(size):
                entry = (self.column[i] - self.f0[i]) / step
                self.jacobian[i * size + j] = 0 if isnan(entry) else entry
        self.has_jacobian = self.is_current = True
        return 0

    cdef void decompose(self) noexcept nogil:
        """Factor I - h A x J for the stages, and gamma/h - J for the error estimate."""
        cdef int size = self.size, wide = 3 * size, i, j, r, s
        cdef double entry
        for i in range(size):
            for j in range(size):
                entry = self.jacobian[i * size + j]
                self.error_lu[i * size + j] = (i == j) * GAMMA / self.h - entry
                for r in range(3):
                    for s in range(3):
                        self.stage_lu[(r * size + i) * wide + s * size + j] = (
                            (i == j and r == s) - self.h * MATRIX[3 * r + s] * entry
                        )
        factor(self.stage_lu, self.stage_lu + wide * wide, wide)
        factor(self.error_lu, self.error_lu + size * size, size)

    cdef void correct(self, int first, int stride, int count) noexcept nogil:
        """Newton's correction of the states, or of one tangent direction."""
        cdef int size = self.size, r, i
        for r in range(3):
            for i in range(size):
                self.column[r * size + i] = 0
            for i in range(count):
                self.column[r * size + i] = (
                    self.defects[r][first + i * stride] - self.z[r][first + i * stride]
                )
        substitute(self.stage_lu, self.stage_lu + 9 * size * size, 3 * size, self.column)
        for r in range(3):
            for i in range(count):
                self.z[r][first + i * stride] += self.column[r * size + i]

    cdef double iterate(self) except? -1 nogil:
        """One simplified Newton iteration; returns the scaled size of its correction."""
        cdef int r, i
        cdef double change = 0
        for r in range(3):
            for i in range(self.n):
                self.point[i] = self.y0[i] + self.z[r][i]
            self.rhs.rate(self.t0 + NODES[r] * self.h, self.point, self.slopes[r])
        for r in range(3):
            combine(self.n, self.defects[r], NULL, self.h, 3, &MATRIX[3 * r], self.slopes)
        for i in range(self.rhs.width):
            self.correct(self.rhs.head + i, self.rhs.width, self.rhs.model.ny)
        self.correct(0, 1, self.size)
        for i in range(self.n):
            self.y1[i] = self.y0[i] + self.z[2][i]
        for r in range(3):
            change += self.scaled(self.column + r * self.size) / 3
        return change

    cdef void predict(self) noexcept nogil:
        """Start the stages on the cubic of the step before, if there is one."""
        cdef int r, i
        for r in range(3):
            if self.last_h == 0:
                memset(self.z[r], 0, self.n * sizeof(double))
                continue
            self.interpolate(1 + NODES[r] * self.h / self.last_h, self.z[r], self.n)
            for i in range(self.n):
                self.z[r][i] -= self.y0[i]

    cdef int solve_stages(self) except -1 nogil:
        """Returns the number of iterations, or 0 if they diverge."""
        # What the iteration leaves has one sign and adds up, so it must be far below the tolerance.
        cdef double goal = fmin(0.03, sqrt(self.rtol)), rounding = 10 * DBL_EPSILON / self.rtol
        cdef double change, before = 0, ratio
        cdef int count
        self.decompose()
        self.predict()
        self.error = 2
        for count in range(1, (MAX_ITERATIONS if self.adaptive else 10 * MAX_ITERATIONS) + 1):
            change = self.iterate()
            if isnan(change):
                self.error = NAN
                return 0
            ratio = change / before if count > 1 else 0.5
            if change <= rounding or (ratio < 1 and change * ratio / (1 - ratio) <= goal):
                for _ in range(TANGENT_ITERATIONS if self.rhs.width else 0):
                    self.iterate()
                return count
            if ratio >= 1:
                break
            before = change
        return 0

    cdef int attempt(self) except -1 nogil:
        cdef int size = self.size, count, i
        if not self.has_jacobian:
            self.differentiate()
        count = self.solve_stages()
        if count == 0 and (self.last_h or not self.is_current):
            self.last_h = 0
            self.differentiate()
            count = self.solve_stages()
        if count == 0:
            self.growth = 0.5
            return 0
        combine(self.n, self.point, self.f0, 1 / self.h, 3, ERROR_WEIGHTS, self.z)
        substitute(self.error_lu, self.error_lu + size * size, size, self.point)
        self.judge(self.scaled(self.point))
        if self.error > 1 and self.last_h == 0:
            # Off the slow solution, a stiff estimate tends to a constant; a second pass damps it.
            for i in range(size):
                self.point[i] += self.y0[i]
            self.rhs.call(self.rhs.flow, self.t0, self.point, self.rhs.a, self.column)
            combine(self.n, self.point, self.column, 1 / self.h, 3, ERROR_WEIGHTS, self.z)
            substitute(self.error_lu, self.error_lu + size * size, size, self.point)
            self.judge(self.scaled(self.point))
        if self.error > 1:
            self.last_h = 0
        self.has_jacobian = count <= 3 or (self.error > 1 and self.is_current)
        return 0

    cdef int dense(self, int count) except -1 nogil:
        self.fit(count)
        return 0

    cdef void fit(self, int count) noexcept nogil:
        cdef int k
        memcpy(self.polynomial, self.y0, count * sizeof(double))
        for k in range(3):
            combine(count, self.polynomial + (k + 1) * self.n, NULL, 1, 3, &CUBIC[3 * k], self.z)
