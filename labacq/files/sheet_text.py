"""A program that writes a workbook's sheets as lines of cells. `workbook.py` runs it.

calamine fills the whole rectangle between a sheet's corners, and ends its process if that does not
fit in memory. So it runs in a process of its own with a limit, and without the rest of labacq.
An xlsx workbook that fails so is asked for again as sparse, and openpyxl then reads it row by row.

Standard input has the request as a line of JSON, and then the workbook. Each sheet goes to a file
named by its position. Standard output gets the sheets' titles, or the reason for a failure.
"""

import gc
import io
import json
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

JOINT = "\x1f"
POINT = "\x1e"
"""Stands for a number's decimal mark, which must match that of the numbers typed as text."""

_HEAD_ROWS = 16  # taken by themselves, so that a header does not slow the numbers below it
_WIDE = 256  # columns; a wider sheet is mostly blank cells beside a stray one
_MANY = 1000  # cells; fewer are spelt one by one
_LARGE = 2**16  # bytes of a workbook that is likely to have that many
_CONTROL = re.compile(r"[\x00-\x1f]")
_DURATION = re.compile(r"PT(\d+)H(\d+)M(\d+(?:\.\d+)?)S")  # as ods holds a day or more


class _TooLarge(Exception):
    """A sheet is beyond a limit."""


def _is_plain(numbers: str) -> bool:
    """Whether the text of some floats has no exponent, infinity or NaN."""
    return not any(letter in numbers for letter in "enN")


def _spell(numbers: str, row_end: str = "") -> str:
    """Plain floats, listed as in JSON (`1.5,2.0],[3.25,4.0`), as the cells of a sheet's text.

    A whole number loses its `.0`. Any other gains `e0`, so that 1.234 is not read as thousands.
    """
    cells = numbers.replace("],[", f"e0{row_end}").replace(",", f"e0{JOINT}") + "e0"
    return cells.replace(".0e0", "").replace(".", POINT)


def _number(cell: float) -> str:
    text = repr(cell)
    return _spell(text) if _is_plain(text) else text.replace(".", POINT)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return _number(cell)
    if isinstance(cell, str):
        if not cell:
            return cell
        if match := _DURATION.fullmatch(cell):
            return _number(int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])) + " s"
        return _CONTROL.sub(" ", cell)
    if isinstance(cell, timedelta):
        return _number(cell.total_seconds()) + " s"
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if isinstance(cell, date):
        return f"{cell.isoformat()}T00:00:00"
    return str(cell)


def _listed_floats(cells: Sequence[object], count: int) -> str | None:
    """The JSON of `count` cells, without its outer brackets, if they are many plain floats."""
    if count < _MANY:
        return None
    from pydantic_core import to_json  # several times as fast as json, once it is imported

    text = to_json(cells).decode()
    # Texts and times are listed in quotes, and only a float has a point.
    plain = '"' not in text and _is_plain(text) and text.count(".") == count
    return text.strip("[]") if plain else None


def _column(cells: tuple[object, ...]) -> Iterable[str]:
    """What `_text` gives for each cell, but much faster for a column of floats."""
    if isinstance(cells[0], float) and (listed := _listed_floats(cells, len(cells))):
        return _spell(listed).split(JOINT)
    return map(_text, cells)


def _dense_lines(sheet: Any) -> Iterator[str]:
    """The text of one of calamine's sheets, some lines at a time."""
    if sheet.end is None:
        return
    margin, rows = JOINT * sheet.start[1], sheet.iter_rows()
    count = _HEAD_ROWS
    while some := list(islice(rows, min(count, 1 + 2**14 // sheet.width))):
        count *= 16
        if sheet.width > _WIDE:
            lines = (JOINT.join(map(_text, row)).rstrip(JOINT) for row in some)
            yield "".join(f"{margin}{line}\n" for line in lines)
        elif {*map(type, some[0])} == {float} and (
            listed := _listed_floats(some, len(some) * len(some[0]))
        ):
            yield margin + _spell(listed, f"\n{margin}") + "\n"
        else:
            columns = map(_column, zip(*some, strict=True))
            yield margin + f"\n{margin}".join(map(JOINT.join, zip(*columns, strict=True))) + "\n"


def _sparse_lines(sheet: Any) -> Iterator[str]:
    """The text of one of openpyxl's sheets."""
    sheet.reset_dimensions()
    for row in sheet.iter_rows(values_only=True):
        yield JOINT.join("" if cell is None else _text(cell) for cell in row).rstrip(JOINT) + "\n"


def _open(content: io.BytesIO, sparse: bool) -> tuple[list[str], Callable[[str], Iterator[str]]]:
    """The titles of the sheets, and what gives a sheet's text."""
    if sparse:
        sys.modules["numpy"] = None  # type: ignore[assignment]  # its threads need much memory
        from openpyxl import load_workbook

        cells = load_workbook(content, read_only=True, data_only=True, keep_links=False)
        return [each.title for each in cells.worksheets], lambda title: _sparse_lines(cells[title])
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if len(content.getvalue()) > _LARGE:
        # calamine lets other threads run while it parses, so this import then costs no time.
        threading.Thread(target=import_module, args=("pydantic_core",)).start()
    book = CalamineWorkbook.from_filelike(content)
    titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    return titles, lambda title: _dense_lines(book.get_sheet_by_name(title))


def _write(title: str, texts: Iterable[str], path: Path, request: dict[str, Any]) -> None:
    rows = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        for text in texts:
            rows += text.count("\n")
            request["characters"] -= file.write(text)
            if rows > request["rows"]:
                raise _TooLarge(f'sheet "{title}" has more than {request["rows"]} rows')
            if request["characters"] < 0:
                raise _TooLarge("its cells are above the limit on a workbook's size")


def _convert(request: dict[str, Any]) -> dict[str, Any]:
    from python_calamine import PasswordError

    content = io.BytesIO(sys.stdin.buffer.read())
    try:
        titles, lines = _open(content, request["sparse"])
        keys = [[title.casefold() for title in titles], [str(n + 1) for n in range(len(titles))]]
        chosen = [each.index(request["sheet"]) for each in keys if request["sheet"] in each][:1]
        for index in range(len(titles)) if request["sheet"] is None else chosen:
            path = Path(request["folder"], str(index))
            _write(titles[index], lines(titles[index]), path, request)
    except PasswordError:
        return {"problem": "it has a password"}
    except _TooLarge as error:
        return {"problem": str(error)}
    except MemoryError:
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        if "cell limit" in str(error).lower():
            raise MemoryError from None
        return {"problem": f"it is not a valid xlsx, xls or ods workbook ({error})"}
    return {"titles": titles}


def _main() -> None:
    request = json.loads(sys.stdin.buffer.readline())
    if not request["sparse"]:
        gc.disable()  # rows make no cycles, and looking for them costs a tenth of the time
    sys.path += request["path"]  # the caller's, which a notebook may have added to
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):  # the limit is lower already, or cannot be set
            resource.setrlimit(resource.RLIMIT_AS, (request["memory"], request["memory"]))
    print(json.dumps(_convert(request)))


if __name__ == "__main__":
    _main()
