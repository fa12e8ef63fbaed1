"""The 14-byte ASCII frame of Metex meters and their kin. Source: a log of an ME-22T."""

import re

from labacq.instruments.decoders.framing import BadFrame, FixedDecoder, displayed, valueless
from labacq.readings import Flag, Reading

# By whole unit and in lower case, since mV is milli but MOhm mega, and a bare F is Fahrenheit.
UNITS = {
    "v": ("V", 0), "mv": ("V", -3),
    "a": ("A", 0), "ma": ("A", -3), "ua": ("A", -6),
    "ohm": ("ohm", 0), "kohm": ("ohm", 3), "mohm": ("ohm", 6),
    "hz": ("Hz", 0), "khz": ("Hz", 3), "mhz": ("Hz", 6),
    "pf": ("F", -12), "nf": ("F", -9), "uf": ("F", -6),
    "c": ("degC", 0), "f": ("degF", 0),
    "db": ("dB", 0), "dbm": ("dBm", 0), "w": ("W", 0), "": ("", 0),
}  # fmt: skip
MODES = {
    "DC": {"V": "dcv", "A": "dci"},
    "AC": {"V": "acv", "A": "aci"},
    "OH": {"ohm": "res"},
    "DI": {"V": "diode", "ohm": "continuity"},
    "FR": {"Hz": "freq"},
    "CA": {"F": "cap"},
    "TE": {"degC": "temp", "degF": "temp"},
    "DB": {"dB": "other", "dBm": "other", "": "other"},
    "WT": {"W": "other"},
    **{mode: {"": "other"} for mode in ("HF", "LO", "CO")},
}
"""Mode: the function that each of its units stands for."""

_RECORDED = ("MN", "MX", "AG")
_BY_UNIT = {"ohm": "res", "Hz": "freq", "F": "cap", "degC": "temp", "degF": "temp"}
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)")
_OVERLOAD = re.compile(r"-?\.?O\.?L\.?")
_LOGIC = re.compile(r"-?(rdy|ready|float|hi|lo)", re.IGNORECASE)


class Metex14Decoder(FixedDecoder):
    """Takes the bytes of a 7N2 port, or those of an 8N1 port, which all have bit 7 set."""

    end = re.compile(rb"[\x0d\x8d]")

    def parse(self, frame: bytes) -> Reading:
        if len({byte >> 7 for byte in frame}) > 1:
            raise BadFrame("framing error")
        text = bytes(byte & 0x7F for byte in frame).decode()
        # Cut by position: the number and the unit can touch.
        mode, shown, written = (
            field.replace(" ", "") for field in (text[:2], text[2:9], text[9:13])
        )
        if written.lower() not in UNITS:
            raise BadFrame("unknown unit")
        unit, exponent = UNITS[written.lower()]
        function = _function(mode.upper(), unit)
        flags = Flag.MIN_MAX if mode in _RECORDED else 0
        if _OVERLOAD.fullmatch(shown):
            return valueless(function, unit, flags | Flag.OVERLOAD, shown.startswith("-"))
        if mode == "LO" and _LOGIC.fullmatch(shown):
            return valueless(function, unit, Flag.NO_VALUE)
        if not _NUMBER.fullmatch(shown):
            raise BadFrame("not a number")
        return displayed(shown, exponent, function, unit, flags)


def _function(mode: str, unit: str) -> str:
    if not mode or mode in _RECORDED:
        return _BY_UNIT.get(unit, "other")
    if unit not in MODES.get(mode, ()):
        raise BadFrame("unknown mode, or a unit that does not go with it")
    return MODES[mode][unit]
