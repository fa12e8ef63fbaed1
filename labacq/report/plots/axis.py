"""The rules that every plot follows: the unit of an axis, and how wide an error may be drawn."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.uncertainty.covariance import CommonError
from labacq.uncertainty.notation import format_quantity, format_spread
from labacq.uncertainty.numbers import parse_quantity
from labacq.uncertainty.units import convert, parse_unit

Floats = NDArray[np.float64]

MOST_BARS = 150
"""More points than this are drawn as dots, whose bars would merge."""

_KEPT = (0.1, 2000)  # values of this size read well in the unit that they came in
_NARROW = 1e-3  # values that span less of their size differ only in their last digits
_FLATTENING = 0.25  # a band beyond this part of the data's span, on each side, squeezes them
_LONGEST_NAME = 32
_CLOCKS = ((3 * 86400, 86400, "d"), (3 * 3600, 3600, "h"), (300, 60, "min"), (0.1, 1, "s"))


class Axis(NamedTuple):
    """How a quantity is shown: less an `origin`, and times a `factor`, in the unit `symbol`."""

    name: str
    symbol: str
    factor: float = 1.0
    origin: float = 0.0

    @classmethod
    def for_values(cls, name: str, values: ArrayLike, unit: str, shift: bool = True) -> Axis:
        """The axis on which the values have no run of zeros: 20 mA rather than 0.020 A.

        With `shift`, leading digits that all values share move into the name: `U − 5.000 V`.
        """
        if len(name) > _LONGEST_NAME:  # it must not push its unit off the figure
            name = f"{name[: _LONGEST_NAME - 1]}…"
        numbers = np.asarray(values, float)
        numbers = numbers[np.isfinite(numbers)]
        low, high = (float(numbers.min()), float(numbers.max())) if numbers.size else (0.0, 0.0)
        size, span = max(-low, high), high - low
        if not (shift and 0 < span < _NARROW * size):
            return cls(name, *_prefixed(unit, size))
        place = 10.0 ** math.floor(math.log10(span) + 1)
        origin = round((low + high) / 2 / place) * place
        less = format_quantity(abs(origin), unit, resolution=min(place, 1))
        name = f"{name} {'−' if origin > 0 else '+'} {less}"
        return cls(name, *_prefixed(parse_unit(unit).step.name, span), origin)

    @classmethod
    def of_differences(cls, name: str, sizes: ArrayLike, unit: str) -> Axis:
        """The axis for residuals, deviations or uncertainties of a quantity in `unit`."""
        return cls.for_values(name, sizes, parse_unit(unit).step.name, shift=False)

    @classmethod
    def of_time(cls, times_ns: NDArray[np.int64], origin_ns: int) -> Axis | None:
        """The axis for seconds since `origin_ns`. None if time stands still or runs backwards."""
        if not len(times_ns) or times_ns[0] == times_ns[-1] or (np.diff(times_ns) < 0).any():
            return None
        reach = max(abs(int(end) - origin_ns) for end in times_ns[[0, -1]]) / 1e9
        size, symbol = next(((s, u) for least, s, u in _CLOCKS if reach >= least), (1e-3, "ms"))
        return cls("Time", symbol, 1 / size)

    @property
    def label(self) -> str:
        """The name with the unit."""
        return f"{self.name} ({self.symbol})" if self.symbol else self.name

    def at(self, values: ArrayLike) -> Floats:
        """Where values stand on the axis."""
        return self.size(np.asarray(values, float) - self.origin)

    def size(self, differences: ArrayLike) -> Floats:
        """How long differences, such as uncertainties, are on the axis."""
        sizes: Floats = np.asarray(differences, float) * self.factor
        return sizes

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "unit": self.symbol, "factor": self.factor}


def _prefixed(unit: str, size: float) -> tuple[str, float]:
    shown = unit
    if size and unit and not _KEPT[0] <= size < _KEPT[1]:
        text = format_quantity(size, unit, digits=3)
        # A unit that takes no prefix, such as °C or m², gets a power of ten and stays as it is.
        shown = unit if "×" in text else parse_quantity(text)[1]
    # The name of an axis says whether it is of differences, so °C needs no Δ.
    symbol = parse_unit(shown.removeprefix("delta_")).symbol
    return symbol, convert(1.0, unit, shown, difference=True)


def flattens(reach: float, values: ArrayLike, bars: ArrayLike = 0.0) -> bool:
    """Whether an error of ± `reach` would dwarf values that differ, and their own error bars."""
    span = float(np.ptp(values)) if np.size(values) else 0.0
    return span > 0 and reach > _FLATTENING * (span + 2 * float(np.max(bars)))


class Bars(NamedTuple):
    """The error bars of some points, and a `note` on what they leave out."""

    size: Floats
    note: str = ""

    @classmethod
    def for_values(cls, name: str, values: Floats, errors: CommonError, unit: str) -> Bars:
        """Whole uncertainties, unless an error that all points share would flatten them."""
        if not flattens(errors.common, values, errors.own):
            return cls(errors.whole)
        shared = format_spread(errors.common, unit)
        return cls(errors.own, f"Not drawn: ± {shared} that all values of {name} share.")
