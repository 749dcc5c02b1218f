"""Several pieces of one arc at once, in the lanes of the processor's vectors."""

cimport cython

from .driver cimport FREE, Driver
from .memory cimport allocate, keep, numbers_of
from .rhs cimport Rhs, all_finite
from .stepper cimport NOT_FINITE, OK

cdef enum:
    ORIGIN, STEP, DONE, TOTAL, SIDES  # the rows of a SimdSteps's state; y follows the sides
    STRIDE = 64  # the most steps between two looks at the watchdog


@cython.final
cdef class Batch:
    """Plain steps are taken together. The driver takes each one that may hold a switching."""

    cdef Driver driver
    cdef Rhs rhs
    cdef int stages, lanes
    cdef double* tableau
    cdef double* state
    cdef double* y
    cdef list storage

    def __init__(self, Driver driver, tableau):
        self.driver, self.rhs, self.lanes = driver, driver.rhs, driver.rhs.model.lanes
        self.storage = storage = []
        self.stages, self.tableau = tableau.stages, keep(storage, tableau.square())
        self.state = allocate(storage, (SIDES + self.rhs.model.switches + self.rhs.n) * self.lanes)
        self.y = allocate(storage, self.rhs.n)

    def run(self, times, steps, y):
        """Integrate row k of y in place, from times[k] to times[k + 1]. Returns an Outcome."""
        cdef const double* t = numbers_of(times, self.lanes + 1)
        cdef const double* counts = numbers_of(steps, self.lanes)
        cdef double* rows = numbers_of(y, self.lanes * self.rhs.n, True)
        cdef int outcome
        with nogil:
            outcome = self.integrate(t, counts, rows)
        return outcome

    cdef inline double* at(self, int row, int lane) noexcept nogil:
        return self.state + row * self.lanes + lane

    cdef void load(self, int lane, const double* y) noexcept nogil:
        """Put y in a lane, with the driver's sides."""
        cdef int count = self.rhs.model.switches, i
        for i in range(count):
            self.at(SIDES + i, lane)[0] = self.rhs.a[i]
        for i in range(self.rhs.base):
            self.at(SIDES + count + i, lane)[0] = y[i]

    cdef void unload(self, int lane, double* y) noexcept nogil:
        cdef int i
        for i in range(self.rhs.base):
            y[i] = self.at(SIDES + self.rhs.model.switches + i, lane)[0]

    cdef int step_alone(self, int lane) except -1 nogil:
        cdef double origin = self.at(ORIGIN, lane)[0], step = self.at(STEP, lane)[0]
        cdef double done = self.at(DONE, lane)[0]
        self.unload(lane, self.y)
        cdef int outcome = self.driver.integrate(
            origin + done * step, origin + (done + 1) * step, self.y, 1, FREE
        )
        self.load(lane, self.y)
        self.at(DONE, lane)[0] = done + 1
        return outcome

    cdef int integrate(self, const double* t, const double* steps, double* y) except -1 nogil:
        cdef int checks = 0, lane, stopped, outcome
        cdef double left = 1
        for lane in range(self.lanes):
            if self.driver.enter(t[lane], y + lane * self.rhs.n, FREE):
                checks = self.driver.checks
            self.load(lane, y + lane * self.rhs.n)
            self.at(ORIGIN, lane)[0], self.at(DONE, lane)[0] = t[lane], 0
            self.at(STEP, lane)[0] = (t[lane + 1] - t[lane]) / steps[lane]
            self.at(TOTAL, lane)[0] = steps[lane]
        while left:
            self.driver.watchdog.tick()
            left = 0
            for lane in range(self.lanes):
                left = max(left, steps[lane] - self.at(DONE, lane)[0])
            stopped = self.rhs.model.simd_steps(
                self.rhs.c, self.tableau, self.stages, checks, <int>min(left, STRIDE), self.state
            )
            for lane in range(self.lanes):
                outcome = self.step_alone(lane) if stopped >> lane & 1 else OK
                if outcome != OK:
                    return outcome
        for lane in range(self.lanes):
            self.unload(lane, y + lane * self.rhs.n)
        return OK if all_finite(y, self.lanes * self.rhs.n) else NOT_FINITE
