cimport cython


@cython.final
cdef class Rows:
    """A growing table."""
    cdef double* data
    cdef readonly Py_ssize_t count, columns
    cdef Py_ssize_t capacity

    cdef double* append(self) except NULL nogil


@cython.final
cdef class Watchdog:
    """Lets Ctrl-C, or another thread, stop a loop that runs without the GIL."""
    cdef public bint cancelled
    cdef int countdown
    cdef double due
    cdef char[128] apart  # see Rhs

    cdef int tick(self) except -1 nogil
