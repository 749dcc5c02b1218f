cimport cython

from .crossings cimport Crossings
from .locator cimport Locator
from .loops cimport Rows, Watchdog

# What an arc's control follows. -1 and +1 hold that side throughout. A number from
# Model.add is a flow, whose control is the next routine; the caller puts their input in rhs.a.
cdef enum:  # Law
    FREE = 0  # the sign of the switching function, with detection if there are checks
    SINGULAR = 2
    GIVEN = 3  # the control that the caller has put in rhs.a


@cython.final
cdef class Driver(Locator):
    cdef Crossings crossings  # None if the model has no surfaces
    cdef public Watchdog watchdog
    cdef int checks
    cdef public long long step_limit  # of an adaptive method, on each arc
    cdef public int singular_mode
    cdef public double horizon  # how far ahead singular modes 1 and 2 look
    cdef readonly double start_time, stop_time  # of the last integration
    cdef public double at_the_end  # the fraction of an arc that follows `closing`
    cdef double closing  # after this time, an event is at the end of the arc but for rounding
    cdef double direction  # of time: -1 or +1
    cdef int left_over  # a switching function that was at zero as the last arc ended, or -1
    cdef double left_side  # and its side until then

    cdef readonly bint recording
    cdef public long long grid  # if not 0, record this many equal intervals instead of the steps
    cdef long long recorded
    cdef bint with_rate  # rows hold psi' too
    cdef readonly Rows rows  # t, x, p, u, psi, [psi'], objectives, side (0 if singular)
    cdef readonly Rows switchings  # t, which function, which check from the step's end

    cdef double* psi  # the switching functions at the checks
    cdef double* values  # the same at one point
    cdef double* point
    cdef double* before
    cdef double* after
    cdef double* lanes
    cdef double* sides
    cdef list storage

    cdef int integrate(
        self, double t0, double t1, double* y, long long steps, int law
    ) except -1 nogil
    cdef int follow(
        self, double t0, double t1, double* y, long long steps, int law
    ) except -1 nogil
    cdef int march(
        self, double t0, double t1, double* y, long long steps, bint detecting, bint probing
    ) except -1 nogil
    cdef int sides_differ(self, double t, const double* y) except -1 nogil
    cdef bint has_switchings(self) noexcept nogil
    cdef int enter(self, double t, const double* y, int law) except -1 nogil
    cdef int record(self, double t, const double* y) except -1 nogil
    cdef int record_inside(self, double end) except -1 nogil
    cdef int record_grid(self, double t0, double t1, double end) except -1 nogil
    cdef int record_end(self, double t, const double* y) except -1 nogil
    cdef int cross(self, double theta, double t1, bint detecting) except -1 nogil
    cdef bint is_closing(self, double theta) noexcept nogil
    cdef double detect(self, double end) except? -1 nogil
    cdef int scan(self) except -1 nogil
    cdef bint sides_hold(self) noexcept nogil
    cdef double flip(self, int which, double t, const double* y) except? -1 nogil
    cdef int jump(self, int which, double t, double* y) except -1 nogil
