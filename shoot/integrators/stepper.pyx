"""What all methods share: step size control, and a cubic Hermite dense output."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, fmax, fmin, isnan, pow, sqrt
from libc.string cimport memcpy

from .memory cimport allocate, fill
from .rhs cimport Rhs, all_finite

from .enums import enumeration

cdef double SAFETY = 0.9  # aim below the tolerance, so that few steps are rejected
cdef double MIN_GROWTH = 0.2  # one large estimate must not ruin the step
cdef double MAX_GROWTH = 6.0  # nor may one that happens to be small
# Below this relative tolerance, error estimates are rounding noise.
cdef double MIN_RTOL = 10 * DBL_EPSILON
# An undetected jump may need a step below the resolution of t: a few are let through.
cdef int MAX_FORCED = 16

Outcome = enumeration(
    "Outcome", __name__,
    OK=OK, NOT_FINITE=NOT_FINITE, UNDERFLOW=UNDERFLOW, RUNAWAY=RUNAWAY, SLIDING=SLIDING,
    TRAPPED=TRAPPED, GRAZING=GRAZING, REFLECTED=REFLECTED, CONTROLLED_SURFACE=CONTROLLED_SURFACE,
    LEAVES_SINGULAR=LEAVES_SINGULAR,
)

cdef extern from "shoot/integrators/sums.h":
    ctypedef void (*Hermite)(
        int n, double h, const double* y0, const double* y1, const double* f0, const double* f1,
        double* rows, int stride
    ) noexcept nogil
    void choose_sums(Combination* combine, Hermite* hermite)

cdef Hermite hermite
choose_sums(&combine, &hermite)


cdef class Stepper:
    def __init__(self, Rhs rhs, integration, int degree=3):
        self.rhs, self.n, self.degree = rhs, rhs.n, degree
        self.adaptive, self.longest = integration.adaptive, INFINITY
        self.storage = []
        self.atol, self.rtol = allocate(self.storage, rhs.base), max(integration.rtol, MIN_RTOL)
        cdef double atol = integration.atol
        cdef int scaled = fill(self.atol, integration.scales, rhs.base), i
        for i in range(rhs.base):
            self.atol[i] = fmax(atol / fabs(self.atol[i]) if i < scaled else atol, 1e-300)
        self.y0 = allocate(self.storage, 4 * self.n)
        self.y1, self.f0, self.f1 = self.y0 + self.n, self.y0 + 2 * self.n, self.y0 + 3 * self.n
        self.polynomial = allocate(self.storage, (degree + 1) * self.n)

    cdef void reset(self) noexcept nogil:
        """Forget the past, so that a result depends on its own integration alone."""
        self.proposal, self.forced = 0, 0

    cdef void start(self, double t, const double* y) noexcept nogil:
        """Begin at a new point, or with a new right-hand side."""
        self.t0, self.has_f0 = t, False
        memcpy(self.y0, y, self.n * sizeof(double))

    cdef void advance(self) noexcept nogil:
        """Go on from the end of the last step."""
        self.t0, self.has_f0 = self.t1, self.has_f1
        memcpy(self.y0, self.y1, self.n * sizeof(double))
        if self.has_f1:
            memcpy(self.f0, self.f1, self.n * sizeof(double))

    cdef int step(self, double limit) except -1 nogil:
        """Take one step towards the limit, and return an Outcome."""
        cdef double span = limit - self.t0, size, smallest
        cdef bint retried = False
        if not self.has_f0:
            self.rhs.rate(self.t0, self.y0, self.f0)
            self.has_f0 = True
        if not self.adaptive:
            self.t1, self.h, self.has_f1 = limit, span, False
            self.attempt()
            self.accepted += 1
            return OK if all_finite(self.y1, self.rhs.base) else NOT_FINITE
        if not all_finite(self.f0, self.rhs.base):
            return NOT_FINITE
        if self.proposal == 0:
            self.first_step(span)
        smallest = 4 * DBL_EPSILON * fmax(fabs(self.t0), 1e-6 * fabs(span))
        while True:
            size = fmax(fmin(self.proposal, self.longest), smallest)
            self.t1 = limit if 1.01 * size >= fabs(span) else self.t0 + copysign(size, span)
            self.h, self.has_f1 = self.t1 - self.t0, False
            self.attempt()
            if isnan(self.error) or not all_finite(self.y1, self.rhs.base):
                if size == smallest:
                    return NOT_FINITE
                self.growth = MIN_GROWTH
            elif self.error <= 1 or size == smallest:
                break
            self.rejected += 1
            self.proposal, retried = fabs(self.h) * fmin(self.growth, SAFETY), True
        self.accepted += 1
        self.forced = self.forced + 1 if self.error > 1 else 0
        self.proposal = fabs(self.h) * (fmin(self.growth, 1) if retried else self.growth)
        if self.t1 == limit:
            self.proposal = fmax(self.proposal, size)
        return UNDERFLOW if self.forced > MAX_FORCED else OK

    cdef int attempt(self) except -1 nogil:
        """Compute y1; an adaptive method also sets `error` and `growth`."""
        with gil:
            raise NotImplementedError

    cdef void judge(self, double error) noexcept nogil:
        self.error = error
        self.growth = fmin(MAX_GROWTH, fmax(MIN_GROWTH, SAFETY * pow(error, -1.0 / self.order)))

    cdef double scaled(self, const double* values) noexcept nogil:
        """The root mean square, in units of the tolerance. Tangents never affect the steps."""
        cdef double total = 0, term, before, after
        cdef int i
        for i in range(self.rhs.base):
            before, after = fabs(self.y0[i]), fabs(self.y1[i])
            term = values[i] / (self.atol[i] + self.rtol * (after if after > before else before))
            total += term * term
        return sqrt(total / self.rhs.base)

    cdef int first_step(self, double span) except -1 nogil:
        """Size the first step from an Euler step (Hairer, Norsett and Wanner, II.4)."""
        cdef double size = 1e-6 * fabs(span), state, slope, curvature
        cdef int i
        memcpy(self.y1, self.y0, self.n * sizeof(double))
        state, slope = self.scaled(self.y0), self.scaled(self.f0)
        if state > 1e-5 and slope > 1e-5:
            size = fmin(fmax(0.01 * state / slope, 1e-3 * size), fabs(span))
        for i in range(self.n):
            self.y1[i] += copysign(size, span) * self.f0[i]
        self.rhs.rate(self.t0 + copysign(size, span), self.y1, self.f1)
        for i in range(self.n):
            self.f1[i] -= self.f0[i]
        curvature = fmax(slope, self.scaled(self.f1) / size)
        self.proposal = fmin(100 * size, pow(0.01 / curvature, 1.0 / self.order))
        return 0

    cdef int end_slope(self) except -1 nogil:
        if not self.has_f1:
            self.rhs.rate(self.t1, self.y1, self.f1)
            self.has_f1 = True
        return 0

    cdef int dense(self, int count) except -1 nogil:
        """Fill the first `count` columns of `polynomial` for the last step."""
        self.end_slope()
        hermite(count, self.h, self.y0, self.y1, self.f0, self.f1, self.polynomial, self.n)
        return 0

    cdef void interpolate(self, double theta, double* y, int count) noexcept nogil:
        """The first `count` components, a multiple of 4, at a fraction of the last step."""
        cdef double[20] powers
        cdef (double*)[20] rows
        cdef double power = 1
        cdef int k
        for k in range(self.degree):
            power *= theta - self.origin
            powers[k], rows[k] = power, self.polynomial + (k + 1) * self.n
        combine(count, y, self.polynomial, 1, self.degree, powers, rows)
