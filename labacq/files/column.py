"""One column of a table, as values in one unit."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.errors import InputError, unknown
from labacq.files.grid import Cells
from labacq.readings import FUNCTION_UNITS, NOT_VALID, Block
from labacq.uncertainty.units import convert, parse_unit

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Column:
    """The arrays have one length, and are in `unit`. NaN stands for what the file does not say."""

    name: str
    unit: str
    function: str  # empty unless the file tells, as `V DC` does
    values: Floats
    flags: NDArray[np.uint32]
    resolution: Floats  # of the digits as they are written
    range: Floats
    cells: Cells = field(repr=False)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def lines(self) -> NDArray[np.int64]:
        """The line of the file that each value came from."""
        return self.cells.lines[: len(self)]

    @property
    def valid(self) -> NDArray[np.bool_]:
        """Which values statistics may use."""
        valid: NDArray[np.bool_] = np.isfinite(self.values) & (self.flags & NOT_VALID == 0)
        return valid

    def head(self, length: int) -> Column:
        """The first `length` rows."""
        arrays = ("values", "flags", "resolution", "range")
        return replace(self, **{name: getattr(self, name)[:length] for name in arrays})

    def block(self, function: str | None = None, time_ns: ArrayLike = 0) -> Block:
        """The column as readings of `function`, in that function's unit.

        Without a function, from here or from the file, they are of `other` and keep their unit.
        """
        function = function or self.function or "other"
        if function not in FUNCTION_UNITS:
            raise unknown("function", function, FUNCTION_UNITS)
        unit = FUNCTION_UNITS[function] or self.unit
        written = self.unit or unit
        if parse_unit(written).dimension != parse_unit(unit).dimension:
            raise InputError(
                f'column "{self.name}" is in {written}, but {function} is measured in {unit}. '
                "Choose another --function or --column"
            )
        if {function[:2], self.function[:2]} == {"ac", "dc"}:
            raise InputError(
                f'column "{self.name}" holds {self.function} readings, not {function}. '
                "Leave out --function"
            )

        def scaled(array: Floats, difference: bool = True) -> Floats:
            if written == unit:
                return array
            return convert(array[0] if is_constant(array) else array, written, unit, difference)

        values = self.values if written == unit else convert(self.values, written, unit)
        range_, resolution = scaled(self.range), scaled(self.resolution)
        return Block.of(values, function, unit, range_, resolution, self.flags, time_ns)


def constant(length: int, value: float = math.nan) -> Floats:
    """A column of one value, which takes no memory."""
    return np.broadcast_to(np.float64(value), length)


def is_constant(array: NDArray[Any]) -> bool:
    """Whether `array` came from `constant`."""
    return len(array) > 0 and not array.strides[0]
