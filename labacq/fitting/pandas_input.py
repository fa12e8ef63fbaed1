"""Columns of pandas, and dates, as the arguments of a fit."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, note, warning
from labacq.uncertainty.core import Uncertain, unit_of, with_unit
from labacq.uncertainty.pandas_columns import (
    earliest,
    heading_of,
    is_dates,
    is_frame,
    is_pandas,
    missing_in,
    numbers_of,
    seconds_since,
)

Origins = dict[str | None, Any]
"""The date from which each predictor counts its seconds. A single predictor's key is None."""


@dataclass(frozen=True)
class Columns:
    """The arguments of `fit` that may have a value for each point, and the axes' names."""

    x: Any
    y: Any
    ux: Any
    uy: Any
    correlation: Any
    by: Any
    x_name: str
    y_name: str
    notices: tuple[Notice, ...] = ()
    origins: Origins = dataclasses.field(default_factory=dict)


_BY_POINT = ("x", "y", "ux", "uy", "correlation", "by")


def without_pandas(given: Columns, model: Any) -> Columns:
    """Plain or uncertain arrays, without the rows in which a column has no value."""
    arguments = {name: _split(getattr(given, name)) for name in _BY_POINT}
    if isinstance(arguments["y"], Mapping) and given.by is None:
        return _by_data_set(dataclasses.replace(given, **arguments), model)
    notices: list[Notice] = []
    gaps: list[Any] = []
    origins = dict(given.origins)

    def read(name: str, item: Any, key: str | None = None) -> Any:
        if isinstance(item, Mapping):
            return {key: read(name, each, str(key)) for key, each in item.items()}
        from_pandas = is_pandas(item)
        item = _aligned(item, given.y, notices) if from_pandas else item
        if name == "by" and from_pandas:
            gaps.append(np.asarray(item.isna()))
            return np.asarray(item, object)
        if name == "x" and is_dates(item):
            origin = origins[key] = origins[key] if key in origins else earliest(item)
            text = f"The times are counted in seconds from {origin}."
            notices.append(note("time-origin", text, origin=str(origin)))
            item = seconds_since(origin, item)
        elif from_pandas:
            item = numbers_of(item)
        if isinstance(item, Uncertain) and item.ndim == 1 and (gap := missing_in(item)) is not None:
            gaps.append(gap)
        return with_unit(item, unit_of(item).step) if from_pandas and name in ("ux", "uy") else item

    arguments = {name: read(name, item) for name, item in arguments.items()}
    # Columns of different lengths are left for the fit to refuse.
    if len({len(gap) for gap in gaps}) == 1 and (missing := np.any(gaps, axis=0)).any():
        if missing.all():
            raise InputError("no row has a value in every column of the fit")
        arguments = {
            name: _kept(item, ~missing, name in ("ux", "uy")) for name, item in arguments.items()
        }
        text = f"{missing.sum()} of {len(missing)} points have no value, and are left out."
        notices.append(warning("rows-left-out", text, left_out=int(missing.sum())))
    x_name, y_name = heading_of(given.x)[0], heading_of(given.y)[0]
    # A formula in x may have a parameter of the column's name.
    usable = x_name.isidentifier() and not (isinstance(model, str) and re.search(r"\bx\b", model))
    return Columns(
        **arguments,
        x_name=x_name if usable and given.x_name == "x" else given.x_name,
        y_name=y_name if y_name and given.y_name == "y" else given.y_name,
        notices=tuple(notices),
        origins=origins,
    )


def in_seconds(x: Any, origins: Origins, key: str | None = None) -> Any:
    """`x` with each date in it as seconds from its origin: one x, a range, or x by predictor."""
    if not origins:
        return x
    if isinstance(x, Mapping):
        return {name: in_seconds(each, origins, name) for name, each in x.items()}
    origin = origins.get(key, next(iter(origins.values())) if len(origins) == 1 else None)
    if origin is not None and is_dates(x):
        return seconds_since(origin, x)
    if isinstance(x, tuple | list) and any(end is None for end in x):
        return [in_seconds(end, origins, key) for end in x]
    return x


def _split(item: Any) -> Any:
    return {heading_of(c)[0] or str(key): c for key, c in item.items()} if is_frame(item) else item


def _by_data_set(given: Columns, model: Any) -> Columns:
    """Each data set keeps the rows in which it has a value."""
    labels = given.y.keys()

    def by_set(item: Any) -> bool:
        return isinstance(item, Mapping) and not item.keys().isdisjoint(labels)

    items = {name: getattr(given, name) for name in _BY_POINT}
    if not labels or any(by_set(item) and not labels <= item.keys() for item in items.values()):
        return given  # for the fit to refuse
    # All sets count from one moment, so that a shared parameter means the same in each.
    columns = given.x.values() if by_set(given.x) else [given.x]
    if firsts := [earliest(column) for column in columns if is_dates(column)]:
        given = dataclasses.replace(given, origins={None: earliest(firsts)})
    sets = {}
    for label in labels:
        own = {name: item[label] if by_set(item) else item for name, item in items.items()}
        sets[label] = without_pandas(dataclasses.replace(given, **own), model)
    notices = [
        notice if notice.code == "time-origin" else notice.about(str(label))
        for label, each in sets.items()
        for notice in each.notices
    ]
    merged: dict[str, Any] = {
        name: {label: getattr(each, name) for label, each in sets.items()}
        for name in _BY_POINT[:-1]
    }
    first = next(iter(sets.values()))
    return dataclasses.replace(
        given,
        **merged,
        x_name=first.x_name,
        notices=tuple(dict.fromkeys(notices)),
        origins=first.origins,
    )


def _aligned(column: Any, y: Any, notices: list[Notice]) -> Any:
    """A column that has the rows of y in another order, as after sorting one of them, in y's."""
    own, wanted = (getattr(each, "index", None) for each in (column, y))
    if not (is_pandas(own) and is_pandas(wanted)):
        return column
    assert own is not None and wanted is not None
    if (
        own.equals(wanted)
        or not own.is_unique
        or len(own) != len(wanted)
        or set(own) != set(wanted)
    ):
        return column
    notices.append(note("rows-aligned", "The columns were paired by their index, not by position."))
    return column.reindex(wanted)


def _kept(item: Any, rows: Any, may_be_matrix: bool) -> Any:
    if isinstance(item, Mapping):
        return {key: _kept(each, rows, may_be_matrix) for key, each in item.items()}
    if isinstance(item, str) or np.shape(item)[:1] != rows.shape:
        return item
    kept = (item if isinstance(item, Uncertain) else np.asanyarray(item))[rows]
    return kept[:, rows] if may_be_matrix and kept.ndim == 2 else kept
