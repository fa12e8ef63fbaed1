"""A histogram of readings, with the Gaussian that has their mean and standard deviation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.errors import InputError
from labacq.stats.moments import Floats
from labacq.stats.values import grid_step

_MOST_CHOSEN = 80
_MOST_BINS = 10_000


@dataclass(frozen=True, eq=False)
class Histogram:
    """A histogram of readings.

    Attributes:
        edges: The edges of the bins, from the lowest.
        counts: The number of readings in each bin. A reading on an edge counts in the bin above
            it, unless that edge is the last.
    """

    edges: Floats
    counts: NDArray[np.int64]
    gaussian: Floats
    """The count that the Gaussian expects in each bin; NaN if the readings show no scatter."""
    fwhm: float
    """The Gaussian's full width at half maximum."""

    @property
    def frequency(self) -> Floats:
        """Each bin's share of the readings."""
        return self.counts / int(self.counts.sum())

    @property
    def density(self) -> Floats:
        """The frequency per unit of the quantity, so that the bins' area is 1."""
        return self.frequency / np.diff(self.edges)

    def to_dict(self) -> dict[str, Any]:
        """The histogram as JSON data."""
        names = ("edges", "counts", "frequency", "density", "gaussian")
        return {name: getattr(self, name).tolist() for name in names} | {"fwhm": self.fwhm}


def histogram_of(values: Floats, mean: float, sd: float, bins: int | None = None) -> Histogram:
    """The histogram of valid readings, in `bins` equal bins from the lowest to the highest."""
    if bins is not None and not (isinstance(bins, int | np.integer) and 1 <= bins <= _MOST_BINS):
        raise InputError(f"bins must be a whole number from 1 to {_MOST_BINS}, not {bins!r}")
    low, high = float(values.min()), float(values.max())
    if low == high:
        edges = low + np.array([-0.5, 0.5]) * (abs(low) / 1000 or 1)
    else:
        edges = np.linspace(low, high, bins + 1) if bins else _chosen_edges(values, low, high)
    # Rounding must neither leave a reading outside nor make a bin of no width.
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)
    edges = np.unique(edges)
    counts, _ = np.histogram(values, edges)
    # Importing SciPy for this alone would take as long as the rest of a week's plots.
    below = [math.erfc(-z / math.sqrt(2)) / 2 for z in (edges - mean) / (sd or math.nan)]
    gaussian = len(values) * np.diff(below)
    return Histogram(edges, counts, gaussian, math.sqrt(8 * math.log(2)) * sd)


def _chosen_edges(values: Floats, low: float, high: float) -> Floats:
    """The narrower of Sturges' bins and those of Freedman and Diaconis, at round numbers."""
    n, span = len(values), high - low
    first, third = np.percentile(values, [25, 75])
    width = min(span / (math.log2(n) + 1), 2 * float(third - first) / math.cbrt(n) or span)
    width = max(width, span / min(_MOST_CHOSEN, n), 4 * math.ulp(max(-low, high)))
    step = grid_step(values)
    if step and width < 50 * step:
        # Bins that held unequal numbers of a display's levels would look like a comb.
        width, start = max(round(width / step), 1) * step, low - step / 2
    else:
        decade = 10.0 ** math.floor(math.log10(width))
        width = decade * min((1, 2, 5, 10), key=lambda m: abs(math.log(m * decade / width)))
        start = math.floor(low / width) * width
    return start + width * np.arange(max(math.ceil((high - start) / width), 1) + 1, dtype=float)
