"""A channel's readings summed up point by point, as arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.accuracy.model import ErrorModel
from labacq.readings import Block
from labacq.stats.point_means import point_means
from labacq.stats.series_mean import SeriesMeans
from labacq.stats.summary import Summary, means_of

Index = NDArray[np.int64]
Floats = NDArray[np.float64]

NO_POINT = -1
"""The point of a series that belongs to no sweep."""
_COLUMNS = ("point", "n", "total", "mean", "sd", "min", "max")


@dataclass(frozen=True, eq=False)
class Points:
    """A row for each series that has a mean. `point` counts from 0.

    `n` counts the valid readings and `total` all. `mean`, `sd`, `min` and `max` are of the valid
    readings as read, and `means` gives them their errors.
    """

    means: SeriesMeans
    point: Index
    n: Index
    total: Index
    mean: Floats
    sd: Floats
    min: Floats
    max: Floats

    def __len__(self) -> int:
        return len(self.point)

    @classmethod
    def of_readings(
        cls, model: ErrorModel, block: Block, series: Index, point: Index
    ) -> Points | None:
        """In one pass, from readings in the order of their series. None if none is valid."""
        valid = block.valid & (np.abs(block.value) < 1e150)
        if not valid.any():
            return None
        means = point_means(model, block, series)
        names, starts, total = np.unique(series, return_index=True, return_counts=True)
        rows = np.searchsorted(names, means.series)
        value = np.where(block.valid, block.value, math.nan)
        centres = np.zeros(len(names))
        centres[rows] = means.mean
        with np.errstate(over="ignore"):
            squares = np.square(np.where(block.valid, value - np.repeat(centres, total), 0))
        dof = np.where(means.n > 1, means.n - 1, math.nan)
        return cls(
            means,
            point=point[starts][rows],
            n=means.n,
            total=total[rows],
            mean=means.mean,
            sd=np.sqrt(np.add.reduceat(squares, starts)[rows] / dof),
            min=np.fmin.reduceat(value, starts)[rows],
            max=np.fmax.reduceat(value, starts)[rows],
        )

    @classmethod
    def of_summaries(cls, summaries: Sequence[tuple[int, Summary]]) -> Points | None:
        """From each series' point and summary, for series that are too long to hold in memory."""
        rows = [(point, each, means) for point, each in summaries if (means := means_of(each))]
        if not rows:
            return None
        columns: dict[str, Any] = {
            name: np.array([getattr(each, name) for _, each, _ in rows]) for name in _COLUMNS[1:]
        }
        joined = SeriesMeans.joined([means for _, _, means in rows])
        return cls(joined, np.array([point for point, _, _ in rows], np.int64), **columns)

    def take(self, rows: Index) -> Points:
        """Those rows, in that order."""
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return replace(self, means=self.means.take(rows), **columns)

    def at(self, points: Index) -> Points:
        """The rows of those points, each of which has exactly one."""
        return self.take(np.searchsorted(self.point, points))

    def longest(self) -> Points:
        """For each point in order, its series with the most valid readings."""
        order = np.lexsort((self.n, self.point))
        return self.take(order[np.diff(self.point[order], append=NO_POINT - 1) != 0])
