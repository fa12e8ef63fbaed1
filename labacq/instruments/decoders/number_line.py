"""Lines of numbers, as an Arduino or a photogate prints them."""

import math
import re

from labacq.errors import InputError
from labacq.instruments.decoders.framing import BadFrame, LineDecoder, displayed, valueless
from labacq.readings import FUNCTION_UNITS, Flag, Reading
from labacq.uncertainty.unit_symbols import unprefixed
from labacq.uncertainty.units import convert, parse_unit

_WORDS = {"nan": Flag.NO_VALUE, "inf": Flag.OVERLOAD, "ovf": Flag.OVERLOAD}
_FIELD = re.compile(
    r" *(?:[^\W\d][\w ()\[\]/°%]{0,40}[:=] *)?"
    r"(?:(?P<word>[-+]?(?i:nan|inf|ovf))"
    r"|(?P<digits>[-+]?(?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:[eE][-+]?[0-9]{1,2})?))"
    r" *(?P<unit>[A-Za-zµμΩ°%]{1,6}(?:/[a-z]{1,3}(?:\^\d)?)?)? *"
)
_SEPARATOR = re.compile(r"[,;\t]|(?<=[0-9A-Za-z%]) +(?=[-+.]?[0-9]|[^\W\d]\w* *[:=])")


class NumberLineDecoder(LineDecoder):
    """`4.99`, `4.99 mV` or `t = 4.99 ms`; or several such, of which `column` (from 1) picks one.

    A bare number is in `unit`, and a printed unit is converted to it. Comments (`#`) and lines
    without a digit are passed over.
    """

    lines_compared = 4  # here it is ordinary for a number to be shorter than the next

    def __init__(
        self,
        function: str = "other",
        unit: str | None = None,
        column: int | None = None,
        decimal_comma: bool = False,
    ) -> None:
        super().__init__()
        self._function, self._column, self._decimal_comma = function, column, decimal_comma
        self._unit = FUNCTION_UNITS[function] if unit is None else unit

    def parse(self, line: str) -> Reading | None:
        line = line.replace(",", ".").strip() if self._decimal_comma else line.strip()
        if line.startswith("#"):
            return None
        whole = _FIELD.fullmatch(line)
        fields = [whole] if whole else [*map(_FIELD.fullmatch, _SEPARATOR.split(line.rstrip(",;")))]
        if not any(fields) and not re.search(r"\d", line):
            return None
        # One damaged field may be two run together, which would shift the columns.
        if not all(fields):
            raise BadFrame("not a line of numbers")
        if self._column is None and len(fields) > 1:
            raise BadFrame('several numbers on a line (set "column", or "decimal_comma")')
        field = dict(enumerate(fields, 1)).get(self._column or 1)
        if field is None:
            raise BadFrame(f"no column {self._column}")
        return self._reading(field)

    def _reading(self, field: re.Match[str]) -> Reading:
        try:
            printed = parse_unit(field["unit"] or self._unit).name
            unit = self._unit or _without_prefix(printed)
            if word := field["word"]:
                return valueless(self._function, unit, _WORDS[word[-3:].lower()], word[0] == "-")
            return in_unit(displayed(field["digits"], 0, self._function, printed), unit)
        except InputError as error:
            raise BadFrame(str(error)) from None


def in_unit(reading: Reading, unit: str) -> Reading:
    """A reading that has no range yet, converted with its resolution."""
    if reading.unit == unit:
        return reading
    value = convert(reading.value, reading.unit, unit)
    if not math.isfinite(value):
        raise InputError("too large a number")
    step = convert(reading.resolution, reading.unit, unit, difference=True)
    return reading._replace(value=value, unit=unit, resolution=float(f"{step:.12g}"))


def _without_prefix(unit: str) -> str:
    """The unit without its prefix, so that 999 ms and 1.001 s are one series."""
    base = unprefixed(unit)
    return base[0] if base else unit
