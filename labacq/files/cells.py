"""What a cell holds, judged by its form: its text with every digit written as 0.

A column of millions of cells has a few dozen forms. Patterns run once for each form, and the
digits are then read by NumPy from the places that the pattern found.
"""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labacq.readings import Flag

Texts = NDArray[np.bytes_]
"""Cells in UTF-8, without the blanks around them."""

_ZEROED = bytes.maketrans(b"123456789", b"000000000")

MODES = r"(?i:AC\+DC|AC|DC|RMS|AUTO|HOLD|REL|RELATIVE|MAX|MIN|AVG|DIODE|[024]W)"
"""Words that meters write after a unit."""

_UNIT = rf"(?P<unit>(?:[^\W\d]|[%°℃℉])[^\s;,|:=]{{0,19}}(?:\s+{MODES})*)"
_FIGURES = r"[.,]?0(?:[0.,']| (?=0))*"
_NUMBER = re.compile(
    rf"'?(?P<sign>[-+]?) ?(?P<digits>{_FIGURES})(?:[eEdD](?P<exponent>[-+]?0+))?\s*"
    rf"(?:(?P<degrees>[*^'][CF])|{_UNIT})?"
)
# As on a resistor, the prefix stands in the place of the decimal mark: 4k7.
_MARKED_BY_PREFIX = re.compile(
    r"0{1,3}(?P<prefix>[pnuµμkKMGR])0{1,3}(?P<gap> ?)(?P<unit>Ω|Ω|[Oo]hm|F|H)?"
    rf"(?:\s*(?:±|\+/?-)\s*(?P<u>{_FIGURES})\s*(?P<u_unit>%|ppm))?"
)

_BARE_UNIT = r"(?:[^\W\d]|[%°℃℉])[^\s;,|:=±+()]{0,19}"
_VALUE = rf"(?P<sign>[-+]?)(?P<digits>{_FIGURES})"
_PLUS_MINUS = re.compile(
    rf"(?P<open>\( ?)?{_VALUE}(?:[eE](?P<exponent>[-+]?0+))?\s*(?P<unit>{_BARE_UNIT})??"
    rf"\s*(?:±|\+/?-)\s*(?P<u>{_FIGURES})(?:[eE](?P<u_exponent>[-+]?0+))?\s*(?P<u_unit>{_BARE_UNIT})?"
    rf"(?(open) ?\)(?:[eE](?P<shared_exponent>[-+]?0+))?\s*(?P<shared_unit>{_BARE_UNIT})?)"
)
_CONCISE = re.compile(
    rf"{_VALUE} ?\((?P<u>0+(?:[.,]0+)?)\)(?:[eE](?P<shared_exponent>[-+]?0+))?"
    rf"\s*(?P<shared_unit>{_BARE_UNIT})?"
)
_MALFORMED_UNCERTAINTY = re.compile(
    r"\(?[-+]?[.,]?0[-+0.,eE]*(?:\s*[^\s±+]{0,9}\s*(?:±|\+/?-)\s*[.,]?0.*|\(0[0.,]*\).{0,20})"
)
_DIGITS = {
    ".": re.compile(r"(?:0*|0{1,3}(?P<group>[,' ])000(?:(?P=group)000)*)(?:\.0*)?"),
    ",": re.compile(r"(?:0*|0{1,3}(?P<group>[.' ])000(?:(?P=group)000)*)(?:,0+)?"),
}
_MARK = re.compile(
    r"(?P<sign>[-+]?)\s*(?i:(?P<over>\.?o\.?l\.?|overload|ovl?d|ov[lf]|overflow|over ?range|oflo"
    r"|inf|infinity|∞)|(?P<under>under(?:load|flow| ?range))"
    r"|nan|n/?a|n\.a\.|null|undef(?:ined)?|#n/a|#nv|#[a-z/0]{3,8}[!?])"
    rf"(?:\s+{_UNIT})?"
)
_RULE = re.compile(r"[-–—=_*:+\s]*|/")

