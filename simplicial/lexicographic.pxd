cdef class Labels:
    """The labels of a completely labelled face. Its vertices are numbered 0 to n."""
    cdef readonly int n
    cdef readonly double error  # of the updated inverse at the last reset, relative to its size
    cdef list storage

    # Take in a new vertex's value of H; returns the vertex whose number it takes, or -1.
    cdef int exchange(self, const double* value) noexcept nogil
    # The barycentric coordinate of the face's zero at one vertex.
    cdef double weight(self, int vertex) noexcept nogil
