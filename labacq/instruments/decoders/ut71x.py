"""UNI-T UT71A to E and their kin. Source: H. Haftmann's log of a UT71."""

import math
import re

from labacq.instruments.decoders.framing import (
    BadFrame,
    FixedDecoder,
    displayed,
    valueless,
    without_parity,
)
from labacq.readings import Flag, Reading

FREQUENCY = 0xC
MODES: dict[int, tuple[str, str, dict[int, int]]] = {
    0x1: ("dcv", "V", {index: index - 5 for index in range(1, 5)}),
    0x2: ("acv", "V", {index: index - 5 for index in range(1, 5)}),
    0x3: ("dcv", "V", {0: -5}),
    0x0: ("acv", "V", {0: -5}),
    0x4: ("res", "ohm", {index: index - 3 for index in range(1, 7)}),
    0x5: ("cap", "F", {index: index - 13 for index in range(1, 8)}),
    0x6: ("temp", "degC", {0: -1}),
    0xD: ("temp", "degF", {0: -1}),
    0x7: ("dci", "A", {0: -8, 1: -7}),
    0x8: ("dci", "A", {0: -6, 1: -5}),
    0x9: ("dci", "A", {1: -3}),
    0xA: ("continuity", "ohm", {0: -2}),
    0xB: ("diode", "V", {0: -4}),
    FREQUENCY: ("freq", "Hz", {index: index - 3 for index in range(8)}),
    0xE: ("other", "W", {3: -1}),
    0xF: ("other", "%", {0: -2}),  # of a 4 to 20 mA loop
}
"""Function code: what it measures, its unit, and the last digit's power of ten by range code."""
DUTY_EXPONENT = -2
AC, DC = 0b01, 0b10
AUTO, MANUAL, MINUS = 0b001, 0b010, 0b100
OVERLOAD = "::0<:"

_WORDS = {OVERLOAD: Flag.OVERLOAD, ":<0::": Flag.UNDERLOAD, ":?1::": Flag.OVERLOAD}  # 0L, LO, HI
_LAYOUT = re.compile(rb"[0-?]{5}[0-7][0-?][0-3][0-24-6]\r\n")
_DIGITS = re.compile(r"\d{4}[\d:]")


class Ut71xDecoder(FixedDecoder):
    """Takes the bytes of a 7O1 port, or those of an 8N1 port, whose parity it then checks."""

    end = re.compile(rb"[\x0a\x8a]")
    length = 11

    def parse(self, frame: bytes) -> Reading:
        text = without_parity(frame)
        if not _LAYOUT.fullmatch(text):
            raise BadFrame("not a UT71 frame")
        shown = text[:5].decode()
        index, code, coupling, status = (byte & 0xF for byte in text[5:9])
        function, unit, exponents = MODES[code]
        if index not in exponents:
            raise BadFrame("no such range")
        exponent, negative = exponents[index], bool(status & MINUS)
        if code == FREQUENCY and negative:
            function, unit, exponent, negative = "duty", "%", DUTY_EXPONENT, False
        if function in ("dcv", "acv", "dci") and coupling & AC:  # plain DC sets neither bit
            function = ("acdc" if coupling & DC else "ac") + function[-1]
        flags = Flag.AUTO if status & AUTO else 0
        span = self.known_ranges.get(function, {}).get(float(f"1e{exponent}"), math.nan)
        if shown in _WORDS:
            reading = valueless(function, unit, flags | _WORDS[shown], negative and code != 0xF)
        elif _DIGITS.fullmatch(shown):
            digits = shown.removesuffix(":")  # the 4000-count mode blanks the last one
            exponent += len(shown) - len(digits)
            reading = displayed(
                f"-{digits}" if negative else digits, exponent, function, unit, flags
            )
        else:
            raise BadFrame("the display shows no number")
        return reading._replace(range=span)

    def _on_known_range(self, reading: Reading) -> Reading:
        return reading  # in the 4000-count mode, the last digit would name the next range up
