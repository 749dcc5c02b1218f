"""Labellings, and the exit face that each of them picks."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

import numpy as np

# A pivot below this share of the largest candidate is rounding noise.
cdef double SMALLEST_PIVOT = 1e-12
# Ratios closer than this, relative to their column, tie; the next column then decides.
cdef double TIE = 1e-10
# A fresh inverse may have entries this far below zero, relative to their column.
cdef double SLACK = 1e-7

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
    cdef int exchange(self, const double* value) noexcept nogil:
        return -1

    cdef double weight(self, int vertex) noexcept nogil:
        return 1.0 / (self.n + 1)

    def weights(self):
        return np.array([self.weight(i) for i in range(self.n + 1)])

    def take(self, const double[::1] value):
        if value.shape[0] != self.n:
            raise ValueError(f"a label has {self.n} values")
        return self.exchange(&value[0])


@cython.final
cdef class VectorLabels(Labels):
    """The labelling matrix has the columns (1, H); its inverse is lexicographically positive."""

    cdef double[:, ::1] labels  # a row for each vertex
    cdef double[:, ::1] inverse  # transposed, and lacking the update u v'
    cdef double[::1] u, v, entering, direction
    cdef int[::1] tied

    def __init__(self, values):
        self.n = len(values) - 1
        self.labels = np.column_stack([np.ones(self.n + 1), values])
        self.u, self.v, self.entering, self.direction = np.ones((4, self.n + 1))
        self.tied = np.zeros(self.n + 1, np.intc)

    def reset(self):
        """Invert the matrix afresh. Returns whether the face is completely labelled."""
        labels = np.asarray(self.labels)
        size = np.abs(labels).max(axis=0)
        if not (np.isfinite(size).all() and size.all()):
            return False
        try:
            inverse = np.linalg.inv(labels / size)
        except np.linalg.LinAlgError:
            return False
        if not np.abs(inverse).max() < 1e15:
            return False
        clear = np.abs(inverse) > SLACK * np.abs(inverse).max(axis=1, keepdims=True)
        if not (inverse[clear.argmax(axis=0), np.arange(self.n + 1)] > 0).all():
            if self.inverse is None or inverse[0].min() < -SLACK:
                return False
        self.inverse = np.ascontiguousarray(inverse / size[:, None])
        self.u[:] = 0
        return True

    cdef double weight(self, int vertex) noexcept nogil:
        return self.inverse[0, vertex] + self.u[vertex] * self.v[0]

    cdef int exchange(self, const double* value) noexcept nogil:
        cdef int size = self.n + 1, count = 0, column = 0, kept, i, k
        cdef double largest = 0, least, scale
        cdef double* d = &self.direction[0]
        cdef double* entries
        memcpy(&self.entering[1], value, self.n * sizeof(double))
        update_and_multiply(size, &self.inverse[0, 0], &self.u[0], &self.v[0], &self.entering[0], d)
        for i in range(size):
            self.u[i] = 0
            largest = max(largest, fabs(d[i]))
        for i in range(size):
            self.tied[count] = i
            count += d[i] > SMALLEST_PIVOT * largest
        while count > 1 and column < size:
            entries, least, scale, kept = &self.inverse[column, 0], INFINITY, 0, 0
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
            self.v[i] = self.inverse[i, k] * scale
            self.inverse[i, k] = self.v[i]
        self.u[k] = 0
        memcpy(&self.labels[k, 0], &self.entering[0], size * sizeof(double))
        return k


@cython.final
cdef class IntegerLabels(Labels):
    """A vertex's label is the number of leading positive components of A^-1 H.

    A is the slope of H at the first face. With it, that face carries every label from 0 to n.
    """

    cdef double[:, ::1] preconditioner
    cdef int[::1] owners  # the vertex that carries each label

    def __init__(self, values, slope):
        self.n = len(values) - 1
        self.preconditioner = np.ascontiguousarray(np.linalg.inv(slope))
        self.owners = np.full(self.n + 1, -1, np.intc)
        cdef double[:, ::1] rows = np.ascontiguousarray(values)
        cdef int vertex
        for vertex in range(self.n + 1):
            self.owners[self.label(&rows[vertex, 0])] = vertex

    def reset(self):
        return min(self.owners) >= 0

    cdef int label(self, const double* value) noexcept nogil:
        cdef double component
        cdef int i, j
        for i in range(self.n):
            component = 0
            for j in range(self.n):
                component += self.preconditioner[i, j] * value[j]
            if not component > 0:
                return i
        return self.n

    cdef int exchange(self, const double* value) noexcept nogil:
        return self.owners[self.label(value)]
