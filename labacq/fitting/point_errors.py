"""The points' errors as the weights need them: each point's own, and those that points share.

This decides only how points are weighted and how χ² is counted. The parameters' uncertainties
come from the points' full errors, whatever is simplified here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labacq.fitting.points import Points
from labacq.fitting.pooling import Pooling, Repeats, pool
from labacq.fitting.reference_points import with_reference_errors
from labacq.fitting.weights import Vector
from labacq.uncertainty.core import Uncertain, from_leaf
from labacq.uncertainty.covariance import split
from labacq.uncertainty.graph import leaves_of, rebuild
from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.sources import Source
from labacq.uncertainty.terms import Terms
from labacq.uncertainty.units import ONE
from labacq.uncertainty.variance import covariance_of

_MOST_CELLS = 10_000_000


@dataclass(frozen=True)
class SharedError:
    """What one standard error of a source does to each point.

    `rate` is how that grows with the point's value, as a gain error does. `key` is equal for the
    same error in x and in y.
    """

    key: object
    column: Vector
    rate: Any = None

    def moved(self, shift: Vector) -> Vector:
        """The column for values that are `shift` away from the measured ones."""
        return self.column if self.rate is None else self.column + self.rate * shift


@dataclass(frozen=True)
class AxisErrors:
    """The errors of one variable.

    `variance` is each point's own. `common` are the sources behind `shared`, which are the same
    for many points. `simplified` says that correlations between points were left out.
    """

    variance: Any = 0.0
    shared: Sequence[SharedError] = ()
    common: frozenset[Source] = frozenset()
    simplified: bool = False
    entangled: Sequence[Vector] = ()
    """The columns of `shared` that only make up a full matrix of the points' own errors."""


@dataclass(frozen=True)
class PointErrors:
    """The errors of all variables. `cross` is the covariance of each x's own error with y's.

    Where the points are means of a few repeats, their variances are those of `pooling`.
    """

    x: Sequence[AxisErrors]
    y: AxisErrors
    cross: Sequence[Any]
    pooling: Pooling | None = None

    @property
    def in_x(self) -> bool:
        """Whether a predictor has errors of its own at each point."""
        return any(np.any(axis.variance) for axis in self.x)

    @property
    def any_shared(self) -> bool:
        return any(axis.shared for axis in (*self.x, self.y))

    @property
    def common(self) -> frozenset[Source]:
        return self.y.common.union(*(axis.common for axis in self.x))

    def variance(self, slopes: Sequence[Any]) -> Any:
        """The variance of each residual from its point's own errors."""
        total = self.y.variance
        for axis, cross, slope in zip(self.x, self.cross, slopes, strict=True):
            if np.any(axis.variance):
                total = total + slope * (slope * axis.variance - 2 * cross)
        return total

    def columns(
        self, slopes: Sequence[Any], x_shifts: Sequence[Vector], y_shift: Vector
    ) -> list[Vector]:
        """What each shared error does to the residuals, at the model's values.

        At the measured values, a gain error would let the fit shrink the noise by shrinking the
        curve (Peelle's puzzle).
        """
        total = {error.key: error.moved(y_shift) for error in self.y.shared}
        for axis, slope, shift in zip(self.x, slopes, x_shifts, strict=True):
            for error in axis.shared:
                total[error.key] = total.get(error.key, 0.0) - slope * error.moved(shift)
        return list(total.values())


def independent_errors(x_variances: Sequence[Any], y_variance: Any) -> PointErrors:
    """Errors with nothing shared or correlated."""
    axes = [AxisErrors(variance) for variance in x_variances]
    return PointErrors(axes, AxisErrors(y_variance), [0.0] * len(axes))


def errors_of(points: Points, own_weights: bool = False) -> PointErrors:
    """The points' errors, sorted into own and shared. The scatter of few repeats is pooled."""
    x, y = [_axis(column) for column in points.x.values()], _axis(points.y)
    common = y.common.union(*(axis.common for axis in x))
    own = without_sources(points.y.components, common)
    cross = [covariance_of(column.components, own, column.shape) for column in points.x.values()]
    pooling = pool(points.y, list(points.x.values()), own_weights)
    if pooling is None:
        return PointErrors(x, y, cross)
    return PointErrors(
        [_with_pooled(axis, repeats) for axis, repeats in zip(x, pooling.x, strict=True)],
        _with_pooled(y, pooling.y),
        [raw + change for raw, change in zip(cross, pooling.cross, strict=True)],
        pooling,
    )


def _with_pooled(axis: AxisErrors, repeats: Repeats | None) -> AxisErrors:
    if repeats is None or axis.entangled:
        return axis
    return replace(axis, variance=np.maximum(axis.variance - repeats.own, 0) + repeats.pooled)


def floor_terms(readings: Leaf) -> Terms:
    """The terms that make up the local error of a meter's readings, that of their series first."""
    if not any(source.kind == "local" and source.size for source in readings.terms):
        return {}
    return {s: term for s, term in readings.terms.items() if s.kind in ("local", "resolution")}


def local_size(readings: Leaf) -> Vector:
    """The standard uncertainty of each reading's local error."""
    return np.asarray(np.sqrt(sum(term.coefficient**2 for term in floor_terms(readings).values())))


def with_series_error(readings: Leaf) -> Terms:
    """The readings' terms, with the whole of each one's local error as that of its series' mean."""
    local = floor_terms(readings)
    if len(local) < 2:
        return readings.terms
    (source, term), *others = local.items()
    whole = replace(term, coefficient=local_size(readings))
    return without_sources(readings.terms, frozenset(dict(others))) | {source: whole}


