"""The options with which a user settles how a file is read."""

import re
from dataclasses import dataclass

from labacq.errors import InputError, unknown
from labacq.notices import option

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " ", "none": ""}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")
ORIENTATIONS = ("columns", "rows")


@dataclass(frozen=True)
class TableOptions:
    """How to read a file. None leaves it to the reader.

    Attributes:
        separator: `comma`, `semicolon`, `tab`, `bar`, `space` or `none`.
        decimal: `point` or `comma`.
        encoding: A text file's encoding, such as `cp1250`.
        date_order: `dmy`, `mdy` or `ymd`.
        sheet: A workbook's sheet, by its name or its position from 1.
        lines: The lines to read, as `10..161` or `10..`.
        missing: The cells that stand for no reading.
        orientation: `rows` if each row is one quantity, `columns` if each column is.
        table: One of several tables, by its number from 1, its title or one of its columns.
    """

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    lines: str | None = None
    missing: tuple[str, ...] = ()
    orientation: str | None = None
    table: str | int | None = None

    def __post_init__(self) -> None:
        if self.date_order is not None and self.date_order not in DATE_ORDERS:
            raise unknown("date order", self.date_order, DATE_ORDERS)
        if self.orientation is not None and self.orientation not in ORIENTATIONS:
            raise unknown("orientation", self.orientation, ORIENTATIONS)
        marks = [self.missing] if isinstance(self.missing, str) else self.missing
        object.__setattr__(self, "missing", tuple(str(mark).strip() for mark in marks))
        # A wrong option is refused before any file is read.
        _ = self.separator_mark, self.decimal_mark, self.line_span

    @property
    def separator_mark(self) -> str | None:
        """The character between cells: a space for any run of blanks, empty for one column."""
        return _mark("separator", "tab" if self.separator == r"\t" else self.separator, SEPARATORS)

    @property
    def decimal_mark(self) -> str | None:
        return _mark("decimal mark", self.decimal, DECIMALS)

    @property
    def line_span(self) -> tuple[int, int | None] | None:
        """The first and the last line, counted from 1. None for the last is the file's end."""
        if self.lines is None:
            return None
        if match := re.fullmatch(r"\s*([0-9]{0,12})\.\.([0-9]{0,12})\s*", str(self.lines)):
            first, last = int(match[1] or 1), int(match[2]) if match[2] else None
            if first >= 1 and (last is None or last >= first):
                return first, last
        raise InputError(
            f'{option("lines")} takes FIRST..LAST, such as "10..161" or "10..", not "{self.lines}"'
        )


def _mark(kind: str, given: str | None, marks: dict[str, str]) -> str | None:
    if given is None or given in marks.values():
        return given
    if given not in marks:
        raise unknown(kind, given, marks)
    return marks[given]
