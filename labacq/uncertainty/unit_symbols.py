"""What one unit symbol means. The SI is listed here because importing pint takes half a second."""

from __future__ import annotations

import math
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

from labacq.errors import InputError

Dimension = tuple[tuple[str, float], ...]
"""Base quantities with their exponents, sorted by name."""


class Symbol(NamedTuple):
    """A value x in this unit is `(x + offset) * scale` in coherent SI units."""

    name: str
    shown: str
    scale: float
    dimension: Dimension
    offset: float = 0.0


PREFIXES = {
    "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "d": -1,
    "h": 2, "k": 3, "M": 6, "G": 9, "T": 12, "P": 15,
}  # fmt: skip


def _dimension(**exponents: float) -> Dimension:
    return tuple(sorted(exponents.items()))


_TIME = _dimension(time=1)
_TEMPERATURE = _dimension(temperature=1)
_PRESSURE = _dimension(mass=1, length=-1, time=-2)
_PREFIXABLE = {
    symbol.name: symbol
    for symbol in (
        Symbol("m", "m", 1, _dimension(length=1)),
        Symbol("g", "g", 1e-3, _dimension(mass=1)),
        Symbol("s", "s", 1, _TIME),
        Symbol("A", "A", 1, _dimension(current=1)),
        Symbol("K", "K", 1, _TEMPERATURE),
        Symbol("mol", "mol", 1, _dimension(substance=1)),
        Symbol("Hz", "Hz", 1, _dimension(time=-1)),
        Symbol("N", "N", 1, _dimension(mass=1, length=1, time=-2)),
        Symbol("Pa", "Pa", 1, _PRESSURE),
        Symbol("J", "J", 1, _dimension(mass=1, length=2, time=-2)),
        Symbol("W", "W", 1, _dimension(mass=1, length=2, time=-3)),
        Symbol("C", "C", 1, _dimension(current=1, time=1)),
        Symbol("V", "V", 1, _dimension(mass=1, length=2, time=-3, current=-1)),
        Symbol("ohm", "Ω", 1, _dimension(mass=1, length=2, time=-3, current=-2)),
        Symbol("S", "S", 1, _dimension(mass=-1, length=-2, time=3, current=2)),
        Symbol("F", "F", 1, _dimension(mass=-1, length=-2, time=4, current=2)),
        Symbol("H", "H", 1, _dimension(mass=1, length=2, time=-2, current=-2)),
        Symbol("T", "T", 1, _dimension(mass=1, time=-2, current=-1)),
        Symbol("Wb", "Wb", 1, _dimension(mass=1, length=2, time=-2, current=-1)),
        Symbol("L", "L", 1e-3, _dimension(length=3)),
        Symbol("bar", "bar", 1e5, _PRESSURE),
        Symbol("rad", "rad", 1, ()),
    )
}
LEVELS = {"dBW": "W", "dBm": "mW", "dBV": "V", "dBmV": "mV", "dBuV": "uV"}
"""Each level with the quantity that is its 0 dB."""
FRACTIONS = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}

