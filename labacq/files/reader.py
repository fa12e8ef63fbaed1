"""The one table reader."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import IO

from labacq.accuracy.fields import naming
from labacq.decoding import find_encoding
from labacq.errors import InputError
from labacq.files.body import Sieve
from labacq.files.cells import Kind
from labacq.files.formats import Format, recognise
from labacq.files.grid import Grid
from labacq.files.headings import read_headings, spare_unit_columns
from labacq.files.layout import Layout, find_layout
from labacq.files.limits import HEAD_LINES
from labacq.files.options import TableOptions
from labacq.files.separators import choose_layout
from labacq.files.source import Source, open_source, source_name, text_chunks, within
from labacq.files.splitting import JOINT, Chunk, split
from labacq.files.table import Table
from labacq.files.values import Style
from labacq.files.workbook import Workbook, is_workbook

Reread = Callable[[], Iterator[Chunk]]
"""Gives the file's text from its start, each time that it is called."""

_HEAD_SIZE = 2**18  # characters; fewer lines of a very wide table are examined


def read_table(source: Source, options: TableOptions | None = None) -> Table:
    """The table in a text file, an xlsx workbook or a binary stream. `-` is standard input."""
    options = options or TableOptions()
    name = source_name(source)
    with naming(name), open_source(source) as stream:
        reread, format = _open(stream, options)
        first, last = options.line_span or format.span
        layout = _layout(reread, format, options, first, last)
        sieve, grid = Sieve(layout), Grid(width := len(layout.kinds))
        for chunk in within(reread(), layout.start, last):
            rows = split(chunk, layout.separator, options.missing, width)
            grid.append(rows, sieve.keep(rows))
        if not len(grid):
            raise _no_table()
        warnings = [*_layout_warnings(layout), *sieve.warnings]
        if format.table_mark and not options.lines:
            warnings += _further_tables(reread(), format.table_mark)
    style = Style(layout.separator, options.decimal_mark, layout.decimal or format.decimal)
    headings = read_headings(layout, format)
    warnings += [
        f"column {spare.title} is not used. Put it to the right of the column that it describes"
        for spare in spare_unit_columns(headings)
    ]
    return Table(name, grid, headings, style, format, options.date_order, warnings)


def _open(stream: IO[bytes], options: TableOptions) -> tuple[Reread, Format]:
    if is_workbook(stream):
        workbook = Workbook(stream, options.sheet, options.decimal_mark)
        return workbook.chunks, Format(JOINT)
    if options.sheet is not None:
        raise InputError("it is not a workbook, so it has no sheets. Leave out --sheet")
    encoding = _checked(options.encoding) if options.encoding else find_encoding(stream)
    format = recognise(_head(text_chunks(stream, encoding)))

    def reread() -> Iterator[Chunk]:
        chunks = text_chunks(stream, encoding)
        return map(format.rewrite, chunks) if format.rewrite else chunks

    return reread, format


def _checked(encoding: str) -> str:
    try:
        "0".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f'unknown encoding "{encoding}". Give one such as utf-8, utf-16 or cp1252'
        ) from None
    return codecs.lookup(encoding).name


def _head(chunks: Iterable[Chunk]) -> Chunk:
    """The first lines, which are examined cell by cell."""
    first, size = 0, 0
    lines: list[str] = []
    for chunk in chunks:
        first = first or chunk.line
        for line in chunk.text.split("\n", HEAD_LINES)[:-1]:
            lines.append(line)
            size += len(line)
            if len(lines) == HEAD_LINES or (size > _HEAD_SIZE and len(lines) > 3):
                return Chunk(first, "\n".join(lines) + "\n")
    if not any(line.strip() for line in lines):
        raise InputError("it is empty, or has no such lines. There is no table to read")
    return Chunk(first, "\n".join(lines) + "\n")


def _layout(
    reread: Reread, format: Format, options: TableOptions, first: int, last: int | None
) -> Layout:
    separator = options.separator_mark
    if separator is None or format.separator == JOINT:
        separator = format.separator

    def examine(first: int, last: int | None) -> Layout | None:
        head = _head(within(reread(), first, last))
        if separator is None:
            return choose_layout(head, options.decimal_mark, options.missing)
        return find_layout(head, separator, options.missing)

    # Lines taken from the middle of a table keep its separator and its header.
    whole = None
    if options.lines and first > format.span[0]:
        with suppress(InputError):  # what lies above is what the user chose to leave out
            whole = examine(format.span[0], first)
    if whole and whole.header and whole.header.line < first:
        part = find_layout(_head(within(reread(), first, last)), whole.separator, options.missing)
        if part and not part.header and part.kinds == whole.kinds:
            if _reaches(whole, within(reread(), whole.start, part.start), options):
                part.header, part.units = whole.header, whole.units
            return part
    layout = examine(first, last)
    if not layout:
        raise _no_table()
    return layout


def _reaches(layout: Layout, chunks: Iterable[Chunk], options: TableOptions) -> bool:
    """Whether one table goes on to the end of `chunks`."""
    sieve, width = Sieve(layout), len(layout.kinds)
    try:
        for chunk in chunks:
            sieve.keep(split(chunk, layout.separator, options.missing, width))
    except InputError:
        return False
    return not sieve.ended


def _no_table() -> InputError:
    return InputError(
        f"no table of numbers was found in its first {HEAD_LINES} lines. "
        "Say where it begins with --lines, or what parts its cells with --separator"
    )


def _layout_warnings(layout: Layout) -> Iterator[str]:
    if (header := layout.header) and Kind.NUMBER in header.kinds:
        yield f'line {header.line} ("{header}") holds numbers, but is read as the header'
    if row := layout.passed_over:
        yield (
            f'the table is read from line {layout.start}, not from line {row.line} ("{row}"). '
            "--lines selects other lines"
        )


def _further_tables(chunks: Iterable[Chunk], mark: str) -> list[str]:
    count = sum(chunk.text.count(mark) for chunk in chunks)
    return [f"only the first of its {count} tables is read. --lines selects another"] * (count > 1)
