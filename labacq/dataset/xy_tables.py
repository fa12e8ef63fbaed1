"""Telling an imported x–y table, whose rows are different points, from repeats and from a log."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from labacq.readings.clock_names import hints_at_a_clock

if TYPE_CHECKING:
    from labacq.dataset.dataset import Dataset

_FEWEST_ROWS, _MOST_ROWS = 3, 1000
_BEYOND_CHANCE = 7  # noise about zero comes in order in one of 2520 tables of this many rows
_WIDE = 0.3  # of a column's largest value


def stepped_column(dataset: Dataset) -> str | None:
    """The column that was stepped from row to row, if the rows are plainly different points.

    It rises or falls in every row, over much of its size. A table with a clock is a log.
    """
    metadata, channels = dataset.metadata, dataset.channels
    if metadata.imported is None or metadata.clock or dataset.swept or len(channels) < 2:
        return None
    if not metadata.paired(channels) or any(map(hints_at_a_clock, channels)):
        return None
    for channel in channels.values():
        if len(channel.series) != 1 or not channel.summary:
            return None
        if not _FEWEST_ROWS <= channel.summary.n <= _MOST_ROWS or channel.times() is not None:
            return None
    columns = dataset.columns(*channels).values
    if any(len(x.value) < _FEWEST_ROWS for x in columns.values()):
        return None
    wide = [name for name, x in columns.items() if np.ptp(x.value) > _WIDE * abs(x.value).max()]
    for name in wide:
        values = columns[name].value
        steps = np.diff(values)
        by_chance = values.min() < 0 < values.max() and len(values) < _BEYOND_CHANCE
        counts_rows = not columns[name].unit and not (values % 1).any()
        if ((steps > 0).all() or (steps < 0).all()) and not (by_chance or counts_rows):
            return name
    return None
