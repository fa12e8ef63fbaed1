"""UNI-T UT61B+, D+ and E+, UT161 and UT60BT, which have nothing in common with the older UT61.

Sources: the range tables of the maker's app, and the notes and logs of dmm-tools and ut61xpy.
"""

import math
import re
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from labacq.instruments.decoders.framing import (
    BadFrame,
    PatternDecoder,
    displayed,
    suspect,
    valueless,
)
from labacq.instruments.decoders.lcd import PREFIXES
from labacq.readings import Flag, Reading

START = b"\xab\xcd"
READING_BYTES = 19
DUAL, NON_CONTACT = 0x19, 0x14
MODES = {
    0x00: ("acv", "V", "V"), 0x01: ("acv", "V", "mV"),
    0x02: ("dcv", "V", "V"), 0x03: ("dcv", "V", "mV"),
    0x04: ("freq", "Hz", "Hz"), 0x05: ("duty", "%", ""), 0x06: ("res", "ohm", "ohm"),
    0x07: ("continuity", "ohm", ""), 0x08: ("diode", "V", ""), 0x09: ("cap", "F", "F"),
    0x0A: ("temp", "degC", ""), 0x0B: ("temp", "degF", ""),
    0x0C: ("dci", "A", "uA"), 0x0D: ("aci", "A", "uA"),
    0x0E: ("dci", "A", "mA"), 0x0F: ("aci", "A", "mA"),
    0x10: ("dci", "A", "A"), 0x11: ("aci", "A", "A"),
    0x12: ("other", "", ""), NON_CONTACT: ("other", "", ""),
    0x15: ("acv_loz", "V", "LoZ"), 0x18: ("acv_lowpass", "V", "V"), DUAL: ("dcv_dual", "V", "V"),
}  # fmt: skip
"""Mode: its function, its unit, and its row of `RANGES`. With no row, it shows the bare unit."""

_B_PLUS = {
    "V": "6.000 60.00 600.0 1000",
    "mV": "60.00m 600.0m",
    "Hz": "99.99 999.9 9.999k 99.99k 999.9k 9.999M",
    "ohm": "600.0 6.000k 60.00k 600.0k 6.000M 60.00M",
    "F": "60.00n 600.0n 6.000u 60.00u 600.0u 6.000m 60.00m",
    "uA": "600.0u 6000u",
    "mA": "60.00m 600.0m",
    "A": "6.000 10.00",
}
RANGES = {
    "B+": _B_PLUS,
    "D+": _B_PLUS | {"A": "6.000 20.00", "LoZ": "600.0 1000"},
    "E+": {
        "V": "2.2000 22.000 220.00 1000.0",
        "mV": "220.00m",
        "Hz": "22.000 220.00 2.2000k 22.000k 220.00k 2.2000M 22.000M 220.00M",
        "ohm": "220.00 2.2000k 22.000k 220.00k 2.2000M 22.000M 220.00M",
        "F": "22.000n 220.00n 2.2000u 22.000u 220.00u 2.2000m 22.000m 220.00m",
        "uA": "220.00u 2200.0u",
        "mA": "22.000m 220.00m",
        "A": "- 20.000",
    },
    "60BT": {
        "V": "999.9m 9.999 99.99 999.9",
        "mV": "9.999m 99.99m",
        "Hz": "9.999 99.99 999.9 9.999k 99.99k 999.9k 9.999M 99.99M",
        "ohm": "999.9 9.999k 99.99k 999.9k 9.999M 99.99M",
        "F": "9.999n 99.99n 999.9n 9.999u 99.99u 999.9u 9.999m 99.99m",
        "uA": "999.9u",
        "mA": "999.9m 9.999",
    },
}
"""For each series of meters, the top of each range as it is displayed, from range code 0."""

FLAG_BITS = (
    (14, 0b0001, Flag.REL),
    (14, 0b0010, Flag.HOLD),
    (14, 0b1100, Flag.MIN_MAX),
    (15, 0b0010, Flag.LOW_BATTERY),
    (16, 0b0010, Flag.PEAK_MIN),
    (16, 0b0100, Flag.PEAK_MAX),
)
MANUAL = 0b0100  # in byte 15
AC_PART = 0b1000  # in byte 16

