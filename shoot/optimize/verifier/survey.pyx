"""The times at which the user's functions are looked at, so that no narrow feature lies between.

A function is built from smooth pieces. It can change quickly, or have a kink, only where an
argument inside it passes a special value or turns: a test's two sides meet, a table's argument
passes a knot, the exponent of a pulse peaks, a denominator is least. Each such argument is itself
slow enough to be seen on the rows, so its crossings and extrema are found by interpolation and
added to the grid, until none is left. The constraints' own maxima are found in the same way.
"""

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, ceil, fabs, floor, isfinite
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy

from ...integrators.loops cimport Rows
from ...integrators.memory cimport allocate, keep, keep_integers, numbers_of, to_array
from .row_functions cimport RowFunction, reserve

# Of the interval. A jump is looked at from this far on each side, as no solver places it exactly.
cdef double BESIDE = 1e-9
cdef double RESOLVED = 0.25  # a smooth function hides nothing while its argument changes so little
cdef double ROUNDING = 1e-10  # of an argument's range

cdef enum:
    ROUNDS = 10  # each gains about two digits, or looks one function deeper
    MOST_CROSSINGS = 1000  # of knots between two points, in one round

cdef enum:  # what an argument is to its function, as in landmarks.Role
    BREAK, ABSOLUTE, RELATIVE, CONSTRAINT

cdef enum:  # what a point of the grid is
    ROW, ROW_AT_JUMP, BETWEEN, LANDMARK

ROWS, LANDMARKS = ROW_AT_JUMP, LANDMARK  # the largest mark of a row, and that of a landmark


cdef struct Watched:
    int role
    int count  # of the special values, which rise; -1 stands for every whole number
    const double* special
    double least  # a change that is rounding


cdef int rising(const void* a, const void* b) noexcept nogil:
    return ((<double*>a)[0] > (<double*>b)[0]) - ((<double*>a)[0] < (<double*>b)[0])


cdef double piece(const Watched* watched, double z) noexcept nogil:
    """How many special values lie at or below z."""
    cdef int low = 0, high = watched.count, middle
    if high < 0:
        return floor(z)
    while low < high:
        middle = (low + high) // 2
        if watched.special[middle] <= z:
            low = middle + 1
        else:
            high = middle
    return low


