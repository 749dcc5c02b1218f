"""The implicit Radau IIA method of order 5 (Hairer and Wanner, Solving ODE II, IV.8)."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, fmax, fmin, isnan, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from .memory cimport allocate, fill
from .rhs cimport Rhs
from .stepper cimport Stepper, combine

from .tableaus import collocation

cdef double ROOT = sqrt(6)
cdef double[3] NODES = [(4 - ROOT) / 10, (4 + ROOT) / 10, 1]
cdef double[3] ERROR_WEIGHTS = [(-13 - 7 * ROOT) / 3, (-13 + 7 * ROOT) / 3, -1.0 / 3]
# The real eigenvalue of the inverse of the method's matrix.
cdef double GAMMA = 3 + 3 ** (2.0 / 3) - 3 ** (1.0 / 3)
cdef int MAX_ITERATIONS = 8  # of Newton's method; if it needs more, a shorter step is cheaper
# The factors serve for a step that differs by this fraction; the iteration is only a little slower.
cdef double SAME_STEP = 0.1
cdef int QUICK = 4  # the Jacobian is kept while so many iterations suffice
# The tangents lag behind the states, since the iteration matrix leaves their coupling out.
cdef int TANGENT_ITERATIONS = 3

# Collocation gives the matrix, and the cubic through the stages, from the nodes alone.
cdef double[9] MATRIX, CUBIC
_matrix, _cubic = collocation(tuple(NODES))
fill(MATRIX, _matrix, 9)
fill(CUBIC, _cubic, 9)

# MATRIX has a real eigenvalue and a complex pair, so Newton's system of order 3n falls into a real
# and a complex one of order n. Row 0 of SPLIT takes the stages to the first, rows 1 and 2 to the
# two parts of the second, and JOIN takes them back.
cdef double[9] SPLIT, JOIN
_values, _vectors = np.linalg.eig(_matrix)
_real, _complex = np.abs(_values.imag).argmin(), _values.imag.argmax()
_join = np.column_stack(
    [_vectors[:, _real].real, _vectors[:, _complex].real, -_vectors[:, _complex].imag]
)
fill(JOIN, _join, 9)
fill(SPLIT, np.linalg.inv(_join), 9)
cdef double complex EIGENVALUE = _values[_complex]

ctypedef fused number:
    double
    double complex


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline double magnitude(number value) noexcept nogil:
    if number is double:
        return fabs(value)
    else:
        return fabs(value.real) + fabs(value.imag)


cdef inline void subtract(number* x, number fraction, number* column, int count) noexcept nogil:
    cdef int i
    if fraction != 0:
        for i in range(count):
            x[i] = x[i] - fraction * column[i]


cdef void factor(number* a, number shift, const double* jacobian, int* rows, int n) noexcept nogil:
    """The LU factors of I - shift J, by columns, with the diagonal inverted.

    At these sizes, loading LAPACK would cost more than it saves.
    """
    cdef int i, j, k, best
    cdef number* pivot
    for i in range(n * n):
        a[i] = -shift * jacobian[i]
    for i in range(n):
        a[i * n + i] = a[i * n + i] + 1
    for k in range(n):
        best, pivot = k, a + k * n
        for i in range(k + 1, n):
            if magnitude(pivot[i]) > magnitude(pivot[best]):
                best = i
        rows[k] = best
        for j in range(k, n if best != k else 0):
            a[j * n + k], a[j * n + best] = a[j * n + best], a[j * n + k]
        pivot[k] = 1 / pivot[k]
        for i in range(k + 1, n):
            pivot[i] = pivot[i] * pivot[k]
        for j in range(k + 1, n):
            subtract(a + j * n + k + 1, a[j * n + k], pivot + k + 1, n - k - 1)


cdef void substitute(number* a, const int* rows, int n, number* x) noexcept nogil:
    cdef int k
    for k in range(n):
        x[k], x[rows[k]] = x[rows[k]], x[k]
        subtract(x + k + 1, x[k], a + k * n + k + 1, n - k - 1)
    for k in range(n - 1, -1, -1):
        x[k] = x[k] * a[k * n + k]
        subtract(x, x[k], a + k * n, k)


@cython.final
cdef class Radau(Stepper):
    cdef int size  # of the Jacobian: (x, p, objectives)
    cdef bint has_jacobian, is_current
    cdef double last_h  # of the step before; 0 at a start, and after a failed attempt
    cdef double factored  # the step that the factors were made for, or 0
    cdef double* jacobian  # by columns
    cdef double* real_lu
    cdef double complex* complex_lu
    cdef int* rows  # the exchanges of the one, then of the other
    cdef double complex* pair
    cdef (double*)[3] z  # the stages, less y0
    cdef (double*)[3] slopes
    cdef (double*)[3] defects
    cdef double* point
    cdef double* column

    def __init__(self, Rhs rhs, integration):
        super().__init__(rhs, integration)
        self.order, self.size = 4, rhs.base
        self.jacobian = allocate(self.storage, self.size * self.size)
        self.real_lu = allocate(self.storage, self.size * self.size)
        self.complex_lu = <double complex*>allocate(self.storage, 2 * self.size * self.size)
        self.rows = <int*>allocate(self.storage, 2 * self.size)
        self.pair = <double complex*>allocate(self.storage, 2 * self.size)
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
                self.jacobian[j * size + i] = 0 if isnan(entry) else entry
        self.has_jacobian = self.is_current = True
        self.factored = 0
        return 0

    cdef void decompose(self) noexcept nogil:
        """Factor I - h mu J, for the two eigenvalues mu."""
        cdef int size = self.size
        if fabs(self.h - self.factored) <= SAME_STEP * fabs(self.h):
            return
        self.factored = self.h
        factor(self.real_lu, self.h / GAMMA, self.jacobian, self.rows, size)
        factor(self.complex_lu, self.h * EIGENVALUE, self.jacobian, self.rows + size, size)

    cdef void correct(self, int first, int stride, int count) noexcept nogil:
        """Newton's correction of the states, or of one tangent direction. Leaves it in `column`."""
        cdef int size = self.size, r, i, place
        cdef double[3] part
        for i in range(size):
            place = first + i * stride
            for r in range(3):
                part[r] = self.defects[r][place] - self.z[r][place] if i < count else 0
            self.column[i] = dot(SPLIT, part)
            self.pair[i].real, self.pair[i].imag = dot(SPLIT + 3, part), dot(SPLIT + 6, part)
        substitute(self.real_lu, self.rows, size, self.column)
        substitute(self.complex_lu, self.rows + size, size, self.pair)
        for i in range(count):
            part[0], part[1], part[2] = self.column[i], self.pair[i].real, self.pair[i].imag
            for r in range(3):
                self.column[r * size + i] = dot(JOIN + 3 * r, part)
                self.z[r][first + i * stride] += self.column[r * size + i]

    cdef double estimate(self, const double* slope) noexcept nogil:
        """The scaled error, which (I - h J / gamma)^-1 keeps bounded in stiff components."""
        combine(self.n, self.point, slope, 1 / self.h, 3, ERROR_WEIGHTS, self.z)
        cdef int i
        for i in range(self.size):
            self.point[i] *= self.h / GAMMA
        substitute(self.real_lu, self.rows, self.size, self.point)
        return self.scaled(self.point)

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
        self.judge(self.estimate(self.f0))
        if self.error > 1 and self.last_h == 0:
            # Off the slow solution, a stiff estimate tends to a constant; a second pass damps it.
            for i in range(size):
                self.point[i] += self.y0[i]
            self.rhs.call(self.rhs.flow, self.t0, self.point, self.rhs.a, self.column)
            self.judge(self.estimate(self.column))
        if self.error > 1:
            self.last_h = 0
        self.has_jacobian = count <= QUICK or (self.error > 1 and self.is_current)
        return 0

    cdef int dense(self, int count) except -1 nogil:
        self.fit(count)
        return 0

    cdef void fit(self, int count) noexcept nogil:
        cdef int k
        memcpy(self.polynomial, self.y0, count * sizeof(double))
        for k in range(3):
            combine(count, self.polynomial + (k + 1) * self.n, NULL, 1, 3, &CUBIC[3 * k], self.z)
