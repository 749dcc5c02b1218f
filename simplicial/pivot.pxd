cdef class Simplex:
    """One simplex of a triangulation of the integer lattice. The last axis counts levels."""
    cdef readonly int n  # axes, apart from the last; there are n + 2 vertices
    cdef long long* y  # the base vertex
    cdef int* axes  # the order in which the axes are stepped along
    cdef int* signs  # the direction of each axis's step
    cdef int* tags  # what the caller attaches to each vertex; a new vertex takes the old tag
    cdef list storage

    cdef int replace(self, int k) noexcept nogil
    cdef void place(self, int k, long long* out) noexcept nogil
