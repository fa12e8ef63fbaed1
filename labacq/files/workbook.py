"""The sheets of an xlsx, xls or ods workbook as lines of cells, to be read as text is."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, Any

from labacq.errors import InputError, LabacqError, unknown
from labacq.files import sheet_text
from labacq.files.cells import decimal_marks
from labacq.files.limits import HEAD_LINES, MAX_WORKBOOK_BYTES, workbook_memory, workbook_seconds
from labacq.files.sheet_text import POINT
from labacq.files.source import ZIP_MARK, tidy
from labacq.files.splitting import JOINT, Chunk
from labacq.files.xlsx import SHEET_ROWS, sheet_name

_PIECE = 2**19


@dataclass(frozen=True)
class Sheet:
    """One sheet, or all the sheets of an exported run, each of which repeats the header."""

    title: str
    paths: list[Path]
    given_decimal: str | None

    @cached_property
    def _first_cells(self) -> set[str]:
        with self.paths[0].open(encoding="utf-8", newline="\n") as file:
            return set(re.split(f"[\n{JOINT}]", tidy("".join(islice(file, HEAD_LINES)))))

    @cached_property
    def _decimal(self) -> str:
        """Numbers are spelt with the mark of those that were typed as text, if there are any."""
        typed = (decimal_marks(cell) for cell in self._first_cells if "," in cell)
        return self.given_decimal or ("," if {","} in typed else ".")

    @property
    def has_numbers(self) -> bool:
        return any(POINT in cell or decimal_marks(cell) for cell in self._first_cells)

    def chunks(self) -> Iterator[Chunk]:
        line = 1
        for index, path in enumerate(self.paths):
            with path.open(encoding="utf-8", newline="\n") as file:
                if index:
                    file.readline()
                while text := file.read(_PIECE):
                    text += file.readline()
                    yield Chunk(line, tidy(text).replace(POINT, self._decimal))
                    line += text.count("\n")


@contextmanager
def open_sheets(stream: IO[bytes], name: str | None, decimal: str | None) -> Iterator[list[Sheet]]:
    """The sheet called `name`, or else those that hold numbers. There is at least one."""
    with tempfile.TemporaryDirectory() as folder:
        titles = _convert(stream, folder, name)
        paths = [Path(folder, str(index)) for index in range(len(titles))]
        sheets = [Sheet(t, [p], decimal) for t, p in zip(titles, paths, strict=True) if p.exists()]
        if not sheets:
            raise unknown("sheet", name, titles) if name else InputError("it has no sheet of cells")
        if name is None and titles == [sheet_name(index) for index in range(len(titles))]:
            sheets = [Sheet(titles[0], paths, decimal)]
        yield [sheet for sheet in sheets if sheet.has_numbers] or sheets[:1]


def _convert(stream: IO[bytes], folder: str, name: str | None) -> list[str]:
    """Write the sheets, or the one named, into `folder`, and return the titles of them all."""
    size = _unpacked_size(stream)
    if size > MAX_WORKBOOK_BYTES:
        limit = MAX_WORKBOOK_BYTES // 2**30
        raise InputError(f"unpacked, it is above the limit of {limit} GiB. Save it as CSV")
    request = {
        "folder": folder,
        "sheet": None if name is None else str(name).strip().casefold(),
        "rows": SHEET_ROWS,
        "characters": MAX_WORKBOOK_BYTES,
        "memory": workbook_memory(size),
        "path": [os.fspath(entry) for entry in sys.path if entry],
    }
    answer = _run(stream, request | {"sparse": False}, size)
    if answer is None and _is_xlsx(stream):
        answer = _run(stream, request | {"sparse": True}, size)
    if answer is None:
        raise InputError(
            "a sheet spans more cells than the limit allows, or is damaged. "
            "Delete any cell that lies far from the table, or save the table as CSV"
        )
    if "problem" in answer:
        raise InputError(f"{answer['problem']}. Save it as xlsx or CSV")
    titles: list[str] = answer["titles"]
    return titles


def _run(stream: IO[bytes], request: Mapping[str, object], size: int) -> dict[str, Any] | None:
    """The answer of `sheet_text`, or None if it ran out of memory."""
    stream.seek(0)
    try:
        with tempfile.TemporaryFile() as given:
            given.write(json.dumps(request).encode() + b"\n")
            shutil.copyfileobj(stream, given)
            given.seek(0)
            done = subprocess.run(
                [sys.executable, "-P", "-S", sheet_text.__file__],
                stdin=given,
                capture_output=True,
                timeout=workbook_seconds(size),
                check=False,
            )
    except subprocess.TimeoutExpired as error:
        raise InputError(f"it was not read within {error.timeout:.0f} s. Save it as CSV") from None
    if done.returncode and b"memory" not in done.stderr.lower():
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise LabacqError(f"the workbook's reader stopped: {reason or done.returncode}")
    return None if done.returncode else dict(json.loads(done.stdout.splitlines()[-1]))


def _is_xlsx(stream: IO[bytes]) -> bool:
    return zipfile.is_zipfile(stream) and "xl/workbook.xml" in zipfile.ZipFile(stream).namelist()


def _unpacked_size(stream: IO[bytes]) -> int:
    stream.seek(0)
    packed = stream.read(len(ZIP_MARK)) == ZIP_MARK
    size = stream.seek(0, 2)
    if not packed:
        return size
    try:
        return max(size, sum(part.file_size for part in zipfile.ZipFile(stream).filelist))
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(
            f"it is not a valid xlsx or ods workbook ({error}). Save it as xlsx or CSV"
        ) from None
