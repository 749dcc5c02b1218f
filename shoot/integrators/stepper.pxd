from .rhs cimport Rhs

cdef enum:  # Outcome
    OK
    NOT_FINITE
    UNDERFLOW
    RUNAWAY
    SLIDING
    # At a surface where the dynamics or the cost jump:
    TRAPPED
    GRAZING
    REFLECTED
    CONTROLLED_SURFACE
    LEAVES_SINGULAR

# out = base + h sum(weights[j] rows[j]), for n a multiple of 4; base may be NULL.
ctypedef void (*Combination)(
    int n, double* out, const double* base, double h, int count, const double* weights,
    double** rows
) noexcept nogil
cdef Combination combine


cdef class Stepper:
    cdef Rhs rhs
    cdef int n
    cdef public bint adaptive  # off, every step goes straight to its limit
    cdef double* atol  # for each component
    cdef double rtol
    cdef int order  # the error estimate is O(h^order)
    cdef bint interpolating  # the dense output will be used, so its error counts too

    # The last step. The buffers never move, so a subclass may keep pointers to them.
    cdef double t0, t1, h
    cdef double* y0
    cdef double* y1
    cdef double* f0
    cdef double* f1  # valid only if has_f1
    cdef bint has_f0, has_f1

    # The dense output: y(t0 + theta h) is the sum over k of row k times (theta - origin)^k.
    cdef double* polynomial
    cdef int degree
    cdef double origin

    cdef public double longest  # of the steps
    cdef double proposal  # the next step size; 0 until there is one
    cdef double error  # set by attempt: at most 1 to accept, NaN if the model gave NaN
    cdef double growth  # set by attempt: the ratio of the next step size to this one
    cdef int forced  # steps in a row that were taken at the smallest size despite their error
    cdef readonly long long accepted, rejected
    cdef list storage
    cdef char[128] apart  # see Rhs

    cdef void reset(self) noexcept nogil
    cdef void start(self, double t, const double* y) noexcept nogil
    cdef int step(self, double limit) except -1 nogil
    cdef void advance(self) noexcept nogil
    cdef int attempt(self) except -1 nogil
    cdef int end_slope(self) except -1 nogil
    cdef int dense(self, int count) except -1 nogil
    cdef void interpolate(self, double theta, double* y, int count) noexcept nogil
    cdef double scaled(self, const double* values) noexcept nogil
    cdef void judge(self, double error) noexcept nogil
    cdef int first_step(self, double span) except -1 nogil
