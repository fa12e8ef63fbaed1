"""Sorting the lines below a header into the table's rows and everything else."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from labacq.errors import InputError
from labacq.files.cells import Kind, Texts, as_text, form_of, forms, text_codes
from labacq.files.layout import COMMENT, SUMMARY, Layout, Row
from labacq.files.splitting import Rows
from labacq.notices import Notice, option, warning

_LAST_ROWS = 4
_SUMMARY_ROWS = 10  # more rows than this under "Mean" are no summary


class RowFilter:
    """Keeps the table's rows. Any other line with a digit in it is reported or refused."""

    def __init__(self, layout: Layout, sideways: bool = False) -> None:
        self._layout = layout
        self._sideways = sideways
        self._line = "column" if sideways else "line"  # what the file has where the table has a row
        self._kinds = layout.kinds
        self._repeats = [row.cells for row in (layout.header, layout.units) if row]
        # A label such as "max" marks a summary only where it is the exception.
        first = layout.sample[0]
        self._has_summaries = not (
            first.labelled and self._kinds[0] == Kind.TEXT and first.is_summary
        )
        self._odd: Row | None = None  # the first unexplained line since the last row
        self._ended = False
        self._rows_after_end = 0
        self._first_left_out: Row | None = None
        self.left_out = 0  # lines
        self._repeated_at = 0
        self._last: list[Row] = []
        self._gaps = 0  # places where the rows' lines are not consecutive

    def keep(self, rows: Rows) -> NDArray[np.bool_]:
        """Which of the next rows belong to the table."""
        plain, odd = self._sort(rows)
        start = 0
        for index in [*np.flatnonzero(odd).tolist(), len(plain)]:
            if self._odd and plain[start:index].any():
                self._after_odd_line(self._odd, rows, start + np.flatnonzero(plain[start:index]))
                plain[start:index] = False
            if index < len(plain):
                self._take_odd_line(Row(int(rows.lines[index]), rows.row(index)))
            start = index + 1
        self._check_widths(rows, plain)
        self._note_last(rows, plain)
        return plain

    def _sort(self, rows: Rows) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Two masks: the plain rows, and the odd ones, which are neither plain nor blank.

        A row is plain if its first number or time stands in a column of that kind.
        """
        plain, odd = np.zeros((2, len(rows.lines)), bool)
        undecided = np.arange(len(rows.lines))
        for index, expected in enumerate(self._kinds[: rows.counts.max()]):
            kinds, special = self._classify(rows.columns[index][undecided], index)
            odd[undecided[kinds != Kind.BLANK]] = True
            if expected == Kind.TEXT:
                fits, decided = np.zeros(len(kinds), bool), special
            elif expected == Kind.BLANK:
                fits = (kinds != Kind.BLANK) & (kinds != Kind.TEXT)
                decided = fits | special
            else:
                fits, decided = (kinds == expected) | (kinds == Kind.MARK), kinds != Kind.BLANK
            plain[undecided[fits]] = True
            undecided = undecided[~decided]
            if not len(undecided):
                break
        return plain, odd & ~plain

    def _classify(self, cells: Texts, column: int) -> tuple[NDArray[np.int8], NDArray[np.bool_]]:
        """Each cell's kind, and whether it opens a comment or a summary."""
        known: dict[bytes, int] = {}
        codes = text_codes(forms(cells), known)
        texts = [as_text(form) for form in known]
        kinds = np.array([form_of(text).kind for text in texts], np.int8)
        special = [
            bool(self._has_summaries and SUMMARY.fullmatch(text))
            or bool(column == 0 and COMMENT.match(text))
            for text in texts
        ]
        return kinds[codes], np.array(special)[codes]

    def _take_odd_line(self, row: Row) -> None:
        """Pass over a comment or a repeated header, and count any other odd line as left out."""
        if row.is_comment:
            if not row.is_words and len(row.cells) == len(self._layout.sample[0].cells):
                self._leave_out(row, 1)  # a row struck out, or a sample called #1
            return
        if row.cells in self._repeats and not self._ended:
            self._repeated_at = self._repeated_at or row.line
            self._odd = None
            return
        self._leave_out(row, 1)
        columns = len(self._kinds) - self._kinds.count(Kind.BLANK)
        remark = row.is_words and len(row.filled) == 1 and columns > 1
        if not self._odd and (row.is_words if row.is_summary else not remark):
            self._odd = row

    def _after_odd_line(self, odd: Row, rows: Rows, which: NDArray[np.intp]) -> None:
        """Leave out the rows `which` that follow an odd line, as a summary or another table.

        If they continue this table, the odd line is a faulty row, and that is an error.
        """
        row = Row(int(rows.lines[which[0]]), rows.row(which[0]))
        self._rows_after_end += len(which)
        if odd.is_summary and odd.is_words:
            if self._rows_after_end > _SUMMARY_ROWS:
                raise self._interruption(odd)
        elif not self._ended and not (odd.is_words and self._is_unlike(row)):
            raise self._interruption(odd)
        self._ended = True
        self._leave_out(row, len(which))

    def _is_unlike(self, row: Row) -> bool:
        return (Kind.NUMBER, Kind.TEXT) in zip(self._kinds, row.kinds, strict=False)

    def _interruption(self, odd: Row) -> InputError:
        wrong = (i for i in odd.filled if self._kinds[i] in (Kind.NUMBER, Kind.TIME))
        column = next(wrong, odd.filled[0])
        header = self._layout.header
        name = f'"{header.cells[column]}"' if header and header.cells[column] else column + 1
        cell = odd.cells[column][:50]
        expected = "a date or a time" if self._kinds[column] == Kind.TIME else "a number"
        where = (
            f"row {name}, column {odd.line}"
            if self._sideways
            else f"line {odd.line}, column {name}"
        )
        # Declaring the cell missing helps only if the rest of the row can be read.
        others = (odd.cells[i] for i in wrong if odd.kinds[i] == Kind.TEXT)
        hints = ""
        if all(other == odd.cells[column] for other in others) and cell == odd.cells[column]:
            hints = f". If it marks a missing reading, use {option('missing', cell)}"
        if not self._sideways:
            above, below = (
                option("lines", f"1..{odd.line - 1}"),
                option("lines", f"{odd.line + (not odd.is_words)}.."),
            )
            hints += f". To read only the rows above or below it, use {above} or {below}"
        return InputError(f'{where}: "{cell}" is not {expected}, and more rows follow{hints}')

    def _leave_out(self, row: Row, count: int) -> None:
        self._first_left_out = self._first_left_out or row
        self.left_out += count

    def _check_widths(self, rows: Rows, kept: NDArray[np.bool_]) -> None:
        """Refuse a row with too many or too few cells, which would land in the wrong columns."""
        width = len(self._kinds)
        wrong = rows.overflows
        fix = f"Correct the {self._line}"
        if self._layout.separator == " ":
            numeric = [i for i, kind in enumerate(self._kinds) if kind == Kind.NUMBER]
            wrong = wrong | (rows.counts <= max(numeric, default=0))
            fix = "Write NaN in the empty places"
        elif self._layout.separator == ",":
            fix = "Put numbers that hold a comma in quotes"
            if self._layout.header and all(len(r.cells) > width for r in self._layout.sample):
                fix += f". If every comma parts two cells, use {option('separator', 'comma')}"
        if (wrong & kept).any():
            index = int((wrong & kept).argmax())
            raise InputError(
                f"{self._line} {rows.lines[index]} has {rows.counts[index]} cells, "
                f"but the table has {width} columns. {fix}"
            )

    def _note_last(self, rows: Rows, kept: NDArray[np.bool_]) -> None:
        which = np.flatnonzero(kept)
        lines = np.concatenate([[row.line for row in self._last[-1:]], rows.lines[which]])
        self._gaps += int(np.count_nonzero(np.diff(lines) > 1))
        last = [Row(int(rows.lines[i]), rows.row(i)) for i in which[-_LAST_ROWS:].tolist()]
        self._last = (self._last + last)[-_LAST_ROWS:]

    def _doubtful_end(self) -> Row | None:
        """The first of the last few rows that may be a summary: apart, indented or so labelled."""
        for above, row in pairwise(self._last):
            apart = self._gaps == 1 and row.line > above.line + 1
            indented = above.filled[0] == self._layout.sample[0].filled[0] < row.filled[0]
            indented = indented and self._last[-1].filled[0] > above.filled[0]
            if apart or indented or _mentions_summary(row) > _mentions_summary(above):
                return row
        return None

    @property
    def ended(self) -> bool:
        """Whether the table has ended, and a summary or another table has begun."""
        return self._ended

    @property
    def notices(self) -> list[Notice]:
        """What was done with the lines that are not plainly rows."""
        notices = []
        if self._repeated_at:
            text = (
                f"the header comes again on {self._line} {self._repeated_at}, and the rows on both "
                "sides of it are read as one table"
            )
            hint = "" if self._sideways else f". {option('lines')} selects one part"
            notices.append(warning("header-repeated", text + hint, line=self._repeated_at))
        if self._first_left_out:
            notices.append(left_out_notice(self._first_left_out, self.left_out, self._line))
        if end := self._doubtful_end():
            text = f'{self._line} {end.line} ("{end}") is read as data'
            hint = cut_hint("a summary begins there", end.line, self._sideways)
            notices.append(warning("summary-read", text + hint, line=end.line))
        elif len(self._last) > 2:
            *above, end = self._last
            if len(end.cells) < min(len(row.filled) for row in above):
                text = f'line {end.line} ("{end}") has fewer cells than those above'
                hint = cut_hint(
                    "the file was cut off there, perhaps inside a number", end.line, False
                )
                notices.append(warning("last-row-short", text + hint, line=end.line))
        return notices


def left_out_notice(first: Row, count: int, line: str = "line") -> Notice:
    """The warning that `count` lines, from `first` on, are not read."""
    more = f" and {count - 1} more are" if count > 1 else " is"
    text = f'{line} {first.line} ("{first}"){more} left out, as no part of the table'
    return warning("lines-left-out", text, line=first.line, count=count)


def cut_hint(condition: str, line: int, sideways: bool) -> str:
    """How to end the table before `line`. No option selects the columns of a sideways one."""
    remedy = "delete it" if sideways else f"use {option('lines', f'1..{line - 1}')}"
    return f". If {condition}, {remedy}"


def _mentions_summary(row: Row) -> bool:
    ends = (row.cells[row.filled[0]], row.cells[row.filled[-1]])
    return any(SUMMARY.fullmatch(word) for cell in ends for word in cell.split())
