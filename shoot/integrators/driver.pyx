"""Integration over one arc, with its switchings and crossings, for any stepper."""

cimport cython
from libc.math cimport fabs, fmax
from libc.string cimport memcmp, memcpy, memset

from .memory cimport allocate, fill, numbers_of, to_array
from .rhs cimport (
    CONTROL,
    DYNAMICS,
    FLOW,
    KINDS,
    SINGULAR_CONTROL,
    SINGULAR_FLOW,
    SWITCH,
    SWITCH_DOT,
    Model,
    Rhs,
    all_finite,
    padded,
)
from .locator cimport AT_ONCE, NO_EVENT
from .loops cimport Rows, Watchdog
from .stepper cimport NOT_FINITE, OK, RUNAWAY, SLIDING, TRAPPED

from .enums import enumeration
from .methods import make_stepper

# Work has run away when a window of steps, or of switchings, makes less than its progress, as a
# fraction of the arc. Both allow about ten million in all.
cdef int STEP_WINDOW = 20000
cdef int SWITCH_WINDOW = 100
cdef double STEP_PROGRESS = 2e-3
cdef double SWITCH_PROGRESS = 1e-5
# Two sides whose rates agree to this fraction are one smooth flow at that point.
cdef double SAME_RATES = 1e-9
# Adaptive steps are long, so a recorded one gives this many rows.
cdef int INTERVALS = 4
ROWS_A_STEP = INTERVALS
cdef int SIDES_DIFFER = 100  # not an Outcome
cdef long long PROBE_GAP = 32  # the most fixed steps between two comparisons of the sides
# An event in this last fraction of an arc is at its end, as far as the residual can tell.
cdef double AT_THE_END = 1e-7

Law = enumeration(
    "Law", __name__,
    FREE=FREE, SINGULAR=SINGULAR, GIVEN=GIVEN,
)


