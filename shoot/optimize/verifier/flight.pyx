"""Flies the returned control: each segment from the returned state at its start, all at once.

Restarting on each segment keeps an unstable flow from magnifying the errors of the one before.
"""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, nextafter, pow
from libc.stdlib cimport free
from libc.string cimport memcpy

import numpy as np

from ...integrators.memory cimport keep, numbers_of
from .row_functions cimport RowFunction, reserve

cdef enum:
    EXPLICIT_STEPS = 40  # on a segment; one that needs more is stiff, or has a hidden jump
    PLACES = 5  # in a step, at which the control is needed
    GROUP = 128  # segments that go together, so that their numbers stay in the cache

cdef double INSIDE = 1e-9  # of a step; its ends are seen from inside, as the control may jump
cdef double[PLACES] FRACTIONS = [INSIDE, 0.25, 0.5, 0.75, 1 - INSIDE]


@cython.final
cdef class Flight:
    """y is the states, and then what the running cost and the integrands add on a segment."""
    cdef RowFunction at, rates
    cdef int n, size, width, count  # of x, of y, of a point (p, x, u, q, t), and of the segments
    cdef double* bounds
    cdef double* tolerances
    cdef double* points  # for each place, a row for each segment
    cdef double* h
    cdef double* slopes
    cdef list storage

    def __init__(self, problem, RowFunction at, tolerances):
        self.at, self.rates, self.n, self.size = at, problem.rates, problem.n, len(tolerances)
        self.width, self.storage = self.n + self.rates.inputs, []
        self.bounds = keep(self.storage, problem.bounds)
        self.tolerances = keep(self.storage, tolerances)

    cdef int rate(
        self, int place, const double* y, double fraction, const double* along, double* out
    ) except -1 nogil:
        """At y + fraction h along. A model need not be defined beyond the states' bounds."""
        cdef double* points = self.points + place * self.count * self.width + self.n
        cdef double x
        cdef int k, i
        for k in range(self.count):
            for i in range(self.n):
                x = y[k * self.size + i]
                if fraction:
                    x += fraction * self.h[k] * along[k * self.size + i]
                if x < self.bounds[2 * i]:
                    x = self.bounds[2 * i]
                points[k * self.width + i] = (
                    self.bounds[2 * i + 1] if x > self.bounds[2 * i + 1] else x
                )
        return self.rates.run(self.count, points, self.width, out, self.size)

    cdef int runge_kutta(
        self, const double* y, const double* k1, int middle, int last, double part, double* out
    ) except -1 nogil:
        """The classical step, over this part of h."""
        cdef int each = self.count * self.size, k, i, j
        cdef double* k2 = self.slopes
        cdef double* k3 = k2 + each
        cdef double* k4 = k3 + each
        self.rate(middle, y, part / 2, k1, k2)
        self.rate(middle, y, part / 2, k2, k3)
        self.rate(last, y, part, k3, k4)
        for k in range(self.count):
            for i in range(self.size):
                j = k * self.size + i
                out[j] = y[j] + part * self.h[k] / 6 * (k1[j] + 2 * k2[j] + 2 * k3[j] + k4[j])
        return 0

    cdef int fly(self, int count, double* state, const double* first) except -1 nogil:
        """Rows of (t, the end, the next step, y). `first` is any point, for its parameters."""
        cdef int each = count * self.size, columns = 3 + self.size, k, i, place
        cdef double* y = reserve(8 * each + count * (2 + PLACES * self.width))
        cdef double* k1 = y + each
        cdef double* whole = k1 + each
        cdef double* half = whole + each
        cdef double* halves = half + each
        cdef double* then = halves + 4 * each
        cdef (double*)[GROUP] open_
        cdef double* row
        cdef double t, error, change
        self.slopes, self.h, self.points = halves + each, then + count, then + 2 * count
        try:
            for _ in range(EXPLICIT_STEPS):
                self.count = 0
                for k in range(count):
                    if state[k * columns] < state[k * columns + 1]:
                        open_[self.count], self.count = state + k * columns, self.count + 1
                if self.count == 0:
                    break
                for k in range(self.count):
                    row = open_[k]
                    t = ceil((row[1] - row[0]) / row[2])
                    then[k] = row[0] + (row[1] - row[0]) / t if t > 1 else row[1]
                    self.h[k] = then[k] - row[0]
                    memcpy(y + k * self.size, row + 3, self.size * sizeof(double))
                    for place in range(PLACES):
                        t = open_[k][0] + self.h[k] * FRACTIONS[place]
                        if t >= then[k]:
                            t = max(nextafter(then[k], open_[k][0]), open_[k][0])
                        elif t <= open_[k][0]:
                            t = nextafter(open_[k][0], then[k])
                        row = self.points + (place * self.count + k) * self.width
                        for i in range(self.at.outputs, self.width - 1):
                            row[i] = first[i]
                        row[self.width - 1] = t
                row = self.points + self.width - 1
                self.at.run(PLACES * self.count, row, self.width, self.points, self.width)
                self.rate(0, y, 0, NULL, k1)
                self.runge_kutta(y, k1, 2, 4, 1, whole)
                self.runge_kutta(y, k1, 1, 2, 0.5, half)
                self.rate(2, half, 0, NULL, k1)
                self.runge_kutta(half, k1, 3, 4, 0.5, halves)
                for k in range(self.count):
                    row, error = open_[k], 0
                    for i in range(k * self.size, (k + 1) * self.size):
                        change = (halves[i] - whole[i]) / 15  # Richardson's
                        halves[i] += change
                        change = fabs(change / self.tolerances[i - k * self.size])
                        error = max(error, change) if change == change else INFINITY
                    if error <= 1:
                        row[0] = then[k]
                        memcpy(row + 3, halves + k * self.size, self.size * sizeof(double))
                    if row[0] < row[1]:
                        row[2] = self.h[k] * min(max(0.8 * pow(error, -0.2), 0.1), 5)
        finally:
            free(y)
        return 0

    def over(self, points):
        """For each segment between these rows of (p, x, u, q, t, ...): the time that it has
        reached, its end, a step's length, and y there.
        """
        cdef Py_ssize_t count = len(points) - 1, width = points.shape[1], k, columns = 3 + self.size
        found = np.zeros((count, columns))
        cdef const double* rows = numbers_of(points, (count + 1) * width)
        cdef double* state = numbers_of(found, 0)
        with nogil:
            for k in range(count):
                state[k * columns] = rows[k * width + self.width - 1]
                state[k * columns + 1] = rows[(k + 1) * width + self.width - 1]
                state[k * columns + 2] = state[k * columns + 1] - state[k * columns]
                memcpy(state + k * columns + 3, rows + k * width + self.n, self.n * sizeof(double))
            for k in range((count + GROUP - 1) // GROUP):
                self.fly(min(GROUP, count - k * GROUP), state + k * GROUP * columns, rows)
        return found
