"""How the elements of a value depend on the elements of a sized source, in linear space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Vector = NDArray[np.float64]
    Index = NDArray[np.intp]


@dataclass(frozen=True, slots=True, eq=False)
class Jacobian:
    """A matrix with a row for each element of a flattened value and a column for each error.

    It is the sum of three parts, any of which may be absent:
    one entry a row, `coefficient[j]` in column `index[j]` (column j where `index` is None);
    a SciPy CSR matrix, once rows mix several errors;
    and outer products (left, right), one for each reduction that was spread over an array again.
    """

    rows: int
    columns: int
    coefficient: Vector | None = None
    index: Index | None = None
    sparse: Any = None
    outers: tuple[tuple[Vector, Vector], ...] = ()

    @property
    def simple(self) -> bool:
        """Whether each row has just one entry."""
        return self.coefficient is not None and self.sparse is None and not self.outers

    @property
    def positions(self) -> Index:
        """The column of each row's single entry."""
        return np.arange(self.rows) if self.index is None else self.index

    def largest(self) -> float:
        """The size of the largest entry of any part."""
        stored = (self.coefficient, None if self.sparse is None else self.sparse.data)
        sizes = [np.abs(part).max(initial=0) for part in stored if part is not None]
        sizes += [np.abs(a).max(initial=0) * np.abs(b).max(initial=0) for a, b in self.outers]
        return float(max(sizes, default=0))

    def scaled(self, factor: float | Vector) -> Jacobian:
        """Each row times its factor."""
        if isinstance(factor, float) and factor == 1:
            return self
        sparse = self.sparse
        if sparse is not None:
            sparse = sparse.copy()
            each = np.broadcast_to(factor, self.rows)
            sparse.data *= np.repeat(each, np.diff(sparse.indptr))
        coefficient = None if self.coefficient is None else self.coefficient * factor
        outers = tuple((left * factor, right) for left, right in self.outers)
        return Jacobian(self.rows, self.columns, coefficient, self.index, sparse, outers)

    def take(self, rows: Index) -> Jacobian:
        """The given rows, in the given order."""
        if self.rows == 1 < len(rows) and self.sparse is not None:
            # Repeating a long sparse row would fill a matrix.
            return Jacobian(
                len(rows), self.columns, outers=((np.ones(len(rows)), self.dense()[0]),)
            )
        single = self.coefficient
        return Jacobian(
            len(rows),
            self.columns,
            None if single is None else single[rows],
            None if single is None else rows if self.index is None else self.index[rows],
            None if self.sparse is None else self.sparse[rows],
            tuple((left[rows], right) for left, right in self.outers),
        )

    def widened(self, columns: int) -> Jacobian:
        """The same matrix for a source that has since gained elements."""
        if columns == self.columns:
            return self
        sparse = self.sparse
        if sparse is not None:
            sparse = _csr((sparse.data, sparse.indices, sparse.indptr), (self.rows, columns))
        extra = (0, columns - self.columns)
        outers = tuple((left, np.pad(right, extra)) for left, right in self.outers)
        return Jacobian(self.rows, columns, self.coefficient, self.index, sparse, outers)

    def __add__(self, other: Jacobian) -> Jacobian:
        columns = max(self.columns, other.columns)
        a, b = self.widened(columns), other.widened(columns)
        if a.coefficient is None:
            a, b = b, a
        coefficient, extra = a.coefficient, b.sparse
        if coefficient is not None and b.coefficient is not None:
            if a.index is b.index or np.array_equal(a.positions, b.positions):
                coefficient = coefficient + b.coefficient
            else:
                extra = b.entries()
        sparse = extra if a.sparse is None else a.sparse if extra is None else a.sparse + extra
        outers = _merged(a.outers + b.outers, a.rows)
        return Jacobian(a.rows, columns, coefficient, a.index, sparse, outers)

    def entries(self) -> Any:
        """All but the outer products, as a CSR matrix."""
        shape = (self.rows, self.columns)
        if self.coefficient is None:
            return _csr(shape, shape) if self.sparse is None else self.sparse
        parts = (np.array(self.coefficient), np.array(self.positions), np.arange(self.rows + 1))
        single = _csr(parts, shape)
        return single if self.sparse is None else single + self.sparse

    def combined(self, weights: Vector | None = None) -> Vector:
        """The sum of the rows, each times its weight."""
        if self.coefficient is None and self.sparse is None and len(self.outers) == 1:
            left, right = self.outers[0]  # the result of a sum or a fit, for which one pass will do
            return right * float(left.sum() if weights is None else left @ weights)
        if self.coefficient is None:
            total = np.zeros(self.columns)
        else:
            single = self.coefficient if weights is None else self.coefficient * weights
            if self.index is None and self.rows == self.columns:
                total = single
            else:
                total = np.bincount(self.positions, single, self.columns).astype(float, copy=False)
        if self.sparse is not None or self.outers:
            weights = np.ones(self.rows) if weights is None else weights
            if self.sparse is not None:
                total = total + self.sparse.T @ weights
            for left, right in self.outers:
                total = total + (left @ weights) * right
        return total

    def premultiplied(self, matrix: Any) -> Jacobian:
        """`matrix @ self`, for a dense or a CSR matrix."""
        if isinstance(matrix, np.ndarray):
            return from_rows([self.combined(row) for row in matrix], self.columns)
        outers = tuple((matrix @ left, right) for left, right in self.outers)
        return Jacobian(
            matrix.shape[0], self.columns, sparse=matrix @ self.entries(), outers=outers
        )

    def apply(self, errors: Vector) -> Vector:
        """`self @ errors`, where `errors` has a row for each column, and any number of trials."""
        errors = errors[: self.columns]
        result = self._entries_times(errors)
        if self.outers:
            lefts, rights = self._factors()
            result = result + lefts @ (rights @ errors)
        return result

    def dense(self) -> Vector:
        """The whole matrix. Only for few rows."""
        matrix = np.zeros((self.rows, self.columns))
        if self.coefficient is not None:
            matrix[np.arange(self.rows), self.positions] = self.coefficient
        if self.sparse is not None:
            matrix += self.sparse.toarray()
        for left, right in self.outers:
            matrix += np.outer(left, right)
        return matrix

    def dot(self, other: Jacobian, weights: Vector | None = None) -> Vector:
        """The scalar product of each row with its row of `other`, weighted by column."""
        columns = max(self.columns, other.columns)
        a, b = self.widened(columns), other.widened(columns)
        if a.simple and b.simple:
            assert a.coefficient is not None and b.coefficient is not None
            product = a.coefficient * b.coefficient
            if a.index is not b.index:
                product = product * (a.positions == b.positions)
            return product if weights is None else product * weights[a.positions]
        if a.rows == 1:
            row = a.combined()
            weighted = row if weights is None else row * weights[:columns]
            return np.array([np.einsum("i,i", weighted, row if a is b else b.combined())])
        weights = np.ones(columns) if weights is None else weights[:columns]
        result: Vector = a.entries().multiply(b.entries()) @ weights
        for first, second in ((a, b), (b, a)):
            for left, right in first.outers:
                result = result + left * second._entries_times(right * weights)
        if a.outers and b.outers:
            # In an orthonormal basis, outer products that nearly cancel do so before squaring.
            (left_a, right_a), (left_b, right_b) = a._factors(), b._factors()
            basis = np.linalg.qr((right_a if a is b else np.vstack([right_a, right_b])).T)[0]
            in_a, in_b = left_a @ (right_a @ basis), left_b @ (right_b @ basis)
            result = result + ((in_a @ ((basis.T * weights) @ basis)) * in_b).sum(axis=1)
        return result

    def _entries_times(self, errors: Vector) -> Vector:
        if self.coefficient is None:
            result = np.zeros((self.rows, *errors.shape[1:]))
        else:
            picked = errors[: self.rows] if self.index is None else errors[self.index]
            result = (picked.T * self.coefficient).T
        return result if self.sparse is None else result + self.sparse @ errors

    def _factors(self) -> tuple[Vector, Vector]:
        lefts, rights = zip(*self.outers, strict=True)
        return np.column_stack(lefts), np.vstack(rights)