TURNS = ("rev", "rpm", "rps")
"""The symbols that count revolutions. Each revolution counts as 1, so that 60 rpm is 1 Hz."""
_PLAIN = {
    symbol.name: symbol
    for symbol in (
        Symbol("min", "min", 60, _TIME),
        Symbol("h", "h", 3600, _TIME),
        Symbol("d", "d", 86400, _TIME),
        Symbol("rpm", "rpm", 1 / 60, _dimension(time=-1)),
        Symbol("rps", "rps", 1, _dimension(time=-1)),
        Symbol("rev", "rev", 1, ()),
        Symbol("G", "G", 1e-4, _PREFIXABLE["T"].dimension),
        Symbol("pH", "pH", 1, ()),
        Symbol("deg", "°", math.pi / 180, ()),
        *(Symbol(name, name, scale, ()) for name, scale in FRACTIONS.items()),
        Symbol("counts", "counts", 1, ()),
        Symbol("degC", "°C", 1, _TEMPERATURE, 273.15),
        Symbol("degF", "°F", 5 / 9, _TEMPERATURE, 459.67),
        Symbol("delta_degC", "°C", 1, _TEMPERATURE),
        Symbol("delta_degF", "°F", 5 / 9, _TEMPERATURE),
        # No factor converts a level or a pixel count, so each is a dimension of its own.
        *(Symbol(name, name, 1, ((name, 1),)) for name in ("dB", "px")),
        *(
            Symbol(name, name.replace("u", "µ"), 1, ((f"dB{reference[-1]}", 1),))
            for name, reference in LEVELS.items()
        ),
    )
}
_SPELLINGS = {
    "°C": "degC", "℃": "degC", "celsius": "degC", "°F": "degF", "℉": "degF", "fahrenheit": "degF",
    "°": "deg", "degree": "deg", "degrees": "deg", "percent": "%", "count": "counts", "sec": "s",
    "l": "L", "ml": "mL", "KHz": "kHz", "Kohm": "kohm", "gauss": "G",
    "Δ°C": "delta_degC", "Δ°F": "delta_degF", "dBmW": "dBm", "decibel": "dB",
    "RPM": "rpm", "revolutions_per_minute": "rpm", "revolutions_per_second": "rps",
    **dict.fromkeys(("revs", "revolution", "revolutions", "turn", "turns"), "rev"),
    **dict.fromkeys(("cycle", "cycles"), "rev"),
}  # fmt: skip
# Pint has a meaning for nearly any two letters: "ma" is a milliyear, and "k" Boltzmann's constant.
# So of the symbols with one or two letters, only these are looked up there.
_SHORT_IN_PINT = frozenset({
    "eV", "Wh", "Ah", "VA", "Bq", "Gy", "Sv", "Ci", "lx", "lm", "cd", "sr", "in", "ft", "yd", "mi",
    "lb", "oz", "hp", "hr", "yr", "ha", "au", "ly", "pc", "Da", "u", "t", "c", "\u00c5", "\u212b",
    "M", "mM", "uM", "nM", "cP", "cc", "°K",
})  # fmt: skip


@lru_cache(maxsize=1024)
def find_symbol(text: str) -> Symbol:
    """The meaning of one symbol, such as `mV`, `Ω` or `inch`."""
    name = text.replace("µ", "u").replace("μ", "u")
    for spelling in ("\u2126", "\u03a9", "Ohms", "ohms", "Ohm", "OHM"):
        name = name.replace(spelling, "ohm")
    name = _SPELLINGS.get(name, name)
    if known := _PLAIN.get(name) or _PREFIXABLE.get(name):
        return known
    if name[0] in PREFIXES and (base := _PREFIXABLE.get(name[1:])):
        scale = float(f"{base.scale:f}e{PREFIXES[name[0]]}")
        return Symbol(name, name[0].replace("u", "µ") + base.shown, scale, base.dimension)
    if len(name) <= 2 and name not in _SHORT_IN_PINT:
        raise _unknown(text)
    return _from_pint(text)


def _unknown(text: str) -> InputError:
    known = [*_PLAIN, *(prefix + name for prefix in ("", *"numkMG") for name in _PREFIXABLE)]
    alike = [f'"{name}"' for name in known if name.lower() == text.lower()]
    hint = f" Did you mean {' or '.join(alike)}?" if alike else ""
    if re.fullmatch("[pnuµμkG]", text):
        hint = f' A prefix needs its unit, as in "{text}V".'
    return InputError(
        f'unknown unit "{text}".{hint} Write units like V, mA, kohm, degC, deg or m/s^2'
    )


def unprefixed(name: str) -> tuple[str, int] | None:
    """The symbol without its SI prefix, and the prefix's power of ten; None if it takes none."""
    if name in _PREFIXABLE:
        return name, 0
    if name not in _PLAIN and name[:1] in PREFIXES and name[1:] in _PREFIXABLE:
        return name[1:], PREFIXES[name[0]]
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _from_pint(text: str) -> Symbol:
    import pint

    registry = _registry()
    try:
        name = registry.get_name(text)
        zero, one = (registry.Quantity(x, name).to_base_units() for x in (0.0, 1.0))
    except (pint.PintError, ValueError):
        raise _unknown(text) from None
    if zero.magnitude:
        raise InputError(f'the unit "{text}" is not supported: no factor converts it')
    dimension = {base.strip("[]"): float(power) for base, power in one.dimensionality.items()}
    short = registry.get_symbol(name) if name else text
    if short in _PLAIN or unprefixed(short):
        known = find_symbol(short)
        if math.isclose(known.scale, one.magnitude):
            return known
    return Symbol(text, text, one.magnitude, _dimension(**dimension))