@cython.final
cdef class Survey:
    """A row of the grid is (p, x, u, q, t, the path's values, the watched arguments, its mark)."""
    cdef Rows grid, fresh, merged, times
    cdef RowFunction at, path, watch
    cdef int n, m, time, width, limit_count
    cdef double beside
    cdef double* limits  # rows of (place among x, u and the path; side; bound)
    cdef double* scales
    cdef double* sizes  # of the path's values
    cdef double* specials
    cdef int* roles  # rows of (role, first special value, their count)
    cdef list storage

    def __init__(self, problem, rows, RowFunction at, scales, int least):
        """The grid has at least so many points. `scales` are those of (x, u, q, t)."""
        self.at, self.path, self.watch = at, problem.path, problem.landmarks.arguments
        self.n, self.m, self.time = problem.n, problem.m, rows.shape[1] - 1
        self.width = self.time + self.path.outputs + self.watch.outputs + 2
        self.grid, self.fresh, self.merged = Rows(self.width), Rows(self.width), Rows(self.width)
        self.times, self.storage, self.limit_count = Rows(1), [], len(problem.limits)
        self.limits, self.scales = keep(self.storage, problem.limits), keep(self.storage, scales)
        self.roles = keep_integers(self.storage, problem.landmarks.roles)
        self.specials = keep(self.storage, problem.landmarks.specials)
        self.sizes = allocate(self.storage, self.path.outputs)
        cdef Py_ssize_t count = len(rows)
        cdef const double* given = numbers_of(rows, count * (self.time + 1))
        with nogil:
            self.begin(given, count, least)
            for _ in range(ROUNDS):
                if self.times.count == 0:
                    break
                self.add_points(LANDMARK if self.grid.count > count else BETWEEN)
                self.look()

    cdef inline double* row(self, Py_ssize_t k) noexcept nogil:
        return self.grid.data + k * self.width

    cdef int evaluate(self, Rows table) except -1 nogil:
        cdef double* values = table.data + self.time + 1
        self.path.run(table.count, table.data + self.n, self.width, values, self.width)
        values += self.path.outputs
        return self.watch.run(table.count, table.data + self.n, self.width, values, self.width)

    cdef int begin(self, const double* rows, Py_ssize_t count, int least) except -1 nogil:
        """The returned rows, and the first times between them."""
        cdef int columns = self.time + 1, parts, j
        cdef double first = rows[self.time], last = rows[count * columns - 1], t, h
        cdef Py_ssize_t k
        cdef bint[2] at_jump
        self.beside = max(BESIDE * (last - first), 4 * DBL_EPSILON * max(fabs(first), fabs(last)))
        for k in range(count):
            memcpy(self.grid.append(), rows + k * columns, columns * sizeof(double))
            self.row(k)[self.width - 1] = ROW
        for k in range(count - 1):
            t = self.row(k)[self.time]
            h = self.row(k + 1)[self.time] - t
            if h <= 4 * self.beside:
                continue
            at_jump[0] = k == 0 or self.row(k - 1)[self.time] >= t
            at_jump[1] = k + 2 == count or self.row(k + 2)[self.time] <= t + h
            parts = <int>ceil(h * least / (last - first))
            for j in range(parts + 1):
                if 0 < j < parts:
                    self.times.append()[0] = t + h * j / parts
                elif at_jump[j > 0]:
                    self.times.append()[0] = t + h - self.beside if j else t + self.beside
        for k in range(count if self.times.count else 0):
            if k == 0 or k == count - 1 or not (
                self.row(k - 1)[self.time] < self.row(k)[self.time] < self.row(k + 1)[self.time]
            ):
                self.row(k)[self.width - 1] = ROW_AT_JUMP
        self.path.slopes_at(1, self.row(count // 2) + self.n, self.width, self.scales, self.sizes)
        return self.evaluate(self.grid)

    cdef int add_points(self, int mark) except -1 nogil:
        cdef Py_ssize_t k, old = 0, new = 0, count = self.times.count
        cdef double* row
        self.fresh.count = self.merged.count = 0
        qsort(self.times.data, count, sizeof(double), rising)
        for k in range(count):
            row = self.fresh.append()
            memcpy(row, self.grid.data, self.time * sizeof(double))
            row[self.time], row[self.width - 1] = self.times.data[k], mark
        self.at.run(count, self.times.data, 1, self.fresh.data, self.width)
        self.evaluate(self.fresh)
        while old < self.grid.count or new < count:
            if new == count or (
                old < self.grid.count and self.row(old)[self.time] <= self.times.data[new]
            ):
                row, old = self.row(old), old + 1
            else:
                row, new = self.fresh.data + new * self.width, new + 1
            memcpy(self.merged.append(), row, self.width * sizeof(double))
        self.grid.data, self.merged.data = self.merged.data, self.grid.data
        self.grid.capacity, self.merged.capacity = self.merged.capacity, self.grid.capacity
        self.grid.count, self.times.count = self.merged.count, 0
        return 0

    cdef double excess(self, Py_ssize_t k, int limit) noexcept nogil:
        """By how much a constraint is broken. The points beside a jump stand for its rows."""
        cdef const double* bound = self.limits + 3 * limit
        cdef int place = <int>bound[0]
        if place < self.n + self.m:
            return bound[1] * (self.row(k)[self.n + place] - bound[2])
        if self.row(k)[self.width - 1] == ROW_AT_JUMP:
            return -INFINITY
        return bound[1] * (self.row(k)[self.time + 1 + place - self.n - self.m] - bound[2])

    cdef int look(self) except -1 nogil:
        """Find the next times, from each watched argument and each constraint."""
        cdef Py_ssize_t count = self.grid.count, k
        cdef double* t = reserve(3 * count)
        cdef double* z = t + count
        cdef double* slopes = z + count  # of each gap; NaN if it is closed, or z is not known
        cdef double low, high, size, zero = 0
        cdef int i, place, first = self.time + 1 + self.path.outputs
        cdef Watched watched
        try:
            for k in range(count):
                t[k] = self.row(k)[self.time]
            for i in range(-self.limit_count, self.watch.outputs):
                low, high, size = INFINITY, -INFINITY, 0
                for k in range(count):
                    z[k] = self.excess(k, ~i) if i < 0 else self.row(k)[first + i]
                    if isfinite(z[k]):
                        low, high = min(low, z[k]), max(high, z[k])
                if i < 0:
                    watched.role, watched.count, watched.special = CONSTRAINT, 1, &zero
                    place = <int>self.limits[3 * ~i] - self.n - self.m
                    size = self.sizes[place] if place >= 0 else self.scales[place + self.n + self.m]
                else:
                    watched.role, watched.count = self.roles[3 * i], self.roles[3 * i + 2]
                    watched.special = self.specials + self.roles[3 * i + 1]
                if not (high > low and max(high, -low) > ROUNDING * size):
                    continue
                for k in range(count - 1):
                    slopes[k] = (z[k + 1] - z[k]) / (t[k + 1] - t[k])
                    if t[k + 1] - t[k] <= 4 * self.beside or not isfinite(slopes[k]):
                        slopes[k] = NAN
                watched.least = ROUNDING * (high - low)
                self.extrema(&watched, count, t, z, slopes)
                if i >= 0:
                    self.crossings(&watched, count, t, z, slopes)
            self.keep_new(count, t)
        finally:
            free(t)
        return 0

    cdef int extrema(
        self, const Watched* watched, Py_ssize_t count, double* t, double* z, double* slopes
    ) except -1 nogil:
        """The vertices of the parabolas through three points, where they show something new."""
        cdef double before, after, curvature, slope, shift, gain
        cdef bint shows
        cdef Py_ssize_t k
        for k in range(1, count - 1):
            # Two slopes of one sign turn the parabola only if one is twice the other.
            if not slopes[k - 1] * slopes[k] <= (slopes[k] - slopes[k - 1]) ** 2 * 2:
                continue
            before, after = t[k] - t[k - 1], t[k + 1] - t[k]
            curvature = (slopes[k] - slopes[k - 1]) / (before + after)
            slope = slopes[k - 1] + curvature * before
            shift = -slope / (2 * curvature)
            gain = slope * shift / 2
            if not -before < shift < after:
                continue
            # A vertex is left to the nearest point, if that has a parabola of its own.
            if shift < -0.6 * before and k > 1 and slopes[k - 2] == slopes[k - 2]:
                continue
            if shift > 0.6 * after and k < count - 2 and slopes[k + 1] == slopes[k + 1]:
                continue
            if watched.role == ABSOLUTE or watched.role == RELATIVE:
                shows = fabs(gain) > RESOLVED * (1 if watched.role == ABSOLUTE else fabs(z[k]))
            else:
                # The true extremum may be beyond the parabola's, by about as much again.
                if watched.role == CONSTRAINT:
                    shows = gain > 0 and z[k] + 3 * gain > 0
                else:
                    shows = piece(watched, z[k] + 3 * gain) != piece(watched, z[k])
                shows &= max(fabs(z[k] - z[k - 1]), fabs(z[k + 1] - z[k])) > watched.least
                shows &= fabs(gain) > DBL_EPSILON / ROUNDING * watched.least
            if shows:
                self.times.append()[0] = t[k] + shift
        return 0

    cdef int crossings(
        self, const Watched* watched, Py_ssize_t count, double* t, double* z, double* slopes
    ) except -1 nogil:
        """By the secant, in each gap that is still open."""
        cdef double left, right = piece(watched, z[0]), number, value
        cdef Py_ssize_t k
        cdef int j, side
        for k in range(count - 1):
            left, right = right, piece(watched, z[k + 1])
            if left == right or slopes[k] != slopes[k] or fabs(z[k + 1] - z[k]) <= watched.least:
                continue
            if watched.role == ABSOLUTE and min(fabs(z[k]), fabs(z[k + 1])) <= RESOLVED:
                continue
            for j in range(<int>min(fabs(right - left), MOST_CROSSINGS)):
                number = min(left, right) + j
                value = number + 1 if watched.count < 0 else watched.special[<int>number]
                for side in range(-1, 2):
                    self.times.append()[0] = t[k] + (value - z[k]) / slopes[k] + side * self.beside
        return 0

    cdef void keep_new(self, Py_ssize_t count, const double* t) noexcept nogil:
        """Of the times, those that lie clear of the grid and of each other."""
        cdef Py_ssize_t k, after = 1, kept = 0
        cdef double time, last = -INFINITY
        qsort(self.times.data, self.times.count, sizeof(double), rising)
        for k in range(self.times.count):
            time = min(max(self.times.data[k], t[0] + self.beside), t[count - 1] - self.beside)
            while after < count - 1 and t[after] < time:
                after += 1
            if min(time - t[after - 1], t[after] - time) > self.beside / 2:
                if time - last > self.beside / 2:
                    self.times.data[kept], kept = time, kept + 1
                last = time
        self.times.count = kept

    def peaks(self):
        """The largest excess of each constraint, and a row for each stretch on which one is broken.

        That is (the peak's point, the constraint, its excess, that as a distance, and the same
        for the larger excess at the two nearest rows, or NaN at a row).
        """
        cdef Rows found = Rows(5)
        cdef double* largest = allocate(self.storage, self.limit_count)
        cdef double* slopes = allocate(self.storage, self.path.outputs)
        cdef double value, top = 0
        cdef Py_ssize_t k, peak = -1
        cdef int limit
        with nogil:
            for limit in range(self.limit_count):
                largest[limit] = -INFINITY
                for k in range(self.grid.count + 1):
                    value = self.excess(k, limit) if k < self.grid.count else -INFINITY
                    largest[limit] = max(largest[limit], value)
                    if value != value:
                        self.note_peak(found, k, limit, slopes)
                        break
                    if value > top:
                        peak, top = k, value
                    elif value <= 0 and peak >= 0:
                        self.note_peak(found, peak, limit, slopes)
                        peak, top = -1, 0
                peak, top = -1, 0
        return to_array(largest, self.limit_count), found.take()

    cdef int note_peak(self, Rows found, Py_ssize_t k, int limit, double* slopes) except -1 nogil:
        cdef int place = <int>self.limits[3 * limit] - self.n - self.m
        cdef Py_ssize_t before = k, after = k
        cdef double* row = found.append()
        cdef double slope
        if place >= 0:
            self.path.slopes_at(1, self.row(k) + self.n, self.width, self.scales, slopes)
        slope = max(slopes[place] if place >= 0 else self.scales[place + self.n + self.m], DBL_MIN)
        while self.row(before)[self.width - 1] > ROW_AT_JUMP:
            before -= 1
        while self.row(after)[self.width - 1] > ROW_AT_JUMP:
            after += 1
        row[0], row[1], row[2] = k, limit, self.excess(k, limit)
        row[3], row[4] = row[2] / slope, NAN
        if before < k:
            row[4] = max(self.excess(before, limit), self.excess(after, limit)) / slope
        return 0

    def take(self):
        """The grid, which the survey then no longer has."""
        return self.grid.take()
