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
_ZEROED_TEXT = str.maketrans("123456789", "000000000")

MODES = r"(?i:AC\+DC|AC|DC|RMS|AUTO|HOLD|REL|RELATIVE|MAX|MIN|AVG|DIODE|[024]W)"
"""Words that meters write after a unit."""

_UNIT = rf"(?P<unit>(?:[^\W\d]|[%°℃℉])[^\s;,|:=]{{0,19}}(?:\s+{MODES})*)"
_NUMBER = re.compile(
    r"'?(?P<sign>[-+]?) ?(?P<digits>[.,]?0(?:[0.,']| (?=0))*)"
    rf"(?:[eEdD](?P<exponent>[-+]?0+))?\s*{_UNIT}?"
)
_WITH_UNCERTAINTY = re.compile(
    r"\(?[-+]?[.,]?0[-+0.,eE]*(?:\s*[^\s±+]{0,9}\s*(?:±|\+/?-)\s*[.,]?0.*|\(0[0.,]*\).{0,20})"
)
_DIGITS = {
    ".": re.compile(r"(?:0*|0{1,3}(?P<group>[,' ])000(?:(?P=group)000)*)(?:\.0*)?"),
    ",": re.compile(r"(?:0*|0{1,3}(?P<group>[.' ])000(?:(?P=group)000)*)(?:,0+)?"),
}
_MARK = re.compile(
    r"(?P<sign>[-+]?)\s*(?i:(?P<over>\.?o\.?l\.?|overload|ovl?d|ovl|overflow|over ?range|oflo"
    r"|inf|infinity|∞)|(?P<under>under(?:load|flow| ?range))"
    r"|nan|n/?a|null|#n/a|#nv|#[a-z/0]{3,8}[!?])"
    rf"(?:\s+{_UNIT})?"
)
_RULE = re.compile(r"[-–—=_*:+\s]*")

_DATE = (
    r"(?:(?P<a>0{1,4})(?P<mark>[-/.])(?P<b>0{1,2})(?P=mark)(?P<c>0{4}|0{1,2})"
    r"|(?P<day>0{1,2})[-. ] ?(?P<month>[^\W\d]{3,9})\.?[-, ] ?(?P<year>0{4}|00)"
    r"|(?P<month_first>[^\W\d]{3,9})\.? (?P<day_second>0{1,2}),? (?P<year_third>0{4}))"
)
_CLOCK = (
    r"(?P<hour>0{1,3}):(?P<minute>00)(?::(?P<second>00))?(?:[.,](?P<fraction>0+))?"
    r"(?: ?(?P<half>[AaPp])[Mm])?"
    r" ?(?P<zone>Z|UTC|GMT|(?P<east>[-+])(?P<zone_hour>00)(?::?(?P<zone_minute>00))?)?"
)
MOMENT = re.compile(rf"(?=.)(?:{_DATE}(?:$|,?[ T_]+(?=0)))?(?:{_CLOCK})?")
"""The form of a date, a time of day, or both."""


class Kind(IntEnum):
    BLANK = 0
    NUMBER = 1  # or a botched one, which is reported if its column is read
    MARK = 2  # an overload or a missing value
    TIME = 3
    TEXT = 4


class Digits(NamedTuple):
    """Where in a cell its number is, under one decimal mark."""

    places: tuple[int, ...]  # of the sign, the digits, the decimal mark and the exponent
    first: int  # the places of the first and the last digit before any exponent
    last: int
    mark: int | None
    exponent: slice | None
    grouped: bool

    @property
    def decimals(self) -> int:
        return 0 if self.mark is None else max(self.last - self.mark, 0)


class Form(NamedTuple):
    """A form as a number. `digits` has an entry for each decimal mark that it can be read with."""

    kind: Kind
    digits: dict[str, Digits]
    unit_at: int | None = None
    flags: int = 0
    with_uncertainty: bool = False  # as 4.99 ± 0.01 and 4.99(1) are


def form_of(cell: str) -> Form:
    """What one cell is."""
    return _parse(cell.translate(_ZEROED_TEXT))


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
    if _WITH_UNCERTAINTY.fullmatch(form):
        return Form(Kind.NUMBER, {}, with_uncertainty=True)
    if match := _NUMBER.fullmatch(form):
        readings = {mark: digits for mark in _DIGITS if (digits := _digits(match, mark))}
        return Form(Kind.NUMBER, readings, match.start("unit") if match["unit"] else None)
    return Form(Kind.TEXT, {})


def _digits(match: re.Match[str], mark: str) -> Digits | None:
    written = _DIGITS[mark].fullmatch(match["digits"])
    if not written or (written["group"] and match["exponent"]):
        return None
    form, span = match.string, range(*match.span("digits"))
    places = [*range(*match.span("sign")), *(i for i in span if form[i] in ("0", mark))]
    exponent = slice(*match.span("exponent")) if match["exponent"] else None
    if exponent:
        places += range(exponent.start - 1, exponent.stop)
    zeros = [i for i in span if form[i] == "0"]
    at = next((i for i in span if form[i] == mark), None)
    return Digits(tuple(places), zeros[0], zeros[-1], at, exponent, bool(written["group"]))


def decimal_marks(cell: str) -> set[str]:
    """The decimal marks that a cell can be read with. `0.125` is never 125."""
    return {
        mark
        for mark, digits in form_of(cell).digits.items()
        if not (digits.grouped and cell[digits.first] == "0")
    }


def forms(cells: Texts) -> Texts:
    """The form of each cell."""
    return np.frombuffer(cells.tobytes().translate(_ZEROED), cells.dtype)


def number_texts(cells: Texts, known: dict[bytes, int]) -> NDArray[np.int32]:
    """The number of each cell's text in `known`, which gains the texts that are new."""
    if len(cells) and (cells == cells[0]).all():
        return np.full(len(cells), known.setdefault(bytes(cells[0]), len(known)), np.int32)
    texts: list[bytes] = cells.tolist()
    for text in dict.fromkeys(texts):
        known.setdefault(text, len(known))
    return np.fromiter(map(known.__getitem__, texts), np.int32, len(texts))


def as_text(cell: bytes) -> str:
    """A cell as text. One that was cut short may end in half a character."""
    return cell.decode(errors="ignore")


def characters(cells: Texts) -> NDArray[np.uint8]:
    """The cells' bytes, one row for each, padded with zeros."""
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)
