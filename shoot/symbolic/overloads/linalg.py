"""Linear systems. A matrix is factored once, for its solutions and all their derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...records import frozen
from ..ir.blocks import Block, Emitter
from ..ir.graph import Graph
from ..tracers.array import objects
from ..tracers.dtypes import Untraceable
from ..tracers.scalar import Symbol


@frozen
class _Solve(Block):
    """Its operands are the matrix, by rows, and then the right-hand side."""

    size: int
    transposed: bool = False

    def _entry(self, position: int) -> tuple[int, int]:
        """The equation and the unknown of an entry of the matrix."""
        row, column = divmod(position, self.size)
        return (column, row) if self.transposed else (row, column)

    def _with(self, g: Graph, operands: Sequence[int], right: Sequence[int]) -> list[int]:
        if all(node == g.zero for node in right):
            return list(right)
        return self.items(g, [*operands[: -self.size], *right])

    def push(self, g: Graph, operands: Sequence[int], changes: Sequence[int]) -> list[int]:
        x, right = self.items(g, operands), list(changes[-self.size :])
        for position, change in enumerate(changes[: -self.size]):
            i, j = self._entry(position)
            right[i] = g.sub(right[i], g.mul(change, x[j]))
        return self._with(g, operands, right)

    def pullback(
        self, g: Graph, operands: Sequence[int], weights: Sequence[int], wanted: Sequence[int]
    ) -> list[int]:
        x, entries = self.items(g, operands), self.size**2
        adjoint = _Solve(self.size, not self.transposed)._with(g, operands, weights)

        def weight(position: int) -> int:
            if position >= entries:
                return adjoint[position - entries]
            i, j = self._entry(position)
            return g.mul(g.neg(adjoint[i]), x[j])

        return [weight(position) for position in wanted]

    def evaluate(self, *operands: Any) -> Any:
        n, numbers = self.size, np.stack(np.broadcast_arrays(*operands), axis=-1).astype(float)
        matrices = numbers[..., :-n].reshape(*numbers.shape[:-1], n, n)
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])[..., None, None]
        matrices = np.where(regular, matrices.mT if self.transposed else matrices, np.eye(n))
        x = np.where(regular, np.linalg.solve(matrices, numbers[..., -n:, None]), math.nan)
        return np.moveaxis(x[..., 0], -1, 0)

    def lowered(self, g: Graph, operands: Sequence[int]) -> int:
        factors = g.make(_Factor(self.size), *operands[: -self.size])
        return g.make(_Substitute(self.size, self.transposed), factors, *operands[-self.size :])

    def statement(self, library: Emitter, *blocks: str) -> str:
        n = self.size
        return (
            f"double lu[{n * n + n}]; factor({n}, from, lu); "
            f"substitute({n}, {self.transposed:d}, lu, 1, from + {n * n}, to);"
        )


@frozen
class _Factor(Block):
    order: int

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.order * (self.order + 1)

    def statement(self, library: Emitter, *blocks: str) -> str:
        return f"factor({self.order}, from, to);"


@frozen
class _Substitute(Block):
    size: int
    transposed: bool

    def statement(self, library: Emitter, *blocks: str) -> str:
        return f"substitute({self.size}, {self.transposed:d}, {blocks[0]}, from, to);"


def order(matrix: Any) -> int:
    if np.shape(matrix) != (len(matrix), len(matrix)):
        raise Untraceable("only a single square matrix has a compiled form")
    return len(matrix)


def solve(a: Any, b: Any) -> Any:
    n, a, b = order(a), objects(a), objects(b)
    if b.ndim not in (1, 2) or len(b) != n:
        raise Untraceable("the right-hand side does not fit the matrix")
    g = next(x.graph for x in (*a.flat, *b.flat) if type(x) is Symbol)
    matrix = [g.node_of(x) for x in a.flat]
    columns = [_Solve(n).items(g, [*matrix, *map(g.node_of, c)]) for c in b.reshape(n, -1).T]
    return g.array(np.transpose(columns).ravel().tolist()).reshape(b.shape)


def inverse(a: Any) -> Any:
    return solve(a, np.eye(len(a)))


def _triangle(a: Any, lower: bool) -> Any:
    keep = np.tri(order(a), dtype=bool)
    return np.where(keep if lower else keep.T, objects(a), 0.0)


def _symmetric(a: Any, lower: bool) -> Any:
    keep = np.tri(order(a), dtype=bool)
    return np.where(keep if lower else keep.T, objects(a), objects(a).T)


def _scipy_solve(
    a: Any, b: Any, lower: bool = False, *, assume_a: Any = None, transposed: bool = False, **_: Any
) -> Any:
    kind = str(assume_a)[:3]
    if kind in ("sym", "her", "pos"):
        a = _symmetric(a, lower)
    elif kind in ("low", "upp"):
        a = _triangle(a, kind == "low")
    elif kind not in ("Non", "gen"):
        raise Untraceable(f"a solve that assumes {assume_a} has no compiled form")
    return solve(objects(a).T if transposed else a, b)


def _solve_triangular(
    a: Any, b: Any, trans: Any = 0, lower: bool = False, unit_diagonal: bool = False, **_: Any
) -> Any:
    a = _triangle(a, lower)
    if unit_diagonal:
        np.fill_diagonal(a, 1.0)
    return solve(a if trans in (0, "N") else a.T, b)


_SCIPY: dict[str, Callable[..., Any]] = {
    "solve": _scipy_solve,
    "inv": lambda a, overwrite_a=False, check_finite=True: inverse(a),
    "solve_triangular": _solve_triangular,
}


def solver(function: Any) -> Callable[..., Any] | None:
    """The overload for a function of scipy.linalg, if there is one."""
    if str(getattr(function, "__module__", "")).startswith("scipy.linalg"):
        return _SCIPY.get(getattr(function, "__name__", ""))
    return None
