"""Whether the rows of a table are separate points, as in a sweep, or one series, as in a log.

A column does not say whether each row was set up anew. The rows are taken as separate points,
unless they have times and follow each other within one step of the local error. Rows that lie
further apart would not share that error in a log either.
"""

from __future__ import annotations

import dataclasses
import json
import re

import numpy as np

from labacq.accuracy.local_error import STEPS
from labacq.fitting.point_errors import floor_terms, local_size, without_sources
from labacq.fitting.points import Points
from labacq.readings.clock_names import is_clock
from labacq.uncertainty.core import Uncertain, from_leaf, unit_of
from labacq.uncertainty.graph import leaves_of, rebuild
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.units import parse_unit

_OF_A_METER = ("gain", "offset", "local", "resolution", "noise")


def rows_as_points(points: Points) -> Points:
    """The points, in which each written row has a local error of its own, unless they are a log."""
    if _is_log(points):
        return points
    x = {name: _by_row(column) for name, column in points.x.items()}
    return dataclasses.replace(points, x=x, y=_by_row(points.y))


def _is_log(points: Points) -> bool:
    if any(_is_clock(name, x) for name, x in points.predictors.items()):
        return all(map(_moves_in_small_steps, leaves_of(points.y)))
    variables = (points.y, *points.x.values())
    written = [each for x in variables for each in leaves_of(x) if _rows_of(each) is not None]
    return all(_is_stamped(each) and _moves_in_small_steps(each) for each in written)


def _is_stamped(readings: Leaf) -> bool:
    """Whether the table has a column of times. Timings by hand only look like one."""
    if readings.time_ns is None or readings.unit.dimension == parse_unit("s").dimension:
        return False
    steps = np.diff(np.ravel(readings.time_ns))
    return bool(steps.any() and (steps >= 0).all())


def _is_clock(name: str, x: Uncertain) -> bool:
    """A time that a stopwatch read at each point is a result, and no clock."""
    named = any(is_clock(word, x.unit) for word in re.findall(r"\w+", name))
    is_time = named or unit_of(x).dimension == parse_unit("s").dimension
    return is_time and not any(source.kind in _OF_A_METER for source in x.components)


def _moves_in_small_steps(readings: Leaf) -> bool:
    values = np.ravel(readings.value)
    if _rows_of(readings) is None or len(values) < 2:
        return True
    return bool(np.median(np.abs(np.diff(values))) <= np.abs(values).max() / STEPS)


def _by_row(variable: Uncertain) -> Uncertain:
    if not variable.components or all(_rows_of(each) is None for each in leaves_of(variable)):
        return variable
    return rebuild(variable, _with_own_local_errors)


def _rows_of(readings: Leaf) -> np.ndarray | None:
    return readings.linearity.rows if readings.linearity and floor_terms(readings) else None


def _with_own_local_errors(readings: Leaf) -> Uncertain:
    if (rows := _rows_of(readings)) is None:
        return from_leaf(readings)
    local = floor_terms(readings)
    of_series = next(iter(local))
    identity = json.dumps([of_series.id, "by row"])
    source = dataclasses.replace(of_series, id=identity, size=int(rows.max()) + 1)
    index, shape = rows.reshape(readings.shape), readings.shape
    bounds = readings.bounds
    if bounds is not None:
        floors = {each: term for each, term in bounds.items() if each.kind == "local"}
        limit = sum(np.abs(term.coefficient) for term in floors.values())
        bounds = without_sources(bounds, frozenset(floors)) | {
            source: (index, np.reshape(limit, shape))
        }
    return leaf(
        readings.value,
        readings.unit,
        without_sources(readings.terms, frozenset(local))
        | {source: (index, local_size(readings).reshape(shape))},
        distribution=readings.distribution,
        bounds=bounds,
        time_ns=readings.time_ns,
        notices=readings.notices,
        linearity=readings.linearity,
    )
