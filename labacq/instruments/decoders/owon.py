"""Owon's Bluetooth meters. Sources: the notes and logs of owonb35 and of Owon-Multimeters."""

import re
import struct

from labacq.instruments.decoders.framing import (
    BadFrame,
    PatternDecoder,
    displayed,
    suspect,
    valueless,
)
from labacq.readings import Flag, Reading

WORDS = struct.Struct("<3H")
"""What is measured and on which scale; the flags; and the sign with the magnitude."""
MARK = 0xF000
MINUS = 0x8000
FUNCTIONS = (
    ("dcv", "V"), ("acv", "V"), ("dci", "A"), ("aci", "A"), ("res", "ohm"), ("cap", "F"),
    ("freq", "Hz"), ("duty", "%"), ("temp", "degC"), ("temp", "degF"), ("diode", "V"),
    ("continuity", "ohm"), ("other", ""),
)  # fmt: skip
POWERS = {1: -9, 2: -6, 3: -3, 4: 0, 5: 3, 6: 6}
UNDERLOAD, OVERLOAD = 6, 7
"""Codes that stand in place of the number of decimals."""
FLAG_BITS = (Flag.HOLD, Flag.REL, Flag.AUTO, Flag.LOW_BATTERY, Flag.MIN_MAX, Flag.MIN_MAX)
MOST_COUNTS = 22_000
"""The counts of the B41T+, which has the longest display (QtDMM's list of models)."""

_NON_CONTACT = 13
_RECORDING_BYTES = 20


class OwonDecoder(PatternDecoder):
    """Frames of six bytes, with no range and no checksum."""

    pattern = re.compile(rb"[^\x00][\xf0-\xf3].\x00..\Z", re.DOTALL)

    def wants(self, notification: bytes) -> bool:
        # The meter's own recordings come on the same characteristic.
        return len(notification) != _RECORDING_BYTES

    def parse(self, frame: bytes) -> Reading:
        scale, status, number = WORDS.unpack(frame)
        code, prefix, decimals = scale >> 6 & 0xF, scale >> 3 & 0b111, scale & 0b111
        flags = sum({flag for bit, flag in enumerate(FLAG_BITS) if status >> bit & 1})
        if code == _NON_CONTACT:
            return valueless("other", "", flags | Flag.NO_VALUE)
        if code >= len(FUNCTIONS) or prefix not in POWERS:
            raise BadFrame("unknown function or prefix")
        function, unit = FUNCTIONS[code]
        negative, counts = bool(number & MINUS), number & ~MINUS
        if decimals in (UNDERLOAD, OVERLOAD):
            why = Flag.OVERLOAD if decimals == OVERLOAD else Flag.UNDERLOAD
            return valueless(function, unit, flags | why, negative)
        digits = f"-{counts}" if negative else str(counts)
        reading = displayed(digits, POWERS[prefix] - decimals, function, unit, flags)
        return suspect(reading) if _on_no_range(reading, counts) else reading


def _on_no_range(reading: Reading, counts: int) -> bool:
    """While the range changes, old digits come with a new prefix or without their point."""
    if reading.unit == "ohm" and reading.resolution < 0.01:
        return True
    if reading.unit == "A" and reading.resolution >= 1 and counts:
        return True
    return counts > MOST_COUNTS
