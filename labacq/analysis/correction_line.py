"""A range's correction and the uncertainty of later readings, from its calibration points.

The correction is a straight line through the points. A corrected reading is still wrong by the
line's own error, by the meter's departure from a line, by its own rounding and scatter, and by any
drift. `docs/calibration.md` describes each part.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from labacq.accuracy.components import FLOOR_CORRELATION, Floats
from labacq.analysis.calibration import CalibrationPoint
from labacq.uncertainty.core import Uncertain, with_unit
from labacq.uncertainty.estimate import coverage_factor

K = 2
"""The coverage factor that a certificate's entry has unless it states another."""
NEAR_ZERO = 0.2
"""A point below this part of the largest level shows the offset."""
_FLOOR_WEIGHT = 4  # the datasheet's floor counts as much as this many residuals
_SHARED = ("gain", "offset")
_CELLS = 10  # points within one such part of the span show the same piece of the nonlinearity


class Drift(NamedTuple):
    """A standard uncertainty for drift: `fixed` + `rising`·|x|, and never below `gain`·|x|."""

    fixed: float = 0.0
    rising: float = 0.0
    gain: float = 0.0

    def at(self, level: float) -> float:
        """The standard uncertainty at a level."""
        return max(self.fixed + self.rising * abs(level), self.gain * abs(level))


@dataclass(frozen=True, kw_only=True)
class RangeFacts:
    """What is known of a range beside its points, in their unit.

    `span` holds the readings that the line is for. `floor` and `linearity` are the datasheet's
    limits, and `failed` says that the meter was found outside the datasheet.
    """

    span: tuple[float, float]
    floor: float
    linearity: float = math.inf
    floor_correlation: float = FLOOR_CORRELATION
    failed: bool = False
    drift: Drift


class CorrectionLine(NamedTuple):
    """Add `gain`·x + `offset` to a reading x. Its U is then `proportional`·|x| + `floor`.

    `bent` says that the points are further from the line than the datasheet's floor allows.
    """

    gain: float
    offset: float
    proportional: float
    floor: float
    bent: bool

    def expanded(self, level: float) -> float:
        """U for a reading of `level`."""
        return self.proportional * abs(level) + self.floor


def correction_line(points: Sequence[CalibrationPoint], facts: RangeFacts) -> CorrectionLine:
    """The line that leaves the smaller uncertainty: a gain and an offset, or a gain alone.

    The `points` are measured ones of one range, and at least one is away from zero.
    """
    found = _Points(points, facts.span)
    lines = [_Fit(found, facts, with_offset=False).line()]
    # From opposite polarities alone, two different gains would pass for an offset.
    sizes = np.abs(found.x)
    one_polarity = found.x.min() >= 0 or found.x.max() <= 0
    if found.levels > 1 and (one_polarity or sizes.min() <= NEAR_ZERO * sizes.max()):
        lines.append(_Fit(found, facts, with_offset=True).line())
    middle = max(map(abs, facts.span)) / 2
    return min(lines, key=lambda line: line.expanded(middle))


class _Points:
    """The figures of a range's points, as arrays."""

    def __init__(self, points: Sequence[CalibrationPoint], span: tuple[float, float]) -> None:
        readings = [point.reading for point in points if point.reading is not None]
        errors = [point.error for point in points if point.error is not None]
        self.x: Floats = np.array([each.value for each in readings])
        self.errors: Uncertain = np.stack([with_unit(each, "") for each in errors])  # type: ignore[assignment]
        self.unaveraged: Floats = np.array([systematic_u(each, but=_SHARED) for each in errors])
        """The standard's local error and the rounding, which may be the same at every point."""
        digit = max(point.resolution or 0.0 for point in points)
        self.one_reading = math.hypot(digit / math.sqrt(12), max(map(_scatter, readings)))
        """The standard uncertainty that rounding and scatter give to a single reading."""
        self.levels, last = 0, -math.inf
        for level in np.sort(self.x):
            if level - last >= (span[1] - span[0]) / _CELLS:
                self.levels, last = self.levels + 1, level


