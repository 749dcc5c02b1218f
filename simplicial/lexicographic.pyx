"""Labellings, and the exit face that each of them picks."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from numpy import array, outer
from numpy.linalg import inv, norm

from shoot.integrators.memory cimport allocate, keep, keep_integers, numbers_of, to_array

from .labelling import inverse_of_labels

# A pivot below this fraction of the largest candidate is rounding noise.
cdef double SMALLEST_PIVOT = 1e-12
# Ratios closer than this, relative to their column, tie; the next column then decides.
cdef double TIE = 1e-10

cdef extern from *:
    """
    /* Several sums at once let the compiler use vectors without reordering any of them. */
    #if defined(__x86_64__) && defined(__GLIBC__)
    #define WIDEST __attribute__((target_clones("avx2", "default")))
    #else
    #define WIDEST
    #endif

    /* Adds the rank-one update that is still owed, and multiplies by y, in one pass. The matrix
       is stored by columns. */
    WIDEST static void update_and_multiply(int n, double *restrict matrix, const double *restrict u,
                                           const double *restrict v, const double *restrict y,
                                           double *restrict product) {
        int j = 0;
        for (int i = 0; i < n; i++) product[i] = 0;
        for (; j + 1 < n; j += 2) {
            double *restrict a = matrix + (size_t)j * n, *restrict b = a + n;
            for (int i = 0; i < n; i++) {
                a[i] += u[i] * v[j];
                b[i] += u[i] * v[j + 1];
                product[i] += a[i] * y[j] + b[i] * y[j + 1];
            }
        }
        for (int i = 0; i < n && j < n; i++)
            product[i] += (matrix[(size_t)j * n + i] += u[i] * v[j]) * y[j];
    }
    """
    void update_and_multiply(
        int n, double* matrix, const double* u, const double* v, const double* y, double* product
    ) noexcept nogil


cdef class Labels:
    def __cinit__(self):
        self.storage = []

    cdef int exchange(self, const double* value) noexcept nogil:
        return -1

    cdef double weight(self, int vertex) noexcept nogil:
        return 1.0 / (self.n + 1)

    def weights(self):
        cdef int i
        return array([self.weight(i) for i in range(self.n + 1)])

    def take(self, value):
        return self.exchange(numbers_of(value, self.n))


@cython.final
cdef class VectorLabels(Labels):
    """The labelling matrix has the columns (1, H); its inverse is lexicographically positive."""

    cdef double* labels  # a row for each vertex
    cdef double* inverse  # transposed, and lacking the update u v'
    cdef double* u
    cdef double* v
    cdef double* entering
    cdef double* direction
    cdef int* tied
    cdef bint inverted

    def __init__(self, values):
        cdef int size = len(values), i
        cdef const double* given = keep(self.storage, values)
        self.n, self.labels = size - 1, allocate(self.storage, size * size)
        self.inverse = allocate(self.storage, size * size)
        self.u, self.v = allocate(self.storage, size), allocate(self.storage, size)
        self.entering, self.direction = allocate(self.storage, size), allocate(self.storage, size)
        self.tied = keep_integers(self.storage, range(size))
        self.entering[0] = 1
        for i in range(size):
            self.labels[i * size] = 1
            memcpy(self.labels + i * size + 1, given + i * self.n, self.n * sizeof(double))

    def reset(self):
        """Invert the matrix afresh. Returns whether the face is completely labelled."""
        cdef int size = self.n + 1
        inverse = inverse_of_labels(to_array(self.labels, size * size), size, self.inverted)
        if inverse is None:
            return False
        if self.inverted:
            updated = to_array(self.inverse, size * size).reshape(size, size)
            updated = updated + outer(to_array(self.v, size), to_array(self.u, size))
            self.error = norm(updated - inverse) / norm(inverse)
        memcpy(self.inverse, numbers_of(inverse, size * size), size * size * sizeof(double))
        memset(self.u, 0, size * sizeof(double))
        self.inverted = True
        return True

    cdef double weight(self, int vertex) noexcept nogil:
        return self.inverse[vertex] + self.u[vertex] * self.v[0]

    cdef int exchange(self, const double* value) noexcept nogil:
        cdef int size = self.n + 1, count = 0, column = 0, kept, i, k
        cdef double largest = 0, least, scale
        cdef double* d = self.direction
        cdef double* entries
        memcpy(&self.entering[1], value, self.n * sizeof(double))
        update_and_multiply(size, self.inverse, self.u, self.v, self.entering, d)
        for i in range(size):
            self.u[i] = 0
            largest = max(largest, fabs(d[i]))
        for i in range(size):
            self.tied[count] = i
            count += d[i] > SMALLEST_PIVOT * largest
        while count > 1 and column < size:
            entries, least, scale, kept = self.inverse + column * size, INFINITY, 0, 0
            for k in range(count):
                i = self.tied[k]
                least, scale = min(least, entries[i] / d[i]), max(scale, fabs(entries[i]))
            least += TIE * (fabs(least) + scale / largest)
            for k in range(count):
                i = self.tied[k]
                self.tied[kept] = i
                kept += entries[i] <= least * d[i]
            count, column = kept, column + 1
        if count == 0:
            return -1
        k = self.tied[0]
        scale = 1 / d[k]
        for i in range(size):
            self.u[i] = -d[i]
            self.v[i] = self.inverse[i * size + k] * scale
            self.inverse[i * size + k] = self.v[i]
        self.u[k] = 0
        memcpy(self.labels + k * size, self.entering, size * sizeof(double))
        return k


@cython.final
cdef class IntegerLabels(Labels):
    """A vertex's label is the number of leading positive components of A^-1 H.

    A is the slope of H at the first face. With it, that face carries every label from 0 to n.
    """

    cdef double* preconditioner
    cdef int* owners  # the vertex that carries each label

    def __init__(self, values, slope):
        self.n = len(values) - 1
        self.preconditioner = keep(self.storage, inv(slope))
        self.owners = keep_integers(self.storage, [-1] * (self.n + 1))
        cdef const double* rows = keep(self.storage, values)
        cdef int vertex
        for vertex in range(self.n + 1):
            self.owners[self.label(rows + vertex * self.n)] = vertex

    def reset(self):
        cdef int label
        for label in range(self.n + 1):
            if self.owners[label] < 0:
                return False
        return True

    cdef int label(self, const double* value) noexcept nogil:
        cdef double component
        cdef int i, j
        for i in range(self.n):
            component = 0
            for j in range(self.n):
                component += self.preconditioner[i * self.n + j] * value[j]
            if not component > 0:
                return i
        return self.n

    cdef int exchange(self, const double* value) noexcept nogil:
        return self.owners[self.label(value)]