_LONGEST_FRAME = 40
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)")
_OVERLOAD = re.compile(r"-?\.?O\.?L\.?")


def framed(payload: bytes) -> bytes:
    """A request or a reply, with its start, its length and its sum."""
    body = START + bytes([len(payload) + 2]) + payload
    return body + sum(body).to_bytes(2, "big")


READ, NAME = framed(b"\x5e"), framed(b"\x5f")


class Scale(NamedTuple):
    """One range, as the display shows it."""

    nominal: float
    power: int
    """The power of ten of its prefix."""
    decimals: int


@cache
def scales(series: str, row: str) -> dict[int, Scale]:
    """The ranges of one row of `RANGES`, by their codes."""
    found = {}
    for code, top in enumerate(RANGES[series].get(row, "").split()):
        if top != "-":
            power, digits = PREFIXES.get(top[-1], 0), top.rstrip("numkM")
            nominal = float(f"{Decimal(digits).scaleb(power):.2e}")  # 999.9 is the 1000 range
            found[code] = Scale(nominal, power, len(digits.partition(".")[2]))
    return found


class Ut61PlusDecoder(PatternDecoder):
    """The frames do not say which of the `RANGES` apply, so `series` does."""

    name = ""
    """What the meter last said that it is called."""

    def __init__(self, series: str) -> None:
        super().__init__()
        self._series = series

    def _frame_length(self, pending: bytes) -> int:
        start = pending.find(START, -_LONGEST_FRAME)
        while start >= 0:
            if pending[start:] == framed(pending[start + 3 : -2]):
                return len(pending) - start
            start = pending.find(START, start + 1)
        return 0

    def parse(self, frame: bytes) -> Reading | None:
        if len(frame) != READING_BYTES:  # an acknowledgement, a request or the meter's name
            if re.fullmatch(rb"[A-Z][ -~]{2,}", frame[3:-2]):
                self.name = frame[3:-2].decode().strip()
            return None
        if frame[3] not in MODES:
            raise BadFrame("a mode that has not been seen on a real meter")
        function, unit, row = MODES[frame[3]]
        if frame[3] == DUAL and frame[16] & AC_PART:
            function = "acv_dual"
        flags: int = sum(flag for index, bits, flag in FLAG_BITS if frame[index] & bits)
        flags |= 0 if frame[15] & MANUAL else Flag.AUTO
        scale = scales(self._series, row).get(frame[4] & 0xF) if row else Scale(math.nan, 0, 0)
        if scale is None:
            raise BadFrame(f"no such range on a meter of the {self._series} series")
        shown = frame[5:12].decode("latin-1").replace(" ", "")
        if _OVERLOAD.fullmatch(shown):
            reading = valueless(function, unit, flags | Flag.OVERLOAD, shown.startswith("-"))
        elif frame[3] == NON_CONTACT or not _NUMBER.fullmatch(shown):
            reading = valueless(function, unit, flags | Flag.NO_VALUE)
        else:
            reading = displayed(shown, scale.power, function, unit, flags)
            if len(shown.partition(".")[2]) != scale.decimals:
                reading = self._with_other_decimals(reading, row, scale)
        return reading if row == "Hz" else reading._replace(range=scale.nominal)

    def _with_other_decimals(self, reading: Reading, row: str, scale: Scale) -> Reading:
        """While the meter autoranges, its range code can run ahead of its digits."""
        # Real meters show 0.00 on the 22 Hz range, and sources differ on the D+ at 6 A.
        if row in ("", "Hz") or (self._series, row) == ("D+", "A"):
            return reading
        # The maker's table makes this range millivolts, and one public decoder volts.
        if (self._series, row, scale.power) == ("60BT", "V", -3):
            return suspect(reading)
        return valueless(reading.function, reading.unit, reading.flags | Flag.NO_VALUE)

    def _on_known_range(self, reading: Reading) -> Reading:
        return reading  # the frame names its range