class _Fit:
    """A weighted line through the points. Each of its figures is a weighted sum of their errors."""

    def __init__(self, points: _Points, facts: RangeFacts, with_offset: bool) -> None:
        self.points, self.facts, self.with_offset = points, facts, with_offset
        x, errors = points.x, points.errors.value
        weights = 1 / (facts.floor**2 / 3 + points.errors.u**2)
        centre = np.average(x, weights=weights) if with_offset else 0.0
        self.by_gain = weights * (x - centre) / (weights @ (x - centre) ** 2)
        self.by_offset = weights / weights.sum() - centre * self.by_gain if with_offset else 0 * x
        self.gain, self.offset = float(self.by_gain @ errors), float(self.by_offset @ errors)
        residuals = errors - self.gain * x - self.offset
        free = len(x) - 1 - with_offset
        self.seen = float(residuals @ residuals / free) if free else 0.0
        """The variance of the residuals."""
        self.shown = max(points.levels - 1 - with_offset, 0)
        """How many of the residuals tell of the nonlinearity."""
        allowed = facts.floor + K * points.errors.u
        self.bent = bool((np.abs(residuals) > allowed).any())

    def line(self) -> CorrectionLine:
        """The correction, with a limit a·|x| + b that is nowhere below the uncertainty."""
        facts, points = self.facts, self.points
        low, high = facts.span
        top = max(-low, high)
        # The error model takes half of the floor's variance as an offset, which cancels in a
        # difference. The other half must hold all that does not cancel.
        local = self._pooled(self._local_limit) + points.one_reading**2
        local_share = 1 - min(facts.floor_correlation, FLOOR_CORRELATION)
        nearest = min(max(low, 0.0), high)
        floor = max(min(self._u(0.0), self._u(nearest)), math.sqrt(local / local_share))
        # The uncertainty is convex in the reading, so a line above its ends is above all of it.
        ends = [end for end in (low, nearest, high) if end]
        slope = max(0.0, *((self._u(end) - floor) / abs(end) for end in ends))
        # The model's gain error is √(Δ² − b²). It must hold the line's own across the span.
        across = self._u_of_sum(self.by_gain * top) ** 2 + (facts.drift.gain * top) ** 2
        across -= 2 * (local_share * floor**2 - local)
        slope = max(slope, (math.sqrt(floor**2 + max(across, 0.0)) - floor) / top)
        return CorrectionLine(-self.gain, -self.offset, K * slope, K * floor, self.bent)

    @property
    def _local_limit(self) -> float:
        """The part of the floor that differs from one series to the next, however linear."""
        return self.facts.floor * math.sqrt(1 - self.facts.floor_correlation)

    @property
    def _nonlinearity(self) -> float:
        """The variance of the meter's departure from the line at any one level."""
        floor = self.facts.floor
        if not self.with_offset:  # the offset stays in the readings
            return max(self.seen, floor**2 / 3)
        return self._pooled(min(floor, max(self.facts.linearity, self._local_limit)))

    def _pooled(self, limit: float) -> float:
        """The variance of the residuals, or more where they are too few to overrule a `limit`."""
        total = _FLOOR_WEIGHT * limit**2 / 3 + self.shown * self.seen
        return max(self.seen, total / (_FLOOR_WEIGHT + self.shown))

    def _u(self, level: float) -> float:
        """The standard uncertainty of one corrected reading."""
        weights = self.by_gain * level + self.by_offset
        rest = self.points.one_reading**2 + self.facts.drift.at(level) ** 2
        return math.sqrt(self._u_of_sum(weights, of_reading=True) ** 2 + rest)

    def _u_of_sum(self, weights: Floats, of_reading: bool = False) -> float:
        """The u of a weighted sum of the points' errors, or of a reading that the sum corrects.

        It is widened by Student's t, since an entry has no degrees of freedom.
        """
        points = self.points
        measured = (points.errors * weights).sum()
        parts = np.abs(weights) * points.unaveraged
        variance = (measured.u * _widening(measured.dof)) ** 2 + parts.sum() ** 2 - parts @ parts
        # The meter's departure may be independent from level to level, or one offset at all.
        as_offset = (of_reading - weights.sum()) ** 2
        departure = self._nonlinearity * max(of_reading + weights @ weights, as_offset)
        if self.bent:
            departure *= _widening(max(self.shown, 1)) ** 2
        if self.facts.failed and not self.with_offset:  # the whole error may be an offset
            departure += np.abs(points.errors.value).max() ** 2 / 3 * as_offset
        return math.sqrt(variance + departure)


def systematic_u(x: Uncertain, but: Sequence[str] = ()) -> float:
    """The standard uncertainty of `x` without its scatter, and without the kinds in `but`."""
    left_out = ("scatter", "correlation", *but)
    return math.hypot(*(row.u for row in x.budget() if row.kind not in left_out))


def _scatter(mean: Uncertain) -> float:
    """The standard deviation of the readings behind a mean."""
    rows = (row for row in mean.budget() if row.kind == "scatter" and math.isfinite(row.dof))
    return max((row.u * math.sqrt(row.dof + 1) for row in rows), default=0.0)


def _widening(dof: float) -> float:
    return coverage_factor(0.95, dof) / coverage_factor(0.95)
