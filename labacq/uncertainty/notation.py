"""The one number formatter. It rounds once, in decimal, so that every notation agrees.

A `Notation` sets the decimal mark of the numbers in a result's own text. Sentences that are made
without one, such as notices and reports, get their commas afterwards from `with_decimal_commas`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, ROUND_UP, Context, Decimal

from labacq.errors import InputError, unknown
from labacq.uncertainty.unit_symbols import FRACTIONS, PREFIXES, unprefixed
from labacq.uncertainty.units import SUPERSCRIPTS, Unit, parse_unit

STYLES = ("plus-minus", "concise", "relative", "latex")
SCALES = ("auto", "plain", "prefix", "power")

_WIDE = Context(prec=800)  # holds any float64 at any place
_DECIMAL = r"(?<!\w)(?<!\w\.)\d+\.\d+(?!\.?\d|\.[A-Za-z])"
_NOT_NUMBERS = (
    r'"[^"\n]*"|`[^`\n]*`|\\(?:qty|num)(?:\[[^]]*\])?\{[^}]*\}'
    r"|(?i:\b(?:section|table|clause|chapter|edition|version|rev\.?|JCGM \d+,) )\d+\.\d+"
)
_PREFIX_OF = {0: ""} | {power: name for name, power in PREFIXES.items() if power % 3 == 0}


@dataclass(frozen=True, slots=True)
class Notation:
    """How a value and its uncertainty are written. A half rounds up, and only the text is rounded.

    Attributes:
        digits: How many are kept of the uncertainty. The value ends at the same place.
        style: "plus-minus", "concise", "relative" or "latex".
        scale: "plain" keeps the unit, "prefix" picks an SI prefix, and "power" a power of ten.
            "auto" keeps the unit unless that needs a run of zeros.
        decimal_comma: Whether the decimal mark is a comma.
        round_up: Whether the uncertainty is rounded up, so that a limit is never understated.

    >>> import labacq as lq
    >>> lq.uncertain(254.26, 0.24, "ohm").estimate(notation=lq.Notation(1, "concise"))
    254.3(2) Ω, standard uncertainty
    """

    digits: int = 2
    style: str = "plus-minus"
    scale: str = "auto"
    decimal_comma: bool = False
    round_up: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.digits, int) or not 1 <= self.digits <= 9:
            raise InputError(f"digits must be a whole number from 1 to 9, not {self.digits}")
        if self.style not in STYLES:
            raise unknown("style", self.style, STYLES)
        if self.scale not in SCALES:
            raise unknown("scale", self.scale, SCALES)

    def marked(self, figures: str) -> str:
        """Internal: a text whose only points are decimal ones, with this notation's mark."""
        return figures.replace(".", ",") if self.decimal_comma else figures

    @property
    def as_text(self) -> Notation:
        """Internal: this notation, for a figure or a page, which cannot set LaTeX."""
        return replace(self, style="plus-minus") if self.style == "latex" else self


DEFAULT = Notation()


def format_uncertain(
    value: float, u: float, unit: str | Unit = "", notation: Notation = DEFAULT
) -> str:
    """A value with its uncertainty, such as `(254.26 ± 0.24) Ω` or `254.26(24) Ω`."""
    unit = parse_unit(unit)
    if not (math.isfinite(value) and math.isfinite(u)):
        return _with_unit(f"({value:g} ± {u:g})" if unit.name else f"{value:g} ± {u:g}", unit)
    if u:
        error = _significant(u, notation.digits, ROUND_UP if notation.round_up else ROUND_HALF_UP)
        centre = _decimal(value).quantize(error, ROUND_HALF_UP, _WIDE)
    else:
        error, centre = Decimal(0), Decimal(f"{value:.15g}")
    shift, power, unit = _scaling(centre, error, unit, notation.scale)
    centre, error = centre.scaleb(-shift, _WIDE), error.scaleb(-shift, _WIDE)
    number, spread = _digits(centre), _digits(error) if u else "0"
    if notation.style == "latex":
        return _latex(number, spread, power, unit, notation.decimal_comma)
    times = _times_ten(power)
    if notation.style == "concise":
        last_digits = "".join(map(str, error.as_tuple().digits)) if "." in spread else spread
        text = _with_unit(f"{number}({last_digits}){f'e{power}' if power else ''}", unit)
    # A percentage of a percentage would be read as percentage points.
    elif notation.style == "relative" and value and unit.name not in FRACTIONS:
        text = f"{_with_unit(number + times, unit)} ± {_relative(u / abs(value), notation)}"
    else:
        pair = f"{number} ± {spread}"
        text = _with_unit(f"({pair}){times}" if unit.name or power else pair, unit)
    return notation.marked(text)


