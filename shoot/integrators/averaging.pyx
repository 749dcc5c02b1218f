"""First-order averaging: the mean of a model's flow over one turn of an angle among its states.

The turn is cut where a switching function or the level of a surface changes its sign, and each
piece takes a Gauss-Legendre rule. The flow must be continuous at the cuts, as it is with a smoothed
control. The mean of its tangents is then the tangent of its mean.
"""

cimport cython
from libc.math cimport M_PI, fabs
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from .memory cimport keep
from .rhs cimport BOUNDARY, CONTROL, FLOW, HOIST, PREPARE, SURFACES, SWITCH, Model, padded

cdef enum:
    SAMPLES = 32  # of the levels in a turn: enough for those with a few harmonics
    PIECES = 8  # equal ones, before any other cut
    NODES = 6  # on such a piece, these integrate the fifth harmonic to 1e-8
    MAX_CUTS = 128
    ITERATIONS = 6  # of the Illinois method. A cut that is off by d costs only d squared.
cdef double SPACING = 2 * M_PI / SAMPLES


cdef struct Turn:
    # The work space of one mean.
    const double* c
    double t
    double* y  # with the angle at hand
    double* sides  # all 0: the sign of each switching function
    double* values
    double* samples  # a row of levels for each sample
    int cuts
    double[MAX_CUTS] at


@cython.final
cdef class Averager:
    cdef Model model
    cdef int angle, levels, row
    cdef list storage
    cdef double* nodes  # from 0 to 1
    cdef double* weights  # their sum is 1

    def __init__(self, Model model, int angle):
        self.model, self.angle, self.storage = model, angle, []
        self.levels = model.switches + model.surfaces
        self.row = padded(model.ny + model.objectives + model.boundaries + 2 * self.levels)
        nodes, weights = np.polynomial.legendre.leggauss(NODES)
        self.nodes = keep(self.storage, (nodes + 1) / 2)
        self.weights = keep(self.storage, weights / 2)

    cdef int call(self, int kind, Turn* turn, double* out) except -1 nogil:
        return self.model.routines[kind](
            self.model.contexts[kind], turn.c, turn.t, turn.y, turn.sides, out
        )

    cdef double level(self, Turn* turn, int k, double angle) except? -1 nogil:
        cdef int switches = self.model.switches
        turn.y[self.angle] = angle
        self.call(SWITCH if k < switches else SURFACES, turn, turn.values)
        return turn.values[k if k < switches else k - switches]

    cdef void cut(self, Turn* turn, double angle) noexcept nogil:
        """Insert it in order."""
        cdef int i = turn.cuts
        if i == MAX_CUTS:
            return
        angle += 2 * M_PI * ((angle < 0) - (angle > 2 * M_PI))
        while i and turn.at[i - 1] > angle:
            turn.at[i], i = turn.at[i - 1], i - 1
        turn.at[i], turn.cuts = angle, turn.cuts + 1

    cdef int cut_at_zero(
        self, Turn* turn, int k, double a, double b, double at_a, double at_b
    ) except -1 nogil:
        """Of level k, between two angles at which it has these values."""
        cdef double middle = a, value
        cdef int _step
        for _step in range(ITERATIONS):
            middle = b - at_b * (b - a) / (at_b - at_a)
            value = self.level(turn, k, middle)
            if value == 0:
                break
            if value * at_b < 0:
                a, at_a = b, at_b
            else:
                at_a *= 0.5
            b, at_b = middle, value
        self.cut(turn, middle)
        return 0

    cdef int find_cuts(self, Turn* turn) except -1 nogil:
        cdef int count = self.levels, switches = self.model.switches, j, k
        cdef double before, here, after, angle, vertex, value
        turn.cuts = 0
        for j in range(PIECES + 1):
            self.cut(turn, j * (2 * M_PI / PIECES))
        for j in range(SAMPLES):
            turn.y[self.angle] = j * SPACING
            if switches:
                self.call(SWITCH, turn, turn.samples + j * count)
            if self.model.surfaces:
                self.call(SURFACES, turn, turn.samples + j * count + switches)
        for k in range(count):
            for j in range(SAMPLES):
                before = turn.samples[(j + SAMPLES - 1) % SAMPLES * count + k]
                here, angle = turn.samples[j * count + k], j * SPACING
                after = turn.samples[(j + 1) % SAMPLES * count + k]
                if here * after < 0:
                    self.cut_at_zero(turn, k, angle, angle + SPACING, here, after)
                elif here * before > 0 and fabs(before) > fabs(here) <= fabs(after):
                    # It comes nearest to zero here, and may dip through it between the samples.
                    vertex = angle + SPACING * (before - after) / (2 * (before - 2 * here + after))
                    value = self.level(turn, k, vertex)
                    if value * here < 0:
                        self.cut_at_zero(turn, k, angle - SPACING, vertex, before, value)
                        self.cut_at_zero(turn, k, vertex, angle + SPACING, value, after)
        return 0

    cdef int mean(
        self, int kind, const double* c, double t, const double* y, double* out,
        const double* dy, double* dout, int width
    ) except -1 nogil:
        """Of FLOW, with its tangents if there is a width; or of BOUNDARY."""
        cdef int ny = self.model.ny, lanes = ny * width, row = self.row, piece, j, i
        cdef int size = ny + self.model.objectives if kind == FLOW else self.model.boundaries
        cdef int costate = self.model.ns + self.angle
        cdef double length, weight
        cdef Turn turn
        cdef double* work = <double*>malloc(((SAMPLES + 3) * row + 2 * lanes) * sizeof(double))
        if work == NULL:
            raise MemoryError
        turn.c, turn.t, turn.y, turn.sides, turn.values = c, t, work, work + row, work + 2 * row
        turn.samples = work + 3 * row
        cdef double* along = turn.samples + SAMPLES * row
        cdef double* changes = along + lanes
        memcpy(turn.y, y, ny * sizeof(double))
        memset(turn.sides, 0, row * sizeof(double))
        memset(out, 0, size * sizeof(double))
        if width:
            memcpy(along, dy, lanes * sizeof(double))
            memset(along + self.angle * width, 0, width * sizeof(double))
            memset(dout, 0, lanes * sizeof(double))
        try:
            self.find_cuts(&turn)
            for piece in range(turn.cuts - 1):
                length = turn.at[piece + 1] - turn.at[piece]
                for j in range(NODES):
                    turn.y[self.angle] = turn.at[piece] + self.nodes[j] * length
                    weight = self.weights[j] * length / (2 * M_PI)
                    if width:
                        self.model.tangents[kind](
                            c, t, turn.y, turn.sides, turn.values, along, NULL, changes, width
                        )
                    else:
                        self.call(kind, &turn, turn.values)
                    for i in range(size):
                        out[i] += weight * turn.values[i]
                    for i in range(lanes):
                        dout[i] += weight * changes[i]
        finally:
            free(work)
        if kind == FLOW:  # the mean Hamiltonian does not depend on the angle
            out[costate] = 0
            for j in range(width):
                dout[costate * width + j] = 0
        return 0


