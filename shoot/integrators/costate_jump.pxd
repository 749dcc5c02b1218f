cimport cython

from .rhs cimport Rhs
from .stepper cimport Stepper


@cython.final
cdef class Refraction:
    cdef Rhs rhs
    cdef Stepper stepper
    cdef int ns, nc
    cdef bint jumped  # the rates or the Hamiltonian differ on the two sides
    cdef double* a  # the input of NORMAL and HAMILTONIAN
    cdef double* normal  # as Kind.NORMAL gives it: n, m, and the rest of the gradient
    cdef double* other  # another surface's
    cdef double* before  # the rates
    cdef double* after
    cdef double* point  # y, with the costate p - nu n
    cdef double* psi  # before and after; each followed by psi' on a singular arc
    cdef double* probe  # one direction, and the change of H along it
    cdef double energy, speed  # H, and the rate of the level, before the crossing

    # Along each tangent direction, where the crossing moves with it: the changes of y, of the
    # time, of the normal, and of H before and after.
    cdef double* dy
    cdef double* dt
    cdef double* dnormal
    cdef double* denergy
    cdef list storage

    cdef int evaluate(self, int kind, double t, const double* y, double* out) except -1 nogil
    cdef double rate_of_level(self, const double* f) noexcept nogil
    cdef int arrive(self, int which, double t, const double* y) except -1 nogil
    cdef bint is_parallel(self, int which, double t, const double* y) except -1 nogil
    cdef int choose_sides(self, double t, const double* y, bint detecting) except -1 nogil
    cdef int leave(self, double t, double* y, bint detecting) except -1 nogil
    cdef bint differs(self, double excess, const double* y) noexcept nogil
    cdef double excess(self, double nu, double t, const double* y, double* slope) except? -1 nogil
    cdef int solve(self, double t, const double* y, double* nu) except -1 nogil
    cdef int singular_values(self, double t, const double* y, double* out) except -1 nogil
    cdef int carry(self, double nu, double slope, double t, double* y) except -1 nogil
