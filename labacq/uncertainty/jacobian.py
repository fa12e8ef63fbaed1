"""How the elements of a value depend on the elements of a sized source, in linear space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.running_sums import Increments, RunningSum

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from labacq.uncertainty.terms import Floats

    Index = NDArray[np.intp]

_MOST_CELLS = 25_000_000
_MOST_RUNNING = 12


@dataclass(frozen=True, slots=True, eq=False)
class Jacobian:
    """A matrix with a row for each element of a flattened value and a column for each error.

    It is the sum of four parts, any of which may be absent:
    one entry a row, `coefficient[j]` in column `index[j]` (column j where `index` is None);
    a SciPy CSR matrix, once rows mix several errors;
    outer products (left, right), one for each reduction that was spread over an array again;
    and running sums, which come from `np.cumsum`.
    """

    rows: int
    columns: int
    coefficient: Floats | None = None
    index: Index | None = None
    sparse: Any = None
    outers: tuple[tuple[Floats, Floats], ...] = ()
    running: tuple[RunningSum, ...] = ()

    @property
    def simple(self) -> bool:
        """Whether each row has just one entry."""
        others = self.sparse is not None or self.outers or self.running
        return self.coefficient is not None and not others

    @property
    def positions(self) -> Index:
        """The column of each row's single entry."""
        return np.arange(self.rows) if self.index is None else self.index

    def largest(self) -> float:
        """The size of the largest entry of any part."""
        stored = (self.coefficient, None if self.sparse is None else self.sparse.data)
        sizes = [np.abs(part).max(initial=0) for part in stored if part is not None]
        sizes += [np.abs(a).max(initial=0) * np.abs(b).max(initial=0) for a, b in self.outers]
        sizes += [
            np.abs(part.factors).max(initial=0) * np.abs(part.increments.matrix.data).max(initial=0)
            for part in self.running
        ]
        return float(max(sizes, default=0))

    def scaled(self, factor: float | Floats) -> Jacobian:
        """Each row times its factor."""
        if isinstance(factor, float) and factor == 1:
            return self
        sparse = self.sparse
        if sparse is not None:
            each = np.repeat(factor, np.diff(sparse.indptr)) if np.ndim(factor) else factor
            sparse = _csr((sparse.data * each, sparse.indices.copy(), sparse.indptr), sparse.shape)
        coefficient = None if self.coefficient is None else self.coefficient * factor
        outers = tuple((left * factor, right) for left, right in self.outers)
        running = tuple(part._replace(factors=part.factors * factor) for part in self.running)
        return Jacobian(self.rows, self.columns, coefficient, self.index, sparse, outers, running)

    def take(self, rows: Index) -> Jacobian:
        """The given rows, in the given order."""
        if self.rows == 1 < len(rows) and (self.sparse is not None or self.running):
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
            tuple(part.take(rows) for part in self.running),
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
        return replace(self, columns=columns, sparse=sparse, outers=outers)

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
                extra = b._stored()
        sparse = extra if a.sparse is None else a.sparse if extra is None else a.sparse + extra
        outers = _merged(a.outers + b.outers, a.rows)
        running = _merged_sums(a.running + b.running)
        return Jacobian(a.rows, columns, coefficient, a.index, sparse, outers, running)

    def entries(self) -> Any:
        """All but the outer products, as a CSR matrix."""
        if not self.running:
            return self._stored()
        if self.rows * self.columns > _MOST_CELLS:
            raise InputError(
                f"the {self.rows} running sums here are too many for this step, which needs the "
                "correlation of each with every other. Take fewer of them, as with x[::100], or "
                "apply the step before np.cumsum"
            )
        sums = sum(part.dense(self.columns) for part in self.running)
        return self._stored() + _csr(sums, (self.rows, self.columns))

    def only_row(self) -> tuple[Index, Floats]:
        """The columns and the entries of a matrix of one row, with each column once."""
        if self.simple:
            assert self.coefficient is not None
            return self.positions, self.coefficient
        if self.outers or self.running:
            return np.arange(self.columns), self.combined()
        row = self._stored()
        return row.indices, row.data

    def cumulated(self) -> Jacobian:
        """The cumulative sums of the rows."""
        parts = [part.cumulated() for part in self.running]
        if None in parts or 2 * len(parts) > _MOST_RUNNING:
            return self._written_out().cumulated()
        running = [each for pair in parts for each in pair or ()]
        if self.coefficient is not None or self.sparse is not None:
            alone = self.sparse is None and self.index is None
            increments = Increments(self._stored(), self.coefficient if alone else None)
            running.append(RunningSum(np.ones(self.rows), np.arange(1, self.rows + 1), increments))
        outers = tuple((np.cumsum(left), right) for left, right in self.outers)
        return Jacobian(self.rows, self.columns, outers=outers, running=tuple(running))

    def _written_out(self) -> Jacobian:
        return Jacobian(self.rows, self.columns, sparse=self.entries(), outers=self.outers)

    def _stored(self) -> Any:
        shape = (self.rows, self.columns)
        if self.coefficient is None:
            return _csr(shape, shape) if self.sparse is None else self.sparse
        parts = (np.array(self.coefficient), np.array(self.positions), np.arange(self.rows + 1))
        single = _csr(parts, shape)
        return single if self.sparse is None else single + self.sparse

    def combined(self, weights: Floats | None = None) -> Floats:
        """The sum of the rows, each times its weight."""
        if (
            self.coefficient is None
            and self.sparse is None
            and len(self.outers) == 1
            and not self.running
        ):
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
        if self.sparse is not None or self.outers or self.running:
            weights = np.ones(self.rows) if weights is None else weights
            if self.sparse is not None:
                total = total + self.sparse.T @ weights
            for left, right in self.outers:
                total = total + (left @ weights) * right
            for part in self.running:
                total = total + part.combined(weights, self.columns)
        return total

    def premultiplied(self, matrix: Any) -> Jacobian:
        """`matrix @ self`, for a dense or a CSR matrix."""
        if isinstance(matrix, np.ndarray):
            return from_rows([self.combined(row) for row in matrix], self.columns)
        lengths = np.diff(matrix.indptr) if self.running else np.zeros(0, np.intp)
        if lengths.max(initial=0) * len(self.running) > _MOST_RUNNING:
            return self._written_out().premultiplied(matrix)
        running = []
        for place in range(lengths.max(initial=0)):  # each row's first entry, then its second…
            entry = np.minimum(matrix.indptr[:-1] + place, matrix.nnz - 1)
            weights = np.where(place < lengths, matrix.data[entry], 0.0)
            for part in self.running:
                taken = part.take(matrix.indices[entry])
                running.append(taken._replace(factors=taken.factors * weights))
        shape = (matrix.shape[0], self.columns)
        if self.coefficient is not None and self.index is None and self.sparse is None:
            data = self.coefficient[matrix.indices]
            data *= matrix.data
            # SciPy sorts the indices in place unless they are in order already.
            indices = matrix.indices if matrix.has_canonical_format else matrix.indices.copy()
            sparse = _csr((data, indices, matrix.indptr), shape)
        else:
            sparse = matrix @ self._stored()
        outers = tuple((matrix @ left, right) for left, right in self.outers)
        return Jacobian(*shape, sparse=sparse, outers=outers, running=tuple(running))

    def apply(self, errors: Floats) -> Floats:
        """`self @ errors`, where `errors` has a row for each column, and any number of trials."""
        errors = errors[: self.columns]
        result = self._entries_times(errors)
        if self.outers:
            lefts, rights = self._factors()
            result = result + lefts @ (rights @ errors)
        return result

    def dense(self) -> Floats:
        """The whole matrix. Only for few rows."""
        matrix = np.zeros((self.rows, self.columns))
        if self.coefficient is not None:
            matrix[np.arange(self.rows), self.positions] = self.coefficient
        if self.sparse is not None:
            matrix += self.sparse.toarray()
        for left, right in self.outers:
            matrix += np.outer(left, right)
        for part in self.running:
            matrix += part.dense(self.columns)
        return matrix

    def dot(self, other: Jacobian, weights: Floats | None = None) -> Floats:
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
        result = a._stored_dot(b, weights)
        for own in a.running:
            result = result + sum(own.dot(part, weights) for part in b.running)
        for first, second in ((a, b), (b, a)):
            if second.coefficient is not None or second.sparse is not None:
                for own in first.running:
                    result = result + own.dot_entries(second._stored(), weights)
            for left, right in first.outers:
                result = result + left * second._entries_times(right * weights)
        if a.outers and b.outers:
            # In an orthonormal basis, outer products that nearly cancel do so before squaring.
            (left_a, right_a), (left_b, right_b) = a._factors(), b._factors()
            basis = np.linalg.qr((right_a if a is b else np.vstack([right_a, right_b])).T)[0]
            in_a, in_b = left_a @ (right_a @ basis), left_b @ (right_b @ basis)
            result = result + ((in_a @ ((basis.T * weights) @ basis)) * in_b).sum(axis=1)
        return result

    def _stored_dot(self, other: Jacobian, weights: Floats) -> Floats:
        if self.coefficient is None and self.sparse is None:
            return np.zeros(self.rows)
        own = self._stored()
        if other is self and own.has_canonical_format:
            squares = _csr((own.data * own.data, own.indices, own.indptr), own.shape)
        else:
            squares = own.multiply(other._stored())
        product: Floats = squares @ weights
        return product

    def _entries_times(self, errors: Floats) -> Floats:
        if self.coefficient is None:
            result = np.zeros((self.rows, *errors.shape[1:]))
        else:
            picked = errors[: self.rows] if self.index is None else errors[self.index]
            result = (picked.T * self.coefficient).T
        for part in self.running:
            result = result + part.times(errors)
        return result if self.sparse is None else result + self.sparse @ errors

    def _factors(self) -> tuple[Floats, Floats]:
        lefts, rights = zip(*self.outers, strict=True)
        return np.column_stack(lefts), np.vstack(rights)