cdef int mean_flow(
    void* context, const double* c, double t, const double* y, const double* a, double* out
) except -1 nogil:
    return (<Averager>context).mean(FLOW, c, t, y, out, NULL, NULL, 0)


cdef int mean_boundary(
    void* context, const double* c, double t, const double* y, const double* a, double* out
) except -1 nogil:
    return (<Averager>context).mean(BOUNDARY, c, t, y, out, NULL, NULL, 0)


cdef int mean_tangent(
    void* context, const double* c, double t, const double* y, double* out, const double* dy,
    double* dout, int width
) except -1 nogil:
    return (<Averager>context).mean(FLOW, c, t, y, out, dy, dout, width)


def averaged(Model model, int angle):
    """The model whose FLOW and BOUNDARY are the means of this one's over the state `angle`."""
    cdef Averager averager = Averager(model, angle)
    cdef int kind
    cdef Model mean = Model(
        ns=model.ns, nc=model.ny - model.ns, m=model.m, objectives=model.objectives, switches=0,
        boundaries=model.boundaries, constants=model.constants,
    )
    mean.owners.append(averager)
    mean.ignores_unknown, mean.widest = model.ignores_unknown, model.switches
    for kind in (PREPARE, HOIST, CONTROL):
        mean.routines[kind], mean.contexts[kind] = model.routines[kind], model.contexts[kind]
    mean.routines[<int>FLOW], mean.routines[<int>BOUNDARY] = mean_flow, mean_boundary
    mean.contexts[<int>FLOW] = mean.contexts[<int>BOUNDARY] = <void*>averager
    if model.tangents[<int>FLOW] != NULL:
        mean.flow_tangent = mean_tangent
    return mean
