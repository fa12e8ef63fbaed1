"""The one table reader."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import IO

from labacq.decoding import find_encoding
from labacq.errors import InputError
from labacq.files.body import Sieve
from labacq.files.cells import Kind
from labacq.files.formats import Format, recognise
from labacq.files.grid import Grid
from labacq.files.headings import read_headings
from labacq.files.layout import Layout, find_layout
from labacq.files.limits import HEAD_LINES
from labacq.files.options import TableOptions
from labacq.files.separators import choose_layout
from labacq.files.source import Source, open_source, source_name, text_chunks, within
from labacq.files.splitting import JOINT, Chunk, split
from labacq.files.table import Table, naming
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
        for chunk in within(reread(), layout.sample[0].line, last):
            rows = split(chunk, layout.separator, options.missing, width)
            grid.append(rows, sieve.keep(rows))
        if not len(grid):
            raise _no_table()
        warnings = [*_header_warnings(layout), *sieve.warnings]
        if format.table_mark and not options.lines:
            warnings += _further_tables(reread(), format.table_mark)
    style = Style(layout.separator, options.decimal_mark, layout.decimal or format.decimal)
    headings = read_headings(layout, format)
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

    # Lines taken from the middle of a table keep its header, which also settles the separator.
    whole = None
    if options.lines and first > format.span[0]:
        try:
            whole = examine(format.span[0], first)
        except InputError:
            whole = None  # what lies above is what the user chose to leave out
    if whole and whole.header and whole.header.line < first:
        part = find_layout(_head(within(reread(), first, last)), whole.separator, options.missing)
        if part and not part.header and _fits(part, whole):
            return replace(part, header=whole.header, units=whole.units)
    layout = examine(first, last)
    if not layout:
        raise _no_table()
    return layout


def _fits(part: Layout, whole: Layout) -> bool:
    """Whether `part` goes on from `whole`, with nothing but rows between."""
    return part.kinds == whole.kinds and whole.sample[-1].line >= part.sample[0].line


def _no_table() -> InputError:
    return InputError(
        f"no table of numbers was found in its first {HEAD_LINES} lines. "
        "Say where it begins with --lines, or what parts its cells with --separator"
    )


def _header_warnings(layout: Layout) -> list[str]:
    if not layout.header or Kind.NUMBER not in layout.header.kinds:
        return []
    return [
        f'line {layout.header.line} ("{layout.header}") holds numbers, but is read as the header'
    ]


def _further_tables(chunks: Iterable[Chunk], mark: str) -> list[str]:
    count = sum(chunk.text.count(mark) for chunk in chunks)
    return [f"only the first of its {count} tables is read. --lines selects another"] * (count > 1)
