"""Units: reading them, multiplying them and converting between them.

This is our own because importing pint takes half a second. Pint reads the symbols outside the SI.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.unit_symbols import FRACTIONS, LEVELS, TURNS, Dimension, Symbol, find_symbol

Factors = tuple[tuple[Symbol, float], ...]
Magnitude = TypeVar("Magnitude", bound=Any)

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_FROM_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")
_LONGEST = 100
_ANGLE = re.compile(r"deg(?:ree)?|.?rad|.*radians?|arc(?:min|sec).*|gon|grad")
_DEGREE = re.compile(r"(?:°|\bdeg(?:rees?)?) ([CFK])\b")
# Products that are commonly written without a sign: Nm, Vs, mAs, Ωm.
_RUN_TOGETHER = re.compile(r"\b([kmµμu]?(?:(?:N|ohm|Ω)(?=m)|[VAWNJ](?=s)))([ms])(?=$|[/*·) ])")
_TOKEN = re.compile(
    r"\s*(?:(?:\^|\*\*)\s*(?:\(\s*(?P<fraction>[-+]?[\d.]+(?:/\d+)?)\s*\)|(?P<power>[-+]?[\d.]+))"
    r"|(?P<sign>[*·⋅×./()])|(?P<symbol>%|Δ°[CF]|[°℃℉]?[^\W\d]+|[°℃℉])(?P<suffix>-?\d+)?|(?P<one>1))"
)


class Unit:
    """A product of symbols. A value x in it is `(x + offset) * scale` in coherent SI units.

    A lone `degC` or `degF` is a temperature on that scale, and the only kind of unit with an
    offset. Within a product, such as `V/degC`, the degree is a step. A lone step is a difference
    of temperatures, whose symbol is Δ°C or Δ°F.
    """

    def __init__(self, factors: Factors) -> None:
        self.factors = factors
        alone = len(factors) == 1 and factors[0][1] == 1
        self.offset = factors[0][0].offset if alone else 0.0
        try:
            self.scale = math.prod(float(symbol.scale) ** power for symbol, power in factors)
        except OverflowError:
            self.scale = math.inf
        exponents: dict[str, float] = {}
        for symbol, power in factors:
            for base, exponent in symbol.dimension:
                exponents[base] = exponents.get(base, 0) + exponent * power
        rounded = ((base, round(exponent, 9)) for base, exponent in sorted(exponents.items()))
        self.dimension: Dimension = tuple(pair for pair in rounded if pair[1])
        self.name = factors[0][0].name if alone else _spell(factors, _ascii_factor, "*")
        self.is_difference = alone and self.name.startswith("delta_")
        self.symbol = _spell(factors, _printed_factor, "·")
        if self.is_difference:
            self.symbol = f"Δ{self.symbol}"
        if not 0 < self.scale < math.inf:
            raise InputError(f'the unit "{self.name}" is too large or too small to compute with')

    def __repr__(self) -> str:
        return f"Unit({self.name!r})"

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unit) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __mul__(self, other: Unit) -> Unit:
        return _product((*self.factors, *other.factors))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __pow__(self, power: float) -> Unit:
        if power == 1:
            return self
        return _product((symbol, exponent * power) for symbol, exponent in self.factors)

    @cached_property
    def step(self) -> Unit:
        """The unit of a difference, and so of an uncertainty."""
        if self.name in LEVELS:
            return _parse("dB")
        return _product(self.factors) if self.offset else self


def _ascii_factor(symbol: Symbol, power: float) -> str:
    name = symbol.name.removeprefix("delta_")
    return name if power == 1 else f"{name}^{power:.12g}"


def _printed_factor(symbol: Symbol, power: float) -> str:
    if power == 1:
        return symbol.shown
    whole = power == int(power)
    return symbol.shown + (str(int(power)).translate(SUPERSCRIPTS) if whole else f"^{power:g}")


def _spell(factors: Factors, write: Callable[[Symbol, float], str], times: str) -> str:
    above = times.join(write(symbol, power) for symbol, power in factors if power > 0)
    below = [write(symbol, -power) for symbol, power in factors if power < 0]
    if not below:
        return above
    return f"{above or 1}/{below[0] if len(below) == 1 else f'({times.join(below)})'}"


@lru_cache(maxsize=4096)
def _interned(factors: Factors) -> Unit:
    """Equal units are nearly always one object, which lets arithmetic test them with `is`."""
    return Unit(factors)


def _product(factors: Iterable[tuple[Symbol, float]]) -> Unit:
    powers: dict[Symbol, float] = {}
    for symbol, power in factors:
        step = find_symbol(f"delta_{symbol.name}") if symbol.offset else symbol
        total = round(powers.get(step, 0) + power, 12)
        powers[step] = float(round(total)) if abs(total - round(total)) < 1e-9 else total
    return _interned(tuple((symbol, power) for symbol, power in powers.items() if power))


ONE = _interned(())


def parse_unit(text: str | Unit) -> Unit:
    """A unit from text such as `mV`, `kΩ`, `m/s²`, `J/(kg*K)` or `m s^-2`."""
    if isinstance(text, Unit):
        return text
    if not isinstance(text, str):
        raise InputError(f'a unit is text, such as "V", not {text!r}')
    return _parse(text)


@lru_cache(maxsize=1024)
def _parse(text: str) -> Unit:
    if len(text) > _LONGEST:
        raise InputError(f'the unit "{text[:20]}…" is longer than {_LONGEST} characters')
    source = _DEGREE.sub(r"°\1", text.strip().translate(_FROM_SUPERSCRIPTS).replace("º", "°"))
    source = _RUN_TOGETHER.sub(r"(\1*\2)", source)
    tokens: list[re.Match[str]] = []
    position = 0
    while position < len(source) and (token := _TOKEN.match(source, position)):
        tokens.insert(0, token)
        position = token.end()
    if not source:
        return ONE
    if position == len(source):
        try:
            factors = _read_product(tokens, text)
        except InputError:
            raise
        except (IndexError, ValueError, ZeroDivisionError):
            pass
        else:
            if not tokens:
                alone = len(factors) == 1 and factors[0][1] == 1
                return _interned(tuple(factors)) if alone else _product(factors)
    raise InputError(f'"{text}" is not a unit. Write units like V, mA, kohm, degC or m/s^2')


def _read_product(tokens: list[re.Match[str]], text: str) -> list[tuple[Symbol, float]]:
    """Consume tokens, which are stacked last first, up to a closing bracket."""
    factors = _read_factor(tokens, text)
    divided = False
    while tokens and (sign := tokens[-1]["sign"]) != ")":
        if sign and sign != "(":
            tokens.pop()
        if divided and sign != "/":
            raise InputError(f'the unit "{text}" is ambiguous: use brackets, as in J/(kg*K)')
        divided = sign == "/"
        factors += [(s, -power if divided else power) for s, power in _read_factor(tokens, text)]
    return factors


def _read_factor(tokens: list[re.Match[str]], text: str) -> list[tuple[Symbol, float]]:
    token = tokens.pop()
    if token["symbol"]:
        factors = [(find_symbol(token["symbol"]), float(token["suffix"] or 1))]
    elif token["sign"] == "(":
        factors = _read_product(tokens, text)
        tokens.pop()
    elif token["one"]:
        factors = []
    else:
        raise ValueError(token[0])
    if tokens and (written := tokens[-1]["power"] or tokens[-1]["fraction"]):
        tokens.pop()
        factors = [(symbol, power * float(Fraction(written))) for symbol, power in factors]
    return factors


def describe(unit: Unit) -> str:
    """The unit as an error message names it."""
    return unit.symbol or "a plain number"


class Rotation(NamedTuple):
    """The powers of revolutions, of hertz, of angles and of force times length in a unit."""

    turns: float
    cycles: float
    angles: float
    torques: float


@lru_cache(maxsize=1024)
def rotation_of(unit: Unit) -> Rotation:
    """The parts of a unit that decide whether a conversion needs a factor of 2π."""

    def power_of(test: Callable[[Symbol], bool]) -> float:
        return sum(power for symbol, power in unit.factors if test(symbol))

    forces = power_of(lambda symbol: symbol.dimension == _parse("N").dimension)
    lengths = power_of(lambda symbol: symbol.dimension == _parse("m").dimension)
    return Rotation(
        power_of(lambda symbol: symbol.name in TURNS),
        power_of(lambda symbol: symbol.name.endswith("Hz")),
        power_of(lambda symbol: not symbol.dimension and bool(_ANGLE.fullmatch(symbol.name))),
        forces if forces == lengths else 0,
    )


def radians_per_turn(source: Unit, target: Unit) -> float:
    """The power of 2π in a conversion: how many revolutions or cycles become radians."""
    turns, cycles, angles, torques = (
        before - after
        for before, after in zip(rotation_of(source), rotation_of(target), strict=True)
    )
    if angles and turns + cycles == -angles:
        return -angles
    # A torque is an energy per radian, though its unit does not say so.
    return turns if turns == torques - angles else 0


def decibels_per_decade(unit: Unit) -> float:
    """10 for a power or an energy, 20 for an amplitude such as a voltage, and else 0."""
    if _named(unit, ("W", "J", "W/m^2")):
        return 10
    return 20 if _named(unit, ("V", "A", "Pa", "V/m", "T", "m", "m/s", "m/s^2")) else 0


@lru_cache(maxsize=1024)
def conversion(source: Unit, target: Unit) -> tuple[float, float]:
    """The factor and then the shift that take a value from `source` to `target`."""
    factor, shift = scale_change(source, target)
    return factor * math.tau ** radians_per_turn(source, target), shift


@lru_cache(maxsize=1024)
def scale_change(source: Unit, target: Unit) -> tuple[float, float]:
    """The same as `conversion`, but without any 2π between revolutions and radians."""
    if source.dimension != target.dimension:
        raise InputError(f"cannot convert {describe(source)} to {describe(target)}")
    if source.name in LEVELS and target.name in LEVELS:
        old, new = _parse(LEVELS[source.name]), _parse(LEVELS[target.name])
        return 1.0, round(decibels_per_decade(old) * math.log10(old.scale / new.scale), 9)
    # 15 digits undo the rounding of decimal scales, so that mV to µV is exactly 1000.
    factor = source.scale / target.scale
    short = float(f"{factor:.14e}")
    factor = short if short == float(f"{factor:.9e}") else factor
    return factor, round(source.offset * factor - target.offset, 12)


def convert(
    value: Magnitude, source: str | Unit, target: str | Unit, difference: bool = False
) -> Magnitude:
    """`value`, a number or an array, in the unit `target`. A difference ignores a scale's zero."""
    source, target = parse_unit(source), parse_unit(target)
    if source.name in LEVELS or target.name in LEVELS:
        if difference and {source.name, target.name} <= {"dB", *LEVELS}:
            return value
        if not difference and source.dimension != target.dimension:
            return cast(Magnitude, _across_levels(value, source, target))
    factor, shift = conversion(source, target)
    # Dividing by 1000 rounds once; multiplying by 0.001, which is not exact, rounds twice.
    whole = round(1 / factor) if 1e-22 < factor < 1 else 0
    scaled: Magnitude = value / float(whole) if whole and 1 / whole == factor else value * factor
    shifted: Magnitude = scaled + shift if shift and not difference else scaled
    return shifted


