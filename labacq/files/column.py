"""One column of a table, as values in one unit."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.errors import InputError, unknown
from labacq.files.grid import Cells
from labacq.notices import option
from labacq.readings import FUNCTION_UNITS, NOT_VALID, Block
from labacq.uncertainty.units import conversion, convert, parse_unit

Floats = NDArray[np.float64]

_PIECE = 2**16  # values converted at once, so that a long log needs no whole temporary columns


@dataclass(frozen=True, eq=False)
class Column:
    """A column's values, all in `unit`. NaN stands for whatever the file does not say."""

    name: str
    unit: str
    function: str  # empty unless the file tells, as `V DC` does
    values: Floats
    flags: NDArray[np.uint32]
    resolution: Floats  # of the digits as they are written
    range: Floats
    cells: Cells = field(repr=False)
    u: Floats | None = None  # each cell's own uncertainty, as in 4.99 ± 0.01; None if none has one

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
        u = None if self.u is None else self.u[:length]
        return replace(self, u=u, **{name: getattr(self, name)[:length] for name in arrays})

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
                f"Choose another {option('function')} or {option('column')}"
            )
        if {function[:2], self.function[:2]} == {"ac", "dc"}:
            raise InputError(
                f'column "{self.name}" holds {self.function} readings, not {function}. '
                f"Leave out {option('function')}"
            )

        def scaled(array: Floats, difference: bool = True) -> Floats:
            if written == unit:
                return array
            return convert(array[0] if is_constant(array) else array, written, unit, difference)

        values = self.values if written == unit else convert_written(self.values, written, unit)
        range_, resolution = scaled(self.range), scaled(self.resolution)
        return Block.of(values, function, unit, range_, resolution, self.flags, time_ns)


def convert_written(values: Floats, source: str, target: str) -> Floats:
    """`values` in another unit. A change of prefix moves the decimal mark and adds no noise."""
    factor, shift = conversion(parse_unit(source), parse_unit(target))
    power = round(math.log10(factor))
    if shift or not math.isclose(factor, 10.0**power, rel_tol=1e-14):
        return convert(values, source, target)
    return times_ten_to(values, power)


def times_ten_to(values: Floats, power: int) -> Floats:
    """The values with the decimal mark moved by `power` places.

    Plain multiplication would add rounding noise: 4.65 / 1000 is not the float 4.65e-3.
    """

    def scaled(numbers: Floats, powers: NDArray[np.int64] | int) -> Floats:
        # Powers of ten up to 1e22 are exact, so that this rounds once.
        up, down = 10.0 ** np.maximum(powers, 0), 10.0 ** np.maximum(np.negative(powers), 0)
        result: Floats = numbers * up / down
        return result

    result = np.empty(len(values))
    for start in range(0, len(values), _PIECE):
        part = values[start : start + _PIECE]
        with np.errstate(all="ignore"):
            size = np.nan_to_num(np.log10(np.abs(part)), posinf=0, neginf=0)
            decimals = np.clip(14 - np.floor(size).astype(np.int64), -22, min(22, 22 + power))
            digits = np.rint(scaled(part, decimals))
            exact = scaled(digits, -decimals) == part
            moved = np.where(exact, scaled(digits, power - decimals), scaled(part, power))
        result[start : start + _PIECE] = moved
    return result


def constant(length: int, value: float = math.nan) -> Floats:
    """A column of one value, which takes no memory."""
    return np.broadcast_to(np.float64(value), length)


def is_constant(array: NDArray[Any]) -> bool:
    """Whether `array` came from `constant`."""
    return len(array) > 0 and not array.strides[0]