@cython.final
cdef class Driver(Locator):
    def __init__(self, Model model, integration, int width=0):
        self.rhs = Rhs(model, width)
        self.stepper = make_stepper(self.rhs, integration)
        self.watchdog, self.left_over = Watchdog(), -1
        if model.surfaces:
            self.crossings = Crossings(self.rhs, self.stepper)
        self.checks = integration.checks if model.switches else 0
        self.step_limit, self.at_the_end = integration.step_limit, AT_THE_END
        self.storage = storage = []
        self.psi = allocate(storage, model.switches * padded(self.checks))
        self.values = allocate(storage, model.switches)
        self.sides = allocate(storage, model.switches)
        self.point = allocate(storage, self.rhs.n)
        self.before = allocate(storage, self.rhs.n)
        self.after = allocate(storage, self.rhs.n)
        self.lanes = allocate(storage, (model.ny + 2 * model.switches + 2) * (self.rhs.width + 4))

    def start_recording(self, bint with_rate):
        cdef Model model = self.rhs.model
        self.recording, self.with_rate = True, with_rate
        self.rows = Rows(self.rhs.base + model.m + model.switches * (1 + with_rate) + 2)
        self.switchings = Rows(3)

    def run(self, double t0, double t1, y, long long steps, int law=FREE):
        """Integrate y, of length rhs.n, in place, and return the Outcome."""
        cdef int outcome
        if len(y) != self.rhs.n:
            raise ValueError(f"y must have length {self.rhs.n}")
        cdef double* state = numbers_of(y, self.rhs.n, True)
        with nogil:
            outcome = self.integrate(t0, t1, state, steps, law)
        return outcome

    cdef bint has_switchings(self) noexcept nogil:
        cdef int flag = self.rhs.model.sides_matter
        return self.checks > 0 and (flag < 0 or self.rhs.c[flag] != 0)

    def detects(self):
        """Whether, with the present constants, a free arc is searched for switchings."""
        return self.has_switchings()

    def give(self, a):
        """Set the input of a law that takes one."""
        fill(self.rhs.a, a, self.rhs.row)

    def slope(self, double t, y, law=None):
        """The rate of (x, p) under a law; by default, as the last integration ended."""
        cdef const double* point = numbers_of(y, self.rhs.model.ny)
        if law is not None:
            self.enter(t, point, law)
        self.rhs.call(self.rhs.flow, t, point, self.rhs.a, self.after)
        return to_array(self.after, self.rhs.model.ny)

    cdef int enter(self, double t, const double* y, int law) except -1 nogil:
        """Choose the right-hand side. Returns whether switchings are to be detected."""
        cdef int i
        if law >= KINDS:
            self.rhs.flow = law
            return False
        self.rhs.flow = DYNAMICS if law == GIVEN else SINGULAR_FLOW if law == SINGULAR else FLOW
        if law == SINGULAR:
            self.rhs.a[0], self.rhs.a[1] = self.singular_mode, self.horizon
        elif law != GIVEN:
            for i in range(self.rhs.model.switches):
                self.rhs.a[i] = law
        if law != FREE or not self.has_switchings():
            return False
        self.rhs.call(SWITCH, t, y, NULL, self.values)
        for i in range(self.rhs.model.switches):
            self.rhs.a[i] = -1 if self.values[i] < 0 else 1
        return True

    cdef int integrate(
        self, double t0, double t1, double* y, long long steps, int law
    ) except -1 nogil:
        """Integrate y in place, and return an Outcome."""
        self.closing, self.direction = t1 - self.at_the_end * (t1 - t0), -1 if t1 < t0 else 1
        if self.crossings is None:
            return self.follow(t0, t1, y, steps, law)
        self.enter(t0, y, law)
        try:
            self.crossings.hold(t0, t1, y)
            return self.follow(t0, t1, y, steps, law)
        finally:
            self.crossings.release(self.stop_time, y)

    cdef int follow(
        self, double t0, double t1, double* y, long long steps, int law
    ) except -1 nogil:
        """Compiled code says whether its sides differ at all. Other code is integrated without
        detection while they are seen to agree, and from the start again if they ever do not.
        """
        cdef bint detecting = self.enter(t0, y, law)
        cdef Py_ssize_t rows = self.rows.count if self.recording else 0
        cdef int outcome
        if detecting and self.rhs.model.sides_matter < 0 and not self.sides_differ(t0, y):
            outcome = self.march(t0, t1, y, steps, False, True)
            if outcome != SIDES_DIFFER:
                return outcome
            if self.recording:
                self.rows.count = rows
        if detecting and self.rhs.model.sides_matter < 0:
            self.enter(t0, y, law)
        return self.march(t0, t1, y, steps, detecting, False)

    cdef int sides_differ(self, double t, const double* y) except -1 nogil:
        """Whether any side changes the rates here. Leaves the sides to the sign of psi."""
        cdef int count = self.rhs.model.switches, i
        cdef bint differ = False
        for i in range(count):
            self.rhs.a[i] = 1
        for i in range(count):
            self.flip(i, t, y)
            differ |= memcmp(self.before, self.after, self.rhs.base * sizeof(double)) != 0
        for i in range(count):
            self.rhs.a[i] = 0
        return differ

    cdef int march(
        self, double t0, double t1, double* y, long long steps, bint detecting, bint probing
    ) except -1 nogil:
        """After an event, a fixed-step method finishes the same step of its grid."""
        cdef double span = t1 - t0, t = t0, limit = t1, theta, step_mark = t0, switch_mark = t0
        cdef double crossing = NO_EVENT
        cdef double* row
        cdef long long done = 0, step_count = 0, switch_count = 0
        cdef int outcome = OK
        cdef long long gap = 1 if self.stepper.adaptive else 1 + min(steps // 100, PROBE_GAP)
        self.start_time, self.recorded = t0, 0
        self.stepper.reset()
        self.stepper.interpolating = detecting or self.crossings is not None
        self.stepper.start(t0, y)
        if self.recording:
            self.record(t0, y)
            if detecting and self.left_over >= 0 and t0 == self.stop_time:
                if self.rhs.a[self.left_over] != self.left_side:
                    row = self.switchings.append()
                    row[0], row[1], row[2] = t0, self.left_over, 0
        self.left_over = -1
        if not all_finite(&span, 1):
            outcome = NOT_FINITE
        while t != t1 and outcome == OK:
            self.watchdog.tick()
            if not self.stepper.adaptive:
                limit = t1 if done + 1 >= steps else t0 + (done + 1) * (span / steps)
            outcome = self.stepper.step(limit)
            if outcome != OK:
                break
            if probing and done % gap == 0 and self.sides_differ(self.stepper.t1, self.stepper.y1):
                return SIDES_DIFFER
            if self.crossings is not None:
                crossing = self.crossings.search()
                if crossing != NO_EVENT and self.is_closing(crossing):
                    crossing = NO_EVENT
            theta = self.detect(min(crossing, 1)) if detecting else NO_EVENT
            if theta == NO_EVENT and crossing != NO_EVENT:
                theta, outcome = crossing, self.cross(crossing, t1, detecting)
            if theta == NO_EVENT:
                t = self.stepper.t1
                if self.recording and self.grid:
                    self.record_grid(t0, t1, 1)
                elif self.recording:
                    self.record_inside(1)
                    if t == t1:
                        self.record_end(t, self.stepper.y1)
                    else:
                        self.record(t, self.stepper.y1)
                self.stepper.advance()
            elif theta != theta:
                outcome = NOT_FINITE
            else:
                t = self.stepper.t0
                switch_count += 1
                if switch_count % SWITCH_WINDOW == 0:
                    if fabs(t - switch_mark) < SWITCH_PROGRESS * fabs(span):
                        outcome = TRAPPED if theta == crossing else SLIDING
                    switch_mark = t
            done += t == limit
            step_count += self.stepper.adaptive
            if step_count > self.step_limit:
                outcome = RUNAWAY
            elif step_count and step_count % STEP_WINDOW == 0:
                if fabs(t - step_mark) < STEP_PROGRESS * fabs(span):
                    outcome = RUNAWAY
                step_mark = t
        self.stop_time = t
        memcpy(y, self.stepper.y0, self.rhs.n * sizeof(double))
        return outcome

    cdef bint is_closing(self, double theta) noexcept nogil:
        return (self.stepper.t0 + theta * self.stepper.h - self.closing) * self.direction > 0

    cdef int cross(self, double theta, double t1, bint detecting) except -1 nogil:
        """Restart the stepper beyond the surface at this fraction, and return an Outcome."""
        cdef double t = self.stepper.t1 if theta == 1 else self.stepper.t0 + theta * self.stepper.h
        cdef bint settling = self.crossings.starts_on_surface(theta)
        cdef int outcome
        if self.rhs.width:
            self.stepper.dense(self.rhs.n)
        self.stepper.interpolate(theta, self.point, self.rhs.n)
        if self.recording and settling:
            self.rows.count -= 1
        elif self.recording:
            if self.grid:
                self.record_grid(self.start_time, t1, theta)
            else:
                self.record_inside(theta)
            self.record(t, self.point)
        outcome = self.crossings.cross(t, self.point, detecting, settling)
        if self.recording and settling:
            self.record(self.stepper.t0, self.stepper.y0)
        elif self.recording and outcome == OK and self.crossings.jumped:
            self.record(t, self.point)
        self.stepper.start(t, self.point)
        return outcome

    cdef int scan(self) except -1 nogil:
        cdef int ny = padded(self.rhs.model.ny), stride = padded(self.checks), i, j
        self.stepper.dense(self.rhs.head)
        if self.rhs.model.scan != NULL and not self.rhs.watch:
            self.rhs.model.scan(
                self.rhs.c, self.stepper.t0, self.stepper.h, self.stepper.origin,
                self.stepper.polynomial, self.stepper.degree, self.rhs.n, self.checks, self.psi,
            )
            return 0
        for j in range(self.checks):
            self.stepper.interpolate((j + 1.0) / self.checks, self.point, ny)
            self.rhs.call(
                SWITCH, self.stepper.t0 + (j + 1.0) / self.checks * self.stepper.h, self.point,
                NULL, self.values,
            )
            for i in range(self.rhs.model.switches):
                self.psi[i * stride + j] = self.values[i]
        return 0

    cdef bint sides_hold(self) noexcept nogil:
        """Whether the scan found every switching function on its side, as it mostly does."""
        cdef int stride = padded(self.checks), i, j
        cdef bint hold = True
        for i in range(self.rhs.model.switches):
            for j in range(self.checks):
                hold &= self.psi[i * stride + j] * self.rhs.a[i] >= 0
        return hold

    cdef double margin(self, double theta) except? -1 nogil:
        """Negative where a switching function has left its side. Sets point and values."""
        cdef double least, value
        cdef int i
        self.stepper.interpolate(theta, self.point, padded(self.rhs.model.ny))
        self.rhs.call(
            SWITCH, self.stepper.t0 + theta * self.stepper.h, self.point, NULL, self.values
        )
        least = self.values[0] * self.rhs.a[0]
        for i in range(1, self.rhs.model.switches):
            value = self.values[i] * self.rhs.a[i]
            if not value >= least:
                least = value
        return least

    cdef double flip(self, int which, double t, const double* y) except? -1 nogil:
        """Change one side. Leaves the rates in before and after; returns their relative gap."""
        cdef double gap = 0
        cdef int i
        self.rhs.call(FLOW, t, y, self.rhs.a, self.before)
        self.rhs.a[which] = -self.rhs.a[which]
        self.rhs.call(FLOW, t, y, self.rhs.a, self.after)
        for i in range(self.rhs.base):
            if self.before[i] != self.after[i]:
                gap = fmax(
                    gap,
                    fabs(self.before[i] - self.after[i])
                    / (fabs(self.before[i]) + fabs(self.after[i]) + fabs(self.stepper.f0[i])),
                )
        return gap

    cdef double detect(self, double end) except? -1 nogil:
        """Find the last step's first switching up to the fraction `end`, and restart there.

        Returns its fraction of the step, NO_EVENT, or NaN if a switching function is NaN.
        """
        cdef int count = self.rhs.model.switches, stride = padded(self.checks), i, j, last
        cdef double theta = 0, t, gap, value, high
        cdef bint crossed, differs
        cdef double* row
        self.scan()
        if end == 1 and self.sides_hold():
            return NO_EVENT
        j = 0
        while j < end * self.checks:
            high = (j + 1.0) / self.checks
            crossed, high = high > end, min(high, end)
            for i in range(0 if crossed else count):
                value = self.psi[i * stride + j] * self.rhs.a[i]
                if value != value:
                    return value
                crossed |= value < 0
            if not crossed or self.margin(high) >= 0:
                j += 1
                continue
            theta = self.locate(max(theta, <double>j / self.checks), high)
            t = self.stepper.t1 if theta == 1 else self.stepper.t0 + theta * self.stepper.h
            self.margin(theta)
            if self.rhs.width:
                self.stepper.dense(self.rhs.n)
            self.stepper.interpolate(theta, self.point, self.rhs.n)

            # Where the sides give the same dynamics, the step stands and the search goes on.
            memcpy(self.sides, self.rhs.a, count * sizeof(double))
            differs = False
            for i in range(count):
                if self.values[i] * self.sides[i] < 0:
                    differs |= self.flip(i, t, self.point) > 0
                    if not differs:
                        self.rhs.a[i] = self.sides[i]
                        differs = self.flip(i, self.stepper.t1, self.stepper.y1) > 0
            if not differs:
                continue

            memcpy(self.rhs.a, self.sides, count * sizeof(double))
            if self.recording and self.is_closing(theta):
                for i in range(count):
                    if self.values[i] * self.rhs.a[i] < 0:
                        self.left_over, self.left_side = i, self.rhs.a[i]
                break
            if self.recording:
                self.record_inside(theta)
                self.record(t, self.point)
            for i in range(count):
                if self.values[i] * self.rhs.a[i] >= 0:
                    continue
                if not (self.recording or self.rhs.width):
                    self.rhs.a[i] = -self.rhs.a[i]
                    continue
                gap = self.flip(i, t, self.point)
                if theta < AT_ONCE and self.stepper.t0 == self.start_time:
                    continue  # psi was zero at the start: this only settles the first side
                if self.rhs.width:
                    self.jump(i, t, self.point)
                if self.recording and gap > SAME_RATES:
                    last = self.checks - 1
                    while last > j and self.psi[i * stride + last] * self.rhs.a[i] <= 0:
                        last -= 1
                    row = self.switchings.append()
                    row[0], row[1], row[2] = t, i, self.checks - 1 - last
            if self.recording:
                self.record(t, self.point)
            self.stepper.start(t, self.point)
            return theta
        return NO_EVENT

    cdef int jump(self, int which, double t, double* y) except -1 nogil:
        """Carry the tangents Y over a switching: Y += (before - after) dtau."""
        cdef int ny = self.rhs.model.ny, width = self.rhs.width, wide = width + 4, i, j
        cdef double* tangents = y + self.rhs.head
        cdef double* dt = self.lanes + ny * wide
        cdef double* dpsi = dt + wide
        # One more direction, the flow itself, gives the rate at which psi crosses zero.
        memset(self.lanes, 0, (ny + 1) * wide * sizeof(double))
        for i in range(ny):
            memcpy(self.lanes + i * wide, tangents + i * width, width * sizeof(double))
            self.lanes[i * wide + width] = self.before[i]
        dt[width] = 1
        self.rhs.linearize(
            SWITCH, t, y, NULL, dpsi + self.rhs.model.switches * wide, self.lanes, dt, dpsi, wide
        )
        dpsi += which * wide
        for i in range(ny):
            if self.before[i] != self.after[i]:
                for j in range(width):
                    tangents[i * width + j] += (
                        (self.after[i] - self.before[i]) * dpsi[j] / dpsi[width]
                    )
        return 0

    cdef int record_inside(self, double end) except -1 nogil:
        """Rows inside an adaptive step, up to the fraction `end`."""
        cdef double theta
        cdef int j
        if not self.stepper.adaptive:
            return 0
        if not self.stepper.interpolating:
            self.stepper.dense(self.rhs.n)
        for j in range(1, INTERVALS):
            theta = end * j / INTERVALS
            self.stepper.interpolate(theta, self.after, self.rhs.head)
            self.record(self.stepper.t0 + theta * self.stepper.h, self.after)
        return 0

    cdef int record_grid(self, double t0, double t1, double end) except -1 nogil:
        """Rows at the times of the grid that lie in the last step, up to the fraction `end`."""
        cdef double t, theta
        cdef bint ready = False
        while self.recorded + 1 < self.grid:
            t = t0 + (self.recorded + 1) * (t1 - t0) / self.grid
            theta = (t - self.stepper.t0) / self.stepper.h
            if theta > end:
                break
            if not ready:
                self.stepper.dense(self.rhs.n)
            self.stepper.interpolate(theta, self.after, self.rhs.head)
            self.record(t, self.after)
            self.recorded, ready = self.recorded + 1, True
        return self.record_end(t1, self.stepper.y1) if end == 1 and self.stepper.t1 == t1 else 0

    cdef int record_end(self, double t, const double* y) except -1 nogil:
        """Sides that follow psi are read just before the end, where it may be zero."""
        cdef int count = self.rhs.model.switches, i
        cdef double back = (self.closing - t) / self.stepper.h
        if self.rhs.flow != FLOW or count == 0 or self.rhs.a[0] != 0:
            return self.record(t, y)
        for i in range(self.rhs.model.ny):
            self.before[i] = y[i] + back * (y[i] - self.stepper.y0[i])
        self.rhs.call(SWITCH, self.closing, self.before, NULL, self.values)
        for i in range(count):
            self.rhs.a[i] = -1 if self.values[i] < 0 else 1
        self.record(t, y)
        memset(self.rhs.a, 0, count * sizeof(double))
        return 0

    cdef int record(self, double t, const double* y) except -1 nogil:
        cdef int ny = self.rhs.model.ny, m = self.rhs.model.m, count = self.rhs.model.switches
        cdef int flow = self.rhs.flow, i
        cdef double* row = self.rows.append()
        cdef double* psi = row + 1 + ny + m
        cdef double* side = row + self.rows.columns - 1
        row[0] = t
        memcpy(row + 1, y, ny * sizeof(double))
        memcpy(side - self.rhs.model.objectives, y + ny, self.rhs.model.objectives * sizeof(double))
        if flow == DYNAMICS:
            memcpy(row + 1 + ny, self.rhs.a, m * sizeof(double))
        elif flow >= KINDS:
            self.rhs.call(flow + 1, t, y, self.rhs.a, row + 1 + ny)
        else:
            self.rhs.call(
                CONTROL if flow == FLOW else SINGULAR_CONTROL, t, y, self.rhs.a, row + 1 + ny
            )
        side[0] = 1
        if count == 0:
            return 0
        self.rhs.call(SWITCH, t, y, NULL, psi)
        for i in range(count):
            self.sides[i] = self.rhs.a[i] if flow == FLOW else 0
        if self.with_rate:
            self.rhs.call(SWITCH_DOT, t, y, self.sides, psi + count)
        if flow != SINGULAR_FLOW and self.sides[0] == 0:
            side[0] = -1 if psi[0] < 0 else 1
        else:
            side[0] = self.sides[0]
        return 0
