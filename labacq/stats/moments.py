"""The running sums of a series, in constant memory.

Rounding depends on the order of additions, so readings are always folded in chunks of one size.
The results are then the same to the last bit, however the readings arrived.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_CHUNK = 8192
_MOST_BATCHES = 4096


class Rechunker:
    """Turns columns of any length into chunks of one length."""

    def __init__(self, columns: int) -> None:
        self._buffer = np.empty((columns, 0))
        self._filled = 0

    def feed(self, columns: Sequence[Floats]) -> Iterator[Floats]:
        """Each chunk that the columns complete. It is overwritten once the next is asked for."""
        start, length = 0, len(columns[0])
        while start < length:
            count = min(_CHUNK - self._filled, length - start)
            self._reserve(self._filled + count)
            for row, column in zip(self._buffer, columns, strict=True):
                row[self._filled : self._filled + count] = column[start : start + count]
            start += count
            self._filled = (self._filled + count) % _CHUNK
            if not self._filled:
                yield self._buffer

    def _reserve(self, size: int) -> None:
        # A sweep has many short series, which should not each hold a whole chunk.
        if size > self._buffer.shape[1]:
            larger = np.empty((len(self._buffer), min(2 * size, _CHUNK)))
            larger[:, : self._filled] = self.rest
            self._buffer = larger

    @property
    def rest(self) -> Floats:
        """What no chunk has taken yet."""
        return self._buffer[:, : self._filled]


class Batches(NamedTuple):
    """Sums of `size` consecutive values. The size doubles whenever there are too many sums."""

    sums: Floats = np.empty(0)
    size: int = 1
    rest_sum: float = 0.0
    rest_n: int = 0

    def extended(self, values: Floats) -> Batches:
        """These batches with more values."""
        sums, size, rest_sum, rest_n = self
        head, tail = values[: size - rest_n], values[size - rest_n :]
        rest_sum, rest_n = rest_sum + head.sum(), rest_n + len(head)
        if rest_n == size:
            whole = len(tail) - len(tail) % size
            sums = np.concatenate([sums, [rest_sum], tail[:whole].reshape(-1, size).sum(axis=1)])
            rest_sum, rest_n = tail[whole:].sum(), len(tail) - whole
        while len(sums) > _MOST_BATCHES:
            if len(sums) % 2:
                sums, rest_sum, rest_n = sums[:-1], rest_sum + sums[-1], rest_n + size
            sums, size = sums[::2] + sums[1::2], 2 * size
        return Batches(sums, size, rest_sum, rest_n)


class Moments(NamedTuple):
    """Sums over readings less the first one, which keeps the digits in which they differ."""

    n: int = 0
    first: float = math.nan
    last: float = math.nan
    centre: float = 0.0
    """The mean, less the first reading."""
    squares: float = 0.0
    """The sum of the squared deviations from the mean."""
    step_squares: float = 0.0
    """The sum of the squared differences between successive readings."""
    low: float = math.nan
    high: float = math.nan
    batches: Batches = Batches()

    def extended(self, values: Floats) -> Moments:
        """These sums with more readings, merged as by Chan, Golub and LeVeque."""
        if not len(values):
            return self
        first, previous = (self.first, self.last) if self.n else (float(values[0]),) * 2
        shifted = values - first
        centre = float(shifted.mean())
        n = self.n + len(values)
        gap, step = centre - self.centre, float(values[0]) - previous
        between = gap * gap * (self.n * len(values) / n)
        return Moments(
            n,
            first,
            float(values[-1]),
            self.centre + gap * (len(values) / n),
            self.squares + float(np.square(shifted - centre).sum()) + between,
            self.step_squares + float(np.square(values[1:] - values[:-1]).sum()) + step * step,
            float(np.fmin(self.low, values.min())),
            float(np.fmax(self.high, values.max())),
            self.batches.extended(shifted),
        )

    @property
    def mean(self) -> float:
        """The mean; NaN if there is no reading."""
        return self.first + self.centre

    @property
    def sd(self) -> float:
        """The sample standard deviation; NaN for fewer than two readings."""
        return math.sqrt(self.squares / (self.n - 1)) if self.n > 1 else math.nan

    @property
    def autocorrelation(self) -> float:
        """The autocorrelation at lag 1, worked out from the successive differences."""
        if not self.squares > 0:
            return math.nan
        end = self.last - self.first - self.centre
        return 1 - (self.step_squares + self.centre * self.centre + end * end) / (2 * self.squares)
