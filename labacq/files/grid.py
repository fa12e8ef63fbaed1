"""A table's cells, kept by column in a temporary file until a column is asked for."""

import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from labacq.errors import InputError
from labacq.files.cells import Texts, as_text, characters, forms, text_codes
from labacq.files.limits import MAX_FORMS
from labacq.files.source import IN_MEMORY
from labacq.files.splitting import Rows
from labacq.notices import option

_MARKS = 3  # the most distinct unreadable cells that may be marks for a missing reading


class Grid:
    """The cells of a table's rows. `sideways` says that its lines are the file's columns."""

    def __init__(self, width: int, sideways: bool = False) -> None:
        self.sideways = sideways
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._size = 0
        self._lines: list[NDArray[np.int64] | range] = []
        # For each piece of each column: the one text of all its cells, or where they are stored.
        self._pieces: list[list[bytes | tuple[int, int]]] = [[] for _ in range(width)]

    def append(self, rows: Rows, keep: NDArray[np.bool_]) -> None:
        lines = rows.lines[keep]
        if not len(lines):
            return
        span = range(lines[0], lines[-1] + 1)
        self._lines.append(span if len(span) == len(lines) else lines)
        for pieces in self._pieces[len(rows.columns) :]:
            pieces.append(b"")  # a column that the file gives by rule
        for pieces, column in zip(self._pieces, rows.columns, strict=False):
            cells = column if len(lines) == len(column) else column[keep]
            if cells[0] == cells[-1] and (not cells.strides[0] or (cells == cells[0]).all()):
                pieces.append(bytes(cells[0]))
            else:
                pieces.append((self._size, cells.itemsize))
                self._size += self._file.write(cells.tobytes())

    def __len__(self) -> int:
        return sum(map(len, self._lines))

    @cached_property
    def lines(self) -> NDArray[np.int64]:
        """The line that each row came from."""
        lines, start = np.empty(len(self), np.int64), 0
        for part in self._lines:
            numbers = np.arange(part.start, part.stop) if isinstance(part, range) else part
            lines[start : start + len(part)] = numbers
            start += len(part)
        return lines

    def is_blank(self, column: int) -> bool:
        return not any(self._pieces[column])

    def pieces(self, column: int) -> Iterator[Texts]:
        for piece, lines in zip(self._pieces[column], self._lines, strict=True):
            if isinstance(piece, bytes):
                yield np.full(len(lines), piece)
            else:
                self._file.seek(piece[0])
                yield np.frombuffer(self._file.read(piece[1] * len(lines)), f"S{piece[1]}")


@dataclass(frozen=True)
class Cells:
    """One column of a grid: all its rows, or those of one channel."""

    grid: Grid
    column: int
    title: str  # as messages name it
    rows: NDArray[np.bool_] | None = None

    def __len__(self) -> int:
        return len(self.grid) if self.rows is None else int(np.count_nonzero(self.rows))

    def pieces(self) -> Iterator[tuple[slice, Texts]]:
        """The cells a piece at a time, each with its place among them all."""
        read = kept = 0
        for piece in self.grid.pieces(self.column):
            cells = piece if self.rows is None else piece[self.rows[read : read + len(piece)]]
            if len(cells):
                yield slice(kept, kept + len(cells)), cells
            read, kept = read + len(piece), kept + len(cells)

    def distinct(self, by_form: bool = False) -> tuple[NDArray[np.int16], list[str]]:
        """The distinct texts or forms in order of appearance, and which of them each cell has."""
        codes = np.empty(len(self), np.int16)
        known: dict[bytes, int] = {}
        for place, cells in self.pieces():
            numbers = text_codes(forms(cells) if by_form else cells, known)
            if len(known) > MAX_FORMS:
                row = place.start + int(np.argmax(numbers >= MAX_FORMS))
                problem = (
                    f"is one of more than {MAX_FORMS} kinds of cell. Is this column free text?"
                )
                raise self.error(row, problem)
            codes[place] = numbers
        return codes, [as_text(text) for text in known]

    def groups(
        self, codes: NDArray[np.int16]
    ) -> Iterator[tuple[int, NDArray[np.intp], NDArray[np.uint8]]]:
        """Cells of one code at a time: the code, their rows, and a copy of their characters."""
        for place, cells in self.pieces():
            order = np.argsort(codes[place], kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(codes[place][order])) + 1):
                yield int(codes[place][rows[0]]), rows + place.start, characters(cells[rows])

    @property
    def lines(self) -> NDArray[np.int64]:
        return self.grid.lines if self.rows is None else self.grid.lines[self.rows]

    def text(self, row: int) -> str:
        return next(as_text(c[row - place.start]) for place, c in self.pieces() if row < place.stop)

    def quote(self, row: int) -> str:
        """A cell and its line, as a message mentions one beside the cell at fault."""
        place = "in column" if self.grid.sideways else "on line"
        return f'"{self.text(row)[:50]}" {place} {self.lines[row]}'

    def describe(self, row: int, problem: str) -> str:
        """A sentence that names a cell and its problem."""
        where = f"line {self.lines[row]}, column {self.title}"
        if self.grid.sideways:
            where = f"row {self.title}, column {self.lines[row]}"
        return f'{where}: "{self.text(row)[:50]}" {problem}'

    def error(self, row: int, problem: str) -> InputError:
        """The error that names a cell."""
        return InputError(self.describe(row, problem))

    def missing_hint(self, bad: NDArray[np.bool_], sound: NDArray[np.bool_]) -> str:
        """How to declare the `bad` cells missing, if they are a few marks among `sound` ones."""
        marks: dict[bytes, None] = {}
        for place, piece in self.pieces():
            marks |= dict.fromkeys(np.unique(piece[bad[place]])[: _MARKS + 1].tolist())
        texts = [as_text(mark) for mark in marks]
        if not sound.any() or len(texts) > _MARKS or any(len(text) > 50 for text in texts):
            return ""
        these = (
            "it marks a missing reading" if len(texts) == 1 else "such cells mark missing readings"
        )
        return f". If {these}, use {' '.join(option('missing', text) for text in texts)}"


def first_row(codes: NDArray[np.int16], code: int) -> int:
    """The first row that has `code`."""
    return int(np.argmax(codes == code))
