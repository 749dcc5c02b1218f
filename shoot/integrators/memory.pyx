"""Between arrays and C pointers. Cython's memory views would double the time of a build."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy, strcmp

from numpy import array as copy, ascontiguousarray, empty, intc, zeros


cdef void* address(array, const char* kind, Py_ssize_t least, int flags) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)
    cdef void* start = view.buf
    cdef bint fits = strcmp(view.format, kind) == 0 and view.len >= least * view.itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError("an array is too short, or of another type")
    return start


cdef double* numbers_of(array, Py_ssize_t least, bint writable=False) except NULL:
    """The data of a contiguous array of floats, valid for as long as the caller holds it."""
    return <double*>address(array, "d", least, PyBUF_WRITABLE if writable else 0)


cdef double* allocate(list storage, Py_ssize_t count) except NULL:
    """Zeroed memory that lives as long as the list, on cache lines of its own."""
    block = zeros(count + 16)
    storage.append(block)
    return <double*>((<uintptr_t>numbers_of(block, 0) + 63) & ~<uintptr_t>63)


cdef double* keep(list storage, values) except NULL:
    """A copy that lives as long as the list."""
    block = copy(values, float, order="C")
    storage.append(block)
    return numbers_of(block, 0)


cdef int* keep_integers(list storage, values) except NULL:
    block = copy(values, intc, order="C")
    storage.append(block)
    return <int*>address(block, "i", 0, 0)


cdef int fill(double* out, values, int most) except -1:
    """Copy at most so many of a sequence of numbers, and return their count."""
    array = ascontiguousarray(values, float)
    cdef int count = min(array.size, most)
    memcpy(out, numbers_of(array, count), count * sizeof(double))
    return count


cdef object to_array(const double* values, Py_ssize_t count):
    array = empty(count)
    if count:
        memcpy(numbers_of(array, count), values, count * sizeof(double))
    return array
