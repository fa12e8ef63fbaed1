"""Any number of readings as a few that can be drawn, with every peak among them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labacq.accuracy.model import ErrorModel
from labacq.errors import InputError
from labacq.readings import Block

if TYPE_CHECKING:
    from labacq.store.runs import Chunk

FEWEST = 4
_BATCH = 16384  # sifting takes about 150 bytes a reading

Index = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Trace:
    """Real readings that stand for `n`: the first, the last, and each stretch's lowest and highest.

    `value` is as read. The `flagged` arrays mark each stretch's first reading that is not valid.
    """

    function: str
    unit: str
    n: int
    offset: Index
    time_ns: Index
    series: Index
    value: NDArray[np.float64]
    u: NDArray[np.float64]
    flagged_offset: Index
    flagged_ns: Index
    readings: Block
    """The readings behind `value`, with their ranges."""

    @property
    def decimated(self) -> bool:
        """Whether any reading is left out."""
        return len(self.offset) + len(self.flagged_offset) < self.n


def decimate(chunks: Iterable[Chunk], model: ErrorModel, most: int = 2000) -> list[Trace]:
    """A trace of at most `most` valid readings for each function and unit, the longest first.

    Discarded series are left out. Memory does not grow with the readings, and the result does not
    depend on how they were cut into chunks.
    """
    decimator = Decimator(model, most)
    for chunk in chunks:
        decimator.add(chunk)
    return decimator.traces()


class Decimator:
    """`decimate` for readings that keep coming. Its traces may be asked for at any time."""

    def __init__(self, model: ErrorModel, most: int) -> None:
        if most < FEWEST:
            raise InputError(f"a trace needs at least {FEWEST} points, not {most}")
        self._model = model
        self._most = most
        self._sieves: dict[tuple[str, str], _Sieve] = {}

    def add(self, chunk: Chunk) -> None:
        """Take the next readings."""
        if len(chunk.block) and not chunk.series.discarded:
            kind = chunk.block.function, chunk.block.unit
            self._sieves.setdefault(kind, _Sieve(self._most)).add(chunk)

    def traces(self) -> list[Trace]:
        """A trace for each function and unit so far, the longest first."""
        traces = (sieve.trace(self._model) for sieve in self._sieves.values())
        return sorted(traces, key=lambda trace: -trace.n)


class _Sieve:
    """Keeps each stretch's extremes. Stretches only double in length, so none is ever lost."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._n = 0
        self._unsifted = 0
        self._blocks: list[Block] = []
        self._places: list[Index] = []  # rows: rank in the trace, offset, series

    def add(self, chunk: Chunk) -> None:
        for start in range(0, len(chunk.block), _BATCH):
            block = chunk.block[start : start + _BATCH]
            steps = np.arange(len(block))
            series = np.full(len(steps), chunk.series.index)
            self._blocks.append(block)
            self._places.append(np.stack([self._n + steps, chunk.offset + start + steps, series]))
            self._n += len(steps)
            self._unsifted += len(steps)
            if self._unsifted >= _BATCH:
                self._sift()

    def trace(self, model: ErrorModel) -> Trace:
        block, (_, offset, series) = self._sift()
        valid = block.valid
        shown = block[valid]
        return Trace(
            function=block.function,
            unit=block.unit,
            n=self._n,
            offset=offset[valid],
            time_ns=shown.time_ns,
            series=series[valid],
            value=shown.value,
            u=model.u(shown),
            flagged_offset=offset[~valid],
            flagged_ns=block.time_ns[~valid],
            readings=shown,
        )

    def _sift(self) -> tuple[Block, Index]:
        block, places = Block.join(self._blocks), np.concatenate(self._places, axis=1)
        if self._n > self._most:
            doublings = ((self._n - 1) // (self._most // 2 - 1)).bit_length()
            kept = _extreme_rows(block, places[0] >> doublings)
            block, places = block[kept], places[:, kept]
        self._blocks, self._places, self._unsifted = [block], [places], 0
        return block, places


def _extreme_rows(block: Block, stretch: Index) -> Index:
    """The first and last valid row, and each stretch's lowest, highest and first invalid one."""
    valid = block.valid
    good, bad = np.flatnonzero(valid), np.flatnonzero(~valid)
    kept = [bad[_starts(stretch[bad])]]
    if len(good):
        value, starts = block.value[good], _starts(stretch[good])
        sizes = np.diff(starts, append=len(good))
        for extreme in (np.minimum, np.maximum):
            ties = good[value == np.repeat(extreme.reduceat(value, starts), sizes)]
            kept.append(ties[_starts(stretch[ties])])
        kept.append(good[[0, -1]])
    return np.unique(np.concatenate(kept))


def _starts(stretch: NDArray[Any]) -> Index:
    return np.flatnonzero(np.diff(stretch, prepend=-1))
