"""Telling apart the tables that stand below or beside each other in one sheet or file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from labacq.files.cells import Kind
from labacq.files.headings import fold
from labacq.files.labels import split_heading
from labacq.files.layout import Row

_DEEPEST = 8  # the most times that a part of a sheet is cut again


@dataclass(frozen=True)
class Region:
    """The rectangle of cells that one table takes up."""

    first: int  # lines, from 1
    last: int | None  # None if it may go on below the lines that were examined
    left: int  # columns, as in a slice
    right: int
    title: str
    names: tuple[str, ...]  # in its header, or in front of its rows if it has no header
    labels: tuple[str, ...]  # in front of its rows
    top: int  # the line of its header or first row
    apart: bool  # a blank line or a title parts it from what is above

    def count(self, keys: tuple[str, ...]) -> int:
        """How many of `keys` are among its names."""
        texts = (*self.names, *self.labels)
        known = {fold(name) for text in texts for name in (text, split_heading(text)[0])}
        return sum(fold(key) in known for key in keys)

    def __str__(self) -> str:
        title = f'"{self.title[:50]}", ' if self.title else ""
        names = ", ".join(name[:30] for name in self.names[:8]) or "no header"
        more = ", …" if len(self.names) > 8 else ""
        return f"{title}from line {self.top}: {names}{more}"


def find_regions(rows: list[Row], whole: bool) -> list[Region]:
    """The tables among `rows`, in reading order. `whole` says that no rows follow them."""
    rows = [row for row in rows if not row.is_comment]
    if not rows:
        return []
    regions = sorted(_cut(rows, 0, _DEEPEST), key=lambda region: (region.top, region.left))
    return [
        replace(each, last=None) if not whole and each.last == rows[-1].line else each
        for each in regions
    ]


def _cut(rows: list[Row], left: int, depth: int) -> Iterator[Region]:
    """Cut at blank columns, or else above each new header, until neither is possible."""
    used = {index for row in rows for index in row.filled}
    spans = [
        list(span) for filled, span in groupby(range(max(used) + 1), used.__contains__) if filled
    ]
    if depth and (len(spans) > 1 or spans[0][0]):
        for span in spans:
            cropped = (Row(row.line, row.cells[span[0] : span[-1] + 1] or [""]) for row in rows)
            yield from _cut([row for row in cropped if row.filled], left + span[0], depth - 1)
    elif depth and (starts := _table_starts(rows)):
        for start, end in pairwise([0, *starts, len(rows)]):
            below_blank = not start or rows[start].line > rows[start - 1].line + 1
            for region in _cut(rows[start:end], left, depth - 1):
                yield replace(region, apart=region.apart and (below_blank or bool(region.title)))
    elif found := _region(rows, left, left + max(used) + 1):
        yield found


def _table_starts(rows: list[Row]) -> list[int]:
    """Where a table begins below another: at its header, or at the title above that."""
    starts = []
    labels: set[str | None] = set()
    words_from, seen_numbers = None, False
    for index, row in enumerate(rows):
        if row.is_words:
            words_from = index if words_from is None else words_from
            continue
        label = row.cells[row.filled[0]] if row.labelled else None
        start = index if words_from is None else words_from
        gap = index > 0 and rows[start].line > rows[start - 1].line + 1
        headed = any(_is_header(above, row, gap) for above in rows[start:index])
        # A table that runs sideways has no header, but names its rows again or follows a title.
        sideways = label and len(row.filled) > 3 and gap and (label in labels or start < index)
        if seen_numbers and (headed or sideways):
            starts.append(start)
            labels.clear()
        labels.add(label)
        words_from, seen_numbers = None, True
    return starts


def _is_header(row: Row, first: Row, gap: bool) -> bool:
    """Whether `row` names the columns of `first`, unlike a remark or `ERR` in every cell."""
    names = {row.cells[index] for index in row.filled}
    return len(names) > 1 or (gap and len(first.filled) == 1)


def _region(rows: list[Row], left: int, right: int) -> Region | None:
    """The table in these rows. A few named settings, or a summary, are not a table."""
    body = [row for row in rows if not row.is_words and not row.is_summary]
    if not body:
        return None
    above = [row for row in rows if row.line < body[0].line and row.is_words]
    headers = [row for row in above if len(row.filled) > 1] or (above if right - left == 1 else [])
    headers = [row for row in headers[-2:] if row.line >= headers[-1].line - 1]
    header = max(
        headers if right - left > 1 else headers[::-1], key=lambda r: len(r.filled), default=None
    )
    labels = tuple(row.cells[row.filled[0]] for row in body if row.labelled)
    widest = max(row.kinds.count(Kind.NUMBER) for row in body)
    if header:
        is_table = len(body) > 1 or (bool(labels) and widest > 2)
    else:
        is_table = widest > 2 if len(labels) == len(body) else len(body) > 2
    if not is_table or not widest:
        return None
    top = header or body[0]
    titles = [row for row in above if row.line < top.line and len(row.filled) == 1]
    return Region(
        first=rows[0].line,
        last=rows[-1].line,
        left=left,
        right=right,
        title=str(titles[-1]) if titles else "",
        names=tuple(header.cells[index] for index in header.filled) if header else labels,
        labels=labels,
        top=top.line,
        apart=True,
    )