def from_rows(rows: Sequence[Vector], columns: int) -> Jacobian:
    """A matrix of a few dense rows."""
    return Jacobian(len(rows), columns, outers=tuple(zip(np.eye(len(rows)), rows, strict=True)))


def placed(pieces: Sequence[tuple[int, Jacobian]], rows: int) -> Jacobian:
    """A matrix of `rows` rows that holds each piece from its starting row on, and 0 elsewhere."""
    columns = max(piece.columns for _, piece in pieces)
    pieces = [(start, piece.widened(columns)) for start, piece in pieces]
    coefficient, index = np.zeros(rows), np.zeros(rows, np.intp)
    entries, outers = [], []
    for start, piece in pieces:
        where = slice(start, start + piece.rows)
        if piece.coefficient is not None:
            coefficient[where], index[where] = piece.coefficient, piece.positions
        if piece.sparse is not None:
            listed = piece.sparse.tocoo()
            entries.append((listed.data, listed.row + start, listed.col))
        outers += [(np.pad(left, (start, rows - where.stop)), r) for left, r in piece.outers]
    sparse = None
    if entries:
        data, row, column = map(np.concatenate, zip(*entries, strict=True))
        sparse = _csr((data, (row, column)), (rows, columns))
    return Jacobian(rows, columns, coefficient, index, sparse, _merged(outers, rows))


def _csr(content: Any, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array

    return csr_array(content, shape=shape)


def _merged(
    outers: Sequence[tuple[Vector, Vector]], rows: int
) -> tuple[tuple[Vector, Vector], ...]:
    """The same sum in as few products as comes cheaply: one for each right, at most one a row."""
    by_right: dict[int, tuple[Vector, Vector]] = {}
    for left, right in outers:
        known = by_right.get(id(right))
        by_right[id(right)] = (left if known is None else known[0] + left, right)
    if len(by_right) <= rows:
        return tuple(by_right.values())
    lefts, rights = zip(*by_right.values(), strict=True)
    # Not a matrix product, whose fused multiply-add would leave a trace of x in x - x.
    dense = sum(map(np.outer, lefts, rights), np.zeros((rows, len(rights[0]))))
    return tuple(zip(np.eye(rows), dense, strict=True))
