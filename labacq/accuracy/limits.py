"""Limits as datasheets spell them, such as `0.5% + 3d` or `30 ppm + 5 ppm range`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from labacq.errors import InputError
from labacq.notices import option
from labacq.uncertainty.numbers import NUMBER, parse_number
from labacq.uncertainty.units import convert, describe, parse_unit

_LONGEST = 200
_EXAMPLES = (
    '"0.5% + 3d", "0.0035% reading + 0.0005% range", "0.4% + 400 fA", "class 1.5" or "resolution"'
)
_RATIOS = {"%": "e-2", "ppm": "e-6", "ppb": "e-9"}
_PLUS_MINUS = re.compile(r"±|\+\s*/?\s*[-−]")
_TERM = re.compile(rf"\s*({NUMBER})(.*)", re.S)
_CLASS = re.compile(rf"\s*(?:classe?|cl\.?)\s*({NUMBER})\s*", re.I)
_RATIO = re.compile(r"(%|ppm|ppb)\s*(?:(?:of(?: the)?|de la|du|[x×*·])\s+)?(.*)", re.I)
_READING = re.compile(r"rdgs?|rd|reading|(measured)?value|mv|lecture|l")
_RANGE = re.compile(r"range|rng|fsd?|fullscale|calibre")
_DIGITS = re.compile(r"d|dgts?|dig|digits?|counts?|cts?|lsd|ur")
_OWN_UNIT = re.compile(r"units?|abs|absolute")

Kind = Literal["reading", "range", "digits", "fixed"]


class NotGiven(InputError):
    """A term needs the range or the resolution, and it is not known."""


class Term(NamedTuple):
    """A fraction of the reading or of the range, a number of digits, or a fixed amount."""

    kind: Kind
    amount: float
    text: str
    unit: str = ""
    """The unit of a fixed amount. If empty, it is that of the readings."""

    def floor(self, unit: str, range: float, resolution: float) -> float:
        """The size in `unit` of a term that does not depend on the reading."""
        if self.kind == "fixed":
            return self._fixed_in(unit)
        needs, size = ("range", range) if self.kind == "range" else ("resolution", resolution)
        if not size > 0:
            raise NotGiven(f'"{self.text}" needs the {needs}: give it with {option(needs)}')
        return self.amount * size

    def _fixed_in(self, unit: str) -> float:
        own, wanted = parse_unit(self.unit), parse_unit(unit)
        of_a_level = own.name == "dB" and wanted.name in ("dBm", "dBV")
        if not self.unit or of_a_level or (not unit and own.scale == 1):
            return self.amount
        if not unit:
            raise InputError(
                f'"{self.text}" has a unit and the readings have none: give them one, '
                f'or write "{self.amount:g} units" if they are in {own.symbol} too'
            )
        if own.dimension != wanted.dimension:
            raise InputError(f'"{self.text}" cannot apply to readings in {describe(wanted)}')
        return convert(self.amount, own, wanted, difference=True)


@dataclass(frozen=True, slots=True)
class Limit:
    """Δ = a·|x| + b. With no terms at all, only the display's rounding limits a reading."""

    parts: tuple[Term, ...]

    def __str__(self) -> str:
        return " + ".join(term.text for term in self.parts) or "resolution"

    def terms(
        self, unit: str, range: float = math.nan, resolution: float = math.nan
    ) -> tuple[float, float]:
        """The proportional part a, and the floor b in `unit`."""
        a = sum(term.amount for term in self.parts if term.kind == "reading")
        b = sum(t.floor(unit, range, resolution) for t in self.parts if t.kind != "reading")
        return float(a), float(b)

    def has(self, kind: Kind) -> bool:
        """Whether any term is of that kind."""
        return any(term.kind == kind for term in self.parts)

    @property
    def unit(self) -> str:
        """The unit of the first fixed term that names one."""
        return next((term.unit for term in self.parts if term.unit), "")


def parse_limit(text: str) -> Limit:
    """A limit. A spelling with two possible meanings is refused, never guessed at."""
    return _parse(_checked(text), signed=False)


def parse_correction(text: str) -> Limit:
    """What to add to a reading: like a limit, but with signs, as in `-12 ppm + 3 uV`."""
    correction = _parse(_checked(text), signed=True)
    if correction.has("range") or correction.has("digits") or not correction.parts:
        raise InputError(
            f'"{text}" is not a correction: give a part of the reading, a fixed amount or both, '
            'as in "-12 ppm + 3 uV"'
        )
    return correction


def _checked(text: object) -> str:
    if not isinstance(text, str):
        raise InputError(f"a limit is text, such as {_EXAMPLES}, not {text!r}")
    if len(text) > _LONGEST:
        raise InputError(f'the limit "{text[:20]}…" is longer than {_LONGEST} characters')
    return " ".join(text.split())


