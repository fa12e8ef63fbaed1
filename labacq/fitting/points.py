"""The points of a fit, from any form that a user gives, as uncertain arrays of one length."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.fitting.weights import Vector
from labacq.uncertainty.arithmetic import compute
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of, with_unit
from labacq.uncertainty.distributions import NORMAL, RECTANGULAR
from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.leaves import checked_correlation, leaf
from labacq.uncertainty.numbers import parse_ends, parse_number, parse_quantity
from labacq.uncertainty.sources import Ensemble, Source, new_id
from labacq.uncertainty.units import ONE, Unit

SET = "data set"
_LARGEST = 1e70  # beyond it and below its reciprocal, the square of a slope overflows


@dataclass(frozen=True)
class Points:
    """The predictors by name, and the response.

    `exact` names the variables for which no uncertainty was given. Where the points come in several
    data sets, `labels` names those, and the last of `x` is the number of each point's set.
    """

    x: dict[str, Uncertain]
    y: Uncertain
    y_name: str
    exact: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    @property
    def predictors(self) -> dict[str, Uncertain]:
        """`x` without the numbers of the data sets."""
        return {name: column for name, column in self.x.items() if name != SET}

    def of_set(self, number: int | None) -> Any:
        """The rows of one data set, or for None all rows."""
        return slice(None) if number is None else np.flatnonzero(self.x[SET].value == number)

    def rows(self, rows: Any) -> Points:
        """The points in these rows."""
        x = {name: column[rows] for name, column in self.x.items()}
        return dataclasses.replace(self, x=x, y=self.y[rows])

    @property
    def x_values(self) -> list[Vector]:
        return [column.value for column in self.x.values()]


def in_unit(quantity: Any, unit: Unit | None, what: str) -> Uncertain:
    """A finite number, a text such as "5 ms" or an uncertain number, converted to `unit`."""
    try:
        if isinstance(quantity, bool):
            raise InputError(f"expected a number, not {quantity}")
        if isinstance(quantity, str):
            number, written = parse_quantity(quantity)
            quantity = with_unit(as_uncertain(number), written)
        result = as_uncertain(quantity)
        if unit is not None:
            result = result.to(unit) if result.unit else with_unit(result, unit)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not np.all(np.abs(result.value) < _LARGEST):
        position = int(np.argmin(np.abs(result.value) < _LARGEST))
        where = f" at point {position + 1}" if result.shape else ""
        raise InputError(
            f"{what} is {np.ravel(result.value)[position]:g}{where}. "
            f"A fit needs finite numbers below {_LARGEST:g}"
        )
    return result


def interval_in(pair: Any, unit: Unit | None, what: str) -> tuple[float, float]:
    """A lower and an upper end, either of which may be open: a pair, or "LOW..HIGH"."""
    try:
        pair = parse_ends(pair) if isinstance(pair, str) else pair
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise InputError(f"{what} must be a pair (low, high), with None for an open end")
    low, high = (
        limit
        if end is None or (isinstance(end, float) and end == limit)
        else float(in_unit(end, unit, what).value)
        for end, limit in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        raise InputError(f"{what}: the low end, {low:g}, must be below the high end, {high:g}")
    return low, high


def named_predictors(x: Any, name: str) -> dict[str, Any]:
    """One column, a mapping of columns, or a table whose columns become x1, x2, ..."""
    if isinstance(x, Mapping):
        if not x:
            raise InputError("a fit needs at least one predictor")
        return {str(key): column for key, column in x.items()}
    if isinstance(x, np.ndarray | Uncertain) and len(x.shape) == 2:
        if x.shape[1] > x.shape[0]:
            raise InputError(f"{name} needs a row for each point, and has the shape {x.shape}")
        return {f"{name}{k + 1}": x[:, k] for k in range(x.shape[1])}
    return {name: x}


def points_of(
    x: Mapping[str, Any], y: Any, y_name: str, ux: Any, uy: Any, correlation: Any, limits: bool
) -> Points:
    """The points, with `ux` and `uy` added to any errors that they have."""
    response = _column(y, y_name)
    predictors = {name: _column(column, name) for name, column in x.items()}
    for name, column in predictors.items():
        if len(column) != len(response):
            raise InputError(f"{name} has {len(column)} values and {y_name} has {len(response)}")
    if not isinstance(ux, Mapping):
        if ux is not None and len(x) > 1:
            raise InputError(f"with several predictors, give ux by name: {', '.join(x)}")
        ux = dict.fromkeys(x, ux)
    if stray := [name for name in ux if name not in x]:
        raise InputError(f'ux names "{stray[0]}", and the predictors are {", ".join(x)}')
    given = [(y_name, response, uy), *((n, column, ux.get(n)) for n, column in predictors.items())]
    exact = tuple(name for name, column, u in given if u is None and not column.components)
    pair = None
    if correlation is not None:
        if len(x) > 1 or any(u is None or np.ndim(u) > 1 for u in (*ux.values(), uy)):
            raise InputError("a correlation of x and y needs one predictor, and both ux and uy")
        pair = _pair(correlation, len(response))
    for name, column in predictors.items():
        predictors[name] = with_errors(column, ux.get(name), name, limits, pair, 0)
    return Points(predictors, with_errors(response, uy, y_name, limits, pair, 1), y_name, exact)


def restrict(points: Points, x_range: Any) -> Points:
    """The points whose first predictor lies in the range, ends included."""
    first = next(iter(points.x.values()))
    low, high = interval_in(x_range, unit_of(first), "the range of x")
    rows = np.flatnonzero((low <= first.value) & (first.value <= high))
    if not len(rows):
        raise InputError(
            f"no point lies between {low:g} and {high:g}: "
            f"the data run from {first.value.min():g} to {first.value.max():g}"
        )
    return points.rows(rows)


def _column(values: Any, name: str) -> Uncertain:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Leave those points out of every column")
    column = in_unit(values, None, name)
    if len(column.shape) != 1 or not len(column):
        raise InputError(f"{name} must be a list of values, and has the shape {column.shape}")
    if 0 < max(column.value.max(), -column.value.min()) < 1 / _LARGEST:
        raise InputError(f"{name} is too small to compute with. Give it in a smaller unit")
    return column


def _pair(correlation: Any, n: int) -> Ensemble:
    r = in_unit(correlation, ONE, "the correlation").value
    if np.shape(r) not in ((), (n,)) or np.any(np.abs(r) > 1):
        raise InputError("the correlation of x and y is from -1 to 1: one number, or one a point")
    one = np.ones(np.shape(r))
    return Ensemble((new_id(), new_id()), np.array([[one, r], [r, one]]))


def with_errors(
    column: Uncertain,
    given: Any,
    name: str,
    limits: bool,
    pair: Ensemble | None = None,
    member: int = 0,
) -> Uncertain:
    """The column with the uncertainty `given` added.

    Where the errors of x and y are correlated, these errors are the `member` 0 or 1 of `pair`.
    """
    if given is None:
        return column
    n, what = len(column), f"the uncertainty of {name}"
    if isinstance(given, str) and given.strip().endswith("%"):
        given = np.abs(column.value) * parse_number(given.strip()[:-1]) / 100
    stated = in_unit(given, None, what)
    # An uncertainty that is written in °C or in dBm is a difference all the same.
    u = in_unit(with_unit(stated, unit_of(stated).step), unit_of(column).step, what).value
    distribution = RECTANGULAR if limits else NORMAL
    if np.shape(u) == (n, n) and not limits:
        term = _matrix_root(u)
    elif np.shape(u) not in ((), (n,)):
        raise InputError(f"{what} has the shape {np.shape(u)}, which does not suit {n} points")
    elif np.min(u) < 0:
        raise InputError(f"{what} cannot be negative, as {np.min(u):g} is")
    elif not np.any(u):
        return column
    else:
        term = u / distribution.divisor if limits else u
    identity = new_id() if pair is None else pair.ids[member]
    source = Source(identity, what[4:], size=n, distribution=distribution, ensemble=pair)
    if not column.components and not column.notices:
        return leaf(column.value, unit_of(column), {source: term}, distribution=distribution)
    errors = leaf(np.zeros(n), ONE, {source: term}, distribution=distribution)
    return compute(np.add, (column, errors), unit_of(column))


def _matrix_root(covariance: Vector) -> Any:
    from scipy.sparse import csr_array

    u, correlation = checked_correlation(covariance)
    sizes, vectors = np.linalg.eigh(correlation)
    root = u[:, None] * vectors * np.sqrt(np.maximum(sizes, 0))
    return Jacobian(len(u), len(u), sparse=csr_array(root))
