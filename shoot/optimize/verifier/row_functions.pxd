cdef class RowFunction:
    """From a row of numbers to a row of numbers, for many rows at once."""
    cdef readonly int inputs, outputs

    cdef int run(
        self, Py_ssize_t count, const double* rows, int width, double* out, int out_width
    ) except -1 nogil
    cdef int slopes_at(
        self, Py_ssize_t count, const double* rows, int width, const double* scales, double* out
    ) except -1 nogil


cdef double* reserve(Py_ssize_t count) except NULL nogil
