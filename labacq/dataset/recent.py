"""The latest readings of a channel, for a display that follows it."""

from __future__ import annotations

import math

import numpy as np

from labacq.readings import Block
from labacq.stats.values import grid_step
from labacq.store.runs import Chunk

SECONDS = 30
FEWEST, MOST = 50, 30_000
_LATE_BY = 3.0  # of the usual time between readings
_LATE_AT_LEAST = 2.0  # seconds; a reading takes a moment to reach the database and the page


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

    def overdue_after(self, every: float | None = None) -> float:
        """The age in seconds at which the latest reading is overdue, given any set pace."""
        times = self.chunk.block.time_ns[-FEWEST:] if self.chunk else ()
        usual = float(np.median(np.diff(times))) / 1e9 if len(times) > 1 else 0.0
        return max(_LATE_BY * max(usual, every or 0.0), _LATE_AT_LEAST)

    def last_place(self) -> float:
        """The decimal place at which all the values end, if their levels show one; else NaN."""
        values = self.chunk.block.value if self.chunk else np.empty(0)
        values = values[np.isfinite(values)]
        if not (step := grid_step(values)):
            return math.nan
        place = 10.0 ** math.floor(math.log10(1.01 * step))
        counts = values / place
        return place if np.allclose(counts, np.rint(counts), rtol=0, atol=0.01) else math.nan
