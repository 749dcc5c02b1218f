cimport cython

from .locator cimport Locator
from .costate_jump cimport Refraction


@cython.final
cdef class Crossings(Locator):
    cdef Refraction refraction
    cdef int count  # of the surfaces
    cdef bint jumped  # the rates or the Hamiltonian differed at the last crossing
    cdef double instant  # a signed time within which two crossings are one
    cdef double crossed_at
    cdef double* fresh  # 1 for each surface of the last crossing
    cdef double* levels  # as Kind.SURFACES gives them
    cdef double* former  # the levels before a change of the modes
    cdef double* samples  # the levels at the points of each depth of the search
    cdef double* point
    cdef int budget  # of closer looks

    # How the last integration ended, and how this one began.
    cdef double end_time, start_time
    cdef double* end_point
    cdef double* end_modes
    cdef bint continued
    cdef list storage

    cdef double* modes(self) noexcept nogil
    cdef int refresh(self) except -1 nogil
    cdef int measure(self, double t, const double* y) except -1 nogil
    cdef double mode_at(self, int k) noexcept nogil
    cdef double room(self, int k, double level) noexcept nogil
    cdef int hold(self, double t0, double t1, const double* y) except -1 nogil
    cdef int release(self, double t, const double* y) except -1 nogil
    cdef double search(self) except? -1 nogil
    cdef double search_between(self, double low, double high, int depth) except? -1 nogil
    cdef bint is_plain(self, const double* samples, int j) noexcept nogil
    cdef bint starts_on_surface(self, double theta) except -1 nogil
    cdef int cross(self, double t, double* y, bint detecting, bint settling) except -1 nogil
    cdef int change_modes(self, int first, double t, const double* y) except -1 nogil
