"""Spelling a measurement as a display would."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from labacq.simulation.meter import Measurement

FAST_STREAM = 0.005
"""Seconds between frames where neither a rate nor the real pace was asked for."""


class Shown(NamedTuple):
    """A magnitude of `counts` × 10^(`power` − `decimals`)."""

    counts: int
    decimals: int
    power: int

    def text(self, digits: int = 0) -> str:
        """With its point, padded with zeros to so many digits."""
        written = str(self.counts).zfill(max(digits, self.decimals + 1))
        if not self.decimals:
            return written
        return f"{written[: -self.decimals]}.{written[-self.decimals :]}"


def step_exponent(measurement: Measurement) -> int:
    """The power of ten of the last digit."""
    return round(math.log10(measurement.range.resolution))


def show(measurement: Measurement, powers: Iterable[int], most_decimals: int) -> Shown:
    """On the largest prefix that still shows the last digit. An overload has no counts."""
    exponent = step_exponent(measurement)
    offered = sorted(powers)
    power = max((p for p in offered if p - exponent <= most_decimals), default=offered[0])
    decimals = min(max(power - exponent, 0), most_decimals)
    size = abs(measurement.value) if math.isfinite(measurement.value) else 0.0
    return Shown(round(size / 10.0 ** (power - decimals)), decimals, power)
