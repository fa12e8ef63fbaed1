"""The calibration error that one range of one meter happens to have.

This is deliberately not the error model that labacq assumes, so that simulation can test that
model. It knows only what a datasheet promises: the error at x is within a·|x| + b.
"""

import hashlib
import struct
from collections.abc import Callable
from typing import NamedTuple

from labacq.accuracy.specification import Specification

_FEWEST_RIPPLES, _MOST_RIPPLES = 2.0, 50.0


class Imperfection(NamedTuple):
    """A gain error, a constant offset, and a converter's nonlinearity that ripples with level."""

    gain: float
    offset: float
    ripple: float
    """The amplitude of the nonlinearity. With |offset|, it never exceeds the floor b."""
    ripples_per_unit: float
    phase: float
    noise: float = 0.0
    """A standard deviation that the datasheet states, such as a stopwatch user's reaction."""

    @classmethod
    def within(
        cls, limit: Callable[[float], Specification], key: str, span: float
    ) -> "Imperfection":
        """One that meets `limit`. What a certificate corrects is really there, to be corrected."""
        middle = limit(span / 2)
        drawn = cls.drawn(key, float(middle.a), float(middle.b), span)
        at_zero = float(limit(0.0).correction) if middle.correction else 0.0
        return drawn._replace(
            gain=drawn.gain - (float(middle.correction) - at_zero) / (span / 2),
            offset=drawn.offset - at_zero,
            noise=float(middle.noise),
        )

    @classmethod
    def drawn(cls, key: str, a: float, b: float, span: float) -> "Imperfection":
        """The one that `key` stands for, on a range of full scale `span`."""
        digest = hashlib.blake2b(key.encode(), digest_size=20).digest()
        gain, offset, share, ripples, phase = (n / 2**32 for n in struct.unpack("<5I", digest))
        count = _FEWEST_RIPPLES * (_MOST_RIPPLES / _FEWEST_RIPPLES) ** ripples
        return cls(
            gain=a * (2 * gain - 1),
            offset=b * share * (2 * offset - 1),
            ripple=b * (1 - share),
            ripples_per_unit=count / span,
            phase=phase,
        )

    def error(self, level: float) -> float:
        """What a noiseless reading of `level` is wrong by."""
        triangle = 4 * abs((level * self.ripples_per_unit + self.phase) % 1 - 0.5) - 1
        return self.gain * level + self.offset + self.ripple * triangle
