"""The sensitivities of a cumulative sum, which form a triangle, kept in linear space."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from labacq.uncertainty.jacobian import Index
    from labacq.uncertainty.terms import Floats


class Increments:
    """The rows that are summed up, as a CSR `matrix`.

    `diagonal` holds its entries where row j has just one, in column j, as independent inputs do.
    """

    def __init__(self, matrix: Any, diagonal: Floats | None = None) -> None:
        self.matrix, self.diagonal = matrix, diagonal
        self.rows, self.columns = matrix.shape

    def sums_at(self, counts: Index, columns: Index) -> Floats:
        """For each pair, the sum of the first `count` entries of that column."""
        keys, sums = self._by_column
        start = columns.astype(np.int64) * (self.rows + 1)
        found = sums[keys.searchsorted(start + counts)] - sums[keys.searchsorted(start)]
        return np.asarray(found, np.float64)

    @cached_property
    def _by_column(self) -> tuple[Any, Any]:
        listed = self.matrix.tocsc().sorted_indices().tocoo()
        keys = listed.col.astype(np.int64) * (self.rows + 1) + listed.row
        # One sum runs through all the columns, so it needs spare digits.
        return keys, from_zero(listed.data.astype(np.longdouble))


class RunningSum(NamedTuple):
    """A matrix whose row j is `factors[j]` times the sum of the first `counts[j]` increments."""

    factors: Floats
    counts: Index
    increments: Increments

    def take(self, rows: Index) -> RunningSum:
        return RunningSum(self.factors[rows], self.counts[rows], self.increments)

    def times(self, errors: Floats) -> Floats:
        """`self @ errors`."""
        steps = self.increments.matrix @ errors[: self.increments.columns]
        product: Floats = (from_zero(steps)[self.counts].T * self.factors).T
        return product

    def combined(self, weights: Floats, columns: int) -> Floats:
        """The sum of the rows, each times its weight."""
        ending = np.bincount(self.counts, self.factors * weights, self.increments.rows + 1)
        row = self.increments.matrix.T @ np.cumsum(ending[::-1])[-2::-1]
        return np.pad(row, (0, columns - len(row)))

    def dense(self, columns: int) -> Floats:
        """The whole matrix. Only for few rows or few columns."""
        steps = self.increments.matrix
        if len(self.counts) < self.increments.columns:
            included = np.arange(self.increments.rows) < self.counts[:, None]
            matrix = (included * self.factors[:, None]) @ steps
        else:
            matrix = from_zero(steps.toarray())[self.counts] * self.factors[:, None]
        return np.pad(matrix, ((0, 0), (0, columns - self.increments.columns)))

    def cumulated(self) -> tuple[RunningSum, RunningSum] | None:
        """The cumulative sum of the rows, by parts; None unless the counts only grow."""
        if np.any(np.diff(self.counts) < 0):
            return None
        totals = from_zero(self.factors)
        before = totals[self.counts.searchsorted(np.arange(self.increments.rows), "right")]
        own = self.increments
        weighted = Increments(
            own.matrix.multiply(before[:, None]).tocsr(),
            None if own.diagonal is None else own.diagonal * before,
        )
        return (
            RunningSum(totals[1:], self.counts, own),
            RunningSum(np.full(len(self.counts), -1.0), self.counts, weighted),
        )

    def dot_entries(self, matrix: Any, weights: Floats) -> Floats:
        """The scalar product of each row with its row of a CSR matrix, weighted by column."""
        return self.factors * _with_sums(matrix, self.increments, self.counts, weights)

    def dot(self, other: RunningSum, weights: Floats) -> Floats:
        """The scalar product of each row with its row of `other`, weighted by column."""
        a, b = self.increments, other.increments
        if a.diagonal is not None and b.diagonal is not None:
            n = min(a.rows, b.rows)
            sums = from_zero(a.diagonal[:n] * b.diagonal[:n] * weights[:n])
            products = sums[np.minimum(self.counts, other.counts)]
        elif a.rows == b.rows and np.array_equal(self.counts, other.counts):
            rows = np.arange(a.rows)
            new = _with_sums(a.matrix, b, rows + 1, weights) + _with_sums(
                b.matrix, a, rows, weights
            )
            products = from_zero(new)[self.counts]
        else:
            products = _any_counts(self, other, weights)
        result: Floats = products * self.factors * other.factors
        return result


def from_zero(steps: Any) -> Any:
    """The sums of the first 0, 1, … n rows."""
    sums = np.zeros((len(steps) + 1, *steps.shape[1:]), steps.dtype)
    np.cumsum(steps, axis=0, out=sums[1:])
    return sums


def _with_sums(matrix: Any, increments: Increments, counts: Index, weights: Floats) -> Floats:
    listed = matrix.tocoo()
    sums = increments.sums_at(counts[listed.row], listed.col)
    products = np.bincount(listed.row, listed.data * weights[listed.col] * sums, matrix.shape[0])
    return products.astype(float, copy=False)


def _any_counts(first: RunningSum, second: RunningSum, weights: Floats) -> Floats:
    """The products of two sums that end at different rows, as in a moving window."""
    width = min(first.increments.columns, second.increments.columns)
    a, b = (each.increments.matrix.tocsc()[:, :width] for each in (first, second))
    # An error that many increments share would fill the matrix of their products.
    shared = np.diff(a.indptr).astype(np.int64) * np.diff(b.indptr) > max(a.shape[0], b.shape[0])
    total = np.zeros(len(first.counts))
    for column in np.flatnonzero(shared):
        own, others = (from_zero(each[:, [column]].toarray().ravel()) for each in (a, b))
        total += own[first.counts] * others[second.counts] * weights[column]
    rest = np.flatnonzero(~shared)
    products = (a[:, rest].multiply(weights[rest]).tocsr() @ b[:, rest].T).tocsr()
    return total + _corner_sums(products, first.counts, second.counts)


def _corner_sums(matrix: Any, rows: Index, columns: Index) -> Floats:
    """For each pair, the sum of `matrix[:row, :column]`, in n·log n steps.

    The entries above a row are split into blocks of 1, 2, 4… entries, each sorted by column.
    """
    above, width = matrix.indptr[rows].astype(np.int64), matrix.shape[1] + 1
    total = np.zeros(len(rows), np.longdouble)
    for level in range(int(matrix.nnz).bit_length()):
        keys = (np.arange(matrix.nnz) >> level) * width + matrix.indices
        order = np.argsort(keys, kind="stable")
        sums = from_zero(matrix.data[order].astype(np.longdouble))
        used = np.flatnonzero(above >> level & 1)
        block = (above[used] >> level) - 1
        ends = keys[order].searchsorted(block * width + columns[used])
        total[used] += sums[ends] - sums[block << level]
    return total.astype(np.float64)
