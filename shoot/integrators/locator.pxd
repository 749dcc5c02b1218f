from .rhs cimport Rhs
from .stepper cimport Stepper

cdef extern from *:
    """
    #define NO_EVENT 2.0
    #define AT_ONCE 1e-12
    """
    const double NO_EVENT  # in place of a fraction of a step
    const double AT_ONCE  # a fraction of a step that counts as no time at all


cdef class Locator:
    cdef readonly Rhs rhs
    cdef readonly Stepper stepper

    cdef double margin(self, double theta) except? -1 nogil
    cdef double locate(self, double low, double high) except? -1 nogil
