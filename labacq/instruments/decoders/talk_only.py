"""What an HP 53131A prints in talk-only mode. Source: a recording of a real counter."""

import re

from labacq.instruments.decoders.framing import BadFrame, LineDecoder, displayed
from labacq.readings import Reading

UNITS = {
    "Hz": ("Hz", 0), "kHz": ("Hz", 3), "MHz": ("Hz", 6), "GHz": ("Hz", 9),
    "s": ("s", 0), "ms": ("s", -3), "us": ("s", -6), "ns": ("s", -9),
}  # fmt: skip

# Commas group the digits in threes on both sides of the point; stars stand for unresolved ones.
LINE = re.compile(
    r" *(?P<digits>[-+]?\d{1,3}(?:,\d{3}){0,4}\.(?:\d{3},){0,5}\d{0,3})[*,]* +(?P<unit>\w+) *",
    re.ASCII,
)


class TalkOnlyDecoder(LineDecoder):
    """A line in seconds is a period, unless `function` says that it is an interval."""

    def __init__(self, function: str | None = None) -> None:
        super().__init__()
        self._timed = "interval" if function == "interval" else "period"

    def parse(self, line: str) -> Reading:
        fields = LINE.fullmatch(line)
        if not fields or fields["unit"] not in UNITS:
            raise BadFrame("not a frequency or a time")
        unit, exponent = UNITS[fields["unit"]]
        function = "freq" if unit == "Hz" else self._timed
        return displayed(fields["digits"].replace(",", ""), exponent, function)