def format_quantity(
    value: float,
    unit: str | Unit = "",
    digits: int | None = None,
    resolution: float | None = None,
    decimal_comma: bool = False,
) -> str:
    """A plain quantity with an SI prefix: `4.700 kΩ`.

    It ends at the place of `resolution`, else has `digits` significant digits, else up to 12.
    A difference of temperatures has a plain °C here, as befits an uncertainty or a spread.
    """
    unit = parse_unit(unit)
    if unit.is_difference:
        unit = parse_unit(unit.name.removeprefix("delta_"))
    if not math.isfinite(value):
        return _with_unit({math.inf: "∞", -math.inf: "-∞"}.get(value, "nan"), unit)
    step = Decimal(0)
    if resolution and math.isfinite(resolution):
        step = Decimal(1).scaleb(Decimal(f"{resolution:.6g}").adjusted())
        number = _decimal(value).quantize(step, ROUND_HALF_UP, _WIDE)
    elif digits and value:
        number = _significant(value, digits, ROUND_HALF_UP)
    else:
        number = Decimal(f"{value:.12g}")
    scale = "prefix" if _takes_prefix(unit) else "auto"
    shift, power, unit = _scaling(number, step * 100 if not number else Decimal(0), unit, scale)
    number = number.scaleb(-shift, _WIDE)
    if not step and not digits:
        number = number.normalize(_WIDE)
    text = _with_unit(_digits(number) + _times_ten(power), unit)
    return text.replace(".", ",") if decimal_comma else text


def format_spread(difference: float, unit: str, notation: Notation = DEFAULT) -> str:
    """An uncertainty or another difference, to the notation's digits."""
    step = parse_unit(unit).step
    return format_quantity(difference, step, notation.digits, None, notation.decimal_comma)


def format_value(value: float, spread: float, unit: str, notation: Notation = DEFAULT) -> str:
    """A value, to the place at which an uncertainty of `spread` would end."""
    known = 0 < spread < math.inf
    place = 10.0 ** (math.floor(math.log10(spread)) - notation.digits + 1) if known else None
    text = format_quantity(value, unit, None, place, notation.decimal_comma)
    return text.replace("°", "Δ°") if parse_unit(unit).is_difference else text


def format_interval(
    interval: tuple[float, float], spread: float, unit: str, notation: Notation = DEFAULT
) -> str:
    """An interval, as "1.03 W to 1.33 W"."""
    return " to ".join(format_value(end, spread, unit, notation) for end in interval)


def format_percent(fraction: float, notation: Notation = DEFAULT) -> str:
    """A probability, which rounding never turns into a certainty."""
    text = "over 99.99 %" if 0.9999 < fraction < 1 else f"{100 * fraction:.4g} %"
    text = "under 0.01 %" if 0 < fraction < 0.0001 else text
    return notation.marked(text)


def column_unit(size: float, unit: str) -> tuple[int, str]:
    """The power of ten and the symbol of the prefixed unit that suits figures of this `size`."""
    parsed = parse_unit(unit)
    shift, power, prefixed = _scaling(Decimal(f"{size:.12g}"), Decimal(0), parsed, "prefix")
    return (0, parsed.symbol) if power else (shift, prefixed.symbol)


def last_place(number: float, digits: int) -> int:
    """The power of ten of the last digit, when `number` is rounded to so many `digits`."""
    return int(_significant(number, digits, ROUND_HALF_UP).as_tuple().exponent)


def rounded_at(number: float, place: int, rounding: str = ROUND_HALF_UP) -> Decimal:
    """`number` with its last digit at the power of ten `place`."""
    return _decimal(number).quantize(Decimal(1).scaleb(place), rounding, _WIDE)


def format_in_column(number: Decimal, power: int = 0) -> str:
    """A rounded figure without its unit, in a column whose unit is 10 to that `power`."""
    return _digits(number.scaleb(-power, _WIDE))


