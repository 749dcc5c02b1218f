"""What a long loop needs when it runs without the GIL: room for its rows, and a way to stop."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport free, realloc
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from numpy import empty, ndarray

cdef double SECONDS_BETWEEN_SIGNAL_CHECKS = 0.05


@cython.final
cdef class Rows:
    def __init__(self, Py_ssize_t columns):
        self.columns = columns

    def __dealloc__(self):
        free(self.data)

    cdef double* append(self) except NULL nogil:
        cdef void* grown
        if self.count == self.capacity:
            grown = realloc(self.data, (2 * self.count + 64) * self.columns * sizeof(double))
            if grown == NULL:
                with gil:
                    raise MemoryError
            self.data, self.capacity = <double*>grown, 2 * self.count + 64
        self.count += 1
        return self.data + (self.count - 1) * self.columns

    def take(self):
        """The rows so far, which are then forgotten. The array takes over their memory."""
        if self.count == 0:
            return empty((0, self.columns))
        cdef Rows owner = Rows(self.columns)
        cdef void* fitted = realloc(self.data, self.count * self.columns * sizeof(double))
        owner.data, owner.count = <double*>fitted if fitted else self.data, self.count
        self.data, self.count, self.capacity = NULL, 0, 0
        return ndarray((owner.count, owner.columns), float, owner)

    def __getbuffer__(self, Py_buffer* view, int flags):
        cdef Py_ssize_t size = self.count * self.columns * sizeof(double)
        PyBuffer_FillInfo(view, self, self.data, size, False, flags)


@cython.final
cdef class Watchdog:
    cdef int tick(self) except -1 nogil:
        cdef timespec now
        self.countdown -= 1
        if self.countdown > 0:
            return 0
        self.countdown = 32
        clock_gettime(CLOCK_MONOTONIC, &now)
        if self.cancelled or now.tv_sec + 1e-9 * now.tv_nsec > self.due:
            self.due = now.tv_sec + 1e-9 * now.tv_nsec + SECONDS_BETWEEN_SIGNAL_CHECKS
            with gil:
                if self.cancelled:
                    raise KeyboardInterrupt
                PyErr_CheckSignals()
        return 0