def from_rows(rows: Sequence[Floats], columns: int) -> Jacobian:
    """A matrix of a few dense rows."""
    return Jacobian(len(rows), columns, outers=tuple(zip(np.eye(len(rows)), rows, strict=True)))


def sum_of_rows(pieces: Sequence[Jacobian]) -> Jacobian:
    """The sum of matrices of one row each, in time proportional to their entries."""
    if len(pieces) <= 4:
        return sum(pieces[1:], pieces[0])
    columns = max(piece.columns for piece in pieces)
    plain = (replace(piece, outers=()) if piece.outers else piece for piece in pieces)
    indices, data = map(np.concatenate, zip(*(piece.only_row() for piece in plain), strict=True))
    outers = [pair for piece in pieces if piece.outers for pair in piece.widened(columns).outers]
    sparse = _csr((data, (np.zeros_like(indices), indices)), (1, columns))
    return Jacobian(1, columns, sparse=sparse, outers=_merged(outers, 1))


def placed(pieces: Sequence[tuple[int, Jacobian]], rows: int) -> Jacobian:
    """A matrix of `rows` rows that holds each piece from its starting row on, and 0 elsewhere."""
    columns = max(piece.columns for _, piece in pieces)
    pieces = [(start, piece.widened(columns)) for start, piece in pieces]
    coefficient, index = np.zeros(rows), np.zeros(rows, np.intp)
    entries, outers, running = [], [], []
    for start, piece in pieces:
        where = slice(start, start + piece.rows)
        if piece.coefficient is not None:
            coefficient[where], index[where] = piece.coefficient, piece.positions
        if piece.sparse is not None:
            listed = piece.sparse.tocoo()
            entries.append((listed.data, listed.row + start, listed.col))
        room = (start, rows - where.stop)
        outers += [(np.pad(left, room), right) for left, right in piece.outers]
        running += [
            RunningSum(np.pad(part.factors, room), np.pad(part.counts, room), part.increments)
            for part in piece.running
        ]
    sparse = None
    if entries:
        data, row, column = map(np.concatenate, zip(*entries, strict=True))
        sparse = _csr((data, (row, column)), (rows, columns))
    return Jacobian(
        rows, columns, coefficient, index, sparse, _merged(outers, rows), _merged_sums(running)
    )


