"""The right-hand side: a problem's routines behind one interface, and what derives from them."""

cimport cython
from libc.math cimport NAN, fabs, fmax, fmin
from libc.stdint cimport uint64_t, uintptr_t
from libc.string cimport memcpy, memset

import numpy as np

from .memory cimport allocate, fill, numbers_of, to_array

from .enums import enumeration

# The cube root of the machine precision balances the two errors of a central difference.
cdef double CENTRAL_STEP = 6e-6
# A component near zero is perturbed as if it had this size.
cdef double SMALLEST_SCALE = 1e-2
# The central difference of order 6.
cdef double[3] STENCIL = [45.0 / 60, -9.0 / 60, 1.0 / 60]
# Newton's method doubles its digits, so the step after one this short would be rounding.
cdef double SETTLED = 1e-8
cdef enum:
    NEWTON_STEPS = 30
    WORK_ROWS = 12  # each derived routine has rows of its own, since they nest

Kind = enumeration(
    "Kind", __name__,
    PREPARE=PREPARE, HOIST=HOIST, FLOW=FLOW, DYNAMICS=DYNAMICS, SINGULAR_FLOW=SINGULAR_FLOW,
    CONTROL=CONTROL, SINGULAR_CONTROL=SINGULAR_CONTROL, SWITCH=SWITCH, SWITCH_DOT=SWITCH_DOT,
    BOUNDARY=BOUNDARY, SURFACES=SURFACES, NORMAL=NORMAL, HAMILTONIAN=HAMILTONIAN, KINDS=KINDS,
)


cdef bint all_finite(const double* values, int count) noexcept nogil:
    cdef uint64_t bits, carried = 0
    cdef int i
    for i in range(count):  # only an exponent of all ones carries into the sign; this vectorises
        memcpy(&bits, &values[i], sizeof(double))
        carried |= (bits & 0x7FF0000000000000ULL) + 0x0010000000000000ULL
    return carried >> 63 == 0


cdef int call_python(
    void* context, const double* c, double t, const double* y, const double* a, double* out
) except -1 nogil:
    with gil:
        function, y_size, a_size, out_size = <tuple>context
        copy_result(function(t, to_array(y, y_size), to_array(a, a_size)), out, out_size)
    return 0


cdef int copy_result(result, double* out, int size) except -1:
    if len(result) > size:
        raise ValueError(f"a routine returned {len(result)} values, not {size}")
    return fill(out, result, size)


@cython.final
cdef class Model:
    """A table of routines. It holds no state, so threads share it."""

    def __init__(self, *, ns, nc, m, objectives, switches, boundaries, constants):
        self.ns, self.ny, self.m, self.objectives = ns, ns + nc, m, objectives
        self.switches, self.boundaries, self.constants = switches, boundaries, constants
        self.sides_matter, self.count = -1, KINDS
        self.owners = []

    def set_python(self, int kind, function, int y_size, int a_size, int out_size):
        context = (function, y_size, a_size, out_size)
        self.owners.append(context)
        self.routines[kind], self.contexts[kind] = call_python, <void*>context

    def set_native(self, int kind, owner, uintptr_t address, uintptr_t tangent=0):
        self.owners.append(owner)
        self.routines[kind], self.tangents[kind] = <Routine>address, <Tangent>tangent

    def add(self, int y_size, int a_size, int out_size, int tangent_rows, int solver=0):
        """A number for one more routine, to be set like a Kind before any Rhs is made."""
        if self.count == MAX_ROUTINES:
            raise OverflowError("the model has too many routines")
        self.shapes[self.count][:] = [y_size, out_size, tangent_rows]
        self.solvers[self.count] = solver
        self.widest = max(self.widest, y_size, a_size, out_size)
        self.count += 1
        return self.count - 1

    def set_scan(self, uintptr_t address):
        self.scan = <Scan>address

    def set_simd_steps(self, uintptr_t address, int lanes):
        self.simd_steps, self.lanes = <SimdSteps>address, lanes

    def set_wide_tangent(self, uintptr_t address):
        self.wide_tangent = <Tangent>address

    def has(self, int kind):
        return self.routines[kind] != NULL


