"""One reading, and a block of readings as parallel arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.readings.flags import NOT_VALID


class Reading(NamedTuple):
    """One raw reading. A figure that is not known is NaN.

    Attributes:
        value: What the meter read, in `unit`.
        function: The measuring function, such as "dcv".
        range: The nominal range: 10 for a range that reads up to 12.
        resolution: The step of the last digit.
        flags: The bits of `Flag`.
        time_ns: Nanoseconds since 1970 in UTC. A decoder leaves it 0, and the link sets it.
    """

    value: float
    function: str
    unit: str
    range: float = math.nan
    resolution: float = math.nan
    flags: int = 0
    time_ns: int = 0

    @property
    def valid(self) -> bool:
        """Whether this is a live reading that statistics may use."""
        return math.isfinite(self.value) and not self.flags & NOT_VALID


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Consecutive readings of one series. The arrays have one length and are never written to."""

    function: str
    unit: str
    value: NDArray[np.float64]
    time_ns: NDArray[np.int64]
    range: NDArray[np.float64]
    resolution: NDArray[np.float64]
    flags: NDArray[np.uint32]

    @classmethod
    def of(
        cls,
        value: ArrayLike,
        function: str,
        unit: str,
        range: ArrayLike = math.nan,
        resolution: ArrayLike = math.nan,
        flags: ArrayLike = 0,
        time_ns: ArrayLike = 0,
    ) -> Block:
        """A block from columns. A single number is a constant column, which takes no memory."""
        values = np.atleast_1d(np.asarray(value, np.float64))

        def column(data: ArrayLike, dtype: type[np.generic]) -> NDArray[Any]:
            array = np.asarray(data, dtype)
            return array if array.shape == values.shape else np.broadcast_to(array, values.shape)

        return cls(
            function,
            unit,
            values,
            column(time_ns, np.int64),
            column(range, np.float64),
            column(resolution, np.float64),
            column(flags, np.uint32),
        )

    @classmethod
    def from_readings(cls, readings: Sequence[Reading]) -> Block:
        """A block of one or more readings that share a function and a unit."""
        value, function, unit, range_, resolution, flags, time_ns = zip(*readings, strict=True)
        return cls.of(value, function[0], unit[0], range_, resolution, flags, time_ns)

    @classmethod
    def join(cls, blocks: Sequence[Block]) -> Block:
        """One or more blocks that share a function and a unit, end to end."""
        if len(blocks) == 1:
            return blocks[0]
        columns = zip(*(block._columns() for block in blocks), strict=True)
        return cls(blocks[0].function, blocks[0].unit, *map(np.concatenate, columns))

    def _columns(self) -> tuple[NDArray[Any], ...]:
        return self.value, self.time_ns, self.range, self.resolution, self.flags

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, which: slice | NDArray[Any]) -> Block:
        return Block(self.function, self.unit, *(column[which] for column in self._columns()))

    def reading(self, index: int) -> Reading:
        """The reading at `index`."""
        value, time_ns, range_, resolution, flags = (c[index].item() for c in self._columns())
        return Reading(value, self.function, self.unit, range_, resolution, flags, time_ns)

    @property
    def valid(self) -> NDArray[np.bool_]:
        """Which readings statistics may use."""
        valid: NDArray[np.bool_] = np.isfinite(self.value) & (self.flags & NOT_VALID == 0)
        return valid