def _across_levels(value: Any, source: Unit, target: Unit) -> Any:
    """From a level such as dBm to a power or a voltage, or back."""
    level, linear = (source, target) if source.name in LEVELS else (target, source)
    reference = _parse(LEVELS[level.name])
    if reference.dimension != linear.dimension:
        raise InputError(f"cannot convert {describe(source)} to {describe(target)}")
    if level is source:
        return convert(10 ** (value / decibels_per_decade(reference)), reference, target)
    if np.any(value <= 0):
        raise InputError(f"only a value above 0 can be given in {describe(target)}")
    return decibels_per_decade(reference) * np.log10(convert(value, source, reference))


_ELECTRICAL = ("V", "A", "ohm", "S", "W", "F", "H", "C", "s")
_NAMED = (*_ELECTRICAL, "N", "J", "Pa", "T", "Wb", "m", "kg", "K", "1/s")


def _named(unit: Unit, names: tuple[str, ...]) -> Unit | None:
    return next((u for u in map(_parse, names) if u.dimension == unit.dimension), None)


@lru_cache(maxsize=1024)
def tidy(unit: Unit) -> tuple[Unit, float]:
    """The unit that arithmetic gives a product, and the factor that takes a value to it.

    Symbols of one kind merge (`V/mV` is 1000), % becomes 0.01, and `V/A` is `ohm`.
    """
    kinds: dict[object, Symbol] = {}
    merged = _product(
        (kinds.setdefault("rev" if symbol.name == "rev" else symbol.dimension, symbol), power)
        for symbol, power in unit.factors
        if symbol.name not in (*FRACTIONS, "counts")
    )
    named = _named(merged, _ELECTRICAL) if len(merged.factors) > 1 else None
    angles = () in kinds
    rotation = rotation_of(merged)
    if rotation.turns:
        # Revolutions stay in the unit until a conversion decides whether they need 2π.
        if not (angles or merged.dimension or rotation.torques):
            merged = _parse("rev") ** rotation.turns
    elif not angles and named and math.isclose(merged.scale, 1):
        merged = named
    elif not angles and not merged.dimension:
        merged = ONE
    return merged, scale_change(unit, merged)[0]


def simplest(unit: Unit) -> Unit:
    """The named SI unit that a compound one amounts to (`V/mA` is `ohm`), else the unit itself."""
    if rotation_of(unit).turns:
        whole = ONE if not unit.dimension else _named(unit, ("N*m", "W", "V"))
        return whole if whole is not None and radians_per_turn(unit, whole) else unit
    above = [symbol for symbol, power in unit.factors if power > 0]
    if any(symbol.dimension == _parse("m").dimension for symbol in above):
        # An angle times a radius is an arc.
        angles = [symbol for symbol in above if symbol.name in ("deg", "rad", "mrad")]
        if angles:
            return _product(factor for factor in unit.factors if factor[0] not in angles)
    if len(unit.factors) < 2 or any(not symbol.dimension for symbol, _ in unit.factors):
        return unit
    return ONE if not unit.dimension else _named(unit, _NAMED) or unit
