"""Replies of the Fluke 287 and 289. Source: Fluke 289/287 Remote Interface Specification, 2007."""

import math
import re

from labacq.instruments.decoders.framing import BadFrame, LineDecoder, displayed, valueless
from labacq.readings import FUNCTION_UNITS, Flag, Reading

REFUSALS = {"1": "syntax error", "2": "execution error", "5": "no data"}
"""The acknowledgements that no data line follows. `0` is the one that accepts."""

UNITS = {
    "VDC": ("dcv", "V"), "VAC": ("acv", "V"), "VAC_PLUS_DC": ("acdcv", "V"), "V": ("other", "V"),
    "ADC": ("dci", "A"), "AAC": ("aci", "A"), "AAC_PLUS_DC": ("acdci", "A"), "A": ("other", "A"),
    "OHM": ("res", "ohm"), "OHMS": ("res", "ohm"), "SIE": ("conductance", "S"),
    "S": ("interval", "s"), "Hz": ("freq", "Hz"), "F": ("cap", "F"), "PCT": ("duty", "%"),
    "CEL": ("temp", "degC"), "FAR": ("temp", "degF"),
    "dBm": ("other", "dBm"), "dBV": ("other", "dBV"), "dB": ("other", "dB"),
    "CREST_FACTOR": ("other", ""), "NONE": ("other", ""),
}  # fmt: skip
_STATES = {
    "OL": Flag.OVERLOAD,
    "OL_MINUS": Flag.OVERLOAD | Flag.NEGATIVE,
    **dict.fromkeys(("OPEN_TC", "DISCHARGE", "BLANK", "INVALID", "INACTIVE"), Flag.NO_VALUE),
}
_MODES = {
    "HOLD": Flag.HOLD,
    "AUTO_HOLD": Flag.HOLD,
    "REL": Flag.REL,
    "REL_PERCENT": Flag.REL,
    "MIN_MAX_AVG": Flag.MIN_MAX,
    **dict.fromkeys(("RECORD", "AUTO_SAVE", "NONE"), Flag(0)),
}
LOW_PASS = "LOW_PASS_FILTER"
_DIAL_MODES = {
    "": re.compile(r"(M?V|[MU]?A)_[AD]C|OHMS(_LOW)?"),
    "_dual": re.compile(r"(M?V|[MU]?A)_[AD]C_(OVER|PLUS)_[AD]C"),
    "_loz": re.compile(r"V_AC_LOZ"),
}
"""The dial's positions on which volts, amperes and ohms have known limits, by their mode."""
_DIALS = {
    ("DIODE_TEST", "dcv"): ("diode", "V"),
    ("CONTINUITY", "res"): ("continuity", "ohm"),
    ("CONDUCTANCE", "interval"): ("conductance", "S"),  # the specification has S for both
}
_NUMBER = r"[-+]?\d{1,20}(?:\.\d{1,20})?(?:[eE][-+]?\d{1,2})?"
_MEASUREMENT = re.compile(
    r"([-+]?\d{1,9}(?:\.\d{1,9})?[eE][-+]?\d{1,2}),(\w+),([A-Z_]+),([A-Z_]+)", re.ASCII
)
_SHOWN = re.compile(
    rf",([A-Za-z_/]+),({_NUMBER}),(\w+),(-?\d\d?),(\d),\d,([A-Z_]+),([A-Z_]+),(\d+\.\d+)", re.ASCII
)
_DISPLAY = re.compile(
    r"(?P<dial>[A-Z_]+),[A-Z_]+,(?P<ranging>AUTO|MANUAL),(?P<unit>\w+),(?P<range>\d{1,4}),"
    r"(?P<power>-?\d\d?),(?:ON|OFF),[\d.]+,(?P<n_modes>\d)(?P<modes>(?:,[A-Za-z_]+)*),"
    rf"(?P<n_shown>\d\d?)(?P<shown>(?:{_SHOWN.pattern})+)",
    re.ASCII,
)


class Fluke28xDecoder(LineDecoder):
    """Replies to `QM`, which has neither range nor modes, and to `QDDA`, which has both."""

    longest = 1024
    meter_time = ""
    """When the meter took the last `QDDA` reading, by its own clock."""

    def parse(self, line: str) -> Reading | None:
        if line in REFUSALS:
            raise BadFrame(f"the meter answered: {REFUSALS[line]}")
        if line == "0" or line.startswith("FLUKE "):
            return None
        if measurement := _MEASUREMENT.fullmatch(line):
            return _reading(*measurement.groups())
        if display := _DISPLAY.fullmatch(line):
            return self._display(display)
        raise BadFrame("not a reply to QM or QDDA")

    def starts_mid_frame(self, capture: bytes) -> bool:
        # A whole reply begins with its acknowledgement.
        lines = capture[: 2 * self.longest].split()
        return len(lines) > 1 and lines[0] != b"0" and lines[1] == b"0"

    def _display(self, display: re.Match[str]) -> Reading:
        modes = display["modes"].upper().split(",")[1:]
        shown = {fields[0]: fields[1:] for fields in _SHOWN.findall(display["shown"])}
        counts = int(display["n_modes"]), int(display["n_shown"])
        if counts != (len(modes), len(shown)) or "PRIMARY" not in shown:
            raise BadFrame("the reply does not hold what it announces")
        value, unit, power, decimals, state, attribute, time = shown["PRIMARY"]
        self.meter_time = shown["LIVE"][-1] if "LIVE" in shown else time
        reading = _reading(value, unit, state, attribute)
        flags = reading.flags | (Flag.AUTO if display["ranging"] == "AUTO" else 0)
        for mode in modes:
            flags |= _MODES.get(mode, 0)
        function, base = _DIALS.get((display["dial"], reading.function), reading[1:3])
        function = _in_mode(function, display["dial"], modes)
        # The range is the bar graph's, which stays in volts while the display shows hertz.
        span = float(f"{display['range']}e{display['power']}")
        span = span if span and display["unit"] == unit else math.nan
        step = float(f"1e{int(power) - int(decimals)}")
        return Reading(reading.value, function, base, range=span, resolution=step, flags=int(flags))


def _in_mode(function: str, dial: str, modes: list[str]) -> str:
    """The function with its mode, or `other` for a mode that no accuracy table covers."""
    if function not in ("dcv", "acv", "dci", "aci", "res"):
        return function
    mode = next((mode for mode, dials in _DIAL_MODES.items() if dials.fullmatch(dial)), None)
    if mode is None or not set(modes) <= {*_MODES, LOW_PASS}:
        return "other"
    function += mode + ("_lowpass" if LOW_PASS in modes else "")
    return function if function in FUNCTION_UNITS else "other"


def _reading(value: str, written: str, state: str, attribute: str) -> Reading:
    if written not in UNITS or (state != "NORMAL" and state not in _STATES):
        raise BadFrame("unknown unit or state")
    function, unit = UNITS[written]
    if function == "dcv" and attribute == "GOOD_DIODE":
        function = "diode"
    elif function == "res" and attribute.endswith("_CIRCUIT"):
        function = "continuity"
    if state != "NORMAL":
        return valueless(function, unit, _STATES[state])
    if abs(float(value)) > 1e37:
        return valueless(function, unit, Flag.OVERLOAD, value.startswith("-"))
    return displayed(value, 0, function, unit)