def with_decimal_commas(text: str, names: Collection[str] = ()) -> str:
    """One of labacq's own sentences, with a comma in each of its numbers.

    The user's `names` and formulas stay as they are. So do quotations, LaTeX, which sets its own
    mark, and what only looks like a number: `0.1.0`, `R1.2`, `2.5.csv`, `section 4.2`.
    """
    dotted = sorted((name for name in names if "." in name), key=len, reverse=True)
    kept = [*(rf"(?<![\w.]){re.escape(name)}(?!\w)" for name in dotted), _NOT_NUMBERS]
    pattern = rf"{'|'.join(kept)}|(?P<number>{_DECIMAL})"
    return re.sub(pattern, lambda m: m[0].replace(".", ",") if m["number"] else m[0], text)


def _decimal(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def _significant(number: float, digits: int, rounding: str) -> Decimal:
    # Cutting to 14 digits first keeps 0.07499999999999999, which means 0.075, from rounding down.
    rounded = Context(prec=digits, rounding=rounding).create_decimal(f"{number:.13e}")
    return rounded.quantize(Decimal(1).scaleb(rounded.adjusted() - digits + 1), context=_WIDE)


def _digits(number: Decimal) -> str:
    return f"{number if number else number.copy_abs():f}"


def _takes_prefix(unit: Unit) -> bool:
    return bool(unit.factors) and unit.factors[0][1] == 1 and bool(_first_symbol(unit))


def _first_symbol(unit: Unit) -> tuple[str, int] | None:
    return unprefixed(unit.factors[0][0].name)


def _scaling(centre: Decimal, error: Decimal, unit: Unit, scale: str) -> tuple[int, int, Unit]:
    """How far the point moves left, the power of ten to print, and the unit to print."""
    largest = max(centre.copy_abs(), error)
    if scale == "plain" or not largest:
        return 0, 0, unit
    magnitude = largest.adjusted()
    # Zeros before the point would pass for significant digits.
    padded = bool(error) and int(error.as_tuple().exponent) > 0
    if scale == "auto" and -3 <= magnitude < (12 if error else 7) and not padded:
        return 0, 0, unit
    if scale != "power" and _takes_prefix(unit) and (first := _first_symbol(unit)):
        name, old = first
        new = (magnitude + old) // 3 * 3
        # Prefixes that nobody uses, as in kiloseconds and megagrams, are avoided.
        if name in ("s", "rad", "L", "bar") or (name in ("g", "m") and new > 3):
            new = min(new, 3 if name in ("g", "m") else 0)
        if new in _PREFIX_OF and magnitude + old - new < 9:
            rest = unit / parse_unit(unit.factors[0][0].name)
            return new - old, 0, parse_unit(_PREFIX_OF[new] + name) * rest
    if scale != "power" and -3 <= magnitude < 4:
        return 0, 0, unit
    return magnitude, magnitude, unit


def _times_ten(power: int) -> str:
    return f" × 10{str(power).translate(SUPERSCRIPTS)}" if power else ""


def _with_unit(text: str, unit: Unit) -> str:
    return text + unit.symbol if unit.symbol in ("", "°") else f"{text} {unit.symbol}"


def _relative(ratio: float, notation: Notation) -> str:
    if not ratio or not math.isfinite(ratio):
        return f"{ratio:g} %"
    rounded = _significant(ratio, notation.digits, ROUND_UP if notation.round_up else ROUND_HALF_UP)
    return f"{rounded.scaleb(2):f} %" if ratio >= 1e-4 else f"{rounded.scaleb(6):f} ppm"


_LATEX_SYMBOLS = {
    "Ω": r"\ohm{}", "µ": r"\micro{}", "%": r"\percent{}", "°C": r"\degreeCelsius{}",
    "°": r"\degree{}", "_": r"\_",
}  # fmt: skip


def latex_unit(unit: str | Unit) -> str:
    """The unit as siunitx takes it in literal form."""
    parts = []
    for symbol, power in parse_unit(unit).factors:
        shown = symbol.shown
        for plain, macro in _LATEX_SYMBOLS.items():
            shown = shown.replace(plain, macro)
        shown = shown.removesuffix("{}")
        parts.append(shown if power == 1 else f"{shown}^{{{power:g}}}")
    return (r"\ensuremath{\Delta}" if parse_unit(unit).is_difference else "") + ".".join(parts)


def _latex(number: str, spread: str, power: int, unit: Unit, decimal_comma: bool) -> str:
    options = "[output-decimal-marker={,}]" if decimal_comma else ""
    body = (number if spread == "0" else rf"{number} \pm {spread}") + (f"e{power}" if power else "")
    if unit.name:
        return rf"\qty{options}{{{body}}}{{{latex_unit(unit)}}}"
    return rf"\num{options}{{{body}}}"