def _csr(content: Any, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array

    return csr_array(content, shape=shape)


def _merged_sums(parts: Sequence[RunningSum]) -> tuple[RunningSum, ...]:
    """The same sum in fewer parts. Two are one if they agree wherever both have a factor."""
    merged: list[RunningSum] = []
    for part in parts:
        for place, known in enumerate(merged):
            if known.increments is part.increments:
                counts = np.where(known.factors == 0, part.counts, known.counts)
                if np.all((counts == part.counts) | (part.factors == 0)):
                    merged[place] = RunningSum(
                        known.factors + part.factors, counts, part.increments
                    )
                    break
        else:
            merged.append(part)
    return tuple(merged)


def _merged(
    outers: Sequence[tuple[Floats, Floats]], rows: int
) -> tuple[tuple[Floats, Floats], ...]:
    """The same sum in as few products as comes cheaply: one for each right, at most one a row."""
    by_right: dict[int, tuple[Floats, Floats]] = {}
    for left, right in outers:
        known = by_right.get(id(right))
        by_right[id(right)] = (left if known is None else known[0] + left, right)
    if len(by_right) <= rows:
        return tuple(by_right.values())
    lefts, rights = zip(*by_right.values(), strict=True)
    # Not a matrix product, whose fused multiply-add would leave a trace of x in x - x.
    dense = sum(map(np.outer, lefts, rights), np.zeros((rows, len(rights[0]))))
    return tuple(zip(np.eye(rows), dense, strict=True))
