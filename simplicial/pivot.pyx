"""The triangulations and their pivot rules.

`place` gives a vertex, and `replace` steps across the face opposite one and returns the position
of the new vertex. Each class starts as a simplex whose first n + 1 vertices are on level 0.
"""

cimport cython

import numpy as np

from shoot.integrators.memory cimport allocate, keep_integers


cdef inline void move(int* values, int source, int target) noexcept nogil:
    """Take one entry out, and put it back at another position."""
    cdef int value = values[source], step = 1 if target > source else -1
    while source != target:
        values[source] = values[source + step]
        source += step
    values[target] = value


cdef class Simplex:
    def __init__(self, int n):
        self.n, self.storage = n, []
        self.y = <long long*>allocate(self.storage, 2 * (n + 1))  # and room for one more vertex
        self.axes = keep_integers(self.storage, range(n + 1))
        self.signs = keep_integers(self.storage, [1] * (n + 1))
        self.tags = keep_integers(self.storage, range(n + 2))

    cdef void place(self, int k, long long* out) noexcept nogil:
        """A chain of unit steps from the base vertex."""
        cdef int i
        for i in range(self.n + 1):
            out[i] = self.y[i]
        for i in range(k):
            out[self.axes[i]] += self.signs[self.axes[i]]

    cdef int replace(self, int k) noexcept nogil:
        """An inner vertex of a chain: the two steps around it change places."""
        move(self.axes, k, k - 1)
        return k

    def pivot(self, int k):
        if not 0 <= k < self.n + 2:
            raise IndexError(k)
        return self.replace(k)

    def vertices(self):
        """The integer coordinates, in the order of the tags."""
        out = np.empty((self.n + 2, self.n + 1), np.longlong)
        cdef long long* vertex = self.y + self.n + 1
        cdef int k, i
        for k in range(self.n + 2):
            self.place(k, vertex)
            out[self.tags[k]] = [vertex[i] for i in range(self.n + 1)]
        return out

    def position(self, int tag):
        cdef int k
        for k in range(self.n + 2):
            if self.tags[k] == tag:
                return k
        raise ValueError(tag)


@cython.final
cdef class K1(Simplex):
    """Freudenthal's triangulation."""

    cdef int replace(self, int k) noexcept nogil:
        cdef int n = self.n
        if k == 0:
            self.y[self.axes[0]] += 1
            move(self.axes, 0, n)
            move(self.tags, 0, n + 1)
            return n + 1
        if k == n + 1:
            self.y[self.axes[n]] -= 1
            move(self.axes, n, 0)
            move(self.tags, n + 1, 0)
            return 0
        return Simplex.replace(self, k)


@cython.final
cdef class J1(Simplex):
    """Todd's Union Jack triangulation."""

    cdef int replace(self, int k) noexcept nogil:
        if 0 < k <= self.n:
            return Simplex.replace(self, k)
        cdef int axis = self.axes[0 if k == 0 else self.n]
        if k == 0:
            self.y[axis] += 2 * self.signs[axis]
        self.signs[axis] = -self.signs[axis]
        return k


@cython.final
cdef class D1(Simplex):
    """Dang's triangulation.

    The first q vertices are a chain back from the cube's corner opposite y, and the others are
    neighbours of y. For q = 0, y itself is the first.
    """

    cdef int q

    cdef void place(self, int k, long long* out) noexcept nogil:
        cdef int i
        for i in range(self.n + 1):
            out[i] = self.y[i] + (self.signs[i] if k < self.q else 0)
        if k < self.q:
            for i in range(k):
                out[self.axes[i]] = self.y[self.axes[i]]
        elif k > 0:
            out[self.axes[k - 1]] += self.signs[self.axes[k - 1]]

    cdef int replace(self, int k) noexcept nogil:
        cdef int q = self.q, axis
        if k == 0 and q <= 1:
            self.q = 1 - q
        elif k == 0 or q == 0:
            axis = self.axes[max(k - 1, 0)]
            self.signs[axis] = -self.signs[axis]
        elif k < q - 1:
            Simplex.replace(self, k)
        elif k == q - 1:
            self.q -= 1
        elif q < self.n:
            move(self.axes, k - 1, q - 1)
            move(self.tags, k, q)
            self.q += 1
            return q
        else:
            axis = self.axes[self.n if k == q else self.n - 1]
            self.y[axis] += 2 * self.signs[axis]
            self.signs[axis] = -self.signs[axis]
        return k


@cython.final
cdef class J3(Simplex):
    """Todd's refining triangulation; J4 differs only in where its levels lie.

    The mesh halves from each level to the next, and a vertex counts in the mesh of its own level.
    Vertices 0 to j are on the finer level, y[n], and the others on the level below.
    """

    cdef int j

    def __init__(self, int n, face=None, tags=None):
        """`face` is a chain on level 0, with these tags. Its first vertex becomes (1, ..., 1)."""
        super().__init__(n)
        cdef int i, axis, step
        for i in range(n):
            axis, step = i, 1
            if face is not None:
                change = face[i + 1] - face[i]
                axis, step = abs(change).argmax(), change.sum()
            self.axes[i], self.y[axis] = axis, 2 + step
        for i in range(0 if tags is None else n + 1):
            self.tags[i] = tags[i]
        self.y[n] = 1
        move(self.tags, n + 1, 0)

    cdef inline int outward(self, int axis) noexcept nogil:
        """The direction from y to the nearest multiple of 4."""
        return -1 if (self.y[axis] & 3) == 1 else 1

    cdef void place(self, int k, long long* out) noexcept nogil:
        cdef int i, axis
        Simplex.place(self, min(k, self.j), out)
        if k <= self.j:
            return
        for i in range(self.j, self.n):
            axis = self.axes[i]
            out[axis] += self.outward(axis) if i < k - 1 else -self.outward(axis)
        for i in range(self.n):
            out[i] //= 2
        out[self.n] -= 1

    cdef int replace(self, int k) noexcept nogil:
        cdef int n = self.n, j = self.j, i, axis
        if k == 0 and j == 0:  # down a level
            for i in range(n):
                self.signs[i] = self.outward(i)
                self.y[i] = (self.y[i] - self.signs[i]) // 2
            self.y[n] -= 1
            self.j = n
            move(self.tags, 0, n + 1)
            return n + 1
        if k == n + 1 and j == n:  # up a level
            for i in range(n):
                self.y[i] = 2 * self.y[i] + self.signs[i]
            self.y[n] += 1
            self.j = 0
            move(self.tags, n + 1, 0)
            return 0
        if k == 0:
            axis = self.axes[0]
            self.y[axis] += 2 * self.signs[axis]
            self.signs[axis] = -self.signs[axis]
        elif k < j:
            Simplex.replace(self, k)
        elif k == j:  # the last fine step becomes a coarse one
            self.j -= 1
            if self.signs[self.axes[j - 1]] != self.outward(self.axes[j - 1]):
                move(self.axes, j - 1, n - 1)
                move(self.tags, j, n + 1)
                return n + 1
        elif k == j + 1:  # the first coarse step becomes a fine one
            self.signs[self.axes[j]] = self.outward(self.axes[j])
            self.j += 1
        elif k == n + 1:  # the last one does
            move(self.axes, n - 1, j)
            move(self.tags, n + 1, j + 1)
            self.signs[self.axes[j]] = -self.outward(self.axes[j])
            self.j += 1
            return j + 1
        else:
            Simplex.replace(self, k - 1)
        return k
