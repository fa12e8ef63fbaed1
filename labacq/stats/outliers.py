"""Readings that lie further out than normal scatter explains. They are flagged, never dropped."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from labacq.stats.moments import Floats
from labacq.stats.series_mean import last_digit
from labacq.stats.values import grid_step

_FALSE_ALARMS = 0.01  # the share of normal series in which anything is flagged
_FEWEST = 4
_MOST = 10_000
_PIECE = 2**19


def find_outliers(values: Floats) -> NDArray[np.intp]:
    """The positions of outliers among valid readings, the furthest first.

    This is Rosner's generalised ESD test, with suspects taken in order of distance from the
    median. Each is set against the readings nearer in, so that outliers cannot hide each other.
    """
    from scipy.special import stdtrit

    n = len(values)
    if n < _FEWEST:
        return np.empty(0, np.intp)
    median = float(np.median(values))
    core = n - min(max(n // 5, 1), _MOST)
    suspects = _furthest(values, median, n - core)
    outer = values[suspects] - median
    total, square = _sums_without(values, median, suspects)
    # Summed from the inside out, so that a wild reading costs the others no digits.
    m = np.arange(core + 1.0, n + 1)
    means = (total + np.cumsum(outer)) / m
    squares = square + np.cumsum(np.square(outer)) - m * np.square(means)
    t = stdtrit(m - 2, _FALSE_ALARMS / (2 * m))
    limit = (m - 1) * np.abs(t) / np.sqrt((m - 2 + t * t) * m)
    beyond = np.abs(outer - means) > limit * np.sqrt(np.maximum(squares, 0) / (m - 1))
    if beyond.any():
        beyond &= np.abs(outer) > 1.5 * _flicker(values)
    found: NDArray[np.intp] = suspects[np.logical_or.accumulate(beyond)][::-1]
    return found


def _furthest(values: Floats, centre: float, count: int) -> NDArray[np.intp]:
    """The positions of the `count` values furthest from `centre`, the nearest of them first."""
    found = np.empty(0, np.intp)
    for start in range(0, len(values), _PIECE):
        found = np.append(found, np.arange(start, min(start + _PIECE, len(values))))
        found = found[np.argpartition(np.abs(values[found] - centre), -count)[-count:]]
    return found[np.argsort(np.abs(values[found] - centre), kind="stable")]


def _sums_without(values: Floats, centre: float, left_out: NDArray[np.intp]) -> tuple[float, float]:
    """Of the other values' deviations from `centre`, and of their squares."""
    deviations = values - centre
    deviations[left_out] = 0
    return float(deviations.sum()), float(np.square(deviations, out=deviations).sum())


def _flicker(values: Floats) -> float:
    """One step of the display, which a steady reading may take now and then."""
    low, high = float(values.min()), float(values.max())
    if ((values > low) & (values < high)).any():
        return grid_step(values)
    return min(last_digit(low), last_digit(high))  # two levels say nothing of the grid
