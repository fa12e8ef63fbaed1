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


def find_outliers(values: Floats) -> NDArray[np.intp]:
    """The positions of outliers among valid readings, the furthest first.

    This is Rosner's generalised ESD test, with suspects taken in order of distance from the
    median. Each is set against the readings nearer in, so that outliers cannot hide each other.
    """
    from scipy.special import stdtrit

    n = len(values)
    if n < _FEWEST:
        return np.empty(0, np.intp)
    deviations = values - np.median(values)
    distances = np.abs(deviations)
    core = n - min(max(n // 5, 1), _MOST)
    order = np.argpartition(distances, core)
    suspects = order[core:][np.argsort(distances[order[core:]], kind="stable")]
    inner, outer = deviations[order[:core]], deviations[suspects]
    # Summed from the inside out, so that a wild reading costs the others no digits.
    m = np.arange(core + 1.0, n + 1)
    means = (inner.sum() + np.cumsum(outer)) / m
    squares = np.square(inner).sum() + np.cumsum(np.square(outer)) - m * np.square(means)
    t = stdtrit(m - 2, _FALSE_ALARMS / (2 * m))
    limit = (m - 1) * np.abs(t) / np.sqrt((m - 2 + t * t) * m)
    beyond = np.abs(outer - means) > limit * np.sqrt(np.maximum(squares, 0) / (m - 1))
    if beyond.any():
        beyond &= distances[suspects] > 1.5 * _flicker(values)
    found: NDArray[np.intp] = suspects[np.logical_or.accumulate(beyond)][::-1]
    return found


def _flicker(values: Floats) -> float:
    """One step of the display, which a steady reading may take now and then."""
    low, high = float(values.min()), float(values.max())
    if ((values > low) & (values < high)).any():
        return grid_step(values)
    return min(last_digit(low), last_digit(high))  # two levels say nothing of the grid
