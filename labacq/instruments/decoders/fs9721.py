"""Fortune FS9721, whose frame is a picture of the LCD. Source: recordings of real meters."""

import re
from collections.abc import Mapping

from labacq.instruments.decoders.framing import (
    BadFrame,
    FixedDecoder,
    displayed,
    full_scale,
    valueless,
)
from labacq.readings import FUNCTION_UNITS, Flag, Reading

COUNTS = 4000
SEGMENTS = {
    0x7D: "0", 0x05: "1", 0x5B: "2", 0x1F: "3", 0x27: "4", 0x3E: "5",
    0x7E: "6", 0x15: "7", 0x7F: "8", 0x3F: "9", 0x68: "L", 0x00: " ",
}  # fmt: skip
SYMBOLS = {
    0: ("ac", "dc", "auto", "rs232"),
    9: ("u", "n", "k", "diode"),
    10: ("m", "%", "M", "beeper"),
    11: ("F", "ohm", "rel", "hold"),
    12: ("A", "V", "Hz", "low_battery"),
}
"""Byte: the symbols that its bits 3, 2, 1 and 0 light."""
PREFIXES = {"n": -9, "u": -6, "m": -3, "k": 3, "M": 6}
FLAGS = {"auto": Flag.AUTO, "rel": Flag.REL, "hold": Flag.HOLD, "low_battery": Flag.LOW_BATTERY}
MODEL_SYMBOLS = ("degC", "degF", "min", "max")
"""What a bit of the last byte can mean. It differs between models."""

_UNITS = {"V": "v", "A": "i", "ohm": "res", "F": "cap", "Hz": "freq", "%": "duty"}
_NUMBER = re.compile(r" *\d*\.?\d+")


class Fs9721Decoder(FixedDecoder):
    """`last_byte` gives the bit (0 to 3) of each of the `MODEL_SYMBOLS` that the model has."""

    end = re.compile(rb"[\xe0-\xef]")

    def __init__(self, last_byte: Mapping[str, int] | None = None) -> None:
        super().__init__()
        self._last_byte = dict(last_byte or {})

    def parse(self, frame: bytes) -> Reading:
        if any(byte >> 4 != position for position, byte in enumerate(frame, 1)):
            raise BadFrame("bytes out of sequence")
        lit = {
            symbol
            for index, symbols in SYMBOLS.items()
            for bit, symbol in enumerate(reversed(symbols))
            if frame[index] >> bit & 1
        }
        lit |= {symbol for symbol, bit in self._last_byte.items() if frame[13] >> bit & 1}
        function, unit = _function(lit)
        flags: int = sum(flag for symbol, flag in FLAGS.items() if symbol in lit)
        flags |= Flag.MIN_MAX if lit & {"min", "max"} else 0
        shown, negative = _digits(frame), bool(frame[1] & 0b1000)
        if shown.replace(".", "") == " 0L ":
            return valueless(function, unit, flags | Flag.OVERLOAD, negative)
        if not _NUMBER.fullmatch(shown):
            raise BadFrame("the display shows no number")
        prefix = _only(lit & PREFIXES.keys(), "prefixes")
        digits = "-" * negative + shown.strip()
        reading = displayed(digits, PREFIXES.get(prefix, 0), function, unit, flags)
        if function in ("freq", "duty", "temp", "other"):  # these do not stop at 4000 counts
            return reading
        return reading._replace(range=full_scale(COUNTS, reading.resolution))


def _digits(frame: bytes) -> str:
    shown = ""
    for index in (1, 3, 5, 7):
        code = (frame[index] & 0b0111) << 4 | frame[index + 1] & 0xF
        if code not in SEGMENTS:
            raise BadFrame("segments that make no digit")
        point = index > 1 and frame[index] & 0b1000
        shown += ("." if point else "") + SEGMENTS[code]
    return shown


def _function(lit: set[str]) -> tuple[str, str]:
    unit = _only(lit & {*_UNITS, "degC", "degF"}, "units")
    coupling = _only(lit & {"ac", "dc"}, "couplings")
    if unit not in _UNITS:
        return ("temp" if unit else "other"), unit
    function = _UNITS[unit]
    if unit == "V" and "diode" in lit:
        function = "diode"
    elif unit == "ohm" and "beeper" in lit:
        function = "continuity"
    elif unit in ("V", "A"):
        function = coupling + function if coupling else "other"
    return function, FUNCTION_UNITS[function] or unit


def _only(symbols: set[str], kind: str) -> str:
    if len(symbols) > 1:
        raise BadFrame(f"two {kind} at once")
    return next(iter(symbols), "")
