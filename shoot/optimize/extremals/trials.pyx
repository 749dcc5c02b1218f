"""Tries admissible controls near an extremal's and far from it, to see whether one lowers H."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

import numpy as np

from ...integrators.memory cimport allocate, keep, numbers_of
from ...integrators.rhs cimport Rhs

cdef enum:
    STEPS = 12  # of Newton's method toward the equalities; a trial that needs more is left out

cdef double PROBE = 1e-7  # of a control's reach: the step of a difference
cdef double HELD = 1e-10  # an equality missed by this distance, in those units, is held


@cython.final
cdef class Trials:
    """The routine gives H, the path and the equalities, with the user's controls in `a`."""
    cdef Rhs rhs
    cdef int routine, m, paths, ties
    cdef double t
    cdef const double* y
    cdef double* reach
    cdef double* bounds  # of the controls, and then of the path
    cdef double* u
    cdef double* own  # the routine's values at the extremal's control
    cdef double* values
    cdef double* moved
    cdef double* normals
    cdef list storage

    def __init__(self, Rhs rhs, int routine, reach, bounds):
        self.rhs, self.routine, self.m, self.storage = rhs, routine, len(reach), []
        self.paths = len(bounds) - self.m
        self.ties = rhs.size(routine) - 1 - self.paths
        self.reach, self.bounds = keep(self.storage, reach), keep(self.storage, bounds)
        self.u = allocate(self.storage, 4 * rhs.row + self.ties * (self.m + 1))
        self.own, self.values = self.u + rhs.row, self.u + 2 * rhs.row
        self.moved, self.normals = self.u + 3 * rhs.row, self.u + 4 * rhs.row

    cdef inline double within(self, int i, double value) noexcept nogil:
        return min(max(value, self.bounds[2 * i]), self.bounds[2 * i + 1])

    cdef int reaches_equalities(self) except -1 nogil:
        """Move u to where they have the extremal's values, by the shortest steps."""
        cdef int m = self.m, first = 1 + self.paths, i, j, k
        cdef double* normal  # a row of the equalities' slopes, and then of their misses
        cdef double* earlier
        cdef double length, overlap, former
        cdef bint is_there
        for _ in range(STEPS):
            for i in range(m):
                former = self.u[i]
                self.u[i] += PROBE * self.reach[i]
                self.rhs.call(self.routine, self.t, self.y, self.u, self.moved)
                self.u[i] = former
                for j in range(self.ties):
                    self.normals[j * (m + 1) + i] = (
                        self.moved[first + j] - self.values[first + j]
                    ) / PROBE
            is_there = True
            for j in range(self.ties):
                normal, length = self.normals + j * (m + 1), 0
                normal[m] = self.values[first + j] - self.own[first + j]
                for i in range(m):
                    length += normal[i] * normal[i]
                is_there &= fabs(normal[m]) <= HELD * sqrt(length)
                former = length
                for k in range(j):  # Gram and Schmidt's
                    earlier, overlap = self.normals + k * (m + 1), 0
                    for i in range(m):
                        overlap += normal[i] * earlier[i]
                    for i in range(m + 1):
                        normal[i] -= overlap * earlier[i]
                    length -= overlap * overlap
                for i in range(m + 1):
                    normal[i] = normal[i] / sqrt(length) if length > HELD * former else 0
            if is_there:
                return True
            for i in range(m):
                length = 0
                for j in range(self.ties):
                    length += self.normals[j * (m + 1) + m] * self.normals[j * (m + 1) + i]
                self.u[i] = self.within(i, self.u[i] - self.reach[i] * length)
            self.rhs.call(self.routine, self.t, self.y, self.u, self.values)
        return False

    cdef int is_admissible(self) except -1 nogil:
        cdef const double* bounds
        cdef int i
        if self.ties and not self.reaches_equalities():
            return False
        for i in range(1, 1 + self.paths):
            bounds = self.bounds + 2 * (self.m + i - 1)
            if bounds[0] < bounds[1] and not (
                min(bounds[0], self.own[i]) <= self.values[i] <= max(bounds[1], self.own[i])
            ):
                return False
        return True

    def gains(self, t, y, u, moves):
        """At each row, the most that H falls. `moves` has a row of trials for each of them, and for
        each trial and control (a, b) in a u + b reach.
        """
        cdef int count = len(t), trials = moves.shape[1], ny = y.shape[1], m = self.m, k, i
        found = np.zeros(count)
        cdef double* gains = numbers_of(found, 0)
        cdef const double* times = numbers_of(t, count)
        cdef const double* states = numbers_of(y, count * ny)
        cdef const double* controls = numbers_of(u, count * m)
        cdef const double* move = numbers_of(moves, count * trials * m * 2)
        cdef double value
        cdef bint is_other
        with nogil:
            for k in range(count):
                self.t, self.y = times[k], states + k * ny
                memcpy(self.u, controls + k * m, m * sizeof(double))
                self.rhs.call(self.routine, self.t, self.y, self.u, self.own)
                for _ in range(trials):
                    is_other = False
                    for i in range(m):
                        value = move[0] * controls[k * m + i] + move[1] * self.reach[i]
                        value = self.within(i, value)
                        is_other |= value != controls[k * m + i]
                        self.u[i], move = value, move + 2
                    if not is_other:
                        continue
                    self.rhs.call_as_given(self.routine, self.t, self.y, self.u, self.values)
                    if (
                        self.ties or self.own[0] - self.values[0] > gains[k]
                    ) and self.is_admissible():
                        value = self.own[0] - self.values[0]
                        gains[k] = value if value > gains[k] else gains[k]
        return found
