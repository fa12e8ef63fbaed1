"""Weighting by a covariance matrix that is a diagonal plus a few outer products."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


class Weights:
    """W with WᵀW = V⁻¹, for V = diag(variance) + Σ column·columnᵀ, in linear time and space.

    W divides by each point's own uncertainty and then shrinks the directions of the shared errors
    (Woodbury's identity, as a symmetric root). It acts on the last axis of an array.
    """

    def __init__(self, variance: Any, columns: Sequence[Vector] = ()) -> None:
        self.variance = variance
        self.scale = 1 / np.sqrt(variance)
        self.directions: Vector | None = None
        if len(columns):
            left, sizes, _ = np.linalg.svd((np.array(columns) * self.scale).T, full_matrices=False)
            kept = sizes > 1e-12 * sizes[0]
            self.directions = left.T[kept]
            self._shrinkage = 1 - 1 / np.hypot(1, sizes[kept])

    def whiten(self, rows: Vector) -> Vector:
        """W times each row."""
        return self._shrunk(rows * self.scale)

    def whiten_stacked(self, rows: Sequence[Any]) -> Vector:
        """The same for separate rows, of which any but the last may be one number."""
        stack = np.empty((len(rows), len(rows[-1])))
        for place, row in zip(stack, rows, strict=True):
            np.multiply(row, self.scale, out=place)
        return self._shrunk(stack)

    def transposed(self, rows: Vector) -> Vector:
        """Wᵀ times each row."""
        result: Vector = self._shrunk(rows) * self.scale
        return result

    def _shrunk(self, rows: Vector) -> Vector:
        if self.directions is None:
            return rows
        part: Vector = ((rows @ self.directions.T) * self._shrinkage) @ self.directions
        return rows - part
