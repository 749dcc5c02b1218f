"""A phase of a root, integrated on steps of its own: its rows, and its values in between."""

cimport cython
from libc.math cimport M_PI, fabs, floor, isnan
from libc.stdlib cimport free
from libc.string cimport memcpy

import numpy as np

from ...integrators.driver cimport Driver
from ...integrators.loops cimport Rows
from ...integrators.memory cimport keep, keep_integers, numbers_of
from ...integrators.rhs cimport Rhs, padded
from ...integrators.stepper cimport OK, RUNAWAY
from ..verifier.row_functions cimport RowFunction, reserve

from ...integrators import IntegrationFailed

cdef enum:
    ROWS_A_STEP = 4  # the steps of a method of high order are long

cdef enum:  # the columns of the segments
    PLACE, FLOW, PROBE, SHOWN, SUBARC, COLUMNS

cdef enum:  # and those of the steps, before their polynomials
    START, LENGTH, SEGMENT, FIRST_ROW, HEAD


@cython.final
cdef class Recording:
    """A row has t, y, the two integrals, w, the subarc, and then the values of a law's probe."""
    cdef Driver driver
    cdef Rows table, steps
    cdef int ny, m, degree, width
    cdef int* segments
    cdef double* state
    cdef list storage
    cdef readonly object rows
    cdef readonly object gaps  # at each node within a subarc: that of y, and the costate there

    def __init__(self, Driver driver, z, times, segments, starts, double longest):
        """`segments` has a row for each, `starts` its law's input. No step exceeds `longest`."""
        cdef Rhs rhs = driver.rhs
        cdef Rows gaps = Rows(3 * rhs.model.ns)
        self.driver, self.ny, self.m = driver, rhs.model.ny, rhs.model.m
        self.storage, self.degree = [], driver.stepper.degree
        self.segments = keep_integers(self.storage, segments)
        self.state = keep(self.storage, np.zeros(2 * rhs.n + rhs.row))
        self.width = self.ny + self.m + 4 + rhs.size(self.segments[PROBE])
        self.table, self.steps = Rows(self.width), Rows(HEAD + (self.degree + 1) * self.ny)
        cdef const double* t = keep(self.storage, times)
        cdef const double* nodes = numbers_of(z, 0)
        cdef const double* inputs = numbers_of(starts, len(segments) * self.m)
        cdef int count = len(segments), k, i
        cdef bint is_whole = True, goes_on
        cdef const int* segment
        cdef double* gap
        with nogil:
            for k in range(count):
                segment = self.segments + k * COLUMNS
                goes_on = k > 0 and segment[SUBARC] == segment[SUBARC - COLUMNS]
                if goes_on:  # these steps are not the solve's, so the gap measures its error
                    gap = gaps.append()
                    for i in range(self.ny):
                        gap[i] = nodes[segment[PLACE] + i] - self.state[i]
                    memcpy(gap + self.ny, self.state + self.ny // 2, self.ny // 2 * sizeof(double))
                memcpy(self.state, nodes + segment[PLACE], self.ny * sizeof(double))
                memcpy(rhs.a, inputs + k * self.m, self.m * sizeof(double))
                if not goes_on:
                    self.record(segment, t[k], self.state)
                is_whole = self.follow(k, t[k], t[k + 1], longest) == OK
                if not is_whole:
                    break
        if not is_whole:
            raise IntegrationFailed
        self.rows, self.gaps = self.table.take(), gaps.take()

    cdef int record(self, const int* segment, double t, const double* y) except -1 nogil:
        cdef double* row = self.table.append()
        cdef double* w = row + self.ny + 3
        cdef double* out = self.state + 2 * self.driver.rhs.n
        row[0] = t
        memcpy(row + 1, y, (self.ny + 2) * sizeof(double))
        self.driver.rhs.call(segment[FLOW] + 1, t, y, self.driver.rhs.a, out)
        memcpy(w, out, self.m * sizeof(double))
        w[self.m] = segment[SUBARC]
        # The law has just been solved, and the solution is in `a`.
        self.driver.rhs.call_as_given(segment[PROBE], t, y, self.driver.rhs.a, w + self.m + 1)
        return 0

    cdef int follow(self, int k, double t0, double t1, double longest) except -1 nogil:
        cdef const int* segment = self.segments + k * COLUMNS
        cdef double* point = self.state + self.driver.rhs.n
        cdef double* step
        cdef int outcome = OK, j
        cdef long long count = 0
        cdef double former = self.driver.stepper.longest
        self.driver.rhs.flow = segment[FLOW]
        self.driver.stepper.reset()
        self.driver.stepper.interpolating = False
        self.driver.stepper.start(t0, self.state)
        longest = fabs(t1 - t0) / (1 + floor(fabs(t1 - t0) / longest))
        self.driver.stepper.proposal = self.driver.stepper.longest = longest
        if t0 == t1:
            self.record(segment, t1, self.state)
        while self.driver.stepper.t0 != t1 and outcome == OK:
            self.driver.watchdog.tick()
            outcome, count = self.driver.stepper.step(t1), count + 1
            if outcome != OK or count > self.driver.step_limit:
                outcome = outcome or RUNAWAY
                break
            self.driver.stepper.dense(self.driver.rhs.n)
            step = self.steps.append()
            step[START], step[LENGTH] = self.driver.stepper.t0, self.driver.stepper.h
            step[SEGMENT], step[FIRST_ROW] = k, self.table.count
            for j in range(self.degree + 1):
                memcpy(
                    step + HEAD + j * self.ny,
                    self.driver.stepper.polynomial + j * self.driver.rhs.n,
                    self.ny * sizeof(double),
                )
            for j in range(1, ROWS_A_STEP):
                self.driver.stepper.interpolate(
                    <double>j / ROWS_A_STEP, point, self.driver.rhs.head
                )
                self.record(segment, step[START] + step[LENGTH] * j / ROWS_A_STEP, point)
            self.record(segment, self.driver.stepper.t1, self.driver.stepper.y1)
            self.driver.stepper.advance()
        memcpy(self.state, self.driver.stepper.y0, self.driver.rhs.n * sizeof(double))
        self.driver.stepper.longest = former
        return outcome


@cython.final
cdef class Sampler(RowFunction):
    """From t to (p, x, u), with the first n states, the direct costates and the user's controls.

    If `is_whole`, it gives (y, w, the values of the law's probe). Each thread needs its own Rhs.
    """
    cdef Recording recording
    cdef Rhs rhs
    cdef int n, angles
    cdef bint is_whole
    cdef const double* rows
    cdef double* turning  # rows of Reformulation.turning
    cdef list storage

    def __init__(self, Recording recording, Rhs rhs, int n, turning, bint is_whole=False):
        self.recording, self.rhs, self.n, self.is_whole = recording, rhs, n, is_whole
        self.storage, self.angles, self.rows = [], len(turning), numbers_of(recording.rows, 0)
        self.turning, self.inputs = keep(self.storage, turning), 1
        self.outputs = 2 * n + rhs.size(recording.segments[SHOWN]) - rhs.model.ns
        if is_whole:
            self.outputs = recording.width - 4

    cdef Py_ssize_t find(self, double t, Py_ssize_t near) noexcept nogil:
        """The last step that starts at or before t."""
        cdef const double* steps = self.recording.steps.data
        cdef Py_ssize_t low = 0, high = self.recording.steps.count, middle
        cdef int width = self.recording.steps.columns
        if steps[near * width] <= t and (near + 1 == high or t < steps[(near + 1) * width]):
            return near
        while high - low > 1:
            middle = (low + high) // 2
            if steps[middle * width] <= t:
                low = middle
            else:
                high = middle
        return low

    cdef int run(
        self, Py_ssize_t count, const double* rows, int width, double* out, int out_width
    ) except -1 nogil:
        cdef int ny = self.recording.ny, m = self.recording.m, n = self.n, i, j
        cdef double* y = reserve(ny + padded(self.rhs.row))
        cdef double* values = y + ny
        cdef double* u
        cdef const double* step
        cdef const double* row = self.rows
        cdef const double* turn
        cdef const int* segment = self.recording.segments
        cdef double t, theta, value
        cdef Py_ssize_t k, near = 0
        try:
            for k in range(count):
                t = rows[k * width]
                if self.recording.steps.count:
                    near = self.find(t, near)
                    step = self.recording.steps.data + near * self.recording.steps.columns
                    theta = min(max((t - step[START]) / step[LENGTH], 0), 1)
                    for i in range(ny):
                        value = step[HEAD + self.recording.degree * ny + i]
                        for j in range(self.recording.degree - 1, -1, -1):
                            value = value * theta + step[HEAD + j * ny + i]
                        y[i] = value
                    j = min(max(<int>(ROWS_A_STEP * theta + 0.5), 1), ROWS_A_STEP) - 1
                    row = self.rows + (<Py_ssize_t>step[FIRST_ROW] + j) * self.recording.width
                    segment = self.recording.segments + <int>step[SEGMENT] * COLUMNS
                else:
                    memcpy(y, row + 1, ny * sizeof(double))
                if self.is_whole:
                    self.rhs.call(segment[FLOW] + 1, t, y, row + ny + 3, values)
                    memcpy(out, y, ny * sizeof(double))
                    memcpy(out + ny, values, m * sizeof(double))
                    self.rhs.call(segment[PROBE], t, y, out + ny, out + ny + m)
                else:
                    self.rhs.call(segment[SHOWN], t, y, row + ny + 3, values)
                    for i in range(n):
                        out[i], out[n + i] = values[i], y[i]
                    u = out + 2 * n
                    for i in range(self.outputs - 2 * n):
                        u[i] = values[ny // 2 + i]
                    for i in range(self.angles):
                        turn = self.turning + 3 * i
                        value = u[<int>turn[0]]
                        u[<int>turn[0]] -= (
                            2 * M_PI * floor((value - turn[2]) / (2 * M_PI))
                            if isnan(turn[1]) else turn[1]
                        )
                out += out_width
        finally:
            free(y)
        return 0