@cython.final
cdef class Rhs:
    """A model with its constants and work space. Each thread needs its own."""

    def __init__(self, Model model, int width=0):
        self.model, self.width = model, padded(width)
        self.base = model.ny + model.objectives
        self.head = (self.base + 7) & ~7 if width else padded(self.base)  # for the widest vectors
        self.n = self.head + model.ny * self.width
        self.flow = FLOW
        self.lam = self.spare_lam = NAN
        self.storage = storage = []
        self.row = self.base + model.m + model.switches + model.boundaries + model.widest + LANES
        cdef int row = self.row
        self.c = allocate(storage, model.constants)
        self.spare = allocate(storage, model.constants)
        self.a = allocate(storage, row)
        self.work = allocate(storage, WORK_ROWS * row)
        self.bad = allocate(storage, 2 + 2 * row)
        self.given = allocate(storage, 3 * row)

    cdef int prepare(self, const double* z, double lam) except -1 nogil:
        """Set the constants for one evaluation of the shooting function."""
        if self.model.repeatable:
            if lam != self.lam:
                self.c, self.spare = self.spare, self.c
                self.lam, self.spare_lam = self.spare_lam, self.lam
            if lam == self.lam:
                return 0
        self.lam = NAN
        self.model.routines[<int>PREPARE](
            self.model.contexts[<int>PREPARE], NULL, lam, z, NULL, self.c
        )
        if self.model.routines[<int>HOIST] != NULL:
            self.model.routines[<int>HOIST](NULL, self.c, 0, NULL, NULL, self.c)
        self.lam = lam
        return 0

    cdef int rate(self, double t, const double* y, double* f) except -1 nogil:
        cdef Routine routine = self.model.routines[self.flow]
        if self.width == 0 and routine != NULL and not (self.watch | self.model.solvers[self.flow]):
            return routine(self.model.contexts[self.flow], self.c, t, y, self.a, f)
        if self.width == 0:
            return self.call(self.flow, t, y, self.a, f)
        if self.model.wide_tangent != NULL and self.flow == FLOW and self.width % 8 == 0:
            self.model.wide_tangent(
                self.c, t, y, self.a, f, y + self.head, NULL, f + self.head, self.width
            )
            return 0
        return self.linearize(
            self.flow, t, y, self.a, f, y + self.head, NULL, f + self.head, self.width
        )

    cdef const double* settle(
        self, int kind, double t, const double* y, const double* a
    ) except NULL nogil:
        """`a` after Newton's method, or NaN. Along an arc, each solution starts the next search."""
        cdef int solver = self.model.solvers[kind], count = self.size(solver) - 1, i, _step
        cdef double* current = self.work + 10 * self.row
        cdef double* following = current + self.row
        memcpy(current, a, count * sizeof(double))
        for _step in range(NEWTON_STEPS):
            self.model.routines[solver](
                self.model.contexts[solver], self.c, t, y, current, following
            )
            current, following = following, current
            if not current[count] > SETTLED:
                break
        if not current[count] <= SETTLED:
            for i in range(count):
                current[i] = NAN
        elif a == self.a:
            memcpy(self.a, current, count * sizeof(double))
        return current

    cdef int inputs(self, int kind) noexcept nogil:
        return self.model.shapes[kind][0] if kind >= KINDS else self.model.ny

    cdef int tangent_rows(self, int kind) noexcept nogil:
        if kind >= KINDS:
            return self.model.shapes[kind][2]
        return self.model.ny if kind <= SINGULAR_FLOW else self.size(kind)

    cpdef int size(self, int kind) noexcept nogil:
        """How many values a routine gives."""
        if kind >= KINDS:
            return self.model.shapes[kind][1]
        if kind == SURFACES:
            return 2 * self.model.surfaces
        if kind > SURFACES:
            return self.model.ns + 1 if kind == NORMAL else 1
        if kind == CONTROL or kind == SINGULAR_CONTROL:
            return self.model.m
        if kind == SWITCH or kind == SWITCH_DOT:
            return self.model.switches
        return self.model.boundaries if kind == BOUNDARY else self.base

    cdef int call(
        self, int kind, double t, const double* y, const double* a, double* out
    ) except -1 nogil:
        cdef Routine routine = self.model.routines[kind]
        cdef int row = self.row
        if self.model.solvers[kind]:
            a = self.settle(kind, t, y, a)
        if routine != NULL:
            routine(self.model.contexts[kind], self.c, t, y, a, out)
        elif kind == SWITCH_DOT:
            self.call(FLOW, t, y, a, self.work)
            self.along(SWITCH, t, y, self.work, a, out, self.work + row)
        elif kind == SINGULAR_CONTROL:
            self.blend(t, y, a, out)
        elif kind == SINGULAR_FLOW:
            self.call(SINGULAR_CONTROL, t, y, a, self.work + 3 * row)
            self.call(DYNAMICS, t, y, self.work + 3 * row, out)
        else:
            with gil:
                raise LookupError(f"the problem has no routine {Kind(kind).name}")
        if self.watch:
            self.note(kind, t, y, a, out)
        return 0

    cdef void note(
        self, int kind, double t, const double* y, const double* a, const double* out
    ) noexcept nogil:
        cdef int ny = self.model.ny
        if not all_finite(out, self.size(kind)) and all_finite(y, ny):
            self.bad[0], self.bad[1] = kind, t
            memcpy(self.bad + 2, y, ny * sizeof(double))
            if kind == FLOW or kind == DYNAMICS:
                memcpy(
                    self.bad + 2 + ny,
                    a,
                    (self.model.m if kind == DYNAMICS else self.model.switches) * sizeof(double),
                )

    cdef int along(
        self, int kind, double t, const double* y, const double* f, const double* a, double* out,
        double* work
    ) except -1 nogil:
        """The derivative of psi or psi' along the direction (1, f), by differences."""
        cdef int ny = self.model.ny, count = self.model.switches, i, j, sign
        cdef double step
        memset(out, 0, count * sizeof(double))
        for j in range(3):
            for sign in range(-1, 2, 2):
                step = sign * (j + 1) * self.probe
                for i in range(ny):
                    work[i] = y[i] + step * f[i]
                self.call(kind, t + step, work, a, work + ny)
                for i in range(count):
                    out[i] += sign * STENCIL[j] * work[ny + i] / self.probe
        return 0

    cdef int blend(self, double t, const double* y, const double* a, double* u) except -1 nogil:
        """The singular control between the two sides' controls. See Equations.singular_control."""
        cdef int row = self.row
        cdef double* work = self.work + 4 * row
        cdef double* upper = work + row
        cdef double[2] sides = [-1, 1]
        cdef double[2] curvature
        cdef double psi, rate, fraction, wanted = 0, h = a[1]
        cdef int i
        for i in range(2):
            self.call(CONTROL, t, y, &sides[i], upper if i else u)
            self.call(DYNAMICS, t, y, upper if i else u, work)
            self.along(SWITCH_DOT, t, y, work, &sides[1], &curvature[i], work + 2 * row)
        if a[0] != 0:
            self.call(SWITCH, t, y, NULL, &psi)
            self.call(SWITCH_DOT, t, y, &sides[1], &rate)
            if a[0] == 1:
                wanted = -2 * (psi + h * rate) / (h * h)
            else:
                wanted = -(2 * (psi + h * rate) + 4 * rate / h) / (h * h + 4)
        fraction = (wanted - curvature[0]) / (curvature[1] - curvature[0])
        if a[0] != 0 and fraction == fraction:
            fraction = fmin(fmax(fraction, 0), 1)
        for i in range(self.model.m):
            u[i] += fraction * (upper[i] - u[i])
        return 0

    cdef int linearize(
        self, int kind, double t, const double* y, const double* a, double* out,
        const double* dy, const double* dt, double* dout, int width
    ) except -1 nogil:
        """A routine and its tangents: exact if they were compiled, else by differences."""
        if self.model.tangents[kind] != NULL:
            if self.model.solvers[kind]:
                a = self.settle(kind, t, y, a)
            self.model.tangents[kind](self.c, t, y, a, out, dy, dt, dout, width)
            return 0
        if kind == FLOW and self.model.flow_tangent != NULL:
            return self.model.flow_tangent(
                self.model.contexts[kind], self.c, t, y, out, dy, dout, width
            )
        cdef int row = self.row
        cdef int ny = self.inputs(kind), count = self.tangent_rows(kind), i, j, sign
        cdef double* point = self.work + 8 * row
        cdef double* values = point + row
        cdef double length, step, time_part
        self.call(kind, t, y, a, out)
        for j in range(width):
            time_part = 0 if dt == NULL else dt[j]
            length = fabs(time_part) / (fabs(t) + SMALLEST_SCALE)
            for i in range(ny):
                length = fmax(length, fabs(dy[i * width + j]) / (fabs(y[i]) + SMALLEST_SCALE))
            for i in range(count):
                dout[i * width + j] = 0
            if length == 0:
                continue
            for sign in range(-1, 2, 2):
                step = sign * CENTRAL_STEP / length
                for i in range(ny):
                    point[i] = y[i] + step * dy[i * width + j]
                self.call(kind, t + step * time_part, point, a, values)
                for i in range(count):
                    dout[i * width + j] += values[i] / (2 * step)
        return 0

    def set_constants(self, z, double lam):
        self.prepare(numbers_of(z, 1), lam)
        return self.constants

    def hold_constants(self, values):
        """These in place of the model's first, for as long as lambda stays 0."""
        cdef double zero = 0
        self.prepare(&zero, 0)
        fill(self.c, values, self.model.constants)
        if self.model.routines[<int>HOIST] != NULL:
            self.model.routines[<int>HOIST](NULL, self.c, 0, NULL, NULL, self.c)

    @property
    def constants(self):
        return to_array(self.c, self.model.constants)

    cdef int take(self, int kind, y, a) except -1:
        """Put y and a in the first two rows of `given`."""
        memset(self.given, 0, 2 * self.row * sizeof(double))
        fill(self.given, y, self.inputs(kind))
        return fill(self.given + self.row, a, self.row)

    def value(self, int kind, double t, y, a=()):
        """One routine at one point."""
        cdef double* out = self.given + 2 * self.row
        self.take(kind, y, a)
        self.call(kind, t, self.given, self.given + self.row, out)
        return to_array(out, self.size(kind))

    def values(self, int kind, t, y, a):
        """One routine at many points, a row each."""
        cdef Py_ssize_t count = len(t), ny = y.shape[1], na = a.shape[1], i
        cdef int size = padded(self.size(kind))
        if len(y) != count or len(a) != count or ny < self.inputs(kind):
            raise ValueError("t, y and a need a whole row for each point")
        out = np.empty((count, size))
        cdef double* times = numbers_of(t, count)
        cdef double* points = numbers_of(y, count * ny)
        cdef double* inputs = numbers_of(a, count * na)
        cdef double* rows = numbers_of(out, 0)
        with nogil:
            for i in range(count):
                self.call(kind, times[i], points + i * ny, inputs + i * na, rows + i * size)
        return out[:, : self.size(kind)]

    def tangent(self, int kind, double t, y, a, dy, dt=0.0):
        """The derivatives of one routine along the columns of dy and dt."""
        cdef int ny = self.inputs(kind), count = dy.shape[1], width = padded(count)
        lanes, out = np.zeros((ny + 1, width)), np.zeros((self.size(kind) + 1, width))
        lanes[:ny, :count], lanes[ny, :count] = dy, dt
        cdef double* source = numbers_of(lanes, 0)
        self.take(kind, y, a)
        self.linearize(
            kind, t, self.given, self.given + self.row, self.given + 2 * self.row,
            source, source + ny * width, numbers_of(out, 0), width,
        )
        return out[: self.tangent_rows(kind), :count]

    def watched(self):
        """The routine, t, y and a of the last call that gave NaN, or None; then forget it."""
        cdef int ny = self.model.ny, kind = <int>self.bad[0]
        cdef int count = self.model.m if kind == DYNAMICS else self.model.switches
        self.bad[0] = 0
        if kind == 0:
            return None
        return kind, self.bad[1], to_array(self.bad + 2, ny), to_array(self.bad + 2 + ny, count)
