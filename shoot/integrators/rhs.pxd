cimport cython

# Every routine of a problem has this form, whatever language it was written in. `c` holds the
# constants, y is (x, p), and the enum below says what `a` and `out` are. A routine that gives
# rates may fill `out` with zeros up to its padded length.
ctypedef int (*Routine)(
    void* context, const double* c, double t, const double* y, const double* a, double* out
) except -1 nogil

# A routine with its derivatives along `width` directions. Row i of dy holds component i of every
# direction, and dt their time components. The flows ignore dt, and leave the objectives out.
ctypedef void (*Tangent)(
    const double* c, double t, const double* y, const double* a, double* out,
    const double* dy, const double* dt, double* dout, int width
) noexcept nogil

# The same for a FLOW that is no generated code, and so needs its context.
ctypedef int (*FlowTangent)(
    void* context, const double* c, double t, const double* y, double* out, const double* dy,
    double* dout, int width
) except -1 nogil

# The switching functions at the fractions 1/count ... 1 of a step, from its dense output. Each
# function fills one row of `padded(count)` values.
ctypedef void (*Scan)(
    const double* c, double t, double h, double origin, const double* polynomial, int degree,
    int stride, int count, double* psi
) noexcept nogil

# Up to `count` steps of FLOW in each lane. A row of the tableau holds a stage's time and weights,
# and simd.pyx lays out the state. It ends early, and returns a bit for each lane that was held
# back, before a step in which a switching function may leave its side.
ctypedef int (*SimdSteps)(
    const double* c, const double* tableau, int stages, int checks, int count, double* state
) noexcept nogil

cdef enum:  # Kind
    PREPARE  # t is lambda and y is z; out is the constants: lambda, ci, cf, times, and the rest
    HOIST  # completes the constants, in place, with what depends on them alone
    FLOW  # a: the sides, 0 for the sign of psi; out: the rates of x, p and the objectives
    DYNAMICS  # a: the control; out as for FLOW
    SINGULAR_FLOW  # a: the singular mode and its horizon; out as for FLOW
    CONTROL  # a: the sides
    SINGULAR_CONTROL  # a as for SINGULAR_FLOW
    SWITCH
    SWITCH_DOT  # a: the sides
    BOUNDARY
    # Only where the dynamics or the cost jump; see problem/discontinuities/surfaces.py. For these
    # three, a is the sides, a surface's number, whether a control is given, and that control.
    SURFACES  # out: the levels, then for each whether it is a staircase
    NORMAL  # out: a level's gradient in x; after the first nc, the part of its rate they leave out
    HAMILTONIAN
    KINDS

cdef enum:
    LANES = 4  # vectors are padded to a multiple of this
    MAX_ROUTINES = 512  # of the kinds above, and of those that Model.add appends


cdef inline int padded(int count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


@cython.final
cdef class Model:
    cdef readonly int ns, ny, m, objectives, switches, boundaries, constants
    cdef Routine routines[MAX_ROUTINES]  # NULL where absent: Rhs.call derives what it can
    cdef void* contexts[MAX_ROUTINES]
    cdef Tangent tangents[MAX_ROUTINES]
    cdef int count  # of the routines
    # Of an added routine: the length of its y, which may go on after (x, p); how many values it
    # gives; and how many of those have tangents.
    cdef int shapes[MAX_ROUTINES][3]
    # Or 0: the routine that improves an added routine's `a` by a step of Newton's method. It gives
    # the new `a`, and then the step's relative length.
    cdef int solvers[MAX_ROUTINES]
    cdef int widest  # no added routine has a longer y, a or out
    cdef Scan scan
    cdef Tangent wide_tangent  # or NULL: that of FLOW, for a width that is a multiple of 8
    cdef FlowTangent flow_tangent  # or NULL
    cdef SimdSteps simd_steps
    cdef readonly int lanes  # of simd_steps, or 0 if there is none
    cdef public int sides_matter  # index of a constant that is 0 if FLOW ignores the sides, or -1
    cdef public int surfaces
    cdef public int first_mode  # among the constants; the one before it says if the modes are held
    cdef public bint ignores_unknown  # the constants do not depend on z
    cdef public bint repeatable  # nor would preparing them again, at one lambda, do anything
    cdef list owners  # keeps callbacks and libraries alive


@cython.final
cdef class Rhs:
    cdef readonly Model model
    cdef readonly int base  # length of (x, p, objectives)
    cdef readonly int head  # the same, padded to whole vectors
    cdef readonly int width  # tangent directions that follow it, as ny rows of this length
    cdef readonly int n  # the whole length, padded
    cdef int flow  # the routine that `rate` calls
    cdef double* c
    cdef double* a
    cdef public double probe  # time step of the differences that stand in for psi' and psi''
    cdef public bint watch  # remember the last call that turned finite input into NaN
    cdef double* spare  # the constants for the lambda before
    cdef double lam, spare_lam  # NaN until prepared
    cdef double* work
    cdef int row  # length of a row of the work space
    cdef double* bad  # routine, t, y and a of the watched call
    cdef double* given  # y, a and out of a call from Python
    cdef list storage
    cdef char[128] apart  # keeps the objects of two threads off one cache line

    cdef int prepare(self, const double* z, double lam) except -1 nogil
    cdef int rate(self, double t, const double* y, double* f) except -1 nogil
    cdef int call(
        self, int kind, double t, const double* y, const double* a, double* out
    ) except -1 nogil
    cdef inline int call_as_given(
        self, int kind, double t, const double* y, const double* a, double* out
    ) except -1 nogil:
        """An added routine, whose `a` needs no solving."""
        return self.model.routines[kind](self.model.contexts[kind], self.c, t, y, a, out)

    cdef int linearize(
        self, int kind, double t, const double* y, const double* a, double* out,
        const double* dy, const double* dt, double* dout, int width
    ) except -1 nogil
    cpdef int size(self, int kind) noexcept nogil
    cdef const double* settle(
        self, int kind, double t, const double* y, const double* a
    ) except NULL nogil
    cdef int take(self, int kind, y, a) except -1
    cdef int inputs(self, int kind) noexcept nogil
    cdef int tangent_rows(self, int kind) noexcept nogil
    cdef int along(
        self, int kind, double t, const double* y, const double* f, const double* a, double* out,
        double* work
    ) except -1 nogil
    cdef int blend(self, double t, const double* y, const double* a, double* u) except -1 nogil
    cdef void note(
        self, int kind, double t, const double* y, const double* a, const double* out
    ) noexcept nogil


cdef bint all_finite(const double* values, int count) noexcept nogil
