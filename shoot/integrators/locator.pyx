"""Where in the last step an event lies."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, fmax


cdef class Locator:
    cdef double margin(self, double theta) except? -1 nogil:
        """At a fraction of the last step: negative once the event has happened."""
        with gil:
            raise NotImplementedError

    cdef double locate(self, double low, double high) except? -1 nogil:
        """Narrow a sign change to the resolution of t, and return its far end.

        Just after an event the margin at `low` is rounding noise, so the search bisects until
        it has a value of its own there, and only then goes on by the Illinois method.
        """
        cdef double size = fmax(fabs(self.stepper.t0), fabs(self.stepper.t1))
        cdef double resolution = DBL_EPSILON * fmax(1, size / fabs(self.stepper.h))
        cdef double at_low = 0, at_high = 0, theta, value
        cdef int moved = 0, count = 0
        while high - low > 2 * resolution:
            count += 1
            theta = 0.5 * (low + high)
            if at_low > 0 > at_high and count < 16:
                theta = low + (high - low) * at_low / (at_low - at_high)
                theta = min(max(theta, low + resolution), high - resolution)
            elif at_low == 0 and moved == -1 and count < 16:
                theta = low + resolution  # the last trial was an exact zero
            value = self.margin(theta)
            if value < 0:
                at_low *= 0.5 if moved == 1 else 1
                high, at_high, moved = theta, value, 1
            else:
                at_high *= 0.5 if moved == -1 else 1
                low, at_low, moved = theta, value, -1
        return high
