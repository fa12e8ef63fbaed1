"""Variances, covariances and degrees of freedom from first-order terms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.sources import Source, padded
from labacq.uncertainty.terms import Shape, Terms, add_scaled, plain

_DENSE_CELLS = 4_000_000
# Beyond these, a variance may have lost its terms to underflow or overflow.
_LEAST_VARIANCE, _GREATEST_VARIANCE = 1e-280, 1e280


def covariance_of(a: Terms, b: Terms, shape: Shape) -> Any:
    """The covariance of two values of one shape, element by element."""
    total: Any = 0.0
    by_id: dict[str, Any] | None = None
    for source, term in a.items():
        if source.ensemble is None:
            other = term if a is b else b.get(source)
            if other is not None:
                total = total + (term * other if source.size is None else _dot(term, other, shape))
            continue
        by_id = by_id or {member.id: (member, other) for member, other in b.items()}
        for member_id in source.ensemble.ids:
            if member_id not in by_id:
                continue
            member, other = by_id[member_id]
            if source.size is None:
                total = total + term * other * correlation_between(source, member, 0)
            else:
                r = correlation_between(source, member, max(term.columns, other.columns))
                total = total + _dot(term, other, shape, r)
    return np.broadcast_to(total, shape) if shape else float(total)


def _dot(a: Jacobian, b: Jacobian, shape: Shape, r: Any = None) -> Any:
    product = a.dot(b, r) if np.ndim(r) else a.dot(b) if r is None else a.dot(b) * r
    return product.reshape(shape)


def standard_uncertainty(terms: Terms, shape: Shape) -> Any:
    """The root of the variance."""
    if not shape:
        for source in terms:
            if source.size is not None or source.ensemble is not None:
                break
        else:
            return math.hypot(*terms.values())
    _, variance, scale = in_range(terms, shape)
    # Rounding can leave errors that cancel a little below zero.
    u = np.sqrt(np.maximum(variance, 0)) if shape else math.sqrt(max(variance, 0))
    return u if scale == 1 else u * scale


def in_range(terms: Terms, shape: Shape) -> tuple[Terms, Any, float]:
    """Terms whose squares a float can hold, their variance, and what they were divided by."""
    variance = covariance_of(terms, terms, shape)
    if _LEAST_VARIANCE < (variance.max(initial=0) if shape else variance) < _GREATEST_VARIANCE:
        return terms, variance, 1.0
    largest = max(map(_largest, terms.values()), default=0.0)
    if not 1e-300 < largest < math.inf:
        return terms, variance, 1.0
    scale = 2.0 ** math.floor(math.log2(largest))
    scaled: Terms = {}
    add_scaled(scaled, terms, shape, 1 / scale, shape)
    return scaled, covariance_of(scaled, scaled, shape), scale


def _largest(term: Any) -> float:
    return term.largest() if isinstance(term, Jacobian) else float(np.abs(term).max(initial=0))


def groups_of(terms: Terms) -> Iterator[Terms]:
    """The terms in sets that are independent of each other: an ensemble, or one source."""
    groups: dict[str, Terms] = {}
    for source, term in terms.items():
        key = source.id if source.ensemble is None else source.ensemble.ids[0]
        groups.setdefault(key, {})[source] = term
    return iter(groups.values())


def effective_dof(terms: Terms, shape: Shape) -> Any:
    """Welch-Satterthwaite, in which an ensemble or a pooled source is one estimate of variance."""
    terms, total, _ = in_range(terms, shape)
    scale = np.where(total > 0, total, 1.0)  # shares, as fourth powers would underflow
    spread: Any = 0.0
    for group in groups_of(terms):
        if any(np.isfinite(source.dof).any() for source in group):
            spread = spread + _spread(group, shape, scale)
    with np.errstate(divide="ignore", invalid="ignore"):
        return plain(np.broadcast_to(np.divide(1.0, spread), shape))


def _spread(group: Terms, shape: Shape, scale: Any) -> Any:
    """The sum of share²/ν over the group's separate estimates of variance."""
    first = next(iter(group))
    share = covariance_of(group, group, shape) / scale
    fewest = min(float(np.nanmin(source.dof)) for source in group)
    if first.size is None and len({float(source.dof) for source in group}) > 1:
        return np.minimum(_spread_by_sample(group, shape, scale), share**2 / fewest)
    if first.size is None or first.pooled:
        return share**2 / fewest
    columns = max(term.columns for term in group.values())
    jacobians = {source: term.widened(columns) for source, term in group.items()}
    dof = np.min([_dof_by_element(source, columns) for source in group], axis=0)
    one = jacobians[first]
    if all(j.simple and np.array_equal(j.positions, one.positions) for j in jacobians.values()):
        return share**2 / dof[one.positions].reshape(shape)
    if one.rows > 1 and one.rows * columns > _DENSE_CELLS:
        return share**2 / fewest  # errs on the side of fewer degrees of freedom
    dense = {source: jacobian.dense() for source, jacobian in jacobians.items()}
    each = sum(
        dense[a] * dense[b] * correlation_between(a, b, columns) for a in dense for b in dense
    )
    return ((each / np.reshape(scale, (-1, 1))) ** 2 / dof).sum(axis=1).reshape(shape)


def _spread_by_sample(group: Terms, shape: Shape, scale: Any) -> Any:
    """The same for correlated inputs that differ in dof, and so come from different samples.

    An estimate of u varies by 1/√(2ν) of itself, and moves the variance in proportion to the
    covariance of its inputs with the whole. Without correlation, this is Welch-Satterthwaite.
    """
    samples: dict[float, Terms] = {}
    for source, term in group.items():
        samples.setdefault(float(source.dof), {})[source] = term
    return sum((covariance_of(own, group, shape) / scale) ** 2 / n for n, own in samples.items())


def _dof_by_element(source: Source, size: int) -> Any:
    return padded(source.dof, size, math.inf) if np.ndim(source.dof) else np.full(size, source.dof)


def correlation_between(a: Source, b: Source, size: int) -> Any:
    """The correlation of two sources of a group: one number, or one for each element."""
    if a == b:
        return 1.0
    ensemble = a.ensemble
    if ensemble is None or b.id not in ensemble.ids:
        return 0.0
    r = ensemble.correlation[ensemble.ids.index(a.id), ensemble.ids.index(b.id)]
    return padded(r, size, 0.0) if np.ndim(r) else float(r)
