"""Cutting lines of text into cells, a whole piece of the file at a time."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from labacq.errors import InputError
from labacq.files.cells import MODES, Texts, as_text
from labacq.files.labels import COMMON_UNIT
from labacq.files.limits import MAX_CELL, MAX_CHUNK_CELLS, MAX_COLUMNS, MAX_ROW_LINES

JOINT = "\x1f"
"""Stands between cells that have been separated already. No text that is read holds it."""

ALIGNING_TABS = "\t\t"
"""The separator of a table whose cells are lined up with as many tabs as it takes."""

_WORDS = re.compile(r"[^-+.,0-9eE \t\n]|\+-|\.\d\d\.\d\d")
_NUMBER = r"[-+]?[\d.,][\d.,'eE+-]*"
_SPACED_CELL = (
    r'"([^"]*)"(?!\S)|('
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?(?::\d\d|\.\d\d\.\d\d)\S*(?: [AP]M)?"
    rf"|\(?{_NUMBER}(?: ?{COMMON_UNIT})? ?(?:±|\+/?-) ?[\d.,]\S*(?: {COMMON_UNIT}(?!\S))?"
    rf"|(?:{_NUMBER}(?:\(\d+\))?|-?OL) ?{COMMON_UNIT}(?: {MODES})*(?!\S)"
    r"|\S+(?: ?(?:\([^()]{0,30}\)|\[[^\[\]]{0,30}\])| / (?![-+]?[\d.,]+(?!\S)|/)[^\s]+)?)"
)


class Chunk(NamedTuple):
    """Whole lines, each ending in a line feed."""

    line: int  # the number of the first
    text: str


@dataclass(frozen=True)
class Rows:
    """The cells of a chunk, by column. `lines` has the line on which each row begins."""

    lines: NDArray[np.int64]
    counts: NDArray[np.intp]  # how many cells each row has, blank ones included
    columns: list[Texts]
    overflows: NDArray[np.bool_]  # the row has digits beyond the last column

    def row(self, index: int) -> list[str]:
        return [as_text(column[index]) for column in self.columns[: self.counts[index]]]

    def every_row(self) -> Iterator[list[str]]:
        columns = ([as_text(cell) for cell in column.tolist()] for column in self.columns)
        for cells, count in zip(zip(*columns, strict=True), self.counts.tolist(), strict=True):
            yield list(cells[:count])


def split(chunk: Chunk, separator: str, missing: Sequence[str], width: int | None = None) -> Rows:
    """The first `width` columns of a chunk, or all. Cells in `missing` become `NaN`."""
    joint, numbers, text = JOINT, None, chunk.text
    if separator == ALIGNING_TABS:
        separator, text = "\t", re.sub(r"(?m)^\t+|(?<=\t)\t+", "", text)
    if separator == " ":
        text = _split_at_blanks(text)
    elif separator != JOINT and '"' in text:
        numbers, text = _unquote(text, separator or JOINT)
    else:
        joint = separator or JOINT
    data = np.frombuffer(text.encode() + bytes(MAX_CELL), np.uint8)
    ends = np.flatnonzero((data == ord(joint)) | (data == ord("\n")))
    starts = np.concatenate([[0], ends[:-1] + 1])
    last = np.flatnonzero(data[ends] == ord("\n"))
    counts = np.diff(last, prepend=-1)
    first = last - counts + 1
    lines = chunk.line + (np.arange(len(last)) if numbers is None else np.array(numbers))
    present = min(int(counts.max()), width or MAX_COLUMNS + 1)
    _check_size(present, lines, counts)

    blank = np.broadcast_to(np.zeros(1, "S1"), len(last))
    used = np.ones(present, bool)
    if present > len(last):  # a stray cell far to the right leaves most columns blank
        used = np.isin(
            np.arange(present), (np.arange(len(ends)) - first.repeat(counts))[ends > starts]
        )
    columns = []
    for index in range(present):
        if not used[index]:
            columns.append(blank)
            continue
        cell = np.minimum(first + index, last)
        cells = _gather(data, starts[cell], (ends[cell] - starts[cell]) * (counts > index))
        if missing:
            cells = np.where(np.isin(cells, [mark.encode() for mark in missing]), b"NaN", cells)
        columns.append(cells)
    columns += [blank] * ((width or present) - present)

    overflows = counts > present
    if overflows.any():
        digits = np.cumsum(data - np.uint8(ord("0")) < 10, dtype=np.int32)
        overflows &= digits[ends[last]] > digits[ends[np.minimum(first + present - 1, last)]]
    return Rows(lines, counts, columns, overflows)


def _check_size(columns: int, lines: NDArray[np.int64], counts: NDArray[np.intp]) -> None:
    where = f"line {lines[counts.argmax()]} has {counts.max()} cells"
    if columns > MAX_COLUMNS:
        raise InputError(f"{where}, and the limit is {MAX_COLUMNS}. Put one reading on each line")
    if columns * len(lines) > MAX_CHUNK_CELLS:
        raise InputError(f"{where}, far more than the lines near it. Correct or delete it")


def _gather(data: NDArray[np.uint8], starts: NDArray[np.intp], lengths: NDArray[np.intp]) -> Texts:
    size = int(np.clip(lengths.max(), 1, MAX_CELL))
    cells = sliding_window_view(data, size)[starts]
    if lengths.min() < size:
        cells *= (
            np.arange(size, dtype=np.uint8) < np.minimum(lengths, size).astype(np.uint8)[:, None]
        )
    cells[lengths > size, -1] = ord(";")  # so that what is left cannot pass for a number
    texts: Texts = cells.view(f"S{size}")[:, 0]
    return np.strings.strip(texts) if (cells - np.uint8(1) < ord(" ")).any() else texts


def _split_at_blanks(text: str) -> str:
    """Any run of blanks separates two cells, but a unit stays with its number or its name."""
    lines = text.split("\n")
    if not _WORDS.search(text):
        return "\n".join(JOINT.join(line.split()) for line in lines)
    cell = re.compile(_SPACED_CELL)  # not at import: it is slow to compile, and seldom needed
    return "\n".join(JOINT.join(map("".join, cell.findall(line))) for line in lines)


def _unquote(text: str, separator: str) -> tuple[list[int], str]:
    """The rows of quoted text, and the line that each starts on, counted from 0.

    A line with a stray quote is split as it stands, so that it cannot swallow the rows below.
    """
    lines = text.split("\n")[:-1]
    numbers: list[int] = []
    rows: list[str] = []
    done = 0
    while done < len(lines):
        start = done
        rest = (line + "\n" for line in lines[start : start + MAX_ROW_LINES])
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                if start + reader.line_num > done + 1 and _swallows_rows(row, separator):
                    raise csv.Error
                numbers.append(done)
                rows.append(JOINT.join(row).replace("\n", " "))
                done = start + reader.line_num
        except csv.Error:
            if done > start:
                continue  # the row may only have been cut off: try again with it first
            numbers.append(done)
            rows.append(JOINT.join(cell.strip(' "') for cell in lines[done].split(separator)))
            done += 1
    return numbers, "\n".join(rows) + "\n"


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines lies between two ditto marks, rather than in quotes."""
    return any(re.search(rf"\n[-+\d.:, ]+{re.escape(separator)}[-+ ]?\d", cell) for cell in row)
