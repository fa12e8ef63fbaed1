"""Steps that move or add up elements rather than change them.

Each is called on plain arrays whose last axis counts trials, and can carry first-order terms.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.jacobian import Jacobian, from_rows, placed
from labacq.uncertainty.terms import Floats, Shape, Terms, flat, plain, take

if TYPE_CHECKING:
    from numpy.typing import NDArray


Operands = Sequence[tuple[Terms, Shape]]
_MOST_CELLS = 50_000_000


def _flattened(array: Floats) -> Floats:
    return array.reshape(-1, array.shape[-1])


@dataclass(frozen=True, slots=True, eq=False)
class Take:
    """The elements at `indices` of the flattened operand, in the shape of `indices`."""

    indices: NDArray[np.intp]

    def __call__(self, *operands: Floats) -> Floats:
        return _flattened(operands[0])[self.indices]

    def terms(self, operands: Operands) -> Terms:
        return take(*operands[0], self.indices)


@dataclass(frozen=True, slots=True, eq=False)
class Total:
    """The sum of all elements."""

    def __call__(self, *operands: Floats) -> Floats:
        return np.asarray(_flattened(operands[0]).sum(axis=0))

    def terms(self, operands: Operands) -> Terms:
        terms, shape = operands[0]
        return {
            source: from_rows([term.combined()], term.columns)
            if isinstance(term, Jacobian)
            else float(np.broadcast_to(term, shape).sum())
            for source, term in terms.items()
        }


@dataclass(frozen=True, slots=True, eq=False)
class Cumulative:
    """The running sums of the flattened operand."""

    def __call__(self, *operands: Floats) -> Floats:
        return np.cumsum(_flattened(operands[0]), axis=0)

    def terms(self, operands: Operands) -> Terms:
        terms, shape = operands[0]
        return {
            source: term.cumulated() if isinstance(term, Jacobian) else np.cumsum(flat(term, shape))
            for source, term in terms.items()
        }


@dataclass(frozen=True, slots=True, eq=False)
class Product:
    """A dense or CSR matrix times the flattened operand, reshaped to `shape`."""

    matrix: Any
    shape: Shape

    def __call__(self, *operands: Floats) -> Floats:
        product = self.matrix @ _flattened(operands[0])
        return np.asarray(product).reshape(*self.shape, product.shape[-1])

    def terms(self, operands: Operands) -> Terms:
        terms, shape = operands[0]
        return {
            source: term.premultiplied(self.matrix)
            if isinstance(term, Jacobian)
            else plain((self.matrix @ flat(term, shape)).reshape(self.shape))
            for source, term in terms.items()
        }


@dataclass(frozen=True, slots=True, eq=False)
class Join:
    """The flattened operands, end to end."""

    def __call__(self, *operands: Floats) -> Floats:
        trials = max(operand.shape[-1] for operand in operands)
        parts = map(_flattened, operands)
        return np.concatenate([np.broadcast_to(part, (len(part), trials)) for part in parts])

    def terms(self, operands: Operands) -> Terms:
        pieces: Terms = {}
        sources: Terms = {}
        size = 0
        for terms, shape in operands:
            for source, term in terms.items():
                sources[source] = sources.get(source, source).merged(source)
                piece = flat(term, shape) if source.size is None else term
                pieces.setdefault(source, []).append((size, piece))
            size += math.prod(shape)
        if len(operands) > 1000 and len(pieces) * size > _MOST_CELLS:
            raise InputError(
                f"{len(operands)} separate uncertain numbers are too many to join into an array. "
                "Make them as one: uncertain(values, uncertainties)"
            )
        return {
            sources[source]: _column(parts, size) if source.size is None else placed(parts, size)
            for source, parts in pieces.items()
        }


def _column(parts: Sequence[tuple[int, Floats]], size: int) -> Floats:
    column = np.zeros(size)
    for start, part in parts:
        column[start : start + len(part)] = part
    return column


LinearStep = Take | Total | Cumulative | Product | Join
