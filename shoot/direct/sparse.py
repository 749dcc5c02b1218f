"""A sparse nonlinear program, put together from linear terms and from kernels at many points."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .kernels import Kernel

OBJECTIVE, UNUSED = -1, -2  # in place of a row


class Group(NamedTuple):
    """Each array has a row for each point."""

    kernel: Kernel
    variables: Any
    fractions: Array
    rows: Any  # that each output is added to
    factors: Array


class Builder:
    """Variables and rows are stated in the user's units, each with its size."""

    def __init__(self) -> None:
        self.variables: list[Array] = []  # rows of (start, low, high, origin, size)
        self.row_bounds: list[Array] = []  # rows of (low, high, size)
        self.terms: list[Array] = []  # rows of (row, variable, factor)
        self.groups: dict[int, list[Group]] = {}  # by their kernel
        self._variables = self._rows = 0

    def add_variables(self, start: Array, bounds: Array, origin: Any, size: Any) -> Any:
        """Their numbers, in the shape of `start`."""
        new = np.stack(np.broadcast_arrays(start, bounds[..., 0], bounds[..., 1], origin, size), -1)
        self.variables.append(new.reshape(-1, 5))
        self._variables += start.size
        return np.arange(self._variables - start.size, self._variables).reshape(start.shape)

    def add_rows(self, shape: tuple[int, ...], bounds: Any, size: Any) -> Any:
        low, high = np.transpose(bounds)
        new = np.stack([np.broadcast_to(part, shape) for part in (low, high, size)], -1)
        self.row_bounds.append(new.reshape(-1, 3))
        self._rows += new.size // 3
        return np.arange(self._rows - new.size // 3, self._rows).reshape(shape)

    def add_group(self, group: Group) -> None:
        self.groups.setdefault(id(group.kernel), []).append(group)

    def add_terms(self, rows: Any, variables: Any, factors: Any) -> None:
        self.terms.append(
            np.stack(np.broadcast_arrays(rows, variables, factors), -1).reshape(-1, 3)
        )


def _joined(groups: list[Group]) -> Group:
    """One call of a kernel serves all the phases that share it."""
    kernels, *arrays = zip(*groups, strict=True)
    return Group(kernels[0], *map(np.concatenate, arrays))


class _Sum:
    """Adds up the entries that share a place, and leaves out those with a negative index."""

    def __init__(self, rows: Any, columns: Any) -> None:
        self.kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        width = columns.max(initial=0) + 1
        keys, self.targets = np.unique((rows * width + columns)[self.kept], return_inverse=True)
        self.places = np.column_stack(np.divmod(keys, width))

    def __call__(self, parts: list[Array]) -> Any:
        entries = np.concatenate([part.ravel() for part in parts])[self.kept]
        return np.bincount(self.targets, entries, len(self.places))


class SparseProgram:
    """What the solver sees: scaled, and without the fixed variables or the rows that they fix."""

    def __init__(self, built: Builder, cost_size: float) -> None:
        every, self.stated_rows = np.vstack(built.variables), np.vstack(built.row_bounds)
        start, low, high, self.origin, self.size = every.T
        self.groups, self.free = (
            list(map(_joined, built.groups.values())),
            np.flatnonzero(low < high),
        )
        self.point = np.where(low < high, np.clip(start, low, high), low)
        self.start = ((self.point - self.origin) / self.size)[self.free]
        self.bounds = ((every[:, 1:3].T - self.origin) / self.size).T[self.free]
        # The objective's row is the last but one, and unused outputs go to the last.
        count = len(self.stated_rows)
        self.row_scales = np.append(self.stated_rows[:, 2], [cost_size, np.inf])
        self.all_bounds = self.stated_rows[:, :2]

        def row_of(rows: Any) -> Any:
            return np.where(rows < 0, count - 1 - rows, rows)

        terms = np.vstack(built.terms)
        self.term_rows = row_of(terms[:, 0].astype(int))
        self.term_variables = terms[:, 1].astype(int)
        self.term_factors = terms[:, 2]
        self.rows = [row_of(g.rows) for g in self.groups]
        self.value_rows = np.concatenate([self.term_rows, *(rows.ravel() for rows in self.rows)])

        column = np.full(len(start), -1)
        column[self.free] = np.arange(len(self.free))
        rows, variables, pairs = [self.term_rows], [self.term_variables], []
        for g, targets in zip(self.groups, self.rows, strict=True):
            rows.append(targets[:, g.kernel.first_places[:, 0]].ravel())
            variables.append(g.variables[:, g.kernel.first_places[:, 1]].ravel())
            pairs.append(column[g.variables[:, g.kernel.second_places]].reshape(-1, 2))
        row, col = np.concatenate(rows), column[np.concatenate(variables)]
        moves = np.bincount(row[col >= 0], minlength=count + 2)[:count] > 0
        self.live = np.append(
            np.flatnonzero(moves & np.isfinite(self.all_bounds).any(axis=1)), count
        )
        number = np.full(count + 2, -1)
        number[self.live] = np.arange(len(self.live))
        self.row_bounds = (self.all_bounds / self.row_scales[:count, None])[self.live[:-1]]

        self.first = _Sum(number[row], col)
        i, j = self.first.places.T
        self.first_scale = self.size[self.free][j] / self.row_scales[self.live][i]
        self.split = np.searchsorted(i, len(self.live) - 1)
        self.jacobian_places = self.first.places[: self.split]
        pair = np.vstack(pairs)
        self.second = _Sum(pair.max(axis=1, initial=-1), pair.min(axis=1, initial=len(column)))
        self.hessian_places = self.second.places
        self.second_scale = self.size[self.free][self.hessian_places].prod(axis=1)

    def unscaled(self, v: Array) -> Array:
        """All the variables."""
        point = self.point.copy()
        point[self.free] = self.origin[self.free] + self.size[self.free] * v
        return point

    def all_values(self, point: Array) -> Any:
        """Every row in the user's units, then the objective."""
        parts = [self.term_factors * point[self.term_variables]]
        for g in self.groups:
            parts.append((g.factors * g.kernel.values(point[g.variables], g.fractions)).ravel())
        return np.bincount(self.value_rows, np.concatenate(parts), len(self.row_scales))[:-1]

    def values(self, v: Array) -> Array:
        return (self.all_values(self.unscaled(v)) / self.row_scales[:-1])[self.live]

    def derivatives(self, v: Array) -> tuple[Array, Array]:
        point, parts = self.unscaled(v), [self.term_factors]
        for g in self.groups:
            factors = g.factors[:, g.kernel.first_places[:, 0]]
            parts.append(factors * g.kernel.first(point[g.variables], g.fractions))
        entries, gradient = self.first(parts) * self.first_scale, np.zeros(len(v))
        gradient[self.first.places[self.split :, 1]] = entries[self.split :]
        return entries[: self.split], gradient

    def hessian(self, v: Array, weights: Array) -> Array:
        point, whole = self.unscaled(v), np.zeros(len(self.row_scales))
        whole[self.live] = weights / self.row_scales[self.live]
        parts = [
            g.kernel.second(point[g.variables], g.fractions, g.factors * whole[rows])
            for g, rows in zip(self.groups, self.rows, strict=True)
        ]
        return self.second(parts) * self.second_scale

    def slopes(self, point: Array, of_rows: Array) -> Array:
        """Of the Lagrangian in every variable, which for a fixed one is that of the least cost."""
        weights = of_rows.copy()
        weights[-2] = 1
        total = np.bincount(
            self.term_variables, self.term_factors * weights[self.term_rows], len(point)
        )
        for g, rows in zip(self.groups, self.rows, strict=True):
            outputs, variables = g.kernel.first_places.T
            terms = (g.factors * weights[rows])[:, outputs] * g.kernel.first(
                point[g.variables], g.fractions
            )
            total += np.bincount(g.variables[:, variables].ravel(), terms.ravel(), len(point))
        return total.astype(float)

    def multipliers(self, of_rows: Array, of_bounds: Array) -> tuple[Array, Array]:
        """Of all rows and all variables, in the user's units. A negative row reads as zero."""
        cost_size, live = self.row_scales[-2], self.live[:-1]
        rows, bounds = np.zeros(len(self.row_scales)), np.zeros(len(self.point))
        rows[live] = of_rows * cost_size / self.row_scales[live]
        bounds[self.free] = of_bounds * cost_size / self.size[self.free]
        return rows, bounds
