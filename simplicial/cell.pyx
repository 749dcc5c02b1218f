"""The walk from simplex to simplex. Vertices stay integers, so they never drift."""

cimport cython
from libc.math cimport ldexp
from libc.string cimport memcpy, memset

import numpy as np

from shoot.integrators.loops cimport Rows, Watchdog
from shoot.integrators.stepper cimport OK
from shoot.shooting.function cimport Function

from .lexicographic cimport Labels
from .pivot cimport Simplex


cpdef enum Stop:
    LEVEL  # the exit face lies on the level asked for
    BOTTOM  # it lies on the lowest level
    COUNT
    UNDEFINED  # H has no value at the new vertex
    LOST  # no exit face was found


@cython.final
cdef class Cell:
    """A completely labelled face, and the simplex that it is about to enter.

    The face's vertices have the tags 0 to n, and the simplex's last vertex the tag n + 1.
    """

    cdef readonly Function function
    cdef public Simplex simplex
    cdef public Labels labels
    cdef int n
    cdef public double[::1] origin, mesh  # z = origin + mesh * vertex
    cdef public bint halving  # the mesh halves with each level
    cdef readonly long long base, top, bottom
    cdef double first, last, lowest  # lambda on the levels base, top and bottom
    cdef bint geometric  # each level halves the distance to `last`
    cdef double[:, ::1] slope  # transposed, of the labels on a junction's bottom level, or None
    cdef double[::1] centre
    cdef double[:, ::1] face  # (z, lambda) for each tag
    cdef long long[::1] levels, vertex
    cdef double[::1] value
    cdef Watchdog watchdog
    cdef readonly long long count
    cdef public long long ratio  # keep one in this many of the zeros and the simplices
    cdef public Rows zeros, simplices

    def __init__(self, Function function, Simplex simplex, centre, mesh, double lam):
        """The simplex's first face, with its barycentre at `centre`; it has no labels yet."""
        self.function, self.simplex, self.n = function, simplex, simplex.n
        corners = simplex.vertices()[: self.n + 1, : self.n]
        self.centre, self.mesh = np.array(centre, float), np.array(mesh, float)
        self.origin = centre - mesh * corners.mean(axis=0)
        self.face = np.full((self.n + 2, self.n + 1), lam)
        np.asarray(self.face)[: self.n + 1, : self.n] = self.origin + mesh * corners
        self.levels = np.zeros(self.n + 2, np.longlong)
        self.vertex = np.zeros(self.n + 1, np.longlong)
        self.value = np.zeros(self.n)
        self.watchdog, self.ratio, self.slope = Watchdog(), 1, None

    def set_levels(
        self, double first, double last, long long up, double lowest, long long down,
        bint geometric=False,
    ):
        """From the face's level on, `up` levels lead to `last` and `down` levels to `lowest`."""
        self.base = self.level
        self.top, self.bottom = self.base + up, self.base - down
        self.first, self.last, self.lowest, self.geometric = first, last, lowest, geometric
        self.slope = None

    def set_junction(self, slope, double lam):
        """One level from the labels slope (z - centre) to H, both at this lambda."""
        self.set_levels(lam, lam, 1, lam, 0)
        self.slope = np.ascontiguousarray(slope.T)

    def start_refining(self, make):
        """Go on from this face, a chain on one level, in a refining triangulation."""
        vertices = self.simplex.vertices()[: self.n + 1, : self.n]
        order = sorted(range(self.n + 1), key=self.simplex.position)
        self.origin = np.asarray(self.origin) + np.asarray(self.mesh) * (vertices[order[0]] - 1)
        self.simplex, self.halving = make(self.n, vertices[order]), True
        np.asarray(self.simplex.tags)[1:] = order
        self.levels[:] = 0

    @property
    def level(self):
        return self.levels[0]

    @property
    def points(self):
        """The face's vertices (z, lambda), and last the vertex that was tried most recently."""
        return np.array(self.face)

    def zero(self):
        """The (z, lambda) at which the interpolant of H vanishes on the face."""
        face = np.asarray(self.face)[: self.n + 1]
        return face[0] + self.labels.weights() @ (face - face[0])

    cpdef double lam(self, long long level):
        return self.height(level)

    cdef double height(self, long long level) noexcept nogil:
        if level <= self.bottom and level != self.base:
            return self.lowest
        if self.geometric:
            return self.last - ldexp(self.last - self.first, <int>(self.base - level))
        if level >= self.top:
            return self.last
        return self.first + (self.last - self.first) * (level - self.base) / (self.top - self.base)

    cdef int label(self, int position) except -1 nogil:
        """Place the new vertex, and put its value of H in `value`. Returns an Outcome."""
        cdef int n = self.n, i, j
        cdef double* point = &self.face[n + 1, 0]
        cdef double* value = &self.value[0]
        cdef double* column
        cdef double unit, offset
        self.simplex.place(position, &self.vertex[0])
        self.levels[n + 1] = self.vertex[n]
        unit = ldexp(1, <int>-self.vertex[n]) if self.halving else 1
        for i in range(n):
            point[i] = self.origin[i] + self.mesh[i] * (self.vertex[i] * unit)
        point[n] = self.height(self.vertex[n])
        if self.slope is None or self.vertex[n] != self.bottom:
            return self.function.evaluate(point, point[n], value)
        memset(value, 0, n * sizeof(double))
        for j in range(n):
            offset, column = point[j] - self.centre[j], &self.slope[j, 0]
            for i in range(n):
                value[i] += offset * column[i]
        return OK

    cdef int keep(self) except -1 nogil:
        cdef int n = self.n, i, j
        cdef double weight
        cdef double* row
        if self.simplices is not None:
            for i in range(n + 2):
                memcpy(self.simplices.append(), &self.face[i, 0], (n + 1) * sizeof(double))
        if self.zeros is not None:
            row = self.zeros.append()
            memcpy(row, &self.face[n + 1, 0], (n + 1) * sizeof(double))
            for i in range(n + 1):
                weight = self.labels.weight(i)
                for j in range(n + 1):
                    row[j] += weight * (self.face[i, j] - self.face[n + 1, j])
        return 0

    cdef int walk(self, long long goal, long long limit) except -1 nogil:
        cdef int n = self.n, position = 0, leaving, i
        cdef int* tags = &self.simplex.tags[0]
        cdef long long level
        while tags[position] != n + 1:
            position += 1
        while self.count < limit:
            self.watchdog.tick()
            if self.label(position) != OK:
                return UNDEFINED
            if self.count % self.ratio == 0:
                self.keep()
            leaving = self.labels.exchange(&self.value[0])
            if leaving < 0:
                return LOST
            self.count += 1
            memcpy(&self.face[leaving, 0], &self.face[n + 1, 0], (n + 1) * sizeof(double))
            level = self.levels[leaving] = self.levels[n + 1]
            i = 0
            while tags[i] != leaving:
                i += 1
            tags[position], tags[i] = leaving, n + 1
            position = self.simplex.replace(i)
            if level == goal or level == self.bottom:
                i = 0
                while i <= n and self.levels[i] == level:
                    i += 1
                if i > n:
                    return LEVEL if level == goal else BOTTOM
        return COUNT

    def run(self, long long goal, long long simplices):
        """Cross at most this many simplices on the way to a level, and return the Stop."""
        cdef int stop
        with nogil:
            stop = self.walk(goal, self.count + simplices)
        return stop
