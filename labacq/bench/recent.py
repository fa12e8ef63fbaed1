"""The latest readings of a channel, for a display that follows it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.readings import Block
from labacq.store.runs import Chunk

SECONDS = 30
FEWEST, MOST = 50, 30_000
_MOST_BINS = 25
_LATE_BY = 3.0  # of the usual time between readings
_LATE_AT_LEAST = 2.0  # seconds; a reading takes a moment to reach the database and the page


class Histogram(NamedTuple):
    """`counts` of equal bins, over readings from `low` to `high` that are `step` apart."""

    counts: NDArray[np.int64]
    low: float
    high: float
    step: float


class Recent:
    """The last half minute of the latest series, but from `FEWEST` to `MOST` readings."""

    def __init__(self) -> None:
        self.chunk: Chunk | None = None

    def add(self, chunk: Chunk) -> None:
        """Take the next readings. Those of a new series replace all before them."""
        if not len(chunk.block):
            return
        block, end = chunk.block, chunk.offset + len(chunk.block)
        if self.chunk and self.chunk.series.index == chunk.series.index:
            block = Block.join([self.chunk.block, block[-MOST:]])
        young = np.count_nonzero(block.time_ns >= block.time_ns[-1] - SECONDS * 10**9)
        block = block[-min(max(int(young), FEWEST), MOST) :]
        self.chunk = Chunk(chunk.series, end - len(block), block)

    def patience(self, every: float | None = None) -> float:
        """The age in seconds at which the latest reading is overdue, given any set pace."""
        times = self.chunk.block.time_ns[-FEWEST:] if self.chunk else ()
        usual = float(np.median(np.diff(times))) / 1e9 if len(times) > 1 else 0.0
        return max(_LATE_BY * max(usual, every or 0.0), _LATE_AT_LEAST)


def histogram(block: Block) -> Histogram | None:
    """Of the valid readings. Each bin holds equally many of the meter's steps, or it would comb."""
    shown = block[block.valid]
    if not len(shown):
        return None
    low, high = float(shown.value.min()), float(shown.value.max())
    step, spread = float(np.fmax.reduce(shown.resolution)), high - low
    bins = min(math.ceil(2 * math.sqrt(len(shown))), _MOST_BINS)
    if not 0 < spread < math.inf:
        places = np.zeros(len(shown))
    elif 0 < step < math.inf and spread / step < 1e12:
        steps = np.rint((shown.value - low) / step)
        places = steps // math.ceil((steps.max() + 1) / bins)
    else:
        places = np.minimum((shown.value - low) / spread * bins, bins - 1)
    return Histogram(np.bincount(places.astype(np.int64)), low, high, step)
