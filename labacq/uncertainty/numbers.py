"""Reading a number, a number with its unit, or two ends, as people type them."""

import math
import re

from labacq.errors import InputError
from labacq.notices import Notice, warning
from labacq.uncertainty.unit_symbols import unprefixed
from labacq.uncertainty.units import convert, parse_unit

NUMBER = r"[-+−]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+−]?[0-9]+)?"
"""A decimal number, with a point or a comma. It holds no capturing group."""

_NUMBER = re.compile(NUMBER)
_WITH_COMMA = re.compile(r"(?<![\w,])(?<![0-9]\.)[0-9]+,[0-9]+")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


def has_decimal_comma(text: str) -> bool:
    """Whether `text` has a number whose comma cannot separate thousands, such as 0,05 or 4,7."""
    return any(not _THOUSANDS.fullmatch(number) for number in _WITH_COMMA.findall(text))


def possible_thousands(text: str) -> tuple[Notice, ...]:
    """A warning for a number such as 10,000, unless another shows that commas are decimal."""
    found = _WITH_COMMA.search(text)
    if not found or has_decimal_comma(text):
        return ()
    decimal, whole = found[0].replace(",", "."), found[0].replace(",", "")
    advice = f"Write {decimal} if that is meant, or {whole} if the comma separates thousands."
    return (warning("thousands-comma", f'"{found[0]}" is read as {float(decimal):g}. {advice}'),)


def parse_number(text: str) -> float:
    """A finite number. A comma is a decimal mark, never a thousands separator."""
    written = text.strip()
    if not _NUMBER.fullmatch(written):
        raise InputError(f'"{written[:60]}" is not a number')
    number = float(written.replace("−", "-").replace(",", "."))
    if not math.isfinite(number):
        raise InputError(f'"{written[:60]}" is too large a number')
    return number


def parse_quantity(text: str) -> tuple[float, str]:
    """The number and the unit's name of text such as `400 fA`; the name is empty if it has none."""
    number, rest = _split(text)
    return number, parse_unit(rest).name


def is_real(value: object) -> bool:
    """Whether `value` is one real number, of Python's or NumPy's, and no truth value."""
    try:
        math.isfinite(value)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        return False
    return not isinstance(value, bool)


def check_k(k: float) -> float:
    """`k`, if it is a coverage factor."""
    if not is_real(k):
        raise InputError(f"the coverage factor k is a number, such as 2, not {k!r}")
    if not 0 < k < math.inf:
        raise InputError(f"the coverage factor k must be above 0, not {k:g}")
    return k


def quantity_in(quantity: str | float, unit: str) -> float:
    """A quantity in `unit`. A bare number is in that unit already, and `10k` is 10 000 of it."""
    if not isinstance(quantity, str):
        if not (is_real(quantity) and math.isfinite(quantity)):
            raise InputError(f"{quantity} is not a finite number")
        return float(quantity)
    number, rest = _split(quantity)
    prefix = rest.replace("µ", "u").replace("μ", "u")
    # A bare prefix. For a length, "m" is the metre; "h", "d" and "T" are always units.
    if prefix in ("p", "n", "u", "m", "k", "M", "G") and not _has_dimension_of(unit, "m"):
        if prefix == "m" and _has_dimension_of(unit, "s"):
            raise InputError(
                f'"{quantity}" is ambiguous: write "{number:g} min" or "{number:g} ms"'
            )
        if (own := unprefixed(parse_unit(unit).name)) and own[1]:
            raise InputError(
                f'"{quantity}" is ambiguous where the unit is {unit}: write the whole unit, '
                f'as in "{number:g} {prefix}{own[0]}"'
            )
        return convert(number, f"{prefix}s", "s")  # any symbol serves to carry the prefix
    return convert(number, rest, unit) if rest else number


def parse_ends(text: str) -> tuple[str | None, str | None]:
    """The ends of "99..101 ohm", "..5 V" or "4.5 V..", with None for an open one.

    A unit after the high end also serves a low end that has none.
    """
    # Three dots could be an ellipsis, or the two and a decimal point: 0...5.
    if text.count("..") != 1 or "..." in text:
        raise InputError(
            f'"{text.strip()[:60]}" is not of the form LOW..HIGH, such as "0.5..20", "0.5.." '
            'or "..20"'
        )
    low, _, high = (part.strip() for part in text.partition(".."))
    if low and high and not parse_quantity(low)[1]:
        low = f"{low} {parse_quantity(high)[1]}".rstrip()
    return low or None, high or None


def _has_dimension_of(unit: str, other: str) -> bool:
    return parse_unit(unit).dimension == parse_unit(other).dimension


def _split(text: str) -> tuple[float, str]:
    written = text.strip()
    match = _NUMBER.match(written)
    rest = written[match.end() :].strip() if match else ""
    if not match or (re.match(r"[\d.,]", rest) and not rest.startswith("1/")):
        grouped = re.search(r"[0-9][,.' ][0-9]{3}(?![0-9])", written)
        hint = ". Write thousands without a separator" if grouped else ""
        raise InputError(f'"{written[:60]}" is not a number, or a number and a unit{hint}')
    return parse_number(match[0]), rest
