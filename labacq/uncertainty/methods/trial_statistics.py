"""What is kept of a Monte Carlo run's trials, in memory that does not grow with their number."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labacq.uncertainty.terms import Floats

_FEWEST_KNOTS, _MOST_KNOTS = 2**16, 2**21
_BINS = 60


@dataclass(frozen=True)
class Histogram:
    """`counts[i]` trials fell above `edges[i]`, up to and including `edges[i + 1]`."""

    edges: tuple[float, ...]
    counts: tuple[int, ...]

    def to_dict(self) -> dict[str, object]:
        return {"edges": list(self.edges), "counts": list(self.counts)}


class Moments:
    """Means and covariances of several results, merged batch by batch."""

    def __init__(self, results: int) -> None:
        self.n = 0
        self.mean = np.zeros(results)
        self._products = np.zeros((results, results))

    def add(self, batch: Floats) -> None:
        """Take in a batch of shape (results, trials)."""
        n = batch.shape[1]
        # Counting from one of the values keeps a constant result exactly constant.
        deviations = batch - batch[:, :1]
        centre = deviations.mean(axis=1)
        deviations -= centre[:, None]
        shift = centre + batch[:, 0] - self.mean
        self._products += np.einsum("in,jn->ij", deviations, deviations)
        self._products += np.outer(shift, shift) * (self.n * n / (self.n + n))
        self.n += n
        self.mean += shift * (n / self.n)

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self._products) / max(self.n - 1, 1))

    def correlation(self, i: int, j: int) -> float:
        scale = math.sqrt(self._products[i, i]) * math.sqrt(self._products[j, j])
        return float(np.clip(self._products[i, j] / scale, -1, 1)) if scale else 0.0


class EmpiricalCdf:
    """The empirical distribution function of one result: how many trials lie up to each knot.

    The first batch of trials fixes the knots. They are evenly spaced if it is smooth and compact,
    so that later batches need no sorting. For counts or long tails they are its own values.
    """

    def __init__(self, coverage: float) -> None:
        self._batch_size = min(max(math.ceil(200 / (1 - coverage)), _FEWEST_KNOTS), _MOST_KNOTS)
        self._waiting: list[Floats] = []
        self._knots = np.empty(0)
        self._spacing = 0.0  # of even knots
        self._counts = np.empty(0, np.int64)
        self._n = 0

    def add(self, values: Floats) -> None:
        self._waiting.append(values)
        if sum(map(len, self._waiting)) >= self._batch_size:
            self._count_waiting()

    def _count_waiting(self) -> None:
        if not self._waiting:
            return
        values = np.concatenate(self._waiting)
        self._waiting = []
        if not self._n:
            self._place_knots(np.sort(values))
        self._n += len(values)
        self._knots[-1] = max(self._knots[-1], values.max())
        if self._spacing:
            last = len(self._knots) - 1
            cells = np.ceil((values - self._knots[0]) / self._spacing).clip(0, last)
            self._counts += np.bincount(cells.astype(np.intp), minlength=last + 1).cumsum()
        else:
            self._counts += np.searchsorted(np.sort(values), self._knots, side="right")

    def _place_knots(self, ordered: Floats) -> None:
        n = len(ordered)
        width, middle_half = ordered[-1] - ordered[0], ordered[3 * n // 4] - ordered[n // 4]
        smooth = np.count_nonzero(np.diff(ordered)) > 0.999 * n
        self._knots = ordered
        if n >= self._batch_size and smooth and width < 20 * middle_half:
            self._knots = np.linspace(ordered[0] - width / 4, ordered[-1] + width / 4, n)
            self._spacing = 1.5 * width / (n - 1)
        self._counts = np.zeros(n, np.int64)

    def quantiles(self, probabilities: Floats) -> Floats:
        """The smallest values up to which these fractions of the trials lie."""
        self._count_waiting()
        ranks = np.clip(probabilities * self._n, 1, self._n)
        index = np.searchsorted(self._counts, ranks)
        if not self._spacing:
            return self._knots[index]
        in_cell = np.diff(self._counts, prepend=0)[index]
        return self._knots[index] - self._spacing * (self._counts[index] - ranks) / in_cell

    def fraction_between(self, low: float, high: float) -> float:
        """The fraction of trials from `low` to `high`, both included."""
        below, up_to = self._count_up_to(np.array([np.nextafter(low, -np.inf), high]))
        return float(up_to - below) / self._n

    def _count_up_to(self, values: Floats) -> NDArray[np.int64]:
        self._count_waiting()
        if self._spacing:
            return np.interp(values, self._knots, self._counts, left=0).round().astype(np.int64)
        index = np.searchsorted(self._knots, values, side="right")
        return np.where(index > 0, self._counts[index - 1], 0)

    def symmetric(self, coverage: float) -> tuple[float, float]:
        """The interval that leaves the same probability on either side."""
        low, high = self.quantiles(np.array([1 - coverage, 1 + coverage]) / 2)
        return float(low), float(high)

    def shortest(self, coverage: float) -> tuple[float, float]:
        starts = np.linspace(0, 1 - coverage, 2001)
        lows, highs = self.quantiles(starts), self.quantiles(starts + coverage)
        best = np.argmin(highs - lows)
        return float(lows[best]), float(highs[best])

    def end_noise(self, coverage: float) -> float:
        """The standard error of the less certain end of the symmetric interval."""
        self._count_waiting()
        tails = np.array([1 - coverage, 1 + coverage]) / 2
        spread = math.sqrt(tails[0] * tails[1] / self._n)
        return float(np.max(self.quantiles(tails + spread) - self.quantiles(tails - spread)) / 2)

    def histogram(self) -> Histogram:
        """Equal bins over the central 99.9 % of the trials, so that a long tail hides nothing."""
        low, high = self.symmetric(0.999)
        edges = np.linspace(np.nextafter(low, -np.inf), high, _BINS + 1 if high > low else 2)
        counts = np.diff(self._count_up_to(edges))
        return Histogram(tuple(edges.tolist()), tuple(counts.tolist()))
