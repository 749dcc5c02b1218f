"""The face that a path has reached, in the coordinates of the problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from shoot.arrays import Array
from shoot.shooting import Function

from .pivot import J3
from .walk import Walk


class Cell(Walk):
    def __init__(
        self, function: Function, simplex: Any, centre: Array, mesh: Array, lam: float
    ) -> None:
        """The simplex's first face, with its barycentre at `centre`; it has no labels yet."""
        n = simplex.n
        corners = simplex.vertices()[: n + 1, :n]
        self.origin, self.mesh = centre - mesh * corners.mean(axis=0), np.array(mesh, float)
        face = np.full((n + 2, n + 1), float(lam))
        face[: n + 1, :n] = self.origin + mesh * corners
        super().__init__(function, n, centre, mesh, face)
        self.enter(simplex, self.origin, False)

    def start_refining(self) -> None:
        """Go on from this face, a chain on one level, in the refining triangulation."""
        vertices = self.simplex.vertices()[: self.n + 1, : self.n]
        order = sorted(range(self.n + 1), key=self.simplex.position)
        self.origin = self.origin + self.mesh * (vertices[order[0]] - 1)
        self.enter(J3(self.n, vertices[order], order), self.origin, True)

    def zero(self) -> Array:
        """The (z, lambda) at which the interpolant of H vanishes on the face."""
        face = self.points[:-1]
        return face[0] + self.labels.weights() @ (face - face[0])
