"""The calibration error that one range of one meter happens to have.

This is deliberately not the error model that labacq assumes, so that simulation can test that
model. It knows only what a datasheet promises: the error at x is within a·|x| + b, and departs from
a straight line by no more than any stated linearity.
"""

import hashlib
import math
import struct
from collections.abc import Callable
from typing import NamedTuple

from labacq.accuracy.specification import Specification

FLOORS = ("ripple", "offset", "bow", "wave", "mixed")
"""The shapes that the floor's error can have across a range. The first is the default."""
_FEWEST_RIPPLES, _MOST_RIPPLES = 2.0, 50.0
_MOST_WAVES = 30.0


class Imperfection(NamedTuple):
    """A gain error, a constant offset, and a converter's nonlinearity."""

    gain: float
    offset: float
    ripple: float
    """The amplitude of the nonlinearity. With |offset|, its size never exceeds the floor b."""
    ripples_per_unit: float
    phase: float
    noise: float = 0.0
    """A standard deviation that the datasheet states, such as a stopwatch user's reaction."""
    floor: str = FLOORS[0]
    linearity: tuple[float, float] = (0.0, math.inf)
    """The stated limit of the nonlinearity: a part of the level, and a fixed amount."""
    middle: float = 0.0

    @classmethod
    def within(
        cls, limit: Callable[[float], Specification], key: str, span: float, floor: str = FLOORS[0]
    ) -> "Imperfection":
        """An error within `limit`, plus the error that a certificate's correction removes."""
        middle = limit(span / 2)
        # Some tables add to the gain's limit at high voltages, which must not widen it at low ones.
        low = limit(span / 10)
        gain = min(float(middle.a), float(low.a)) if low.known else float(middle.a)
        drawn = cls.drawn(key, gain, float(middle.b), span, floor)
        at_zero = float(limit(0.0).correction) if middle.correction else 0.0
        if math.isfinite(middle.linearity):
            fixed = min(float(limit(0.0).linearity), float(middle.linearity))
            part = (float(middle.linearity) - fixed) * 2 / span
            drawn = drawn._replace(linearity=(part, fixed), middle=span / 2)
        return drawn._replace(
            gain=drawn.gain - (float(middle.correction) - at_zero) / (span / 2),
            offset=drawn.offset - at_zero,
            noise=float(middle.noise),
        )

    @classmethod
    def drawn(
        cls, key: str, a: float, b: float, span: float, floor: str = FLOORS[0]
    ) -> "Imperfection":
        """The error that `key` always gives, on a range of full scale `span`."""
        digest = hashlib.blake2b(key.encode(), digest_size=20).digest()
        gain, size, share, ripples, phase = (n / 2**32 for n in struct.unpack("<5I", digest))
        if floor == "ripple":
            offset, ripple = b * share * (2 * size - 1), b * (1 - share)
            count = _FEWEST_RIPPLES * (_MOST_RIPPLES / _FEWEST_RIPPLES) ** ripples
        else:
            amplitude = b * (2 * size - 1)
            constant = {"offset": 1.0, "mixed": share}.get(floor, 0.0)
            offset, ripple = amplitude * constant, amplitude * (1 - constant)
            count = 1.0 if floor == "bow" else _MOST_WAVES**ripples
        return cls(a * (2 * gain - 1), offset, ripple, count / span, phase, floor=floor)

    def error(self, level: float) -> float:
        """What a noiseless reading of `level` is wrong by."""
        stated = self.linearity[0] * abs(level) + self.linearity[1]
        if self.floor == "ripple":
            # A stated linearity cuts off the zigzag's peaks, about its height at mid-range.
            bend = self.ripple * self._shape(level)
            if stated < 2 * self.ripple:
                centre = self.ripple * self._shape(self.middle)
                bend = min(max(bend, centre - stated), centre + stated)
        else:
            bend = min(max(self.ripple, -stated), stated) * self._shape(level)
        return self.gain * level + self.offset + bend

    def _shape(self, level: float) -> float:
        turns = level * self.ripples_per_unit
        if self.floor == "ripple":
            return 4 * abs((turns + self.phase) % 1 - 0.5) - 1
        if self.floor == "bow":
            return max(4 * abs(turns) * (1 - abs(turns)), -1.0)
        return math.sin(2 * math.pi * (turns + self.phase))