_DATE = (
    r"(?:(?P<a>0{1,4})(?P<mark>[-/.])(?P<b>0{1,2})(?P=mark)(?P<c>0{4}|0{1,2})"
    r"|(?P<day>0{1,2})[-. ] ?(?P<month>[^\W\d]{3,9})\.?[-, ] ?(?P<year>0{4}|00)"
    r"|(?P<month_first>[^\W\d]{3,9})\.? (?P<day_second>0{1,2}),? (?P<year_third>0{4}))"
)
_CLOCK = (
    r"(?P<hour>0{1,3})(?::|(?P<dot>[-.])(?=00(?P=dot)00))(?P<minute>00|0(?=:0))"
    r"(?:(?(dot)(?P=dot)|:)(?P<second>00?))?(?:(?(second)[.,:]|[.,])(?P<fraction>0+))?"
    r"(?: ?(?P<half>[AaPp])[Mm])?"
    r" ?(?P<zone>Z|UTC|GMT|(?P<east>[-+])(?P<zone_hour>00)(?::?(?P<zone_minute>00))?)?"
)
MOMENT = re.compile(rf"(?=.)(?:{_DATE}(?:$|(?:,?[ T_]+| ?- ?)(?=0))|(?=0+:))(?:{_CLOCK})?")
"""The form of a date, a time of day, or both. Alone, `15.09.27` is a date."""


class Kind(IntEnum):
    """What a cell holds."""

    BLANK = 0
    NUMBER = 1  # or a malformed one, which is reported if its column is read
    MARK = 2  # an overload or a missing value
    TIME = 3
    TEXT = 4


class Digits(NamedTuple):
    """The positions of a number's parts among a cell's bytes, for one decimal mark."""

    places: tuple[int, ...]  # of the sign, the digits, the decimal mark and the exponent
    first: int  # the places of the first and the last digit before any exponent
    last: int
    mark: int | None
    exponent: slice | None
    grouped: bool  # it has thousands separators

    @property
    def decimals(self) -> int:
        return 0 if self.mark is None else max(self.last - self.mark, 0)


class CellUncertainty(NamedTuple):
    """Where a cell's own uncertainty is, as in `4.99 ± 0.01` and `4.99(1)`."""

    digits: dict[str, Digits]
    unit: tuple[int, ...]  # its places, if the uncertainty has a unit written after it
    in_last_digits: bool  # it counts units of the value's last digit, as in 4.99(1)


class Form(NamedTuple):
    """How to read the cells of one form. `digits` has an entry for each possible decimal mark."""

    kind: Kind
    digits: dict[str, Digits]
    unit: tuple[int, ...] = ()  # its places
    flags: int = 0
    uncertainty: CellUncertainty | None = None
    doubtful: str = ""  # the mark that may be a decimal mark or separate thousands, as in 1,234


def zeroed(text: str) -> str:
    """The form of a text: the text with every digit written as 0."""
    return text.encode(errors="replace").translate(_ZEROED).decode()  # faster than str.translate


def form_of(cell: str) -> Form:
    """What a cell holds, and where its digits and its unit are."""
    return _parse(zeroed(cell))


@lru_cache(maxsize=8192)
def _parse(form: str) -> Form:
    if _RULE.fullmatch(form):
        return Form(Kind.BLANK, {}, flags=Flag.NO_VALUE)
    if MOMENT.fullmatch(form):
        return Form(Kind.TIME, {})
    if match := _MARK.fullmatch(form):
        flags = Flag.OVERLOAD if match["over"] else Flag.UNDERLOAD if match["under"] else 0
        sign = Flag.NEGATIVE if match["over"] and match["sign"] == "-" else 0
        return Form(Kind.MARK, {}, flags=flags | sign or Flag.NO_VALUE)
    if match := _MARKED_BY_PREFIX.fullmatch(form):
        return _marked_by_prefix(match)
    if match := _PLUS_MINUS.fullmatch(form) or _CONCISE.fullmatch(form):
        return _with_uncertainty(match)
    if _MALFORMED_UNCERTAINTY.fullmatch(form):
        return Form(Kind.NUMBER, {})
    if match := _NUMBER.fullmatch(form):
        by_mark = _digits_by_mark(match, "digits", "exponent")
        unit = _places(match, "unit") or _places(match, "degrees")
        return Form(Kind.NUMBER, by_mark, unit, doubtful=_doubtful(by_mark))
    return Form(Kind.TEXT, {})


def _with_uncertainty(match: re.Match[str]) -> Form:
    parts = match.groupdict()
    shared = parts["shared_exponent"]
    if shared and (parts.get("exponent") or parts.get("u_exponent")):
        return Form(Kind.NUMBER, {})
    values = _digits_by_mark(match, "digits", "shared_exponent" if shared else "exponent")
    in_last_digits = match.re is _CONCISE and match["u"].isdigit()
    exponent = "shared_exponent" if shared and not in_last_digits else "u_exponent"
    u_digits = _digits_by_mark(match, "u", exponent)
    by_mark = {mark: digits for mark, digits in values.items() if mark in u_digits}
    doubtful = (_doubtful(values) or _doubtful(u_digits)) if len(by_mark) == 2 else ""
    unit = _places(match, "unit") or _places(match, "shared_unit")
    uncertainty = CellUncertainty(u_digits, _places(match, "u_unit"), in_last_digits)
    # In "4.99 ± 0.01 V" the unit is that of both numbers, but "4.99 ± 2 %" is relative.
    if not unit and parts.get("u_unit") not in ("%", "ppm"):
        unit = uncertainty.unit
    return Form(Kind.NUMBER, by_mark, unit, uncertainty=uncertainty, doubtful=doubtful)


