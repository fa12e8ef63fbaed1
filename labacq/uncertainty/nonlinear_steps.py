"""Steps on whole arrays that are not linear. Monte Carlo redoes them exactly in each trial."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from labacq.uncertainty.linear_steps import Operands, Product
from labacq.uncertainty.terms import Floats, Terms, add_scaled, plain, take

if TYPE_CHECKING:
    from numpy.typing import NDArray


class NonlinearStep(ABC):
    """It is called on plain arrays whose last axis counts trials."""

    @abstractmethod
    def __call__(self, *operands: Floats) -> Floats: ...

    @abstractmethod
    def tangent(self, operands: Operands, values: Sequence[Floats], result: Floats) -> Terms:
        """The first-order terms of the `result`, where the operands have these `values`."""


@dataclass(frozen=True, eq=False)
class Ranked(NonlinearStep):
    """The elements of the given ranks in each line along the last axis; 0 is the smallest."""

    ranks: NDArray[np.intp]

    def __call__(self, *operands: Floats) -> Floats:
        ordered = np.sort(operands[0], axis=-2)
        chosen = ordered[..., self.ranks, :]
        if len(self.ranks) == ordered.shape[-2]:
            return chosen
        return np.where(np.isnan(ordered[..., -1:, :]), np.nan, chosen)

    def positions(self, values: Floats) -> NDArray[np.intp]:
        """Where those elements are in the flattened operand."""
        starts = np.arange(0, values.size, values.shape[-1]).reshape(*values.shape[:-1], 1)
        return starts + np.argsort(values, kind="stable")[..., self.ranks]

    def tangent(self, operands: Operands, values: Sequence[Floats], result: Floats) -> Terms:
        return take(*operands[0], self.positions(values[0]))


class Interpolated(NonlinearStep):
    """`np.interp(x, xp, fp)`, of three operands."""

    def __call__(self, *operands: Floats) -> Floats:
        x, xp, fp = operands
        if xp.shape[-1] == fp.shape[-1] == 1:
            return np.asarray(np.interp(x, xp[:, 0], fp[:, 0]))
        trials = max(each.shape[-1] for each in operands)
        if xp.shape[-1] == 1:
            after = np.searchsorted(xp[:, 0], x, "right")
        else:
            after = np.asarray(sum(x >= knot for knot in xp))
        left = np.clip(after, 1, len(xp) - 1) - 1
        each = np.arange(trials)
        xp, fp = (np.broadcast_to(table, (len(xp), trials)) for table in (xp, fp))
        share = np.clip((x - xp[left, each]) / (xp[left + 1, each] - xp[left, each]), 0, 1)
        return np.asarray(fp[left, each] + share * (fp[left + 1, each] - fp[left, each]))

    def tangent(self, operands: Operands, values: Sequence[Floats], result: Floats) -> Terms:
        from scipy.sparse import csr_array

        x, xp, fp = values[0].ravel(), values[1], values[2]
        shape = result.shape
        # np.interp finds the segments several times faster than a search does. The work is done in
        # place, as fresh memory costs more than the arithmetic.
        spare = np.interp(x, xp, np.arange(len(xp), dtype=float))
        left = np.fmin(spare, len(xp) - 2, out=spare).astype(np.intp)
        weights, columns = np.empty((len(x), 2)), np.empty((len(x), 2), np.int32)
        rest, share = weights.T
        np.subtract(x, xp.take(left, out=spare, mode="clip"), out=share)
        rest[:] = spare
        widths = np.subtract(xp[1:].take(left, out=spare, mode="clip"), rest, out=spare)
        np.clip(np.divide(share, widths, out=share), 0, 1, out=share)
        np.subtract(1, share, out=rest)
        columns[:, 0] = left
        np.add(columns[:, 0], 1, out=columns[:, 1])
        starts = np.arange(0, 2 * len(x) + 1, 2, dtype=np.int32)
        entries = (weights.ravel(), columns.ravel(), starts)
        between = Product(csr_array(entries, shape=(len(x), len(xp))), shape)
        terms = between.terms(operands[2:])
        if operands[0][0] or operands[1][0]:
            inside = (xp[0] <= x) & (x <= xp[-1])
            slope = plain((np.diff(fp)[left] / widths * inside).reshape(shape))
            add_scaled(terms, *operands[0], slope, shape)
            add_scaled(terms, between.terms(operands[1:2]), shape, -slope, shape)
        return terms


class Solved(NonlinearStep):
    """The matrix x for which `a @ x = b`, of the operands a and b."""

    def __call__(self, *operands: Floats) -> Floats:
        a, b = (np.moveaxis(operand, -1, 0) for operand in operands)
        singular = (np.linalg.slogdet(a)[0] == 0)[:, None, None]
        x = np.linalg.solve(np.where(singular, np.eye(a.shape[1]), a), b)
        return np.moveaxis(np.where(singular, np.nan, x), 0, -1)

    def tangent(self, operands: Operands, values: Sequence[Floats], result: Floats) -> Terms:
        """dx = a⁻¹·(db − da·x)."""
        from scipy.sparse import csr_array, eye_array, kron

        (n, m), shape = result.shape, result.shape
        misfit = dict(operands[1][0])
        by_a = Product(kron(eye_array(n), csr_array(result.T), "csr"), shape)
        add_scaled(misfit, by_a.terms(operands[:1]), shape, -1.0, shape)
        inverse = kron(csr_array(np.linalg.inv(values[0])), eye_array(m), "csr")
        return Product(inverse, shape).terms([(misfit, shape)])
