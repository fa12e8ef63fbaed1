"""The certificate entry of one calibrated range: where it holds, and whether it is worth having."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any, NamedTuple

import numpy as np

from labacq.accuracy.components import FLOOR_CORRELATION
from labacq.accuracy.datasheet import Datasheet
from labacq.accuracy.specification import Numbers
from labacq.accuracy.table import same
from labacq.analysis.calibration import CalibrationPoint
from labacq.analysis.calibration_history import (
    CalibrationHistory,
    PastError,
    expanded,
    lacks_standard,
)
from labacq.analysis.correction_line import (
    NEAR_ZERO,
    CorrectionLine,
    Drift,
    K,
    RangeFacts,
    correction_line,
)
from labacq.notices import Notice, note, warning
from labacq.readings.functions import split_mode
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.units import parse_unit

_REACH = 1.25  # an entry holds up to this many times its highest point
_SHORTEST_HISTORY = 0.25  # of the interval; less cannot tell drift from the points' own errors
_SIGNED = ("dcv", "dci", "temp", "other")
_FRACTIONS = np.array([0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 1])
_TWO_DIGITS_UP = Context(prec=2, rounding=ROUND_CEILING)


@dataclass(frozen=True)
class RangeEntry:
    """What became of one calibrated range. `entry` is None if it keeps its datasheet.

    `u` and `u_datasheet` are the standard uncertainties of one reading of `level`, the range's
    largest point, with the entry and without it. Each is NaN where it is not known. The entry of a
    range that failed and cannot be corrected has no `correction`, and only withdraws its datasheet.
    """

    name: str
    unit: str
    entry: dict[str, Any] | None = None
    level: float = math.nan
    u: float = math.nan
    u_datasheet: float = math.nan
    includes_drift: bool = False
    notices: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "notices"}


class ExpectedDrift(NamedTuple):
    """The `last` error at a `level`, and its expected `change` until the next calibration."""

    level: float
    last: PastError
    change: Uncertain

    @property
    def leaves_tolerance(self) -> bool:
        """Whether a drift that is beyond doubt will take the error out of its tolerance."""
        certain = abs(self.change.value) > expanded(self.change)
        ahead = abs(self.last.error.value + self.change.value)
        return bool(certain and ahead > (self.last.tolerance or math.inf))


class RangePoints:
    """The points of one function and range, and for AC of one frequency."""

    def __init__(
        self, planned: Sequence[CalibrationPoint], sheet: Datasheet, drifts: Sequence[ExpectedDrift]
    ) -> None:
        first = planned[0]
        self.function, self.range, self.unit = first.function, first.range, first.unit
        self.planned, self.sheet, self.drift = planned, sheet, _allowance(drifts)
        self.leaving = any(each.leaves_tolerance for each in drifts)
        self.points = [point for point in planned if point.error is not None]
        self.frequency = sheet.options.get("frequency")
        self.name = self.function
        if self.range > 0:
            self.name += f" {format_quantity(self.range, self.unit)}"
        if self.frequency:
            self.name += f" at {format_quantity(self.frequency, 'Hz')}"
        self.readings = np.array([p.reading.value for p in self.points if p.reading is not None])
        self.errors = [point.error for point in self.points if point.error is not None]
        self.digit = max((point.resolution or 0.0 for point in self.points), default=0.0)

    def result(self) -> RangeEntry:
        """The range's entry, or why it has none."""
        notices = [each for error in self.errors for each in error.warnings]
        for point in self.planned:
            if point.error is None and point.status != "missing":
                text = f"point {point.number} has no result ({point.status}), and is not used"
                notices.append(warning("point-not-used", text, point=point.number).about(self.name))
        floor, linearity, failed = self._limits()
        if failed:
            text = "the meter is outside its limit, so it may be faulty or unstable: have it mended"
            notices.append(warning("range-failed", text).about(self.name))
        elif self.leaving:
            text = "at its drift, the meter will be outside its limit before the next calibration"
            notices.append(warning("drifting-out", text).about(self.name))
        if why := self._obstacle(floor):
            outcome = "its readings will have no known accuracy" if failed else "there is no entry"
            notices.append(warning("no-entry", f"{outcome}, as {why}").about(self.name))
            withdrawn = self._named() | {"failed": True} if failed else None
            return RangeEntry(self.name, self.unit, withdrawn, notices=tuple(notices))
        span, whole = self._span(failed)
        facts = RangeFacts(
            span=span,
            floor=floor,
            linearity=linearity,
            floor_correlation=self.sheet.options.get("floor_correlation", FLOOR_CORRELATION),
            failed=failed,
            drift=self.drift or Drift(),
        )
        line = _rounded(correction_line(self.points, facts), max(map(abs, span)))
        level = max((point.nominal for point in self.points), key=abs)
        u, u_datasheet = line.expanded(level) / K, float(self._u_datasheet(level))
        compared = RangeEntry(self.name, self.unit, None, level, u, u_datasheet)
        least = self._least(span)
        if not (failed or self.leaving):  # the datasheet holds too, so each reading gets the better
            nearest, top = abs(min(max(span[0], 0.0), span[1])), max(map(abs, span))
            if not (better := self._better(line, max(least, nearest), top)):
                text = "it keeps its datasheet, as an entry would be no better"
                notices.append(note("no-better", text).about(self.name))
                return replace(compared, notices=tuple(notices))
            least = better[0] if better[0] > nearest else least
            if better[1] < top:
                span, whole = (max(span[0], -better[1]), min(span[1], better[1])), False
        if line.bent:
            text = "the errors do not lie on a line, which widens U. More points would narrow it"
            notices.append(warning("not-linear", text).about(self.name))
        return replace(
            compared,
            entry=self._entry(line, None if whole else span, least, failed),
            includes_drift=self.drift is not None,
            notices=tuple(notices),
        )

    def _limits(self) -> tuple[float, float, bool]:
        """The floor, the stated linearity, and whether some point is outside the limit."""
        if not self.points:
            return math.nan, math.inf, False
        spec = self.sheet.specify(self.function, self.unit, self.readings, self.range, self.digit)
        tolerances = np.array([point.tolerance or math.nan for point in self.points])
        limits = np.where(spec.known, spec.limit, tolerances)
        failed = bool((np.abs([error.value for error in self.errors]) > limits).any())
        if np.any(spec.known) and np.max(spec.b) > 0:
            return float(np.max(spec.b)), float(np.max(spec.linearity)), failed
        # No floor is stated, so the whole of the smallest limit may be nonlinearity.
        floor = min(limits[limits > 0], default=math.nan)
        return float(floor), float(np.max(spec.linearity)), failed

    def _obstacle(self, floor: float) -> str:
        """Why no entry can be worked out; empty if one can."""
        if not self.points:
            return "none of its points has a result"
        if not any(p.nominal * x > 0 for p, x in zip(self.points, self.readings, strict=True)):
            return "no point away from zero shows the gain"
        if any(map(lacks_standard, self.errors)):
            return "the standard's accuracy is not known"
        if is_ac(self.planned[0]) and not self.frequency:
            return "its points state no frequency"
        if not floor > 0:
            return "the meter has no limit that would bound its error between the points"
        return ""

    def _span(self, failed: bool) -> tuple[tuple[float, float], bool]:
        """The lowest and highest reading that the entry holds for, and whether that is all."""
        levels = self.readings * [point.nominal != 0 for point in self.points]
        low, high = float(levels.min()), float(levels.max())
        sizes = np.abs(levels)
        # The datasheet bounds the error at zero, unless it has been shown wrong. An rms converter
        # is not linear near zero, and a meter of unknown range may change it.
        to_zero = not failed or sizes.min() <= NEAR_ZERO * sizes.max()
        to_zero &= self.range > 0 and not is_ac(self.planned[0])
        inward = 0.0 if to_zero else 1 / _REACH
        low *= _REACH if low < 0 else inward
        high *= _REACH if high > 0 else inward
        ranges = self.sheet.ranges(self.function)
        top = next((each.top for each in ranges if same(each.nominal, self.range)), self.range)
        if not top > 0:
            return (_short(low), _short(high)), False
        # Meters show a little more than their range, and a failed one may read higher still.
        top = max(top, float(sizes.max()))
        bottom = -top if split_mode(self.function)[0] in _SIGNED else 0.0
        if low <= bottom and high >= top:
            return (bottom, top), True
        return (_short(max(low, -top)), _short(min(high, top))), False

    def _least(self, span: tuple[float, float]) -> float:
        """The size below which a reading has neither a maker's limit nor a point near; else 0."""
        if not (self.range > 0 and span[0] <= 0 <= span[1]):
            return 0.0
        sizes = _FRACTIONS * self.range
        spec = self.sheet.specify(self.function, self.unit, sizes, self.range, self.digit)
        stated = sizes[np.broadcast_to(spec.known, sizes.shape)]
        lowest = min(abs(point.nominal) for point in self.points) / _REACH
        return _short(min(stated[0], lowest)) if len(stated) else 0.0

    def _better(self, line: CorrectionLine, low: float, high: float) -> tuple[float, float] | None:
        """The part of `low` to `high` in which the line gives a smaller u than the datasheet."""
        step = 10.0 ** (math.floor(math.log10(high)) - 2)
        sizes = np.array([low, *(step * np.arange(low // step + 1, high // step)), high])
        u = (line.proportional * sizes + line.floor) / K
        better = sizes[~(u >= self._u_datasheet(sizes))]  # also where the maker states no limit
        return (float(better[0]), float(better[-1])) if len(better) > 1 else None

    def _u_datasheet(self, level: Numbers) -> Numbers:
        spec = self.sheet.specify(self.function, self.unit, level, self.range, self.digit)
        return spec.limit / spec.distribution.divisor

    def _named(self) -> dict[str, Any]:
        """The keys that name the range in an entry."""
        size = {"range": _quantity(self.range, self.unit)} if self.range > 0 else {}
        return {"function": self.function, **size}

    def _entry(
        self, line: CorrectionLine, span: tuple[float, float] | None, least: float, failed: bool
    ) -> dict[str, Any]:
        entry = self._named()
        entry["correction"] = _terms(line.gain, line.offset, self.unit)
        entry["uncertainty"] = _terms(line.proportional, line.floor, self.unit)
        if span:
            entry["span"] = [_quantity(end, self.unit) for end in span]
        if least:
            entry["min_magnitude"] = _quantity(least, self.unit)
        if self.frequency:
            entry["frequency"] = _quantity(self.frequency, "Hz")
        if failed and (span or least or self.frequency):
            entry["failed"] = True
        return entry


def is_ac(point: CalibrationPoint) -> bool:
    return point.function.startswith("ac")


def expected_drifts(
    history: CalibrationHistory | None, of: CalibrationPoint, years: float
) -> list[ExpectedDrift]:
    """The points on the range `of` a point whose history is long enough to look `years` ahead."""
    return [
        ExpectedDrift(point.nominal, point.errors[-1], point.drift * years)
        for point in (history.points if history else ())
        if (point.function, point.frequency) == (of.function, of.frequency)
        and same(point.range, of.range)
        and point.drift is not None
        and point.years >= _SHORTEST_HISTORY * years
    ]


def _allowance(drifts: Sequence[ExpectedDrift]) -> Drift | None:
    """A standard uncertainty that holds each point's drift, and the uncertainty of that."""
    moved = {each.level: math.hypot(each.change.value, each.change.u) for each in drifts}
    top = max(map(abs, moved), default=0.0)
    if not top:
        return None
    low = [u for level, u in moved.items() if abs(level) <= NEAR_ZERO * top]
    fixed = max(low, default=min(moved.values()))
    rising = max((u - fixed) / abs(level) for level, u in moved.items() if level)
    gain = max(u for level, u in moved.items() if abs(level) == top) / top
    return Drift(fixed, max(rising, 0.0), gain)


def _rounded(line: CorrectionLine, top: float) -> CorrectionLine:
    """The line with few digits. U takes in what rounding does to the correction, and goes up."""
    gain = _at_place(line.gain, line.expanded(top) / top)
    offset = _at_place(line.offset, line.floor)
    proportional = _up(line.proportional + abs(gain - line.gain))
    floor = _up(line.floor + abs(offset - line.offset))
    return CorrectionLine(gain, offset, proportional, floor, line.bent)


def _at_place(value: float, uncertainty: float) -> float:
    """`value`, to the place of the third digit of its uncertainty."""
    return round(value, 2 - math.floor(math.log10(uncertainty))) + 0.0


def _up(value: float) -> float:
    return float(_TWO_DIGITS_UP.plus(Decimal(value)))


def _short(value: float) -> float:
    return float(f"{value:.4g}") + 0.0


def _quantity(value: float, unit: str) -> str:
    """A quantity in ASCII, which survives any terminal and editor."""
    text = format_quantity(value, unit).replace("µ", "u").replace(parse_unit("ohm").symbol, "ohm")
    return text if text.isascii() else f"{value:.12g} {unit}".strip()


def _terms(fraction: float, fixed: float, unit: str) -> str:
    """A part of the reading and a fixed amount, as a bench file spells them."""
    ratio = f"{fraction * 100:.9g} %" if abs(fraction) >= 1e-4 else f"{fraction * 1e6:.9g} ppm"
    # A percentage would be read as a part of the reading.
    plain = not parse_unit(unit).dimension
    amount = f"{abs(fixed):.12g} units" if plain else _quantity(abs(fixed), unit)
    if not fixed:
        return ratio
    if not fraction:
        return f"-{amount}" if fixed < 0 else amount
    return f"{ratio} {'-' if fixed < 0 else '+'} {amount}"
