"""Aneng, ZOYI and BSIDE Bluetooth meters, whose frame is a scrambled picture of the LCD.

Sources: the decoders and logs of Bluetooth-DMM-For-Windows and of ble-multimeter.
"""

import re

from labacq.instruments.decoders.framing import PatternDecoder
from labacq.instruments.decoders.lcd import Symbols, lit_symbols, read_display
from labacq.readings import Flag, Reading

START = b"\x5a\xa5"
LENGTHS = {1: 10, 2: 10, 3: 11, 4: 19}
"""The length of a frame, by the type of display that its third byte names."""
SEGMENTS = {
    0xEB: "0", 0x0A: "1", 0xAD: "2", 0x8F: "3", 0x4E: "4", 0xC7: "5",
    0xE7: "6", 0x8A: "7", 0xEF: "8", 0xCF: "9", 0x00: " ", 0x61: "L",
}  # fmt: skip
POINT = 0x10
SYMBOLS: dict[int, Symbols] = {
    1: {
        3: "minus beeper . hold low_battery",
        7: "ac dc V n . . . .",
        8: "M m k ohm u A diode F",
        9: "peak . inrush degC degF Hz .",
    },
    2: {
        3: "minus beeper . hold low_battery",
        8: "u A diode F ac dc V n",
        9: "degC degF Hz % M m k ohm",
    },
    3: {
        3: "minus beeper . rel low_battery",
        7: "diode degC degF hold . . . .",
        8: "n m u F ac % min max",
        9: "A dc m V M k ohm Hz",
        10: "m u . auto",
    },
    4: {
        3: "diode beeper rel . auto . low_battery",
        4: "V hold peak max min",
        13: "minus ac . . . . dc .",
        16: "Hz ohm k M . . . .",
        17: "n m u F",
        18: "A . . . .",
    },
}
LEADING_ONE = 0b1100
"""The bits of the half digit, in byte 13 of a display of type 4."""

_KEY = bytes.fromhex("41217355a2c1327166aa3bd0e2a83314201aaa")


def scramble(frame: bytes) -> bytes:
    """A frame as it is sent. Doing it again gives the frame back."""
    return bytes(byte ^ key for byte, key in zip(frame, _KEY, strict=False))


class AnengDecoder(PatternDecoder):
    """Goes by each frame's own type, since one meter is sold under many names."""

    pattern = re.compile(
        b"|".join(
            re.escape(scramble(START + bytes([kind]))) + rb".{%d}\Z" % (length - 3)
            for kind, length in LENGTHS.items()
        ),
        re.DOTALL,
    )

    def parse(self, frame: bytes) -> Reading:
        frame = scramble(frame)
        lit = lit_symbols(frame, SYMBOLS[frame[2]])
        reading = read_display(_characters(frame), lit, words=True)
        if lit & {"peak", "inrush"} and reading.valid:  # a captured value, and not the live one
            return reading._replace(flags=int(reading.flags | Flag.PEAK_MAX))
        return reading


def _characters(frame: bytes) -> str:
    if frame[2] == 4:
        shown = "1" if frame[13] & LEADING_ONE == LEADING_ONE else ""
        codes = list(frame[12:8:-1])
    else:
        shown = ""
        codes = [frame[index] & 0xF0 | frame[index + 1] & 0x0F for index in range(3, 7)]
        codes[0] &= ~POINT  # there the bit is the minus
    for code in codes:
        shown += ("." if code & POINT else "") + SEGMENTS.get(code & ~POINT, "?")
    return shown
