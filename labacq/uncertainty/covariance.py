"""How the errors of two values, or of the elements of one, go together."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain, as_uncertain, with_unit
from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.sources import Source
from labacq.uncertainty.terms import Floats, Terms, add_scaled, flat, plain
from labacq.uncertainty.variance import correlation_between, covariance_of, groups_of


def covariance(a: Uncertain, b: Uncertain) -> Any:
    """The covariance of `a` and `b`, element by element, in the product of their units.

    Args:
        a: An uncertain number or array.
        b: Another, of a shape that goes with it.

    >>> import labacq as lq
    >>> x = lq.uncertain(1.0, 0.5, "V")
    >>> lq.covariance(x, 2 * x)
    0.5
    """
    a, b = as_uncertain(a), as_uncertain(b)
    try:
        shape = np.broadcast_shapes(a.shape, b.shape)
    except ValueError:
        raise InputError(f"arrays of shapes {a.shape} and {b.shape} do not go together") from None
    first: Terms = {}
    second: Terms = {}
    add_scaled(first, a.components, a.shape, 1.0, shape)
    add_scaled(second, b.components, b.shape, 1.0, shape)
    return covariance_of(first, second, shape)


def correlation(a: Uncertain, b: Uncertain) -> Any:
    """The correlation coefficient of `a` and `b`, element by element; 0 where either is exact.

    Args:
        a: An uncertain number or array.
        b: Another, of a shape that goes with it.

    >>> import labacq as lq
    >>> shared, own = lq.uncertain(1.0, 0.3), lq.uncertain(1.0, 0.4)
    >>> round(lq.correlation(shared, shared + own), 3)
    0.6
    """
    both = covariance(a, b)
    scale = np.asarray(as_uncertain(a).u * as_uncertain(b).u)
    return plain(np.clip(both / np.where(scale > 0, scale, np.inf), -1, 1))


class CommonError(NamedTuple):
    """The uncertainties of a row of values: `whole`, `own`, and the part `common` to all."""

    whole: Floats
    own: Floats
    common: float


def common_error(x: Uncertain) -> CommonError:
    """Tell what moves all the elements of `x` together from what moves them against each other.

    `common` is the root of their mean covariance. For independent errors of one size it is 0, and
    `own` is that size.
    """
    n = len(x.value)
    whole = np.broadcast_to(x.u, n)
    if n < 2 or not whole.any():
        return CommonError(whole, whole, 0.0)
    numbers = with_unit(x, "")  # levels in dB and temperatures have rules that do not matter here
    mean = numbers.mean()
    own = np.broadcast_to((numbers - mean).u, n) * np.sqrt(n / (n - 1))
    common = np.sqrt(max(n * mean.u * mean.u - np.mean(whole * whole), 0.0) / (n - 1))
    return CommonError(whole, np.minimum(own, whole), float(common))


def split(x: Uncertain) -> tuple[Floats, list[tuple[Source, Floats]]]:
    """The errors of a flattened array: the variance each element has alone, and the shared ones.

    The covariance matrix is the first as a diagonal, plus the outer product of each column with
    itself. The columns are independent: an ensemble's are mixed to make them so.
    """
    size = int(np.prod(x.shape))
    alone = np.zeros(size)
    shared: list[tuple[Source, Floats]] = []
    for group in groups_of(x.components):
        if next(iter(group)).size is None:
            sets = [(None, {source: flat(term, x.shape) for source, term in group.items()})]
        else:
            private, sets = _by_element(group)
            alone += covariance_of(private, private, (size,))
        for element, columns in sets:
            for source, column in _independent(columns, element):
                if np.count_nonzero(column) > 1:
                    shared.append((source, column))
                else:
                    alone += column**2
    return alone, shared


def _by_element(group: Terms) -> tuple[Terms, list[tuple[Any, Terms]]]:
    """Sized terms as those of errors that touch one row, and a set of columns for each other."""
    width = max(term.columns for term in group.values())
    if len(group) == 1 and all(t.simple and t.index is None for t in group.values()):
        return group, []
    first = next(iter(group.values()))
    if all(t.simple and np.array_equal(t.positions, first.positions) for t in group.values()):
        return _by_position(group, first.positions)
    matrices = {}
    for source, term in group.items():
        wide = term.widened(width)
        matrix = wide.entries()
        matrices[source] = (type(matrix)(wide.dense()) if wide.outers else matrix).tocsc()
    touched: Any = sum(abs(matrix) for matrix in matrices.values())
    many = np.asarray((touched != 0).sum(axis=0)).ravel() > 1
    private = {
        source: Jacobian(matrix.shape[0], width, sparse=matrix.multiply(~many).tocsr())
        for source, matrix in matrices.items()
    }
    sets = [
        (element, {s: matrix[:, [element]].toarray().ravel() for s, matrix in matrices.items()})
        for element in np.flatnonzero(many)
    ]
    return private, sets


def _by_position(group: Terms, positions: Any) -> tuple[Terms, list[tuple[Any, Terms]]]:
    """The same where each row uses one element, as a meter's readings and means do."""
    touched = np.any([term.coefficient != 0 for term in group.values()], axis=0)
    many = np.bincount(positions, touched) > 1
    private = {source: term.scaled(1.0 * ~many[positions]) for source, term in group.items()}
    sets = [
        (element, {s: term.coefficient * (positions == element) for s, term in group.items()})
        for element in np.flatnonzero(many)
    ]
    return private, sets


def _independent(columns: Terms, element: int | None) -> list[tuple[Source, Floats]]:
    sources = list(columns)
    if len(sources) == 1:
        return list(columns.items())
    root = correlation_root(sources)
    mixed = (root[element] if root.ndim == 3 else root) @ np.array(list(columns.values()))
    return list(zip(sources, mixed, strict=True))


def correlation_root(members: list[Source]) -> Floats:
    """The symmetric square root of the members' correlation matrix, with any elements first."""
    size = max(member.size or 0 for member in members)
    cells = [correlation_between(a, b, size) for a in members for b in members]
    matrix = np.array(np.broadcast_arrays(*cells))
    matrix = matrix.reshape(len(members), len(members), *matrix.shape[1:])
    return symmetric_root(np.moveaxis(matrix, -1, 0) if matrix.ndim == 3 else matrix)


def symmetric_root(matrix: Floats) -> Floats:
    """The square root of a correlation matrix, which may be singular, or of a stack of them."""
    roots, vectors = np.linalg.eigh(matrix)
    root: Floats = (vectors * np.sqrt(np.maximum(roots, 0))[..., None, :]) @ vectors.mT
    return root
