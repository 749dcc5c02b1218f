"""Finds where a step crosses a surface at which the dynamics or the cost jump.

The modes that problem/discontinuities/surfaces.py describes are held during a step, so that the
step is smooth, and changed at the first point of its dense output where a level leaves its mode.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, floor, fmax, fmin
from libc.string cimport memcmp, memcpy, memset

from .locator cimport AT_ONCE, NO_EVENT
from .memory cimport allocate
from .rhs cimport FLOW, HOIST, SURFACES, Rhs, padded
from .stepper cimport OK, Stepper

cdef enum:
    PARTS = 8  # of an interval that is searched
    DEPTHS = 11  # which come down to 1e-10 of a step
# Unequal, so that no periodic level looks flat.
cdef double[PARTS + 1] NODES = [0, 0.109, 0.243, 0.358, 0.507, 0.631, 0.769, 0.887, 1]
# A level may stray from a chord by this many times what its neighbours' chords suggest.
cdef double CAUTION = 2
cdef int CLOSER_LOOKS = 2000  # in one step; a level that is rounding noise would never stop asking
cdef double INSTANT = 1e-10  # of an arc's length
# An arc that begins this near the end of the last one continues it. Matching conditions are met
# more closely than that.
cdef double NEAR = 1e-5


@cython.final
cdef class Crossings(Locator):
    def __init__(self, Rhs rhs, Stepper stepper):
        self.rhs, self.stepper, self.refraction = rhs, stepper, Refraction(rhs, stepper)
        self.count, self.end_time = rhs.model.surfaces, NAN
        self.storage = storage = []
        self.fresh = allocate(storage, self.count)
        self.levels = allocate(storage, 2 * self.count)
        self.former = allocate(storage, self.count)
        self.samples = allocate(storage, DEPTHS * (PARTS + 1) * self.count)
        self.point = allocate(storage, rhs.n)
        self.end_point = allocate(storage, rhs.n)
        self.end_modes = allocate(storage, self.count)

    cdef double* modes(self) noexcept nogil:
        return self.rhs.c + self.rhs.model.first_mode

    cdef int refresh(self) except -1 nogil:
        """Bring the constants that depend on the modes up to date."""
        return self.rhs.model.routines[<int>HOIST](NULL, self.rhs.c, 0, NULL, NULL, self.rhs.c)

    cdef int measure(self, double t, const double* y) except -1 nogil:
        cdef const double* sides = self.rhs.a if self.rhs.flow == FLOW else self.refraction.a
        return self.rhs.model.routines[<int>SURFACES](NULL, self.rhs.c, t, y, sides, self.levels)

    cdef double mode_at(self, int k) noexcept nogil:
        if self.levels[self.count + k]:
            return floor(self.levels[k])
        return -1 if self.levels[k] < 0 else 0

    cdef double room(self, int k, double level) noexcept nogil:
        """How far a level is inside its mode."""
        cdef double mode = self.modes()[k]
        if self.levels[self.count + k]:
            return fmin(level - mode, mode + 1 - level)
        return -level if mode else level

    cdef int hold(self, double t0, double t1, const double* y) except -1 nogil:
        """Set the modes for an integration.

        One that continues the last keeps its modes. Else rounding could put a node on the other
        side of a surface, and the costate would jump twice or not at all.
        """
        cdef double size = 0, gap = 0
        cdef int i
        for i in range(self.rhs.model.ns):
            size, gap = fmax(size, fabs(y[i])), fmax(gap, fabs(y[i] - self.end_point[i]))
        self.continued = t0 == self.end_time and gap <= NEAR * (1 + size)
        self.start_time, self.crossed_at = t0, NAN
        size = fmax(INSTANT * fabs(t1 - t0), 64 * DBL_EPSILON * fmax(fabs(t0), fabs(t1)))
        self.instant = copysign(size, t1 - t0)
        self.measure(t0, y)
        for i in range(self.count):
            self.modes()[i] = self.end_modes[i] if self.continued else self.mode_at(i)
        self.rhs.c[self.rhs.model.first_mode - 1] = 1
        return self.refresh()

    cdef int release(self, double t, const double* y) except -1 nogil:
        """Let the branches follow their own tests again."""
        self.end_time = t if t != self.start_time else NAN
        memcpy(self.end_point, y, self.rhs.model.ns * sizeof(double))
        memcpy(self.end_modes, self.modes(), self.count * sizeof(double))
        memset(self.modes() - 1, 0, (self.count + 1) * sizeof(double))
        return self.refresh()

    cdef double margin(self, double theta) except? -1 nogil:
        """The least room. A level that is NaN lies in a branch that is not taken."""
        cdef double t = self.stepper.t0 + theta * self.stepper.h, least = INFINITY, room
        cdef bint blind = fabs(t - self.crossed_at) < 2 * fabs(self.instant)
        cdef int k
        self.stepper.interpolate(theta, self.point, padded(self.rhs.model.ny))
        self.measure(t, self.point)
        for k in range(self.count):
            room = self.room(k, self.levels[k])
            if room < least and not (blind and self.fresh[k]):
                least = room
        return least

    cdef double search(self) except? -1 nogil:
        """The fraction of the last step at which it first crosses a surface, or NO_EVENT."""
        self.stepper.dense(self.rhs.head)
        self.budget = CLOSER_LOOKS
        return self.search_between(0, 1, 0)

    cdef double search_between(self, double low, double high, int depth) except? -1 nogil:
        """Samples the levels, and looks closer wherever one might leave its mode and return."""
        cdef double* samples = self.samples + depth * (PARTS + 1) * self.count
        cdef double[PARTS + 1] at, margins
        cdef double theta
        cdef int j
        for j in range(PARTS + 1):
            at[j] = high if j == PARTS else low + NODES[j] * (high - low)
            margins[j] = self.margin(at[j])
            memcpy(samples + j * self.count, self.levels, self.count * sizeof(double))
        for j in range(PARTS):
            if depth + 1 < DEPTHS and self.budget and not self.is_plain(samples, j):
                self.budget -= 1
                theta = self.search_between(at[j], at[j + 1], depth + 1)
                if theta != NO_EVENT:
                    return theta
            elif margins[j + 1] < 0:
                return self.locate(at[j], at[j + 1])
        return NO_EVENT

    cdef bint is_plain(self, const double* samples, int j) noexcept nogil:
        """Whether in this part each level is monotonic, or else stays clear of its bounds."""
        cdef int count = self.count, first = min(max(j - 2, 0), PARTS - 5), i, k
        cdef double curvature, slope, before = 0, a, b
        cdef bint monotonic
        for k in range(count):
            curvature = 0
            for i in range(first, first + 5):
                slope = samples[(i + 1) * count + k] - samples[i * count + k]
                slope /= NODES[i + 1] - NODES[i]
                if i > first and fabs(slope - before) > curvature:
                    curvature = fabs(slope - before)
                before = slope
            curvature *= CAUTION * (NODES[j + 1] - NODES[j])
            a, b = samples[j * count + k], samples[(j + 1) * count + k]
            # A corner near an end of the interval would hardly show in the slopes.
            monotonic = 0 < j < PARTS - 1 and fabs(b - a) >= curvature
            if not monotonic and 0 < curvature > fmin(self.room(k, a), self.room(k, b)):
                return False
        return True

    cdef bint starts_on_surface(self, double theta) except -1 nogil:
        """Whether this crossing only settles the side on which a trajectory begins."""
        if self.continued or fabs(self.stepper.t0 - self.start_time) > fabs(self.instant):
            return False
        return theta < AT_ONCE or (self.margin(0) == 0 and self.margin(0.5 * theta) == 0)

    cdef int cross(self, double t, double* y, bint detecting, bint settling) except -1 nogil:
        """Take y and its tangents over the surface that it has just met. Returns an Outcome."""
        cdef int first = 0, k
        cdef double least = INFINITY
        cdef bint blind = fabs(t - self.crossed_at) < 2 * fabs(self.instant)
        self.measure(t, y)
        for k in range(self.count):
            if self.room(k, self.levels[k]) < least and not (blind and self.fresh[k]):
                first, least = k, self.room(k, self.levels[k])
        self.refraction.arrive(first, t, y)
        self.change_modes(first, t, y)
        if settling:
            self.refraction.choose_sides(t, y, detecting)
            return OK
        k = self.refraction.leave(t, y, detecting)
        self.jumped = self.refraction.jumped
        return k

    cdef int change_modes(self, int first, double t, const double* y) except -1 nogil:
        """Cross one surface, with those that are the same one written otherwise."""
        cdef double* modes = self.modes()
        cdef int k
        cdef bint changed = True
        memcpy(self.former, self.levels, self.count * sizeof(double))
        for k in range(self.rhs.model.ny):
            self.point[k] = y[k] + self.instant * self.refraction.before[k]
        self.measure(t + self.instant, self.point)
        for k in range(self.count):
            if self.room(k, self.former[k]) < 0:
                self.levels[k] = self.former[k]
            self.fresh[k] = k == first or (
                self.room(k, self.levels[k]) < 0 and self.refraction.is_parallel(k, t, y)
            )
        for k in range(self.count):
            if self.fresh[k]:
                modes[k] = self.mode_at(k)
        self.crossed_at = t
        # A level that reads another's mode has jumped, and so may have left its own.
        while changed:
            self.refresh()
            self.measure(t, y)
            changed = False
            for k in range(self.count):
                if memcmp(&self.levels[k], &self.former[k], sizeof(double)):
                    self.former[k], modes[k], changed = self.levels[k], self.mode_at(k), True
        return 0
