"""Dual numbers, which give interpreted routines exact first derivatives.

They have no __float__, so a function that cannot carry the derivatives raises TypeError.
"""

cimport cython
from libc cimport math

import numpy as np

cdef enum:
    WIDTH = 12  # directions in one pass

# Python's own truth values add up and invert as integers, which numpy's do not.
cdef object TRUE = np.True_, FALSE = np.False_
cdef tuple NUMBERS = (int, np.number, np.bool_)


@cython.final
@cython.freelist(64)
@cython.no_gc
cdef class Dual:
    cdef double value
    cdef double[WIDTH] slopes
    cdef object origin  # tells the numbers of nested differentiations apart

    cdef Dual chain(self, double value, double slope):
        cdef Dual out = Dual.__new__(Dual)
        cdef int i
        out.value, out.origin = value, self.origin
        for i in range(WIDTH):
            out.slopes[i] = slope * self.slopes[i] if self.slopes[i] != 0 else 0
        return out

    cdef Dual mix(self, other, double value, double slope, double other_slope):
        cdef Dual out = self.chain(value, slope)
        cdef int i
        if type(other) is Dual:
            if (<Dual>other).origin is not self.origin:
                raise TypeError("nested differentiation")
            for i in range(WIDTH):
                if (<Dual>other).slopes[i] != 0:
                    out.slopes[i] += other_slope * (<Dual>other).slopes[i]
        return out

    def __add__(self, other):
        if not is_number(other):
            return NotImplemented
        return self.mix(other, self.value + real(other), 1, 1)

    def __radd__(self, other):
        return self.__add__(other)

    def __sub__(self, other):
        if not is_number(other):
            return NotImplemented
        return self.mix(other, self.value - real(other), 1, -1)

    def __rsub__(self, other):
        return self.chain(real(other) - self.value, -1)

    def __mul__(self, other):
        if not is_number(other):
            return NotImplemented
        return self.mix(other, self.value * real(other), real(other), self.value)

    def __rmul__(self, other):
        return self.__mul__(other)

    def __truediv__(self, other):
        if not is_number(other):
            return NotImplemented
        cdef double b = real(other)
        return self.mix(other, self.value / b, 1 / b, -self.value / b / b)

    def __rtruediv__(self, other):
        cdef double quotient = real(other) / self.value
        return self.chain(quotient, -quotient / self.value)

    def __pow__(self, other):
        if not is_number(other):
            return NotImplemented
        cdef double a = self.value, b = real(other), power = math.pow(a, b)
        cdef double slope = 0 if b == 0 or (a == 0 and b == 0.5) else b * math.pow(a, b - 1)
        return self.mix(other, power, slope, power * math.log(a) if type(other) is Dual else 0)

    def __rpow__(self, other):
        cdef double power = math.pow(real(other), self.value)
        return self.chain(power, power * math.log(real(other)))

    def __neg__(self):
        return self.chain(-self.value, -1)

    def __pos__(self):
        return self

    def __abs__(self):
        return self.chain(math.fabs(self.value), (self.value > 0) - (self.value < 0))

    def __bool__(self):
        return self.value != 0

    def __richcmp__(self, other, int op):
        if not is_number(other):
            return NotImplemented
        cdef double a = self.value, b = real(other)
        cdef bint[6] answers = [a < b, a <= b, a == b, a != b, a > b, a >= b]
        return TRUE if answers[op] else FALSE

    def __array_function__(self, function, types, args, options):
        """A table is common enough to deserve better than differences."""
        if function is not np.interp or len(args) != 3 or options or args[0] is not self:
            return function._implementation(*args, **options)
        xs, ys = np.asarray(args[1], float), np.asarray(args[2], float)
        cdef double value = np.interp(self.value, xs, ys)
        cdef Py_ssize_t k = xs.searchsorted(self.value, "right")
        if not 0 < k < len(xs):
            return self.chain(value, 0)
        return self.chain(value, (ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1]))

    # numpy applies its functions to objects by calling methods of the same name.
    def conjugate(self):
        return self

    def sqrt(self):
        cdef double root = math.sqrt(self.value)
        return self.chain(root, 0 if root == 0 else 0.5 / root)

    def exp(self):
        return self.chain(math.exp(self.value), math.exp(self.value))

    def log(self):
        return self.chain(math.log(self.value), 1 / self.value)

    def sin(self):
        return self.chain(math.sin(self.value), math.cos(self.value))

    def cos(self):
        return self.chain(math.cos(self.value), -math.sin(self.value))

    def tan(self):
        return self.chain(math.tan(self.value), 1 / math.pow(math.cos(self.value), 2))

    def tanh(self):
        return self.chain(math.tanh(self.value), 1 / math.pow(math.cosh(self.value), 2))

    def arctan(self):
        return self.chain(math.atan(self.value), 1 / (1 + self.value * self.value))


cdef inline bint is_number(other):
    return type(other) is Dual or isinstance(other, float) or isinstance(other, NUMBERS)


cdef inline double real(other) except? -1:
    return (<Dual>other).value if type(other) is Dual else other


def value_of(number):
    return real(number)


def dual_gradient(function, x):
    """A scalar function's value and gradient. It raises if dual numbers cannot follow it."""
    cdef Py_ssize_t first, i, n = len(x)
    cdef Dual number
    cdef double value = math.NAN
    gradient = np.zeros(n)
    for first in range(0, n, WIDTH):
        origin, point = object(), np.empty(n, object)
        for i in range(n):
            number = Dual.__new__(Dual)
            number.value, number.origin = x[i], origin
            if first <= i < first + WIDTH:
                number.slopes[i - first] = 1
            point[i] = number
        result = function(point)
        if isinstance(result, np.ndarray):
            result = result.item()
        if type(result) is not Dual:
            value = float(result)  # a constant, or a TypeError
            continue
        number = result
        value = number.value
        if number.origin is not origin:
            raise TypeError("nested differentiation")
        for i in range(first, min(n, first + WIDTH)):
            gradient[i] = number.slopes[i - first]
    return value, gradient
