"""The costate's jump at a surface, by the hybrid maximum principle.

The level g has the gradient n and the rate n . f + m. The costate becomes p - nu n, where nu makes
the Hamiltonian grow by nu m. The control changes with the costate, so that is a nonlinear equation;
the root that counts is the one at which the trajectory goes on through the surface.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, fmax, isfinite, ldexp
from libc.string cimport memcpy, memset

from .memory cimport allocate
from .rhs cimport (
    DYNAMICS,
    FLOW,
    HAMILTONIAN,
    LANES,
    NORMAL,
    SINGULAR_FLOW,
    SWITCH,
    SWITCH_DOT,
    all_finite,
)
from .stepper cimport (
    CONTROLLED_SURFACE,
    GRAZING,
    LEAVES_SINGULAR,
    NOT_FINITE,
    OK,
    REFLECTED,
    TRAPPED,
)

cdef double SAME = 1e-9  # values that agree to this fraction do not jump
cdef double PARALLEL = 1e-6  # the sine of an angle between two normals of one surface
# Rounding alone makes a tangent trajectory cross, at an angle near the root of the precision.
cdef double GLANCING = 1e-6
cdef int ITERATIONS = 200  # Newton's method only halves nu after a start near the extremum of H
cdef int DOUBLINGS = 40  # of the bracket each way, which span twelve decades


@cython.final
cdef class Refraction:
    def __init__(self, Rhs rhs, Stepper stepper):
        model = rhs.model
        self.rhs, self.stepper, self.ns, self.nc = rhs, stepper, model.ns, model.ny - model.ns
        self.storage = storage = []
        self.a = allocate(storage, model.switches + 2 + model.m)
        self.normal, self.other = allocate(storage, self.ns + 1), allocate(storage, self.ns + 1)
        self.before, self.after = allocate(storage, rhs.head), allocate(storage, rhs.head)
        self.point = allocate(storage, model.ny)
        self.psi = allocate(storage, 4 * model.switches)
        self.probe = allocate(storage, (model.ny + 2) * LANES)
        self.dy, self.dt = allocate(storage, model.ny * rhs.width), allocate(storage, rhs.width)
        self.dnormal = allocate(storage, (self.ns + 1) * rhs.width)
        self.denergy = allocate(storage, 2 * rhs.width)

    cdef int evaluate(self, int kind, double t, const double* y, double* out) except -1 nogil:
        return self.rhs.model.routines[kind](NULL, self.rhs.c, t, y, self.a, out)

    cdef double rate_of_level(self, const double* f) noexcept nogil:
        cdef double rate = self.normal[self.nc]
        cdef int i
        for i in range(self.nc):
            rate += self.normal[i] * f[i]
        return rate

    cdef int arrive(self, int which, double t, const double* y) except -1 nogil:
        """Take what is needed from this side of a surface, before the modes change."""
        cdef int count = self.rhs.model.switches, width = self.rhs.width, i, j
        cdef const double* tangents = y + self.rhs.head
        cdef double unused
        # On a singular arc H does not depend on the control, so any side will do.
        for i in range(count):
            self.a[i] = self.rhs.a[i] if self.rhs.flow == FLOW else self.rhs.flow == SINGULAR_FLOW
        self.a[count], self.a[count + 1] = which, self.rhs.flow == DYNAMICS
        memcpy(self.a + count + 2, self.rhs.a, self.rhs.model.m * sizeof(double))
        self.rhs.call(self.rhs.flow, t, y, self.rhs.a, self.before)
        self.evaluate(NORMAL, t, y, self.normal)
        self.evaluate(HAMILTONIAN, t, y, &self.energy)
        self.speed = self.rate_of_level(self.before)
        self.singular_values(t, y, self.psi)
        if width == 0:
            return 0
        for j in range(width):
            self.dt[j] = 0
            for i in range(self.ns):
                self.dt[j] -= self.normal[i + (i >= self.nc)] * tangents[i * width + j] / self.speed
        for i in range(self.rhs.model.ny):
            for j in range(width):
                self.dy[i * width + j] = tangents[i * width + j] + self.before[i] * self.dt[j]
        self.rhs.linearize(NORMAL, t, y, self.a, self.other, self.dy, self.dt, self.dnormal, width)
        self.rhs.linearize(
            HAMILTONIAN, t, y, self.a, &unused, self.dy, self.dt, self.denergy, width
        )
        return 0

    cdef bint is_parallel(self, int which, double t, const double* y) except -1 nogil:
        """Whether another surface through this point has the same normal."""
        cdef int count = self.rhs.model.switches, i, j
        cdef double own = self.a[count], first, second
        self.a[count] = which
        self.evaluate(NORMAL, t, y, self.other)
        self.a[count] = own
        for i in range(self.ns + 1):
            for j in range(i):
                first, second = self.normal[i] * self.other[j], self.normal[j] * self.other[i]
                if not fabs(first - second) <= PARALLEL * (fabs(first) + fabs(second)):
                    return False
        return True

    cdef int choose_sides(self, double t, const double* y, bint detecting) except -1 nogil:
        cdef int count = self.rhs.model.switches, i
        if detecting:
            self.rhs.call(SWITCH, t, y, NULL, self.psi)
            for i in range(count):
                self.rhs.a[i] = -1 if self.psi[i] < 0 else 1
        return 0

    cdef int leave(self, double t, double* y, bint detecting) except -1 nogil:
        """Make the costate and the tangents jump, once the modes are new. Returns an Outcome."""
        cdef double nu = 0, slope, size = fabs(self.normal[self.nc]), excess
        cdef bint refracts = False
        cdef int outcome, i
        if detecting:
            memset(self.a, 0, self.rhs.model.switches * sizeof(double))  # the sides may change too
        self.choose_sides(t, y, detecting)
        self.rhs.call(self.rhs.flow, t, y, self.rhs.a, self.after)
        excess = self.excess(0, t, y, &slope)
        self.jumped = self.differs(excess, y)
        if self.jumped and not all_finite(self.normal, self.nc + 1):
            return CONTROLLED_SURFACE
        for i in range(self.nc):
            refracts |= self.normal[i] != 0
            size += fabs(self.normal[i]) * fmax(fabs(self.before[i]), fabs(self.stepper.f0[i]))
        if self.jumped and refracts:
            if not fabs(self.speed) > GLANCING * size:
                return GRAZING
            outcome = self.solve(t, y, &nu)
            if outcome != OK:
                return outcome
            self.excess(nu, t, y, &slope)
            self.choose_sides(t, self.point, detecting)
            self.rhs.call(self.rhs.flow, t, self.point, self.rhs.a, self.after)
            if self.rate_of_level(self.after) * self.speed <= 0:
                return TRAPPED
            memcpy(y, self.point, self.rhs.model.ny * sizeof(double))
        if self.rhs.flow == SINGULAR_FLOW:
            self.singular_values(t, y, self.psi + 2)
            for i in range(2):
                if fabs(self.psi[2 + i] - self.psi[i]) > SAME * (1 + fabs(self.psi[i])):
                    return LEAVES_SINGULAR
        if self.rhs.width and all_finite(self.dt, self.rhs.width):
            self.carry(nu, slope if refracts else 0, t, y)
        return OK

    cdef bint differs(self, double excess, const double* y) noexcept nogil:
        """Whether H, or the rate of a state or an objective, is another beyond the surface."""
        cdef double size, terms = fabs(self.energy)
        cdef int i
        for i in range(self.rhs.base):
            size = fabs(self.before[i]) + fabs(self.stepper.f0[i]) + fabs(self.stepper.f1[i])
            if i < self.nc:
                terms += size * fabs(y[self.ns + i])
            elif self.ns <= i < self.rhs.model.ny:
                continue
            elif i == self.rhs.model.ny:
                terms += size
            if not fabs(self.after[i] - self.before[i]) <= SAME * size:
                return True
        return not fabs(excess) <= SAME * terms

    cdef double excess(self, double nu, double t, const double* y, double* slope) except? -1 nogil:
        """How far H exceeds its due for this multiplier, and the derivative. Sets `point`."""
        cdef int ny = self.rhs.model.ny, i
        cdef double* still = self.probe + ny * LANES
        cdef double energy
        memcpy(self.point, y, ny * sizeof(double))
        for i in range(self.nc):
            self.point[self.ns + i] -= nu * self.normal[i] if nu else 0
            self.probe[(self.ns + i) * LANES] = -self.normal[i]
        self.rhs.linearize(
            HAMILTONIAN, t, self.point, self.a, &energy, self.probe, still, still + LANES, LANES
        )
        slope[0] = still[LANES] - self.normal[self.nc]
        return energy - self.energy - (nu * self.normal[self.nc] if nu else 0)

    cdef int solve(self, double t, const double* y, double* nu) except -1 nogil:
        """Find the multiplier, and return an Outcome.

        The slope of the excess is minus the level's rate beyond the surface. H is concave in p, so
        from any nu at which that rate has the right sign, Newton's method finds the root if any.
        """
        cdef double slope, excess = self.excess(0, t, y, &slope), scale = 0, length = 0, step
        cdef double last = 0
        cdef int i
        if not isfinite(excess):
            return NOT_FINITE
        for i in range(self.nc):
            scale += fabs(y[self.ns + i] * self.normal[i])
            length += self.normal[i] * self.normal[i]
        scale = scale / length + fabs(excess / self.speed)
        i = 0
        while not slope * self.speed < 0:
            if i == 2 * DOUBLINGS:
                return TRAPPED
            nu[0] = ldexp(-scale if i % 2 else scale, i // 2 - 4)
            excess, i = self.excess(nu[0], t, y, &slope), i + 1
        for i in range(ITERATIONS):
            step = -excess / slope
            nu[0] += step
            if fabs(step) <= 4 * DBL_EPSILON * scale or last <= fabs(step) <= SAME * scale and i:
                return OK
            excess, last = self.excess(nu[0], t, y, &slope), fabs(step)
            if not slope * self.speed < 0:
                break
        return REFLECTED

    cdef int singular_values(self, double t, const double* y, double* out) except -1 nogil:
        if self.rhs.flow == SINGULAR_FLOW:
            self.rhs.call(SWITCH, t, y, NULL, out)
            self.rhs.call(SWITCH_DOT, t, y, self.a, out + 1)
        return 0

    cdef int carry(self, double nu, double slope, double t, double* y) except -1 nogil:
        """Differentiate the jump, and go back to a fixed time along the new rates."""
        cdef int width = self.rhs.width, ny = self.rhs.model.ny, i, j
        cdef double* costates = self.dy + self.ns * width
        cdef double* beyond = self.denergy + width
        cdef double unused, change
        if slope != 0:
            for i in range(self.nc * width if nu else 0):
                costates[i] -= nu * self.dnormal[i]
            self.rhs.linearize(HAMILTONIAN, t, y, self.a, &unused, self.dy, self.dt, beyond, width)
            for j in range(width):
                change = beyond[j] - self.denergy[j] - nu * self.dnormal[self.nc * width + j]
                for i in range(self.nc):
                    costates[i * width + j] += self.normal[i] * change / slope
        for i in range(ny):
            for j in range(width):
                y[self.rhs.head + i * width + j] = (
                    self.dy[i * width + j] - self.after[i] * self.dt[j]
                )
        return 0
