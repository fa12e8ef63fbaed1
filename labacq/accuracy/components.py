"""Splitting limits into the components of the error model, as plain arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.accuracy.certificates import split_at_spans
from labacq.accuracy.datasheet import Datasheet
from labacq.accuracy.limits import NotGiven
from labacq.accuracy.specification import Numbers, Specification
from labacq.notices import Notice, option, warning
from labacq.uncertainty.distributions import NORMAL, RECTANGULAR, Distribution

Floats = NDArray[np.float64]

FLOOR_CORRELATION = 0.5
# A range that is not known is taken to be no smaller than that of a 3½-digit meter.
_FEWEST_COUNTS = 2000
_FEWEST_FLOORS = 200


class Rounding(NamedTuple):
    """The error of taking a number off a display or a scale."""

    limit: Numbers
    distribution: Distribution = RECTANGULAR
    name: str = "resolution"

    @property
    def u(self) -> Numbers:
        """The standard uncertainty."""
        return self.limit / self.distribution.divisor


def rounding_of(spec: Specification, sheet: Datasheet) -> Rounding:
    """Half a division of a scale, else half a digit where the floor does not cover that."""
    options = sheet.options
    if not options.keys() & {"division", "divisions"}:
        half = spec.resolution / 2 if spec.resolution > 0 else 0.0
        return Rounding(half * (spec.b < half * (1 - 1e-9)))
    if "division" in options:
        division = sheet.size("division", spec.unit)
    elif spec.range > 0:
        division = spec.range / options["divisions"]
    else:
        raise NotGiven(f"a number of divisions needs the range: give it with {option('range')}")
    quarter = options.get("by_eye") == "quarter"
    shape = Distribution("normal", 2.0) if quarter else RECTANGULAR
    return Rounding(division / 2, shape, "reading the scale")


class CalibratedRange(NamedTuple):
    """Readings of one instrument and function share a gain and an offset if these are equal."""

    range: float
    """0 if there is none."""
    certified: bool


@dataclass
class Shared:
    """Signed standard uncertainties, and the gain's worst-case bound."""

    gain: Floats
    gain_bound: Floats
    offset: Floats


@dataclass
class Components:
    """The errors of `size` values, each a reading or a weighted mean of readings.

    Attributes:
        local: The standard uncertainty of the local error.
        following: The part of `local` that may change with the reading.
        floor: The limit of the local error.
        bend: The part of `floor` that may change with the reading.
        range: The range, or 0 where it is not known. So is `resolution`.
        full_scale: The least that the range can be.
        gaps: The reasons why no limit is known for the `unknown` values.
    """

    size: int
    shared: dict[CalibratedRange, Shared] = field(default_factory=dict)
    distributions: set[Distribution] = field(default_factory=set)
    rounding_kind: Rounding = field(default=Rounding(0.0))
    noise_name: str = "noise"
    gaps: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.correction, self.local, self.floor, self.rounding, self.noise = np.zeros(
            (5, self.size)
        )
        self.following, self.bend, self.range, self.full_scale, self.resolution = np.zeros(
            (5, self.size)
        )
        self.unknown = np.zeros(self.size, np.bool_)

    def include(
        self, spec: Specification, sheet: Datasheet, where: Any, weight: Numbers = 1.0
    ) -> None:
        """Add readings on one range to the values `where`, which names none of them twice."""
        rho = sheet.options.get("floor_correlation", FLOOR_CORRELATION)
        scale = weight / spec.distribution.divisor
        proportional, floor = spec.a * np.abs(spec.value), spec.b
        key = CalibratedRange(spec.range if spec.range > 0 else 0.0, spec.certified)
        if key not in self.shared:
            self.shared[key] = Shared(*np.zeros((3, self.size)))
        shared = self.shared[key]
        # √(Δ² − b²), in a form that loses no digits when the floor dominates.
        beyond_floor = np.sqrt(proportional) * np.sqrt(proportional + 2 * floor)
        shared.gain[where] += np.copysign(beyond_floor, spec.value) * scale
        shared.gain_bound[where] += spec.a * spec.value * weight
        shared.offset[where] += math.sqrt(rho) * floor * scale
        local = math.sqrt(1 - rho) * floor
        self.local[where] += local * scale
        self.following[where] += np.minimum(local, spec.linearity) * scale
        self.floor[where] += floor * weight
        self.bend[where] += np.minimum(floor, spec.linearity) * weight
        digit = spec.resolution if spec.resolution > 0 else 0.0
        full_scale = key.range or _FEWEST_COUNTS * digit or _FEWEST_FLOORS * floor
        self.range[where] = np.maximum(self.range[where], key.range)
        self.full_scale[where] = np.maximum(self.full_scale[where], full_scale)
        self.resolution[where] = digit
        self.correction[where] += spec.correction * weight
        self.noise[where] += spec.noise * weight
        self.unknown[where] |= ~np.asarray(spec.known) | spec.partial
        self.noise_name = spec.noise_name
        self.distributions.add(spec.distribution)
        self.gaps += spec.gaps
        self.notices += spec.notices
        with sheet.tolerating(lambda why: self.notices.append(warning("scale-not-known", why))):
            self.rounding_kind = rounding_of(spec, sheet)
            self.rounding[where] += self.rounding_kind.u * weight

    @property
    def distribution(self) -> Distribution:
        """The distribution within the limit; normal where limits of several shapes are mixed."""
        return next(iter(self.distributions)) if len(self.distributions) == 1 else NORMAL

    @property
    def u_shared(self) -> Floats:
        """The gains and offsets together."""
        squares = (shared.gain**2 + shared.offset**2 for shared in self.shared.values())
        return np.sqrt(sum(squares, np.zeros(self.size)))

    @property
    def u(self) -> Floats:
        """The standard uncertainty of single readings."""
        return np.asarray(
            np.sqrt(self.u_shared**2 + self.local**2 + self.rounding**2 + self.noise**2)
        )


def by_setting(range: Floats, resolution: Floats) -> Iterator[tuple[float, float, Any]]:
    """Each pair of range and resolution that occurs, with the index of its readings."""
    if not len(range):
        return
    ranges, steps = np.fmax(range, 0), np.fmax(resolution, 0)  # 0 for NaN, which equals nothing
    changes = np.flatnonzero((ranges[1:] != ranges[:-1]) | (steps[1:] != steps[:-1])) + 1
    starts = np.append(0, changes)
    for size, step in sorted(
        set(zip(ranges[starts].tolist(), steps[starts].tolist(), strict=True))
    ):
        where = np.flatnonzero((ranges == size) & (steps == step)) if len(changes) else slice(None)
        yield size or math.nan, step or math.nan, where


def specifications(
    sheet: Datasheet, function: str, unit: str, values: Floats, ranges: Floats, resolutions: Floats
) -> Iterator[tuple[Specification, Any]]:
    """The limit of each group of readings, with the index of the group.

    A group shares a range and a resolution, and no end of a certificate's span divides it.
    """
    for range, resolution, where in by_setting(ranges, resolutions):
        for part in split_at_spans(sheet.options, function, unit, values, where):
            yield sheet.specify(function, unit, values[part], range, resolution), part
