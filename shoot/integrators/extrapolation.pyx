"""Gragg-Bulirsch-Stoer extrapolation with variable order (Hairer, Norsett and Wanner, II.9).

For dense output, line j of the table takes 4j + 2 midpoint steps. Each then has an odd number of
steps up to the middle, so the values and derivatives there can be extrapolated too. Otherwise it
takes 2j + 2: all the lines of 4j + 2 agree on a jump near a quarter of the step, and so hide it.
"""

cimport cython
from libc.math cimport fmax, fmin, isnan, pow
from libc.string cimport memcpy

from .memory cimport allocate
from .rhs cimport Rhs
from .stepper cimport Stepper

cdef enum:
    LINES = 8  # up to order 16
    MAX_DEGREE = 2 * LINES + 1

cdef double MIN_GROWTH = 0.05  # of the step; an estimate far above the tolerance says little
cdef double MAX_GROWTH = 4  # a rejected step of high order is dear
# The estimate of the interpolation error is that of a lower degree, so it may be this large.
cdef double DENSE_ALLOWANCE = 5


@cython.final
cdef class Extrapolation(Stepper):
    cdef public int target  # the line expected to converge, of order 2 target + 2
    cdef int stride  # more midpoint steps in each line
    cdef int used  # the last line of the last step
    cdef bint has_polynomial
    cdef double* table
    cdef double* middles
    cdef (double*)[LINES] slopes
    cdef double* work

    def __init__(self, Rhs rhs, integration):
        super().__init__(rhs, integration, MAX_DEGREE)
        self.origin, self.order, self.target = 0.5, 8, 3
        self.table = allocate(self.storage, LINES * self.n)
        self.middles = allocate(self.storage, LINES * self.n)
        self.work = allocate(self.storage, (LINES + 3) * self.n)
        cdef int line
        for line in range(LINES):
            self.slopes[line] = allocate(self.storage, (4 * line + 3) * self.n)

    cdef inline int substeps(self, int line) noexcept nogil:
        return self.stride * line + 2

    cdef inline int cost(self, int line) noexcept nogil:
        """Slopes up to and including this line."""
        return (line + 1) * (self.substeps(line) + 2) // 2 + 1

    cdef void reset(self) noexcept nogil:
        Stepper.reset(self)
        if self.adaptive:
            self.target = 3

    cdef int midpoint(self, int line) except -1 nogil:
        """Gragg's smoothed midpoint rule. It sums increments, which keeps rounding small."""
        cdef int n = self.n, count = self.substeps(line), i, k
        cdef double h = self.h / count
        cdef double* before = self.work
        cdef double* now = self.work + n
        cdef double* point = self.work + 2 * n
        cdef double* f = self.slopes[line]
        memcpy(f, self.f0, n * sizeof(double))
        for i in range(n):
            before[i], now[i] = 0, h * f[i]
        for k in range(1, count + 1):
            f += n
            for i in range(n):
                point[i] = self.y0[i] + now[i]
            self.rhs.rate(self.t1 if k == count else self.t0 + k * h, point, f)
            if 2 * k == count:
                memcpy(self.middles + line * n, now, n * sizeof(double))
            if k < count:
                for i in range(n):
                    before[i] += 2 * h * f[i]
                before, now = now, before
        for i in range(n):
            self.table[line * n + i] = 0.5 * (before[i] + now[i] + h * f[i])
        return 0

    cdef void neville(self, double* table, int first, int line) noexcept nogil:
        """Take in row `line`; row `first` becomes the most extrapolated value."""
        cdef int n = self.n, i, j
        cdef double ratio
        for j in range(line - 1, first - 1, -1):
            ratio = <double>self.substeps(line) / self.substeps(j)
            ratio = 1 / (ratio * ratio - 1)
            for i in range(j * n, (j + 1) * n):
                table[i] = table[i + n] + ratio * (table[i + n] - table[i])

    cdef int attempt(self) except -1 nogil:
        cdef double[LINES] growth
        cdef double hope
        cdef int n = self.n, i, j, line = 0
        self.has_polynomial, self.stride = False, 4 if self.interpolating else 2
        for line in range(self.target + 1 + self.adaptive):
            self.midpoint(line)
            self.neville(self.table, 0, line)
            for i in range(n):
                self.y1[i] = self.y0[i] + self.table[i]
                self.work[i] = self.table[i] - self.table[n + i]
            if line == 0 or not self.adaptive:
                continue
            self.error = self.scaled(self.work)
            growth[line] = 0.94 * pow(0.65 / self.error, 1.0 / (2 * line + 1))
            growth[line] = fmin(MAX_GROWTH, fmax(MIN_GROWTH, growth[line]))
            if isnan(self.error):
                return 0
            if line >= self.target - 1:
                hope = 1  # by how much the remaining lines can reduce the error
                for j in range(line + 1, self.target + 2):
                    hope *= self.substeps(j) * self.substeps(j) / 4.0
                if self.error <= 1 or self.error > hope:
                    break
        self.used = line
        if not self.adaptive:
            return 0

        # The next order is the one with the least work for each unit of time.
        self.target, self.growth = min(line, LINES - 2), growth[min(line, LINES - 2)]
        cdef double work = self.cost(line) / growth[line]
        if line > 1 and self.cost(line - 1) / growth[line - 1] < 0.8 * work:
            self.target, self.growth = line - 1, growth[line - 1]
        elif self.error <= 1 and line < LINES - 2 and (
            line == 1 or work < 0.9 * self.cost(line - 1) / growth[line - 1]
        ):
            self.target = line + 1
            self.growth = fmin(MAX_GROWTH, growth[line] * self.cost(line + 1) / self.cost(line))
        if self.interpolating and self.error <= 1:
            self.limit_by_dense_error()
        return 0

    cdef int limit_by_dense_error(self) except -1 nogil:
        """Dropping the last derivative would add the leading term times s^mu (1/4 - s^2)^2."""
        self.dense(self.n)
        cdef double mu = self.degree - 4, square = 0.25 * mu / (mu + 4)
        cdef double error = self.scaled(self.polynomial + self.degree * self.n)
        error *= pow(square, mu / 2) * (0.25 - square) * (0.25 - square) / DENSE_ALLOWANCE
        self.growth = fmin(self.growth, fmax(MIN_GROWTH, 0.9 * pow(error, -1.0 / self.degree)))
        self.error = fmax(self.error, error)
        return 0

    cdef void derivative(self, int order, double* out) noexcept nogil:
        """Taylor's coefficient of this order at the middle, from central differences."""
        cdef int n = self.n, first = (order - 1) // 2 if order else 0, line, i, k
        cdef double weight
        cdef double* row
        cdef double* f
        for line in range(first, self.used + 1):
            row = self.work + line * n
            if order == 0:
                memcpy(row, self.middles + line * n, n * sizeof(double))
            else:
                weight = self.h
                for k in range(2, order + 1):
                    weight *= self.substeps(line) / (2.0 * k)
                for i in range(n):
                    row[i] = 0
                for k in range(order):
                    f = self.slopes[line] + (self.substeps(line) // 2 + order - 1 - 2 * k) * n
                    for i in range(n):
                        row[i] += weight * f[i]
                    weight *= -(order - 1.0 - k) / (k + 1)
            self.neville(self.work, first, line)
        memcpy(out, self.work + first * n, n * sizeof(double))

    cdef int dense(self, int count) except -1 nogil:
        """Taylor's polynomial at the middle, plus four terms that meet both ends."""
        if self.has_polynomial:
            return 0
        cdef int n = self.n, mu = max(1, 2 * self.used - 1), i, k, side
        cdef double* rows = self.polynomial
        cdef double[2] value, slope
        cdef double s, part, rate, scale = pow(2, mu + 1)
        if self.stride != 4:
            self.stride = 4
            for k in range(self.used + 1):
                self.midpoint(k)
                self.neville(self.table, 0, k)
        self.end_slope()
        self.degree, self.has_polynomial = mu + 4, True
        for k in range(mu + 1):
            self.derivative(k, rows + k * n)
        for i in range(n):
            # What is left is s^(mu + 1) times a cubic, with mu + 1 even.
            for side in range(2):
                s, part, rate = side - 0.5, 0, 0
                for k in range(mu, -1, -1):
                    rate = rate * s + part
                    part = part * s + rows[k * n + i]
                part = (self.table[i] if side else 0) - part
                rate = self.h * (self.f1[i] if side else self.f0[i]) - rate
                value[side], slope[side] = scale * part, scale * (rate - (mu + 1) * part / s)
            part = slope[0] + slope[1] - 2 * (value[1] - value[0])
            rate = 0.5 * (slope[1] - slope[0])
            rows[(mu + 1) * n + i] = 0.5 * (value[0] + value[1]) - 0.25 * rate
            rows[(mu + 2) * n + i] = value[1] - value[0] - 0.25 * part
            rows[(mu + 3) * n + i] = rate
            rows[(mu + 4) * n + i] = part
            rows[i] += self.y0[i]
        return 0
