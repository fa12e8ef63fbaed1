"""The record of how a value was computed, which lets other methods redo it exactly.

Nodes are free of units: a conversion is a multiplication like any other. Only leaves keep values,
so the record does not keep a long calculation's intermediate arrays alive.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from labacq.uncertainty.distributions import NORMAL, Distribution
from labacq.uncertainty.jacobian import Jacobian, sum_of_rows
from labacq.uncertainty.sources import Source
from labacq.uncertainty.terms import Shape, Terms, plain, take

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from labacq.notices import Notice
    from labacq.uncertainty.scalar_variance import KnownU
    from labacq.uncertainty.units import Unit

_SERIALS = itertools.count()
_BY_SERIAL = attrgetter("serial")


class Node:
    """`step`, a ufunc or a linear step, applied to `operands`, which are nodes or constants.

    A scalar's node has either its `terms`, or `partials` from which they follow when first needed.
    That keeps a sum of n separate inputs linear in n.
    """

    __slots__ = ("known_u", "operands", "partials", "serial", "step", "terms")

    def __init__(
        self,
        step: Any,
        operands: tuple[Any, ...],
        partials: Sequence[tuple[Node, float]] = (),
        terms: Terms | None = None,
    ) -> None:
        self.step = step
        self.operands = operands
        self.partials = partials
        self.terms = terms
        self.known_u: KnownU | None = None
        self.serial = next(_SERIALS)  # always above those of its operands

    def expanded(self) -> Terms:
        """A scalar's terms."""
        if self.terms is None:
            self.terms = collected(self.parts())
        return self.terms

    def parts(self, stop_at_sums: bool = False) -> list[tuple[Node, float]]:
        """The nearest nodes whose terms are known, with the slope to each, by one backward pass."""
        weights = {self: 1.0}
        inner = [self]
        ends: list[Node] = []
        for node in inner:
            for operand, _ in node.partials:
                if operand not in weights:
                    weights[operand] = 0.0
                    held = stop_at_sums and operand.known_u and operand.known_u.sums
                    (ends if held or operand.terms is not None else inner).append(operand)
        inner.sort(key=_BY_SERIAL, reverse=True)
        for node in inner:
            weight = weights[node]
            for operand, partial in node.partials:
                weights[operand] += weight * partial
        ends.sort(key=_BY_SERIAL, reverse=True)
        return [(node, weights[node]) for node in ends]


def collected(parts: Iterable[tuple[Node, float]]) -> Terms:
    """The terms of a weighted sum of scalars."""
    terms: Terms = {}
    rows: dict[str, tuple[Source, list[Jacobian]]] = {}
    for node, weight in parts:
        for source, term in node.expanded().items():
            if source.size is None:
                terms[source] = terms.get(source, 0.0) + term * weight
            else:
                known, pieces = rows.get(source.id) or (source, [])
                pieces.append(term.scaled(weight))
                rows[source.id] = (known.merged(source), pieces)
    for source, pieces in rows.values():
        terms[source] = sum_of_rows(pieces)
    return terms


class Linearity(NamedTuple):
    """What a fit needs to know of the nonlinearity of the meter behind some readings.

    Readings with one `meter` and range share one nonlinearity. `table` has a column for each
    reading, and three rows: the standard uncertainty of the part that follows the reading, the
    range (0 if it is not known), and the least that the range can be. Readings that were written
    down have their `rows` in the table.
    """

    meter: str
    table: NDArray[np.float64]
    rows: NDArray[np.int64] | None = None

    def taken(self, indices: NDArray[np.intp]) -> Linearity:
        flat = indices.reshape(-1)
        rows = None if self.rows is None else self.rows[flat]
        return Linearity(self.meter, self.table[:, flat], rows)


class Leaf(Node):
    """An input: a value whose total error has a declared distribution.

    `bounds` are worst-case limits in the form of terms; None means the terms times the divisor.
    """

    __slots__ = ("bounds", "distribution", "linearity", "notices", "time_ns", "unit", "value")
    terms: Terms

    def __init__(
        self,
        value: Any,
        unit: Unit,
        terms: Terms,
        distribution: Distribution = NORMAL,
        *,
        bounds: Terms | None = None,
        time_ns: Any = None,
        notices: tuple[Notice, ...] = (),
        linearity: Linearity | None = None,
    ) -> None:
        Node.__init__(self, None, (), (), terms)
        self.value = value
        self.unit = unit
        self.distribution = distribution
        self.bounds = bounds
        self.time_ns = time_ns
        self.notices = notices
        self.linearity = linearity

    @property
    def shape(self) -> Shape:
        return tuple(np.shape(self.value))

    @property
    def components(self) -> Terms:
        return self.terms

    def taken(self, indices: NDArray[np.intp]) -> Leaf:
        """Some elements as a leaf of their own, so that Monte Carlo need not draw the others."""
        timed = self.time_ns is not None and np.ndim(self.time_ns)
        value = np.asarray(np.reshape(self.value, -1)[indices])
        value.flags.writeable = False
        return Leaf(
            plain(value),
            self.unit,
            take(self.terms, self.shape, indices),
            self.distribution,
            bounds=None if self.bounds is None else take(self.bounds, self.shape, indices),
            time_ns=np.reshape(self.time_ns, -1)[indices] if timed else self.time_ns,
            notices=self.notices,
            linearity=self.linearity and self.linearity.taken(indices),
        )


def history(roots: Iterable[Node]) -> list[Node]:
    """Every node that the roots depend on, each after its operands."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        for operand in pending.pop().operands:
            if isinstance(operand, Node) and operand not in seen:
                seen.add(operand)
                pending.append(operand)
    return sorted(seen, key=_BY_SERIAL)
