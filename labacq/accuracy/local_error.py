"""The part of the floor that follows the reading within a series: a broken line over the range.

The line's knots are independent errors, a 64th of the range apart. The series' mean lies midway
between two of them, and their normalised sum is the one local error that the mean of the series
has. So a sweep needs one error a point, and a mean stays correlated with its readings.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.accuracy.components import Components, Floats

Index = NDArray[np.int64]

STEPS = 64
_FEWEST_STEADY = 10
_OFF_GRID = 0.01  # of a digit


class Coefficients(NamedTuple):
    """Reading j has `size[j]` times the error number `element[j]` of a set of independent ones."""

    element: Index
    size: Floats


class BrokenLine(NamedTuple):
    """The local errors of some readings, whose squares add up to each reading's local variance.

    `of_series` multiplies the error that the series' mean has. `others` go by name. `rounding` is
    the part that the display's last digit explains, and `varies` marks the readings of series that
    have more than one value.
    """

    of_series: Floats
    others: dict[str, Coefficients]
    rounding: Floats
    varies: NDArray[np.bool_]


def step_of(full_scale: Floats | float, largest: Floats | float, known: ArrayLike) -> Floats:
    """The distance between knots. A range that is not `known` holds the largest reading."""
    reach = np.where(known, np.divide(largest, 2), largest)
    return np.asarray(np.maximum(full_scale, reach) / STEPS)


def broken_line(series: Index, value: Floats, parts: Components) -> BrokenLine | None:
    """The local errors of whole series, or None if no series has two different readings."""
    if (np.diff(series) > 0).all():
        return None
    groups = _Groups(series, value, parts.range)
    varying = (groups.high > groups.low) | ~groups.main
    if not varying.any():
        return None
    at = groups.index
    rounding = np.minimum(parts.resolution / math.sqrt(12), parts.local)
    rounding *= (varying & groups.shows_digits(value - parts.correction, parts))[at]
    smooth = np.sqrt(parts.local**2 - rounding**2)
    following = np.minimum(smooth, groups.cap(parts)[at])
    constant = np.sqrt(smooth**2 - following**2)
    central, even, odd = _knots(groups, value, parts, varying)
    # The series' own error is the sum of its constant and its central part. The same two make a
    # second, independent error, which readings at the centre do not have.
    scale = np.where(smooth > 0, smooth, 1.0)
    main = groups.main[at]
    rest = np.where(main, following * constant * (central - 1) / scale, constant)
    others = {
        "even knots": Coefficients(even.element, even.size * following),
        "odd knots": Coefficients(odd.element, odd.size * following),
        "constant part": Coefficients(at, rest),
    }
    return BrokenLine(
        of_series=main * (following**2 * central + constant**2) / scale,
        others={name: term for name, term in others.items() if term.size.any()},
        rounding=rounding,
        varies=np.isin(groups.series, groups.series[varying])[at],
    )


class _Groups:
    """The readings by series and range. A series' `main` group is the one with most readings."""

    def __init__(self, series: Index, value: Floats, range: Floats) -> None:
        if np.ptp(series) or np.ptp(range):
            ranges = np.unique(range)
            keys = series * len(ranges) + np.searchsorted(ranges, range)
            keys, self.index = np.unique(keys, return_inverse=True)
            self.series = keys // len(ranges)
        else:
            self.index, self.series = np.zeros(len(series), np.int64), series[:1]
        self.count = np.bincount(self.index)
        self.low, self.high = -self.largest(-value), self.largest(value)
        self.centre = self.low + self.total(value - self.low[self.index]) / self.count
        order = np.lexsort((-self.count, self.series))
        self.main = np.zeros(len(order), np.bool_)
        self.main[order] = np.diff(self.series[order], prepend=-1) > 0

    def total(self, each: ArrayLike) -> Floats:
        if len(self.count) == 1:
            return np.array([np.sum(each)], np.float64)
        return np.asarray(np.bincount(self.index, each), np.float64)

    def largest(self, each: Floats) -> Floats:
        if len(self.count) == 1:
            return np.array([each.max()])
        found = np.full(len(self.count), -math.inf)
        np.maximum.at(found, self.index, each)
        return found

    def cap(self, parts: Components) -> Floats:
        """The most of each group's local error that a stated linearity lets follow the reading.

        One figure serves the whole group, so that the rest of the error is constant. It is the
        figure that suits a step from the group's lowest reading to its highest.
        """
        capped = self.total(parts.following < parts.local) > 0
        ends = np.hypot(self.largest(parts.following), self.largest(-parts.following))
        return np.where(capped, ends / math.sqrt(2), math.inf)

    def shows_digits(self, shown: Floats, parts: Components) -> NDArray[np.bool_]:
        """Whether differences within a group hold the display's rounding, which its floor covers.

        They do not if the meter sends more digits than it displays. A steady series that only
        flickers is one level, and keeps its whole floor in common.
        """
        covered = (parts.resolution > 0) & (parts.rounding == 0)
        digits = shown / np.where(covered, parts.resolution, 1.0)
        off_grid = ~covered | (np.abs(digits - np.rint(digits)) > _OFF_GRID)
        digits -= (self.total(digits) / self.count)[self.index]
        jumps = np.diff(digits, prepend=0) ** 2 * (np.diff(self.index, prepend=-1) == 0)
        # The lag-1 autocorrelation is below a half.
        steady = (self.count >= _FEWEST_STEADY) & (self.total(jumps) > self.total(digits**2))
        return np.asarray((self.total(off_grid) == 0) & ~steady)


def _knots(
    groups: _Groups, value: Floats, parts: Components, varying: NDArray[np.bool_]
) -> tuple[Floats, Coefficients, Coefficients]:
    """Each reading's weights on the sum of the two central knots, on an even and on an odd knot.

    Knots are counted outward from the centre, negative below it. Even knot 0 is the difference of
    the central two.
    """
    at = groups.index
    largest = np.maximum(np.abs(groups.low), np.abs(groups.high))
    step = step_of(groups.largest(parts.full_scale), largest, groups.largest(parts.range) > 0)
    step = np.where(step > 0, step, 1.0)
    below, above = (groups.centre - groups.low) / step, (groups.high - groups.centre) / step
    # A series' other ranges lie clear of the central knots, which belong to its main range.
    shift = np.where(groups.main, 0.0, np.ceil(below + 1.5))
    position = (value - groups.centre[at]) / step[at] + shift[at]
    side = np.where(position < 0, -1, 1)
    outward = np.abs(position) - 0.5
    knot = np.floor(outward).astype(np.int64)
    outer = outward - knot
    norm = np.hypot(1 - outer, outer)
    inner, outer = (1 - outer) / norm, outer / norm
    near = np.where(knot < 0, outer, inner * (knot == 0)) / math.sqrt(2)
    far = inner * (knot < 0) / math.sqrt(2)
    is_odd = knot & 1
    even_size = np.where(knot <= 0, side * (near - far), np.where(is_odd, outer, inner))
    odd_size = np.where(is_odd, inner, outer) * (knot >= 0)
    reach = (np.ceil(np.maximum(below, above + shift)).astype(np.int64) + 1) * varying
    middle = (np.cumsum(2 * reach + 1) - reach - 1)[at]
    moving = varying[at]
    even = Coefficients(middle + side * (knot + is_odd), even_size * moving)
    odd = Coefficients(middle + side * (knot + 1 - is_odd) * moving, odd_size)
    return np.where(moving, near + far, 1.0), even, odd
