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
_CYRILLIC = {
    "В": "V", "мВ": "mV", "кВ": "kV", "А": "A", "мА": "mA", "мкА": "uA", "Ом": "ohm", "кОм": "kohm",
    "с": "s", "мс": "ms", "мин": "min", "Гц": "Hz", "кГц": "kHz", "м": "m", "см": "cm", "мм": "mm",
    "г": "g", "кг": "kg", "Н": "N", "Па": "Pa", "кПа": "kPa", "Вт": "W", "К": "K", "°С": "degC",
}  # fmt: skip
_JOINED = re.compile(rf"(.+?)(?:\s*/\s*|, *| in | en )({COMMON_UNIT}|℃|{'|'.join(_CYRILLIC)})")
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
    "-": "", "/": "", "%RH": "%", "RH": "%", "RPM": "rpm", "Imp": "counts",
    "Sekunden": "s", "Minuten": "min",
    **{sign + scale: f"deg{scale}" for sign in ("*", "^", "'", "º", "degrees") for scale in "CF"},
    **_CYRILLIC,
}  # fmt: skip
# Lone letters that such a library knows, but that in a table are prefixes or variables: U(t).
_NOT_UNITS = set("abcefijknpqrtuwxyzBDEGMPRU")
# What a unit in capitals means at a bench: no one measures megaamperes or petafarads there.
_CAPITALS = {
    unit.upper(): unit
    for unit in (
        "mA", "uA", "nA", "uV", "kV", "ms", "us", "ns", "sec", "min", "Hz", "kHz", "MHz", "GHz",
        "mm", "cm", "um", "nm", "km", "mg", "kg", "mL", "mF", "uF", "nF", "pF", "mH", "uH", "mT",
        "uT", "Pa", "hPa", "kPa", "MPa", "kW", "uW", "kohm", "deg", "rad", "bar", "dB", "dBm",
        "ppm", "pH", "mAh", "keV", "MeV",
    )
}  # fmt: skip
_MISCASED = {"Kg": "kg", "Km": "km", "Kpa": "kPa", "mw": "mW", "Mm": "mm", "Ma": "mA", "Mv": "mV"}
_TEMPERATURE = re.compile(r"(?i)(?:[dΔ]|delta ?)?t_?\d*$|.*(?:temp|therm|темп|温度|[ϑθ])")
_CHARGE = re.compile(r"(?i)q(?:$|[\d_ ])|.*(?:charge(?!r)|ladung|carga|coulomb)")
_CAPACITANCE = re.compile(r"(?i)c(?:$|[\d_ ])|.*(?:cap|kapa|farad)")
_TIME = re.compile(r"t$|(?i:.*(?:time|zeit|temps|tiempo|period|durat|dauer|elapsed|delay|pulse))")
_CONDUCTANCE = re.compile(r"(?i)[gy]$|ec$|.*(?:cond|leit|admit)")
_MASS = re.compile(r"(?i)m$|.*(?:mass|weight|load|gewicht)")
_LENGTH = re.compile(r"(?i).*(?:length|dist|height|position|depth|width|radius|speed|veloc|accel)")
_FUNCTIONS = {"ohm": "res", "Hz": "freq", "F": "cap", "S": "conductance"}


class Label(NamedTuple):
    """What a unit's text says. The function is empty if it does not tell."""

    unit: str = ""
    function: str = ""
    flags: int = 0
    power: int = 0  # of ten, where a prefix stands without its unit: 4.7k


@lru_cache(maxsize=1024)
def read_label(text: str, name: str = "") -> Label | None:
    """`mV DC`, `VAC` or `Newtons`, in the column called `name`. None if it is no unit."""
    modes = set()
    if text == "ADC" and name and not re.search(r"(?i)curr|read|value|^i\b", name):
        return None  # a converter's counts
    while match := _TRAILING_MODE.fullmatch(text):
        text = match[1]
        modes.add((match[2] or match[3]).upper())
    unit = _unit_name(_SPELLINGS.get(text, text))
    if unit is None:
        return None
    flags = sum({_MODE_FLAGS.get(mode, 0) for mode in modes})
    return Label(unit, _function(unit, modes or set(re.findall(r"\b[AD]C\b", name))), flags)


class Meaning(NamedTuple):
    """The unit that a text is taken for. A `doubt` of 1 earns a note, and one of 2 a warning."""

    text: str
    doubt: int = 0


def likely_unit(text: str, name: str, size: float) -> Meaning:
    """What a unit means where its letters alone would mislead, as `C` and `MA` do.

    `name` is the column's, and `size` is that of its largest number.
    """
    if text in ("C", "F"):
        if _TEMPERATURE.match(name):
            return Meaning(f"°{text}")
        electrical = (_CHARGE if text == "C" else _CAPACITANCE).match(name)
        tiny = size < (1e-3 if text == "C" else 0.1)
        return Meaning(text) if electrical or tiny else Meaning(f"°{text}", 1)
    if text in ("mS", "uS", "µS", "μS", "nS") and _TIME.match(name):
        return Meaning(text.lower(), 1)
    if text == "m" and len(name) > 1 and _TIME.fullmatch(name):
        return Meaning("min", 1)
    if text in _MISCASED:
        return Meaning(_MISCASED[text], 2 * (text[0] == "M"))
    if text == "g" and re.match(r"(?i).*accel", name):
        return Meaning("g_0", 1)
    if not text.isupper():
        return Meaning(text)
    parts = [_from_capitals(part, name, "/" in text) for part in re.split(r"([A-Z]+)", text)]
    return Meaning("".join(part.text for part in parts), max(part.doubt for part in parts))


def _from_capitals(symbol: str, name: str, in_quotient: bool) -> Meaning:
    in_capitals = name.isupper() and sum(map(str.isalpha, name)) > 2
    if symbol in ("S", "MS", "US") and _CONDUCTANCE.match(name):
        return Meaning(symbol[:-1].lower() + "S", int(len(symbol) > 1))
    if symbol in ("MV", "MW"):
        # Megavolts are rare anywhere, but megawatts only where all is written in capitals.
        return Meaning(f"m{symbol[1]}", 2) if in_capitals else Meaning(symbol, 2 * (symbol == "MV"))
    if symbol in _CAPITALS:
        return Meaning(_CAPITALS[symbol], int(symbol[0] in "MP" and _CAPITALS[symbol][0].islower()))
    quantity = {"S": _TIME, "H": _TIME, "G": _MASS, "M": _LENGTH}.get(symbol)
    if quantity and quantity.match(name):
        return Meaning(symbol.lower())
    if symbol == "S" and (in_capitals or in_quotient or name == "T"):
        return Meaning("s", 1)
    return Meaning(symbol)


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