@lru_cache(maxsize=2048)
def _parse(text: str, signed: bool) -> Limit:
    if text.lower() in ("resolution", "resolution alone", "resolution only"):
        return Limit(())
    pieces = _pieces(text, signed)
    try:
        terms = [_term(piece) for piece in pieces]
    except InputError as error:
        raise InputError(f'cannot read "{text}": {error}. Write it like {_EXAMPLES}') from None
    if not signed and any(math.copysign(1, term.amount) < 0 for term, _ in terms):
        raise InputError(f'the limit "{text}" has a negative term; a limit is a half-width')
    return Limit(_settle(text, terms))


def _pieces(text: str, signed: bool) -> list[str]:
    body = text
    if signed:
        body = re.sub(r"(?<![\d.,][eE])(?<![\^A-Za-z])[-−]\s*|(?<=[a-df-zA-DF-Z])[-−]", "+-", body)
        body = re.sub(r"\+\s*\+", "+", body)
    else:
        body = _PLUS_MINUS.sub("+", body)
    body = body.strip().removeprefix("+").strip()
    if body[:1] + body[-1:] in ("()", "[]"):
        body = body[1:-1]
    return re.split(r"(?<![\d.,][eE])\+", body)


def _term(piece: str) -> tuple[Term, bool]:
    """The term, and whether its meaning is spelt out, unlike that of a bare `0.5%` or `8`."""
    if grade := _CLASS.fullmatch(piece):
        number = parse_number(grade[1])
        return Term("range", _scaled(number, "%"), f"class {number:g}"), True
    match = _TERM.fullmatch(piece)
    if not match:
        raise InputError(f'"{piece.strip()}" does not start with a number')
    number, rest = parse_number(match[1]), match[2].strip()
    if abs(number) > 1e30:
        raise InputError(f"{number:g} is too large")
    shown = f"{number:.12g}"
    if ratio := _RATIO.fullmatch(rest):
        sign, subject = ratio[1].lower(), _word(ratio[2])
        if subject and not (_READING.fullmatch(subject) or _RANGE.fullmatch(subject)):
            raise InputError(f'"{ratio[2]}" is neither "reading" nor "range"')
        kind: Kind = "range" if _RANGE.fullmatch(subject) else "reading"
        return Term(kind, _scaled(number, sign), f"{shown} {sign} of {kind}"), bool(subject)
    if _DIGITS.fullmatch(_word(rest)):
        return _digits(number), True
    if not rest or _OWN_UNIT.fullmatch(_word(rest)):
        return Term("fixed", number, shown), bool(rest)
    unit = parse_unit(rest)
    if "/" in rest and not unit.dimension:  # µV/V
        return Term("reading", number * unit.scale, f"{shown} {unit.symbol} of reading"), True
    return Term("fixed", number, f"{shown} {unit.symbol}", unit.name), True


def _word(text: str) -> str:
    return re.sub(r"[\s.\-]", "", text.lower())


def _scaled(number: float, sign: str) -> float:
    """Shifted in decimal, so that 0.0035 % is the float nearest to 0.000035."""
    return float(f"{number:.40f}{_RATIOS[sign]}")


def _digits(number: float) -> Term:
    return Term("digits", number, f"{number:g} digit{'' if number == 1 else 's'}")


def _settle(text: str, terms: list[tuple[Term, bool]]) -> tuple[Term, ...]:
    """Read `0.5%` as of the reading and `+ 8` as digits, where nothing else can be meant."""
    proportional = [(term, plain) for term, plain in terms if term.kind == "reading"]
    if len(proportional) > 1 and not all(plain for _, plain in proportional):
        first, second = (term.text.removesuffix(" of reading") for term, _ in proportional[:2])
        raise _ambiguous(
            text, f"{first} reading + {second} range", f"{first} range + {second} reading"
        )
    bare = [term for term, plain in terms if term.kind == "fixed" and not plain]
    if not bare:
        return tuple(term for term, _ in terms)
    last = bare[-1]
    if len(terms) == 2 and proportional and last.amount.is_integer() and last is terms[1][0]:
        return proportional[0][0], _digits(last.amount)
    rest = [t.text + ("%" if t in bare else "") for t, _ in terms if t is not last]
    endings = ["% range" if rest else "%", " V", " units"]
    if last.amount.is_integer():
        endings.insert(0, " digits")
    raise _ambiguous(text, *(" + ".join([*rest, last.text + ending]) for ending in endings))


def _ambiguous(text: str, *choices: str) -> InputError:
    listing = " or ".join(f'"{choice}"' for choice in choices)
    own = ' ("units" is the unit of the readings)' if listing.endswith('units"') else ""
    return InputError(f'"{text}" is ambiguous. Write {listing}{own}')
