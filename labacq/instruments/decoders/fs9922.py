"""Fortune FS9922, as in the UT61B, C and D. Source: FS9922-DMM4 data sheet rev. 1.5, pp. 31-32."""

import re

from labacq.instruments.decoders.framing import PatternDecoder
from labacq.instruments.decoders.lcd import Symbols, lit_symbols, read_display
from labacq.readings import Reading

OVERLOAD = "?0:?"
DECIMALS = {"0": 0, "1": 3, "2": 2, "3": 1, "4": 1}
"""The decimals for each code. For one decimal the data sheet gives 3; real meters send 4."""
SYMBOLS: Symbols = {
    7: "auto dc ac rel hold bar",
    8: "z1 z2 max min power_off low_battery n z3",
    9: "u m k M beeper diode % z4",
    10: "V A ohm hFE Hz F degC degF",
}
MAKERS_SYMBOLS = ("z1", "z2", "z3", "z4")
"""Each meter's maker gives these a meaning of their own."""


class Fs9922Decoder(PatternDecoder):
    """`diode` names the one of the `MAKERS_SYMBOLS` with which a model marks its diode test."""

    end = re.compile(rb"\n")
    # The five status bytes are binary, and can equal CR or LF.
    pattern = re.compile(rb"[-+](?:\d{4}|\?0:\?) [0-4][\x00-\x3f].{4}\r\n\Z", re.DOTALL)

    def __init__(self, diode: str = "diode") -> None:
        super().__init__()
        self._diode = diode

    def parse(self, frame: bytes) -> Reading:
        lit = lit_symbols(frame, SYMBOLS)
        if self._diode in lit:
            lit.add("diode")
        if frame.startswith(b"-"):
            lit.add("minus")
        digits, decimals = frame[1:5].decode(), DECIMALS[chr(frame[6])]
        if digits == OVERLOAD:
            return read_display("0L", lit)
        shown = f"{digits[:-decimals]}.{digits[-decimals:]}" if decimals else digits
        return read_display(shown, lit)
