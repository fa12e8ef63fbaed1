"""What an HP 53131A prints in talk-only mode. Source: a recording of a real counter."""

import re

from labacq.instruments.decoders.framing import BadFrame, LineDecoder, displayed
from labacq.readings import Reading

UNITS = {
    "Hz": ("Hz", 0), "kHz": ("Hz", 3), "MHz": ("Hz", 6), "GHz": ("Hz", 9),
    "s": ("s", 0), "ms": ("s", -3), "us": ("s", -6), "ns": ("s", -9),
}  # fmt: skip

# Commas group the digits in threes on both sides of the point; stars stand for unresolved ones.
_LINE = re.compile(
    r" *(?P<digits>[-+]?\d{1,3}(?:,\d{3}){0,4}\.(?:\d{3},){0,5}\d{0,3})[*,]* +(?P<unit>\w+) *",
    re.ASCII,
)


class TalkOnlyDecoder(LineDecoder):
    """A line in seconds is a period, unless `function` says that it is an interval."""

    def __init__(self, function: str | None = None) -> None:
        super().__init__()
        self._timed = "interval" if function == "interval" else "period"
        self._before = "", ""

    def parse(self, line: str) -> Reading:
        fields = _LINE.fullmatch(line)
        if not fields or fields["unit"] not in UNITS:
            raise BadFrame("not a frequency or a time")
        unit, exponent = UNITS[fields["unit"]]
        function = "freq" if unit == "Hz" else self._timed
        digits = fields["digits"].replace(",", "")
        (before, before_unit), self._before = self._before, (digits, fields["unit"])
        if before_unit == fields["unit"] and _run_together(before, digits):
            raise BadFrame("the value jumped, as when two lines run together")
        return displayed(digits, exponent, function)


def _run_together(before: str, digits: str) -> bool:
    """Digits left by a broken line lengthen the next. A true jump would also move the point."""
    (old_whole, old_decimals), (whole, decimals) = before.split("."), digits.split(".")
    longer = len(whole) > len(old_whole) and len(decimals) == len(old_decimals)
    return longer and abs(float(digits)) > 1.5 * abs(float(before))
