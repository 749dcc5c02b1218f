from ..integrators.driver cimport Driver
from ..integrators.rhs cimport Rhs


cdef class Function:
    """H(z, lambda), from and to vectors of one size."""
    cdef readonly int size
    cdef readonly long long evaluations
    cdef readonly int outcome  # of the last evaluation; unless OK, its values are NaN

    cdef int evaluate(self, const double* z, double lam, double* out) except -1 nogil
    cdef int compute(self, const double* z, double lam, double* out) except -1 nogil


cdef class Formulation(Function):
    """A function that integrates between the initial and the terminal conditions."""
    cdef readonly Driver driver
    cdef Rhs rhs
    cdef int* unknown  # these three are components of y
    cdef int* initial
    cdef int* terminal
    cdef int unknowns, initials, terminals, times  # how many there are of each, and of fixed times
    cdef double* terminal_weights
    cdef double* matching_weights
    cdef double* y  # the state and objectives; after an evaluation, the final ones
    cdef list storage

    cdef double time(self, int index) noexcept nogil
    cdef int begin(self, const double* z, double lam) except -1 nogil
    cdef int match(self, const double* node, double* out) noexcept nogil
    cdef int finish(self, double t, double* out) except -1 nogil
