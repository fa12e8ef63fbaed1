"""An xlsx workbook as lines of cells, which then take the same path as text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from itertools import islice
from typing import IO, Any

from labacq.errors import InputError, LabacqError, unknown
from labacq.files.cells import decimal_marks
from labacq.files.limits import HEAD_LINES, MAX_WORKBOOK_BYTES
from labacq.files.source import tidy
from labacq.files.splitting import JOINT, Chunk
from labacq.files.xlsx import SHEET_ROWS, sheet_name

_PIECE_CELLS = 2**16
_CONTROL = re.compile(r"[\x00-\x1f]")


def is_workbook(stream: IO[bytes]) -> bool:
    """Whether the stream is a spreadsheet. One of a kind that cannot be read is an error."""
    start = stream.read(100)
    stream.seek(0)
    if start.startswith(b"\xd0\xcf\x11\xe0") or b"application/vnd.oasis" in start:
        raise InputError("it is an xls or ods workbook, or has a password. Save it as xlsx or CSV")
    return start.startswith(b"PK\x03\x04")


@contextmanager
def _explained() -> Iterator[None]:
    """openpyxl reports damage with whatever exception its parsers happen to meet."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except (LabacqError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"it is not a sound xlsx workbook ({error}). Save it again, as xlsx or CSV"
        ) from None


class Workbook:
    """The one sheet that holds the table, or the sheets of one exported run."""

    def __init__(self, stream: IO[bytes], sheet: str | None, decimal: str | None) -> None:
        import openpyxl

        with _explained():
            if (
                sum(part.file_size for part in zipfile.ZipFile(stream).filelist)
                > MAX_WORKBOOK_BYTES
            ):
                limit = MAX_WORKBOOK_BYTES // 2**30
                raise InputError(f"unpacked, it is above the limit of {limit} GiB. Save it as CSV")
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            for worksheet in book.worksheets:
                worksheet.reset_dimensions()  # some programs state a size that hides rows
            self._sheets = _choose(book.worksheets, sheet)
            # Numbers are spelt with the mark of those that were typed as text, if there are any.
            typed = (decimal_marks(c) for c in _head(self._sheets[0]) if isinstance(c, str))
            self.decimal = decimal or ("," if {","} in typed else ".")

    def chunks(self) -> Iterator[Chunk]:
        line = 1
        rows = self._rows()
        while True:
            lines, cells = [], 0
            with _explained():
                for row in rows:
                    lines.append(JOINT.join(map(self._text, row)))
                    cells += len(row) + 1
                    if cells > _PIECE_CELLS:
                        break
            if not lines:
                return
            yield Chunk(line, "\n".join(lines) + "\n")
            line += len(lines)

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for index, sheet in enumerate(self._sheets):
            for number, row in enumerate(sheet.iter_rows(values_only=True)):
                if number == SHEET_ROWS:
                    raise InputError(f"a sheet has more than {SHEET_ROWS} rows. Save it as CSV")
                if number or not index:
                    yield row

    def _text(self, cell: Any) -> str:
        if isinstance(cell, str):
            return tidy(_CONTROL.sub(" ", cell))
        if isinstance(cell, float):
            # The exponent keeps 1.234 from being taken for thousands.
            return (f"{cell!r}" if "e" in repr(cell) else f"{cell!r}e0").replace(".", self.decimal)
        if isinstance(cell, timedelta):
            return self._text(cell.total_seconds()) + " s"
        if isinstance(cell, date | time):
            return cell.isoformat()
        return "" if cell is None else str(cell)


def _head(sheet: Any) -> Iterator[Any]:
    return (cell for row in islice(sheet.iter_rows(values_only=True), HEAD_LINES) for cell in row)


def _choose(sheets: list[Any], name: str | None) -> list[Any]:
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        wanted = name.strip().casefold()
        for keys in ([title.casefold() for title in titles], map(str, range(1, len(titles) + 1))):
            for key, sheet in zip(keys, sheets, strict=True):
                if key == wanted:
                    return [sheet]
        raise unknown("sheet", name, titles)
    if titles == [sheet_name(index) for index in range(len(titles))]:
        return sheets
    used = [sheet for sheet in sheets if any(map(_is_number, _head(sheet)))]
    if len(used) > 1:
        listing = ", ".join(f'"{sheet.title}"' for sheet in used)
        raise InputError(f"several sheets hold numbers: {listing}. Choose one with --sheet")
    return used or sheets[:1]


def _is_number(cell: Any) -> bool:
    return bool(decimal_marks(cell)) if isinstance(cell, str) else isinstance(cell, int | float)