def without_sources(terms: Terms, sources: frozenset[Source]) -> Terms:
    """The terms, less those of `sources`."""
    return {source: term for source, term in terms.items() if source not in sources}


def _axis(variable: Uncertain) -> AxisErrors:
    if not variable.components:
        return AxisErrors()
    terms, values = _for_weights(variable).components, variable.value
    unwieldy = {s for s, term in terms.items() if s.size and _fills_a_matrix(term)}
    # Equal readings are rounded alike, which matters to a mean but not to the weights.
    own = {s: term for s, term in terms.items() if s in unwieldy or _is_own_rounding(s, term)}
    variance, columns = split(leaf(values, ONE, without_sources(terms, frozenset(own))))
    if own:
        variance = variance + covariance_of(own, own, values.shape)
    variance, columns = with_reference_errors(variance, columns, values)
    full_rank = len(columns) + np.count_nonzero(variance) >= len(values)
    # A few readings can have as many calibration errors as points, and still no known noise.
    calibration = any(source.kind in ("gain", "offset", "local") for source, _ in columns)
    if columns and full_rank and not variance.all() and not calibration:
        return _as_full_matrix(variance, [column for _, column in columns])
    shared = [
        SharedError(
            source if source.size is None and source.ensemble is None else object(),
            column,
            _rate(column, values),
        )
        for source, column in columns
    ]
    simplified = any(source.kind != "resolution" for source in unwieldy)
    common = {source for source, _ in columns}
    if any(source.kind == "local" for source in common):
        common |= variable.components.keys() - terms.keys()
    return AxisErrors(variance, shared, frozenset(common), simplified)


def _is_own_rounding(source: Source, term: Any) -> bool:
    """Whether it is each point's own rounding. In Y − Y[0], the first point's is shared by all."""
    if source.kind != "resolution":
        return False
    return not source.size or term.simple or bool(term.dot(term).all())


def _fills_a_matrix(term: Jacobian) -> bool:
    """Whether the term's shared errors would take far more memory as columns than they do now."""
    if term.rows * term.columns <= _MOST_CELLS or (term.simple and term.index is None):
        return False
    if term.outers:
        return True
    used = term.positions if term.simple else term.entries().indices
    cells = np.count_nonzero(np.bincount(used) > 1) * term.rows
    return bool(cells > max(_MOST_CELLS, 4 * len(used)))


def _as_full_matrix(variance: Vector, columns: list[Vector]) -> AxisErrors:
    """Errors given as a covariance matrix, as the largest possible own part and a shared rest."""
    root = np.array(columns)
    matrix = root.T @ root + np.diag(variance)
    total = np.diag(matrix)
    if not total.all():
        return AxisErrors(total, simplified=True)
    sizes, vectors = np.linalg.eigh(matrix / np.sqrt(np.outer(total, total)))
    exact = sizes < 1e-12 * sizes[-1]
    if exact.sum() == 1 and vectors[:, 0].min() * vectors[:, 0].max() > -1e-9:
        # A mean of the points is exact, as in Y − mean(Y[:5]) or Y/sum(Y). It gets an error back.
        matrix += total.mean() / (len(total) - 1)
        total = np.diag(matrix)
        sizes, vectors = np.linalg.eigh(matrix / np.sqrt(np.outer(total, total)))
    if sizes[0] < 1e-12 * sizes[-1]:
        return AxisErrors(total, simplified=True)
    rest = list((vectors * np.sqrt(sizes - sizes[0])).T[1:] * np.sqrt(total))
    shared = [SharedError(object(), column) for column in rest]
    return AxisErrors(sizes[0] * total, shared, entangled=rest)


def _rate(column: Vector, values: Vector) -> Any:
    """The slope of a shared error against the values, or None if it is no straight line in them."""
    touched = column != 0
    c, v = column[touched], values[touched]
    if c.min() == c.max() or v.min() == v.max():
        return None
    centred = v - v.mean()
    rate = (centred @ c) / (centred @ centred)
    if np.abs(c - c.mean() - rate * centred).max() > 1e-9 * np.abs(c).max():
        return None
    # A value of exactly 0 has no gain error, but the model's value there does.
    return rate if np.all(touched | (values == 0)) else rate * touched


def _for_weights(variable: Uncertain) -> Uncertain:
    """The variable with gain errors proportional to the readings, and one local error a series.

    The error model bends the gain component near zero, so that variances add up to the datasheet's,
    and makes a broken line of the local error. No meter has just those shapes. Weights that
    believed in them would read the gain off the data's curvature, and report a calibration that
    nobody made.
    """
    gains = [source for source in variable.components if source.kind == "gain" and not source.size]
    if not gains and not any(source.kind == "local" for source in variable.components):
        return variable
    sums = {source: np.zeros(2) for source in gains}
    for each in leaves_of(variable):
        for source in sums.keys() & each.terms.keys():
            touched = each.value * (each.terms[source] != 0)
            sums[source] += np.sum(touched * each.terms[source]), np.sum(touched * touched)

    def simplified(each: Leaf) -> Uncertain:
        changed = {
            source: each.value * (each.terms[source] != 0) * sums[source][0] / sums[source][1]
            for source in sums.keys() & each.terms.keys()
            if sums[source][1]
        }
        terms = with_series_error(each)
        if not changed and terms is each.terms:
            return from_leaf(each)
        return leaf(each.value, each.unit, terms | changed)

    return rebuild(variable, simplified)
