"""The standard uncertainty of a scalar, in constant time for each step of a running sum.

Writing out the terms of every partial sum would take n² time and memory. So once the u of several
results in a row has been asked for, one `_RunningTerms` is updated and handed on.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from labacq.uncertainty.nodes import Node, collected
from labacq.uncertainty.sources import Source
from labacq.uncertainty.terms import Floats, Terms, add_scaled
from labacq.uncertainty.variance import covariance_of, standard_uncertainty

_CHAIN = 8


class _RunningTerms:
    """Terms, all times `scale`, with the sum of their squares kept up to date."""

    def __init__(self) -> None:
        self.scale = 1.0
        self._scalars: dict[str, float] = {}
        self._rows: dict[str, Floats] = {}
        self._correlated: Terms = {}
        self._squares = self._peak = 0.0

    def add(self, terms: Terms, weight: float) -> None:
        weight /= self.scale
        for source, term in terms.items():
            if source.ensemble is not None:
                add_scaled(self._correlated, {source: term}, (), weight, ())
            elif source.size is None:
                old = self._scalars.get(source.id, 0.0)
                new = self._scalars[source.id] = old + weight * term
                self._squares += (new - old) * (new + old)
            else:
                row = self._row(source, term.columns)
                columns, values = term.only_row()
                before = row[columns]
                after = row[columns] = before + weight * values
                self._squares += float((after - before) @ (after + before))
            self._peak = max(self._peak, self._squares)

    def _row(self, source: Source, columns: int) -> Floats:
        row = self._rows.get(source.id, np.zeros(0))
        if len(row) < columns:
            row = self._rows[source.id] = np.pad(row, (0, max(columns - len(row), len(row))))
        return row

    @property
    def u(self) -> float:
        """NaN where the squares have left the range of a float."""
        if self._squares < 1e-4 * self._peak:  # errors have cancelled, and taken digits with them
            squares = [float(row @ row) for row in self._rows.values()]
            squares += [term * term for term in self._scalars.values()]
            self._squares = self._peak = sum(squares)
        variance = self._squares + covariance_of(self._correlated, self._correlated, ())
        return abs(self.scale) * math.sqrt(variance) if 1e-280 < variance < 1e280 else math.nan


class KnownU(NamedTuple):
    """A node's `u`. `chain` counts the results before it, in a row, whose u was asked for."""

    u: float
    chain: int
    sums: list[_RunningTerms]
    """The node's terms, until a later result takes them. Popping a list is safe among threads."""


def uncertainty_of(root: Node) -> float:
    """The standard uncertainty of the scalar that `root` records."""
    if root.known_u is None:
        # A running mean, total/n, must leave the terms with the total.
        node, factor = root, 1.0
        while node.known_u is None and node.terms is None and len(node.partials) == 1:
            ((node, partial),) = node.partials
            factor *= partial
        known = node.known_u = node.known_u or _worked_out(node)
        if node is not root:
            root.known_u = KnownU(abs(factor) * known.u, known.chain, [])
    assert root.known_u is not None
    return root.known_u.u


def _worked_out(node: Node) -> KnownU:
    if node.terms is not None:
        return KnownU(standard_uncertainty(node.terms, ()), 0, [])
    parts = node.parts(stop_at_sums=True)
    chain = 1 + max((part.known_u.chain for part, _ in parts if part.known_u), default=0)
    if chain > _CHAIN and (total := _continued(parts)) and math.isfinite(u := total.u):
        return KnownU(u, chain, [total])
    if chain <= _CHAIN:
        node.terms = collected(parts)
    return KnownU(standard_uncertainty(node.expanded(), ()), chain, [])


def _continued(parts: list[tuple[Node, float]]) -> _RunningTerms | None:
    """The sum of the parts, built on the terms of one of them where those can be taken over."""
    total, taken = _RunningTerms(), None
    for part, weight in parts:
        if taken is None and part.known_u and part.known_u.sums:
            try:
                total, taken = part.known_u.sums.pop(), part
            except IndexError:
                continue
            total.scale *= weight
    if not 1e-100 < abs(total.scale) < 1e100:
        return None
    for part, weight in parts:
        if part is not taken:
            total.add(part.expanded(), weight)
    return total