def _marked_by_prefix(match: re.Match[str]) -> Form:
    prefix = _places(match, "prefix")
    end = len(match.string[: match.start("gap")].encode())
    digits = Digits(
        (*range(prefix[0]), *range(prefix[-1], end)), 0, end - 1, prefix[-1], None, False
    )
    # R only marks the place. Before a unit it would be the prefix ronna.
    unit = (*(() if match["prefix"] == "R" and match["unit"] else prefix), *_places(match, "unit"))
    if match["u"]:
        uncertainty = CellUncertainty(
            _digits_by_mark(match, "u", "u_exponent"), _places(match, "u_unit"), False
        )
        return Form(
            Kind.NUMBER, dict.fromkeys(uncertainty.digits, digits), unit, uncertainty=uncertainty
        )
    return Form(Kind.NUMBER, dict.fromkeys(_DIGITS, digits), unit)


def _places(match: re.Match[str], group: str) -> tuple[int, ...]:
    """Where a group is among the bytes of the form. Empty if it is absent."""
    if not match.groupdict().get(group):
        return ()
    start = len(match.string[: match.start(group)].encode())
    return tuple(range(start, start + len(match[group].encode())))


def _digits_by_mark(match: re.Match[str], group: str, exponent_group: str) -> dict[str, Digits]:
    """The number in `group`, under each decimal mark that it can be read with."""
    by_mark = {}
    power = _places(match, exponent_group)
    signs = _places(match, "sign") if group == "digits" else ()
    written = dict(zip(_places(match, group), match[group], strict=True))
    zeros = [place for place, character in written.items() if character == "0"]
    for mark, pattern in _DIGITS.items():
        number = pattern.fullmatch(match[group])
        if not number or (number["group"] and power):
            continue
        places = [*signs, *(place for place, c in written.items() if c in ("0", mark))]
        places += [power[0] - 1, *power] if power else []
        at = next((place for place, character in written.items() if character == mark), None)
        exponent = slice(power[0], power[-1] + 1) if power else None
        grouped = bool(number["group"])
        by_mark[mark] = Digits(tuple(places), zeros[0], zeros[-1], at, exponent, grouped)
    return by_mark


def _doubtful(by_mark: dict[str, Digits]) -> str:
    marks = (mark for mark, digits in by_mark.items() if digits.mark is not None)
    return next(marks, "") if len(by_mark) == 2 else ""


def decimal_marks(cell: str) -> set[str]:
    """The decimal marks that a cell can be read with. `0.125` is never 125."""
    form = form_of(cell)
    marks = set(form.digits)
    for by_mark in (form.digits, form.uncertainty.digits) if form.uncertainty else (form.digits,):
        for mark, digits in by_mark.items():
            if digits.grouped and cell.encode()[digits.first] == ord("0"):
                marks.discard(mark)
    return marks


def forms(cells: Texts) -> Texts:
    """The form of each cell."""
    return np.frombuffer(cells.tobytes().translate(_ZEROED), cells.dtype)


def text_codes(cells: Texts, known: dict[bytes, int]) -> NDArray[np.int32]:
    """The code that `known` has for each cell's text. New texts are added with the next codes."""
    # Neighbouring cells are mostly equal, so only the first of each stretch is looked up.
    differs = np.ones(len(cells), bool)
    differs[1:] = cells[1:] != cells[:-1]
    starts = np.flatnonzero(differs)
    texts: list[bytes] = cells[starts].tolist()
    for text in dict.fromkeys(texts):
        known.setdefault(text, len(known))
    codes = np.fromiter(map(known.__getitem__, texts), np.int32, len(texts))
    return codes.repeat(np.diff(starts, append=len(cells)))


def as_text(cell: bytes) -> str:
    """A cell as text. One that was cut short may end in half a character."""
    return cell.decode(errors="ignore")


def characters(cells: Texts) -> NDArray[np.uint8]:
    """The cells' bytes, one row for each, padded with zeros."""
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)
