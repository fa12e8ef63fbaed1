"""A value's first-order errors: for each source, the signed standard uncertainty that it causes.

A scalar source has a float, or an array that broadcasts to the value's shape. A sized source has
a `Jacobian`. A mapping of terms, and the arrays in it, are never changed once in use.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.errors import InputError
from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.sources import Source

Floats = NDArray[np.float64]
Terms = dict[Source, Any]
Shape = tuple[int, ...]


def add_term(terms: Terms, source: Source, term: Any) -> None:
    """Add to `terms`, which is still being built."""
    known = terms.get(source)
    if known is None:
        terms[source] = term
        return
    if source.size is not None:
        key = next(key for key in terms if key == source)
        if key is not source:
            del terms[key]  # else the old key would stay
            source = key.merged(source)
    terms[source] = known + term


def add_scaled(total: Terms, terms: Terms, shape: Shape, factor: Any, result: Shape) -> None:
    """The chain rule: add `terms`, of a value of `shape`, times `factor` to those of a result."""
    unchanged = isinstance(factor, float) and factor == 1
    for source, term in terms.items():
        if source.size is None:
            add_term(total, source, term if unchanged else term * factor)
            continue
        if shape != result:
            elements = np.arange(math.prod(shape)).reshape(shape)
            term = term.take(np.broadcast_to(elements, result).ravel())
        add_term(
            total, source, term.scaled(factor if np.ndim(factor) == 0 else flat(factor, result))
        )


def flat(term: Any, shape: Shape) -> Floats:
    """A scalar source's term, with one number for each element of the flattened value."""
    return np.broadcast_to(term, shape).reshape(-1)


def take(terms: Terms, shape: Shape, indices: NDArray[np.intp]) -> Terms:
    """The terms of the elements at `indices` in the flattened value."""
    taken: Terms = {}
    for source, term in terms.items():
        if isinstance(term, Jacobian):
            taken[source] = term.take(indices.reshape(-1))
        else:
            taken[source] = plain(term if np.ndim(term) == 0 else flat(term, shape)[indices])
    return taken


def plain(number: Any) -> Any:
    """A Python float for a scalar, else the array itself."""
    return number if isinstance(number, np.ndarray) and number.ndim else float(number)


def real_numbers(item: Any) -> Any:
    """A caller's numbers as a float, or as a float array that the caller cannot change."""
    try:
        array = np.asarray(unmasked(item))
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        hint = '. parse_input reads a text such as "5.0 V ± 1 %"' if isinstance(item, str) else ""
        raise InputError(f"expected real numbers, not {repr(item)[:60]}{hint}")
    return plain(array.astype(np.float64))


def unmasked(values: Any) -> Any:
    """A masked array with NaN for what its mask hides; anything else as it is."""
    hidden = getattr(values, "mask", None) if isinstance(values, np.ndarray) else None
    return values if hidden is None else np.where(hidden, np.nan, values)
