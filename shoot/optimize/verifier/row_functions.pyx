"""Functions of many rows at once, which the verifier's loops call without the GIL."""

cimport cython
from libc cimport math
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

import numpy as np

from ...integrators.memory cimport keep, keep_integers, numbers_of

cdef double PROBE = 1e-6  # of each scale: the step of the differences that give a gradient

cdef enum:
    CHUNK = 32  # rows that go through a graph together

ctypedef double (*Unary)(double) noexcept nogil
ctypedef double (*Binary)(double, double) noexcept nogil

cdef enum:  # in the order of OPERATIONS
    INPUT, CONST, ADD, SUB, MUL, DIV, NEG, FABS, SQRT, LT, LE, EQ, NOT, AND, OR, SELECT, FROZEN
    FIRST_BINARY

OPERATIONS = (
    "input const add sub mul div neg fabs sqrt lt le eq not and or select frozen"
    " atan2 pow fmod copysign cbrt exp expm1 log log1p log2 log10 erf erfc sin cos tan"
    " asin acos atan sinh cosh tanh asinh acosh atanh floor ceil trunc rint"
).split()
cdef Binary[4] BINARY = [math.atan2, math.pow, math.fmod, math.copysign]
cdef Unary[25] UNARY = [
    math.cbrt, math.exp, math.expm1, math.log, math.log1p, math.log2, math.log10, math.erf,
    math.erfc, math.sin, math.cos, math.tan, math.asin, math.acos, math.atan, math.sinh, math.cosh,
    math.tanh, math.asinh, math.acosh, math.atanh, math.floor, math.ceil, math.trunc, math.rint,
]


cdef double* reserve(Py_ssize_t count) except NULL nogil:
    """Memory for the caller to free."""
    cdef double* block = <double*>malloc((count + 1) * sizeof(double))
    if block == NULL:
        with gil:
            raise MemoryError
    return block


