"""Readings that lie further out than normal scatter explains. They are flagged, never dropped."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from labacq.stats.moments import Floats
from labacq.stats.series_mean import last_digit
from labacq.stats.values import grid_step
from labacq.uncertainty.tail_probabilities import t_quantiles

_FALSE_ALARMS = 0.01  # the share of normal series in which anything is flagged
_FEWEST = 4
_MOST = 10_000
_SAMPLE = 2**19  # readings, evenly spread, whose median stands for that of all


def find_outliers(pieces: Callable[[], Iterable[Floats]], n: int) -> dict[int, float]:
    """The outliers among `n` valid readings by their positions, the furthest first.

    `pieces()` gives the readings in order, with NaN for those that are not valid. It is called
    twice, so that they need not all be in memory.

    This is Rosner's generalised ESD test, with suspects taken in order of distance from the
    median. Each is set against the readings nearer in, so that outliers cannot hide each other.
    """
    if n < _FEWEST:
        return {}
    stride = math.ceil(n / _SAMPLE)
    sample = np.concatenate([piece[~np.isnan(piece)][::stride].copy() for piece in pieces()])
    median = float(np.median(sample))
    core = n - min(max(n // 5, 1), _MOST)
    positions, suspects, total, square = _furthest(pieces(), median, n - core)
    outer = suspects - median
    # Summed from the inside out, so that a wild reading costs the others no digits.
    m = np.arange(core + 1.0, n + 1)
    means = (total + np.cumsum(outer)) / m
    squares = square + np.cumsum(np.square(outer)) - m * np.square(means)
    t = t_quantiles(_FALSE_ALARMS / m, m - 2)
    limit = (m - 1) * t / np.sqrt((m - 2 + t * t) * m)
    beyond = np.abs(outer - means) > limit * np.sqrt(np.maximum(squares, 0) / (m - 1))
    if beyond.any():
        beyond &= np.abs(outer) > 1.5 * _flicker(np.append(sample, suspects))
    found = np.logical_or.accumulate(beyond)
    return dict(zip(positions[found][::-1].tolist(), suspects[found][::-1].tolist(), strict=True))


def _furthest(
    pieces: Iterable[Floats], centre: float, count: int
) -> tuple[NDArray[np.intp], Floats, float, float]:
    """The positions and values of the `count` readings furthest from `centre`, the nearest first.

    With them come the sums of all other readings' deviations, and of their squares.
    """
    positions, values, start, total, square = np.empty(0, np.intp), np.empty(0), 0, 0.0, 0.0
    for piece in pieces:
        valid = np.flatnonzero(~np.isnan(piece))
        positions, values = np.append(positions, start + valid), np.append(values, piece[valid])
        start += len(piece)
        if len(values) > count:
            order = np.argpartition(np.abs(values - centre), -count)
            inner = values[order[:-count]] - centre
            total, square = total + float(inner.sum()), square + float(inner @ inner)
            positions, values = positions[order[-count:]], values[order[-count:]]
    order = np.argsort(np.abs(values - centre), kind="stable")
    return positions[order], values[order], total, square


def _flicker(values: Floats) -> float:
    """One step of the display, which a steady reading may take now and then."""
    low, high = float(values.min()), float(values.max())
    if ((values > low) & (values < high)).any():
        return grid_step(values)
    return min(last_digit(low), last_digit(high))  # two levels say nothing of the grid
