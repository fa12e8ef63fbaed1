"""Units and measuring functions as headers, unit columns and meters' displays spell them."""

import re
from functools import lru_cache
from typing import NamedTuple

from labacq.errors import InputError
from labacq.files.cells import MODES
from labacq.readings import Flag
from labacq.uncertainty.units import parse_unit

_SYMBOL = (
    r"(?:[pnuµμmckMG]?(?:V|A|Ω|Ω|[Oo]hms?|Hz|s|F|H|W|J|N|Pa|bar|K|m|g|L|rad|T)"
    r"|°[CF]?|deg[CF]?|%|min|h|dBm?|ppm|ml)"
)
COMMON_UNIT = rf"{_SYMBOL}(?:[/·*.]{_SYMBOL}(?:\^?-?\d|[²³])?)*(?:AC|DC)?"
"""Units that are taken as such even without brackets around them."""

_COMMON = re.compile(rf"{COMMON_UNIT}(?: {MODES})*")
_BRACKETED = re.compile(r"(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")
_JOINED = re.compile(rf"(.+?)(?:\s*/\s*|, *| in | en )({COMMON_UNIT})")
# A lone letter after an underscore is more often a subscript, as in U_A.
_SUFFIXED = re.compile(
    rf"(.+)_((?=..){COMMON_UNIT})|((?i:.*volt.*))_(V)|((?i:.*curr.*))_(A)|((?i:t|.*time.*))_(s)"
)
_TRAILING_MODE = re.compile(rf"(.+?)(?:[\s_]+({MODES})|(?<=[VA])((?i:AC\+DC|AC|DC|RMS)))")
_MODE_FLAGS = {
    "HOLD": Flag.HOLD, "REL": Flag.REL, "RELATIVE": Flag.REL, "AUTO": Flag.AUTO,
    "MAX": Flag.MIN_MAX, "MIN": Flag.MIN_MAX, "AVG": Flag.MIN_MAX,
}  # fmt: skip
# Spellings that a units library reads as something else: "ma" would be a thousandth of a year.
_SPELLINGS = {
    "v": "V", "mv": "mV", "uv": "uV", "kv": "kV", "ma": "mA", "ua": "uA", "hz": "Hz", "HZ": "Hz",
    "khz": "kHz", "Amp": "A", "ºC": "degC", "oC": "degC", "deg C": "degC", "Deg C": "degC",
    "-": "",
}  # fmt: skip
# Lone letters that such a library knows, but that in a table are prefixes or variables: U(t).
_NOT_UNITS = set("abcefijknpqrtuwxyzBDEGMPRU")
_FUNCTIONS = {"ohm": "res", "Hz": "freq", "F": "cap", "S": "conductance"}


class Label(NamedTuple):
    """What a unit's text says. The function is empty if it does not tell."""

    unit: str = ""
    function: str = ""
    flags: int = 0


@lru_cache(maxsize=1024)
def read_label(text: str, name: str = "") -> Label | None:
    """`mV DC`, `VAC` or `Newtons`, in the column called `name`. None if it is no unit."""
    modes = set()
    if text == "ADC" and name and not re.search(r"(?i)curr|read|value|^i\b", name):
        return None  # a converter's counts
    while match := _TRAILING_MODE.fullmatch(text):
        text = match[1]
        modes.add((match[2] or match[3]).upper())
    if text in ("C", "F") and re.match(r"(?i)t\d*$|.*temp", name):
        text = f"deg{text}"
    unit = _unit_name(_SPELLINGS.get(text, text))
    if unit is None:
        return None
    flags = sum({_MODE_FLAGS.get(mode, 0) for mode in modes})
    return Label(unit, _function(unit, modes or set(re.findall(r"\b[AD]C\b", name))), flags)


def _unit_name(text: str) -> str | None:
    if text in _NOT_UNITS:
        return None
    for spelling in (text, text.lower()) if len(text) > 3 and text.isalpha() else (text,):
        try:
            return parse_unit(spelling).name
        except InputError:
            continue
    return None


def _function(unit: str, modes: set[str]) -> str:
    dimension = parse_unit(unit).dimension
    coupling = "acdc" if "AC+DC" in modes or {"AC", "DC"} <= modes else ""
    coupling = coupling or ("dc" if "DC" in modes else "ac" if modes & {"AC", "RMS"} else "")
    for base, letter in (("V", "v"), ("A", "i")):
        if dimension == parse_unit(base).dimension:
            return "diode" if "DIODE" in modes else coupling and coupling + letter
    if "4W" in modes:
        return "fres"
    return next((f for base, f in _FUNCTIONS.items() if re.fullmatch(f".?{base}", unit)), "")


def split_heading(heading: str) -> tuple[str, str]:
    """The name and what may be its unit, of `U (V)`, `U [V]`, `U / V`, `U in V` or `U_mV`."""
    for pattern in (_BRACKETED, _JOINED, _SUFFIXED):
        if match := pattern.fullmatch(heading):
            name, unit = (part.strip() for part in match.groups() if part is not None)
            return name, unit
    return heading, ""


def is_common_unit(text: str) -> bool:
    """Whether a cell is a unit by its looks alone."""
    return bool(_COMMON.fullmatch(text))
