"""Rows of numbers as text with 17 digits, ten times faster than printf."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.float cimport LDBL_MANT_DIG
from libc.math cimport fabs, powl
from libc.stdio cimport snprintf
from libc.string cimport memcpy

cdef enum:
    WIDTH = 25  # sign, 17 digits, point, e-308, separator
    OFFSET = 300  # POWERS[OFFSET + k] is 10^k

cdef long double POWERS[650]
cdef int _k
if LDBL_MANT_DIG >= 64:
    for _k in range(650):
        POWERS[_k] = powl(10, _k - OFFSET)


cdef char[200] PAIRS
cdef int _pair
for _pair in range(100):
    PAIRS[2 * _pair], PAIRS[2 * _pair + 1] = c"0" + _pair // 10, c"0" + _pair % 10


cdef inline void put_eight(unsigned int value, char* out) noexcept nogil:
    cdef unsigned int high = value // 10000, low = value % 10000
    memcpy(out, &PAIRS[2 * (high // 100)], 2)
    memcpy(out + 2, &PAIRS[2 * (high % 100)], 2)
    memcpy(out + 4, &PAIRS[2 * (low // 100)], 2)
    memcpy(out + 6, &PAIRS[2 * (low % 100)], 2)


cdef inline int put(double value, char* out) noexcept nogil:
    """Write like %.16e. Extended precision errs by 1e-19, and a round trip allows 5e-18."""
    cdef unsigned long long bits, digits = 0
    cdef long double scaled
    cdef double rough
    memcpy(&bits, &value, sizeof(double))
    cdef int binary = (bits >> 52) & 0x7FF, size = bits >> 63, exponent = 0
    if LDBL_MANT_DIG < 64 or binary == 0x7FF or (binary == 0 and value != 0):
        return snprintf(out, WIDTH, "%.16e", value)
    out[0] = c"-"
    if value != 0:
        exponent = <int>((binary - 1023) * 0.30102999566398120 + 400) - 400
        exponent += fabs(value) * POWERS[OFFSET + 16 - exponent] >= 1e17
        scaled = fabs(value) * POWERS[OFFSET + 16 - exponent]
        rough = scaled  # two conversions from double are faster than one from long double
        digits = <long long>rough + <long long>(<double>(scaled - rough) + 16.5) - 16
        if digits >= 100000000000000000ULL:
            return snprintf(out, WIDTH, "%.16e", value)
    out += size
    out[0], out[1] = c"0" + digits // 10000000000000000ULL, c"."
    put_eight(digits // 100000000 % 100000000, out + 2)
    put_eight(digits % 100000000, out + 10)
    out[18], out[19] = c"e", c"-" if exponent < 0 else c"+"
    exponent = -exponent if exponent < 0 else exponent
    out[20] = c"0" + exponent // 100
    memcpy(out + 20 + (exponent >= 100), &PAIRS[2 * (exponent % 100)], 2)
    return size + 22 + (exponent >= 100)


def format_rows(rows):
    """`rows` is a contiguous matrix of floats."""
    cdef Py_ssize_t count = rows.size, columns = rows.shape[1], i, size = 0
    cdef bytearray buffer = bytearray(count * WIDTH + 1)
    cdef char* out = buffer
    cdef Py_buffer view
    if rows.dtype != float:
        raise TypeError("the rows must hold floats")
    PyObject_GetBuffer(rows, &view, PyBUF_C_CONTIGUOUS)
    with nogil:
        for i in range(count):
            size += put((<double*>view.buf)[i], out + size)
            out[size] = c" "
            size += 1
            columns -= 1
            if columns == 0:
                out[size - 1], columns = c"\n", view.shape[1]
    PyBuffer_Release(&view)
    return PyBytes_FromStringAndSize(out, size)
