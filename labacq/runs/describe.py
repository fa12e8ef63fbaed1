"""`describe`: the statistics of a file, a stored run or an array."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

from labacq.analysis.describe import describe_column, describe_columns
from labacq.analysis.statistics_request import Limits, StatisticsRequest
from labacq.dataset.arrays import from_arrays, named_columns
from labacq.dataset.column_meters import ColumnMeters
from labacq.dataset.repeats import Repeats
from labacq.dataset.selection import Selection
from labacq.files.options import TableOptions
from labacq.runs.run import Run
from labacq.runs.sources import check_no_table, open_source
from labacq.stats.values import as_series
from labacq.uncertainty.core import as_uncertain
from labacq.uncertainty.notation import DEFAULT, Notation

_TABLE_OPTIONS = [field.name for field in dataclasses.fields(TableOptions)]


def describe(
    source: Any,
    column: str | int | Sequence[str | int] | None = None,
    *,
    unit: str | Mapping[str, str] = "",
    point: int | None = None,
    u: Any = None,
    weighted: bool = False,
    fit: str | None = None,
    window: Limits = None,
    odds: Any = None,
    bins: int | None = None,
    compare: Any = None,
    tolerance: Limits | Mapping[str, Limits] = None,
    rule: str = "guarded",
    in_tolerance: str | float | None = None,
    driver: str | Mapping[str, str] | None = None,
    function: str | Mapping[str, str] | None = None,
    range: str | float | Mapping[str, str | float] | None = None,
    repeats: str | Mapping[str, Sequence[str]] | None = None,
    repeats_by: str | None = None,
    coverage: float = 0.95,
    k: float | None = None,
    notation: Notation = DEFAULT,
    db: str | None = None,
    **options: Any,
) -> Any:
    """Summarise repeated readings: their mean with its uncertainty, their scatter and their tests.

    The result is a `Statistics`. The keywords are the flags of `labacq stats`. Those of the meter,
    `unit`, `compare` and `tolerance` may each be a dict by column.

    Args:
        source: An array, plain or `Uncertain`; a dict of arrays; a column or a frame of pandas; a
            file's name; or a `Run`.
        column: Which column, by default the only one; for an array, what to call it. With a list
            of columns, the result is a mapping of their names to their statistics.
        unit: The unit of values that have none. By column, it also converts the result.
        point: One point of a sweep, from 1.
        u: Each value's own uncertainty, for a weighted mean: a column, numbers or "2 %".
        weighted: Take the weighted mean of a sweep's points.
        fit: A distribution to fit and test: "normal", "poisson" or "exponential".
        window: The decay times that could be recorded, as "0.5..20 us".
        odds: Test the values, as counts, against "equal" odds or such as "9:3:3:1".
        bins: Of the histogram.
        compare: A reference value, as "9.81 ± 0.01 m/s^2".
        tolerance: Limits to judge by: "99..101 ohm", "100 ± 1 ohm" or a pair.
        rule: The decision rule for a tolerance: "guarded", "simple", "rss" or "pfa=2%".
        in_tolerance: The share of such items that are within tolerance, as "95%" or 0.95.
        driver: The model of the meter that was read.
        function: What it measured, as "dcv".
        range: The range that it was on.
        repeats: Columns that are repeats of one quantity, as "t=t1,t2,t3".
        repeats_by: A column whose rows with one value are repeats.
        coverage: The probability that the expanded uncertainty is for.
        k: A coverage factor, in place of `coverage`.
        notation: How results are written.
        db: The database, where `source` is a run's id as text.
        **options: `label`, `periods`, the accuracy options, and those of reading a table.

    >>> import labacq as lq
    >>> lq.describe([2.12, 1.88, 1.98, 1.95], unit="s", accuracy="0.05 s").estimate.text
    '(1.983 ± 0.058) s, standard uncertainty'
    """
    request = StatisticsRequest(
        point=point,
        u=u,
        weighted=weighted,
        fit=fit,
        window=window,
        odds=odds,
        bins=bins,
        compare=compare,
        tolerance=tolerance,
        rule=rule,
        in_tolerance=in_tolerance,
        coverage=coverage,
        k=k,
        notation=notation,
    )
    reading = TableOptions(**{key: options.pop(key) for key in _TABLE_OPTIONS if key in options})
    own = {"unit": unit, "driver": driver, "function": function, "range": range}
    meters, grouping = ColumnMeters.of(own | options), Repeats.of(repeats, repeats_by)
    if isinstance(source, str | os.PathLike):
        wanted = column if isinstance(column, list | tuple) else [column]
        selection = open_source(os.fspath(source), meters, grouping, reading, db, wanted)
    elif isinstance(source, Run):
        check_no_table(reading)
        selection = source.select(meters, grouping)
    else:
        check_no_table(reading)
        arrays, column = named_columns(source, column)
        for values in arrays.values() or [as_uncertain([])]:
            as_series(values)
        selection = Selection(from_arrays(arrays), meters, grouping)
    if isinstance(column, list | tuple):
        return describe_columns(selection, column, request)
    assert column is None or isinstance(column, str | int)
    return describe_column(selection, column, request)
