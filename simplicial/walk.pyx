"""The walk from simplex to simplex. Vertices stay integers, so they never drift."""

from libc.math cimport ldexp
from libc.string cimport memcpy, memset

from shoot.integrators.loops cimport Rows, Watchdog
from shoot.integrators.memory cimport allocate, fill, keep, to_array
from shoot.integrators.stepper cimport OK
from shoot.shooting.function cimport Function

from .lexicographic cimport Labels
from .pivot cimport Simplex

from shoot.integrators import enumeration


cdef enum:  # Stop
    LEVEL  # the exit face lies on the level asked for
    BOTTOM  # it lies on the lowest level
    COUNT
    UNDEFINED  # H has no value at the new vertex
    LOST  # no exit face was found

Stop = enumeration(
    "Stop", __name__,
    LEVEL=LEVEL, BOTTOM=BOTTOM, COUNT=COUNT, UNDEFINED=UNDEFINED, LOST=LOST,
)


cdef class Walk:
    """A completely labelled face, and the simplex that it is about to enter.

    The face's vertices have the tags 0 to n, and the simplex's last vertex the tag n + 1.
    """

    cdef readonly Function function
    cdef readonly Simplex simplex
    cdef public Labels labels
    cdef readonly int n
    cdef double* origin  # z = origin + mesh * vertex
    cdef double* mesh
    cdef readonly bint halving  # the mesh halves with each level
    cdef readonly long long base, top, bottom
    cdef double first, last, lowest  # lambda on the levels base, top and bottom
    cdef bint geometric  # each level halves the distance to `last`
    cdef double* slope  # transposed, of the labels on a junction's bottom level, or NULL
    cdef double* centre
    cdef double* face  # a row (z, lambda) for each tag
    cdef long long* levels
    cdef long long* vertex
    cdef double* value
    cdef Watchdog watchdog
    cdef readonly long long count
    cdef public long long ratio  # keep one in this many of the zeros and the simplices
    cdef public Rows zeros, simplices
    cdef list storage

    def __init__(self, Function function, int n, centre, mesh, face):
        self.function, self.n, self.watchdog, self.ratio = function, n, Watchdog(), 1
        self.storage = storage = []
        self.centre, self.mesh = keep(storage, centre), keep(storage, mesh)
        self.face, self.origin = keep(storage, face), allocate(storage, n)
        self.levels = <long long*>allocate(storage, n + 2)
        self.vertex = <long long*>allocate(storage, n + 1)
        self.value = allocate(storage, n)

    def enter(self, Simplex simplex, origin, bint halving):
        """The face is level 0 of this simplex's triangulation."""
        self.simplex, self.halving = simplex, halving
        fill(self.origin, origin, self.n)
        memset(self.levels, 0, (self.n + 2) * sizeof(long long))

    def set_levels(
        self, double first, double last, long long up, double lowest, long long down,
        bint geometric=False,
    ):
        """From the face's level on, `up` levels lead to `last` and `down` levels to `lowest`."""
        self.base = self.levels[0]
        self.top, self.bottom = self.base + up, self.base - down
        self.first, self.last, self.lowest, self.geometric = first, last, lowest, geometric
        self.slope = NULL

    def set_junction(self, slope, double lam):
        """One level from the labels slope (z - centre) to H, both at this lambda."""
        self.set_levels(lam, lam, 1, lam, 0)
        self.slope = keep(self.storage, slope.T)

    @property
    def level(self):
        return self.levels[0]

    @property
    def points(self):
        """The face's vertices (z, lambda), and last the vertex that was tried most recently."""
        return to_array(self.face, (self.n + 2) * (self.n + 1)).reshape(-1, self.n + 1)

    def lam(self, long long level):
        return self.height(level)

    cdef inline double* row(self, int tag) noexcept nogil:
        return self.face + tag * (self.n + 1)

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
        cdef double* point = self.row(n + 1)
        cdef double* value = self.value
        cdef double* column
        cdef double unit, offset
        self.simplex.place(position, self.vertex)
        self.levels[n + 1] = self.vertex[n]
        unit = ldexp(1, <int>-self.vertex[n]) if self.halving else 1
        for i in range(n):
            point[i] = self.origin[i] + self.mesh[i] * (self.vertex[i] * unit)
        point[n] = self.height(self.vertex[n])
        if self.slope == NULL or self.vertex[n] != self.bottom:
            return self.function.evaluate(point, point[n], value)
        memset(value, 0, n * sizeof(double))
        for j in range(n):
            offset, column = point[j] - self.centre[j], self.slope + j * n
            for i in range(n):
                value[i] += offset * column[i]
        return OK

    cdef int note(self) except -1 nogil:
        cdef int n = self.n, i, j
        cdef double weight
        cdef double* row
        if self.simplices is not None:
            for i in range(n + 2):
                memcpy(self.simplices.append(), self.row(i), (n + 1) * sizeof(double))
        if self.zeros is not None:
            row = self.zeros.append()
            memcpy(row, self.row(n + 1), (n + 1) * sizeof(double))
            for i in range(n + 1):
                weight = self.labels.weight(i)
                for j in range(n + 1):
                    row[j] += weight * (self.row(i)[j] - self.row(n + 1)[j])
        return 0

    cdef int walk(self, long long goal, long long limit) except -1 nogil:
        cdef int n = self.n, position = 0, leaving, i
        cdef int* tags = self.simplex.tags
        cdef long long level
        while tags[position] != n + 1:
            position += 1
        while self.count < limit:
            self.watchdog.tick()
            if self.label(position) != OK:
                return UNDEFINED
            if self.count % self.ratio == 0:
                self.note()
            leaving = self.labels.exchange(self.value)
            if leaving < 0:
                return LOST
            self.count += 1
            memcpy(self.row(leaving), self.row(n + 1), (n + 1) * sizeof(double))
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
