"""Cyrustek ES51922, as in the UNI-T UT61E. Source: ES51922 datasheet v3.2, section 4."""

import re

from labacq.instruments.decoders.framing import (
    BadFrame,
    FixedDecoder,
    displayed,
    full_scale,
    valueless,
    without_parity,
)
from labacq.readings import FUNCTION_UNITS, Flag, Reading

COUNTS = 22_000
FREQUENCY = 0x2
LOW_PASS = 0b0001  # in byte 11
MODES: dict[int, tuple[str, tuple[int | None, ...]]] = {
    0xB: ("v", (-4, -3, -2, -1, -5)),
    0xD: ("i", (-8, -7)),
    0xF: ("i", (-6, -5)),
    0x0: ("i", (-3,)),
    0x9: ("i", (-4, -3, -2, -1, 0)),
    0x3: ("res", (-2, -1, 0, 1, 2, 3, 4)),
    0x5: ("continuity", (-2,)),
    0x1: ("diode", (-4,)),
    FREQUENCY: ("freq", (-2, -1, None, 0, 1, 2, 3, 4)),
    0x6: ("cap", (-12, -11, -10, -9, -8, -7, -6, -5)),
}
"""Function code: what it measures, and the last digit's power of ten for each range code."""

FLAG_BITS = (
    (7, 0b0001, Flag.OVERLOAD),
    (7, 0b0010, Flag.LOW_BATTERY),
    (8, 0b0010, Flag.REL),
    (8, 0b1101, Flag.MIN_MAX),
    (9, 0b0010, Flag.PEAK_MIN),
    (9, 0b0100, Flag.PEAK_MAX),
    (9, 0b1000, Flag.UNDERLOAD),
    (10, 0b0010, Flag.AUTO),
    (11, 0b0010, Flag.HOLD),
)
_LAYOUT = re.compile(rb"[0-7][0-9]{5}[0-?]{6}\r\n")


class Es51922Decoder(FixedDecoder):
    """Takes the bytes of a 7O1 port, or those of an 8N1 port, whose parity it then checks."""

    end = re.compile(rb"[\x0a\x8a]")

    def parse(self, frame: bytes) -> Reading:
        text = without_parity(frame)
        if not _LAYOUT.fullmatch(text):
            raise BadFrame("not an ES51922 frame")
        nibbles = [byte & 0xF for byte in text]
        function, exponent = _scale(nibbles)
        flags = sum(flag for index, bits, flag in FLAG_BITS if nibbles[index] & bits)
        negative = bool(nibbles[7] & 0b0100)
        digits = text[1:6].decode()
        reading = displayed(f"-{digits}" if negative else digits, exponent, function, flags=flags)
        step = reading.resolution
        # The digits of an overload look like a reading, and those of an underload like a zero.
        if flags & (Flag.OVERLOAD | Flag.UNDERLOAD):
            reading = valueless(function, FUNCTION_UNITS[function], flags, negative)
        span = 100.0 if function == "duty" else full_scale(COUNTS, step)
        return reading._replace(range=span, resolution=step)


def _scale(nibbles: list[int]) -> tuple[str, int]:
    """The function, and the power of ten of the last digit."""
    if nibbles[6] not in MODES or nibbles[11] & 0b0100:
        raise BadFrame("temperature, adapter and clamp modes are not supported")
    dc, ac = nibbles[10] & 0b1000, nibbles[10] & 0b0100
    if nibbles[9] & 0b0001 or nibbles[11] & 0b1000 or (dc and ac):
        raise BadFrame("impossible status bits")
    # With the Hz key pressed the function code still says volts or amps.
    code = FREQUENCY if nibbles[10] & 0b0001 else nibbles[6]
    # Real meters set this bit for duty cycle, although the datasheet has it the other way round.
    if code == FREQUENCY and nibbles[7] & 0b1000:
        return "duty", -1
    kind, exponents = MODES[code]
    exponent = dict(enumerate(exponents)).get(nibbles[0])
    if exponent is None:
        raise BadFrame("no such range")
    if kind not in ("v", "i"):
        return kind, exponent
    if not (dc or ac):
        raise BadFrame("neither AC nor DC")
    if dc:
        return f"dc{kind}", exponent
    return f"ac{kind}_lowpass" if nibbles[11] & LOW_PASS else f"ac{kind}", exponent
