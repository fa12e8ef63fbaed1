"""Replies of the Fluke 45. Source: Fluke 45 Users Manual, chapter 5 and appendix C."""

import math
import re
from collections.abc import Mapping, Sequence

from labacq.instruments.decoders.framing import BadFrame, LineDecoder, displayed, valueless
from labacq.readings import FUNCTION_UNITS, Flag, Reading

QUERY = "MEAS1?;FUNC1?;RANGE1?;MOD?;AUTO?;RATE?"
"""One reading and all that qualifies it, in one exchange so that they belong together."""
BARE_QUERY = "MEAS1?;FUNC1?"
"""For a meter that emulates the Fluke 45 and lacks one of the other queries."""
DONE = "=>"
REFUSALS = {"?>": "command not understood", "!>": "command could not be carried out"}
FUNCTIONS = {
    "VDC": "dcv", "VAC": "acv", "VACDC": "acdcv", "ADC": "dci", "AAC": "aci", "AACDC": "acdci",
    "OHMS": "res", "FREQ": "freq", "CONT": "continuity", "DIODE": "diode",
}  # fmt: skip
OVERLOAD = 1e9

_UNITS = {**FUNCTIONS, "HZ": "freq"}
_MODIFIERS = {1: Flag.MIN_MAX, 2: Flag.MIN_MAX, 4: Flag.HOLD, 32: Flag.REL}
_DECIBELS, _WATTS = 8, 16
_NUMBER = r"[-+]\d{1,9}(?:\.\d{0,9})?E[-+]\d"
_REPLY = re.compile(
    rf"(?P<value>{_NUMBER})(?: (?P<unit>[A-Z]+))?(?:, ?{_NUMBER}(?: [A-Z]+)?)?"
    r"(?:;(?P<function>[A-Z]+)(?:;(?P<range>\d);(?P<modifiers>\d\d?);(?P<auto>[01]);(?P<rate>[SMF]))?)?",
    re.ASCII,
)
_ECHO_OR_SETTING = re.compile(r"[*A-Z][A-Z0-9?;,. *]*|\d\d?", re.IGNORECASE)


class Fluke45Decoder(LineDecoder):
    """The primary display. `function` is for replies that name none, and `ranges` is in order."""

    def __init__(
        self, function: str = "other", ranges: Mapping[str, Sequence[float]] | None = None
    ) -> None:
        super().__init__()
        self.function = function
        self.ranges = ranges or {}

    def parse(self, line: str) -> Reading | None:
        if line in REFUSALS:
            raise BadFrame(REFUSALS[line])
        if reply := _REPLY.fullmatch(line):
            return self._reading(reply)
        if line == DONE or _ECHO_OR_SETTING.fullmatch(line):
            return None
        raise BadFrame("not a reply of a Fluke 45")

    def _reading(self, reply: re.Match[str]) -> Reading:
        word = reply["function"] or reply["unit"]
        if word and word not in _UNITS:
            raise BadFrame("unknown function")
        function = _UNITS[word] if word else self.function
        unit = "V" if function == "continuity" else FUNCTION_UNITS[function]
        modifiers = int(reply["modifiers"] or 0)
        if modifiers & (_DECIBELS | _WATTS):
            function, unit = "other", "W" if modifiers & _WATTS else "dB"
        flags = Flag.AUTO if reply["auto"] == "1" else Flag(0)
        for bit, flag in _MODIFIERS.items():
            flags |= flag if modifiers & bit else 0
        if abs(float(reply["value"])) >= OVERLOAD:
            reading = valueless(function, unit, flags | Flag.OVERLOAD, reply["value"][0] == "-")
        else:
            reading = displayed(reply["value"], 0, function, unit, flags)
        ranges = dict(enumerate(self.ranges.get(function, ()), 1))
        nominal = ranges.get(int(reply["range"] or 0), math.nan)
        return reading._replace(range=_when_slow(nominal) if reply["rate"] == "S" else nominal)


def _when_slow(nominal: float) -> float:
    """At the slow rate 300 mV becomes 100 mV, 3 V becomes 1 V, and so on."""
    return float(f"{nominal:e}".replace("3.000000e", "1e"))
