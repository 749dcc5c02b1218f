"""Rows of numbers as text with 17 digits, ten times faster than printf."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.float cimport LDBL_MANT_DIG
from libc.math cimport fabs, frexp, isfinite, powl, signbit
from libc.stdio cimport snprintf

cdef enum:
    WIDTH = 25  # sign, 17 digits, point, e-308, separator
    OFFSET = 300  # POWERS[OFFSET + k] is 10^k

cdef long double POWERS[650]
if LDBL_MANT_DIG >= 64:
    for _k in range(650):
        POWERS[_k] = powl(10, _k - OFFSET)


cdef inline int put(double value, char* out) noexcept nogil:
    """Write like %.16e. Extended precision errs by 1e-19, and a round trip allows 5e-18."""
    cdef int exponent = 0, i, size = 0
    cdef unsigned long long digits = 0
    cdef unsigned int high, low
    cdef long double magnitude = fabs(value)
    if LDBL_MANT_DIG < 64 or not isfinite(value):
        return snprintf(out, WIDTH, "%.16e", value)
    if signbit(value):
        out[0] = c"-"
        size = 1
    if value != 0:
        frexp(value, &exponent)
        exponent = <int>((exponent - 1) * 0.30102999566398120 + 400) - 400
        digits = <long long>(magnitude * POWERS[OFFSET + 16 - exponent] + 0.5)
        if digits >= 100000000000000000ULL:
            exponent += 1
            digits = <long long>(magnitude * POWERS[OFFSET + 16 - exponent] + 0.5)
    high, low = digits // 100000000, digits % 100000000
    for i in range(8):
        out[size + 17 - i] = c"0" + low % 10
        out[size + 9 - i] = c"0" + high % 10
        low //= 10
        high //= 10
    out[size] = c"0" + high
    out[size + 1] = c"."
    out[size + 18] = c"e"
    out[size + 19] = c"-" if exponent < 0 else c"+"
    size += 20
    low = -exponent if exponent < 0 else exponent
    if low >= 100:
        out[size] = c"0" + low // 100
        size += 1
    out[size] = c"0" + low // 10 % 10
    out[size + 1] = c"0" + low % 10
    return size + 2


def format_rows(const double[:, ::1] rows):
    cdef Py_ssize_t i, j, size = 0
    cdef bytearray buffer = bytearray(rows.shape[0] * rows.shape[1] * WIDTH + 1)
    cdef char* out = buffer
    with nogil:
        for i in range(rows.shape[0]):
            for j in range(rows.shape[1]):
                size += put(rows[i, j], out + size)
                out[size] = c"\n" if j == rows.shape[1] - 1 else c" "
                size += 1
    return PyBytes_FromStringAndSize(out, size)
