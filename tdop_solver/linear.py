"""Mixed-integer linear problems as sparse arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array, csr_array

Indices = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class LinearProblem:
    """Minimise ``offset + cost @ x`` within the bounds on ``x`` and on ``matrix @ x``."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    def lagrangian_bound(self, duals: Floats) -> float:
        """A bound that holds for any multipliers, so it trusts neither a solver nor its clock."""
        useless = ~np.isfinite(np.where(duals > 0, self.row_lower, self.row_upper) + duals)
        duals = np.where(useless, 0.0, duals)
        reduced = self.cost - self.matrix.T @ duals
        terms = np.concatenate(
            [
                duals[duals != 0] * np.where(duals > 0, self.row_lower, self.row_upper)[duals != 0],
                reduced[reduced != 0] * np.where(reduced > 0, self.lower, self.upper)[reduced != 0],
            ]
        )
        return float(self.offset + terms.sum() - 1e-13 * np.abs(terms).sum())


class ProblemBuilder:
    """Collects columns, rows and coefficients a whole array at a time."""

    def __init__(self) -> None:
        self.column_count = self.row_count = 0
        self._columns: list[list[NDArray]] = []
        self._rows: list[list[NDArray]] = []
        self._terms: list[list[NDArray]] = []

    def columns(self, count: int, cost: ArrayLike, upper: ArrayLike, integer: bool) -> Indices:
        """New variables from 0 to ``upper``."""
        self._columns.append([np.broadcast_to(part, count) for part in (cost, upper, integer)])
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = 0.0) -> Indices:
        """New rows; unless said otherwise, their terms add up to at most zero."""
        self._rows.append([np.broadcast_to(part, count) for part in (lower, upper)])
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        self._terms.append([np.ravel(part) for part in np.broadcast_arrays(rows, columns, values)])

    def at_most(self, smaller: Indices, larger: Indices) -> None:
        """One row for each pair of variables."""
        rows = self.rows(len(smaller))
        self.add(rows, smaller)
        self.add(rows, larger, -1.0)

    def build(self, offset: float = 0.0) -> LinearProblem:
        cost, upper, integer = map(np.concatenate, zip(*self._columns))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows))
        rows, columns, values = map(np.concatenate, zip(*self._terms))
        places = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = coo_array((values, places), shape=(self.row_count, self.column_count)).tocsr()
        matrix.eliminate_zeros()
        return LinearProblem(
            cost.astype(float),
            np.zeros(self.column_count),
            upper.astype(float),
            integer,
            matrix,
            row_lower.astype(float),
            row_upper.astype(float),
            offset,
        )