cdef class RowFunction:
    cdef int run(
        self, Py_ssize_t count, const double* rows, int width, double* out, int out_width
    ) except -1 nogil:
        """The widths are the distances from one row to the next."""
        with gil:
            raise NotImplementedError

    cdef int slopes_at(
        self, Py_ssize_t count, const double* rows, int width, const double* scales, double* out
    ) except -1 nogil:
        """For each row, the change in each output that the inputs' scales make, to first order."""
        cdef int n = self.inputs, m = self.outputs, each = 2 * n + 1, i, j
        cdef double* moved = reserve(count * each * (n + m))
        cdef double* values = moved + count * each * n
        cdef double* own
        cdef double change
        cdef Py_ssize_t k
        try:
            for k in range(count * each):
                memcpy(moved + k * n, rows + k // each * width, n * sizeof(double))
                i = k % each - 1
                if i >= 0:
                    moved[k * n + i // 2] += (-PROBE if i % 2 else PROBE) * scales[i // 2]
            self.run(count * each, moved, n, values, m)
            for k in range(count):
                for j in range(m):
                    own, out[k * m + j] = values + k * each * m + j, 0
                    for i in range(n):
                        # The lesser side, since the other may lie across a jump.
                        change = math.fmin(
                            math.fabs(own[(2 * i + 1) * m] - own[0]),
                            math.fabs(own[(2 * i + 2) * m] - own[0]),
                        )
                        out[k * m + j] += change / PROBE if change == change else 0
        finally:
            free(moved)
        return 0

    def __call__(self, rows):
        rows = np.ascontiguousarray(rows, float)
        cdef Py_ssize_t count = len(rows)
        out = np.empty((count, self.outputs))
        cdef const double* source = numbers_of(rows, count * self.inputs)
        cdef double* values = numbers_of(out, 0)
        with nogil:
            self.run(count, source, self.inputs, values, self.outputs)
        return out

    def slopes(self, rows, scales):
        rows, out = np.ascontiguousarray(rows, float), np.empty((len(rows), self.outputs))
        self.slopes_at(
            len(rows), numbers_of(rows, len(rows) * self.inputs), self.inputs,
            numbers_of(scales, self.inputs), numbers_of(out, 0),
        )
        return out


@cython.final
cdef class Called(RowFunction):
    """A Python function of an array."""
    cdef object function

    def __init__(self, function, int inputs, int outputs):
        self.function, self.inputs, self.outputs = function, inputs, outputs

    cdef int run(
        self, Py_ssize_t count, const double* rows, int width, double* out, int out_width
    ) except -1 nogil:
        cdef Py_ssize_t k
        cdef double* numbers
        if count == 0 or self.outputs == 0:
            return 0
        with gil:
            given = np.empty((count, self.inputs))
            numbers = numbers_of(given, 0)
            for k in range(count):
                memcpy(numbers + k * self.inputs, rows + k * width, self.inputs * sizeof(double))
            found = np.ascontiguousarray(self.function(given), float)
            numbers = numbers_of(found, count * self.outputs)
            for k in range(count):
                memcpy(
                    out + k * out_width, numbers + k * self.outputs, self.outputs * sizeof(double)
                )
        return 0


cdef inline void operate(
    int operation, int count, double* out, const double* a, const double* b, const double* c
) noexcept nogil:
    cdef int k
    if operation == ADD:
        for k in range(count):
            out[k] = a[k] + b[k]
    elif operation == SUB:
        for k in range(count):
            out[k] = a[k] - b[k]
    elif operation == MUL:
        for k in range(count):
            out[k] = a[k] * b[k]
    elif operation == DIV:
        for k in range(count):
            out[k] = a[k] / b[k]
    elif operation == NEG:
        for k in range(count):
            out[k] = -a[k]
    elif operation == SQRT:
        for k in range(count):
            out[k] = math.sqrt(a[k])
    elif operation >= FIRST_BINARY + 4:
        for k in range(count):
            out[k] = UNARY[operation - FIRST_BINARY - 4](a[k])
    elif operation >= FIRST_BINARY:
        for k in range(count):
            out[k] = BINARY[operation - FIRST_BINARY](a[k], b[k])
    else:
        for k in range(count):
            out[k] = rare(operation, a[k], b[k], c[k])


cdef inline double rare(int operation, double a, double b, double c) noexcept nogil:
    if operation == SELECT:
        return b if a != 0 else c
    if operation == FABS:
        return math.fabs(a)
    if operation == LT:
        return a < b
    if operation == LE:
        return a <= b
    if operation == EQ:
        return a == b
    if operation == NOT:
        return a == 0
    if operation == AND:
        return a != 0 and b != 0
    if operation == OR:
        return a != 0 or b != 0
    return a


@cython.final
cdef class Interpreted(RowFunction):
    """Steps of (an index into OPERATIONS, three earlier steps). An input or a constant has its
    place in the row, or among the constants, as its first operand.
    """
    cdef list storage
    cdef int count
    cdef int* steps
    cdef int* results
    cdef double* constants

    def __init__(self, steps, constants, results, int inputs):
        self.storage, self.count, self.inputs, self.outputs = [], len(steps), inputs, len(results)
        self.steps = keep_integers(self.storage, steps)
        self.results = keep_integers(self.storage, results)
        self.constants = keep(self.storage, constants)

    cdef int run(
        self, Py_ssize_t count, const double* rows, int width, double* out, int out_width
    ) except -1 nogil:
        cdef double* work = reserve(self.count * CHUNK)
        cdef double* own
        cdef const int* step
        cdef Py_ssize_t first = 0
        cdef int i, k, size
        while first < count and self.outputs:
            size = min(CHUNK, count - first)
            for i in range(self.count):
                step, own = self.steps + 4 * i, work + i * CHUNK
                if step[0] == INPUT:
                    for k in range(size):
                        own[k] = rows[(first + k) * width + step[1]]
                elif step[0] == CONST:
                    for k in range(0 if first else size):
                        own[k] = self.constants[step[1]]
                else:
                    operate(
                        step[0], size, own, work + step[1] * CHUNK, work + step[2] * CHUNK,
                        work + step[3] * CHUNK,
                    )
            for i in range(self.outputs):
                for k in range(size):
                    out[(first + k) * out_width + i] = work[self.results[i] * CHUNK + k]
            first += size
        free(work)
        return 0
