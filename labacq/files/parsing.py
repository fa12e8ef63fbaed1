"""Reading one table from a document: its layout, its rows and its headings."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from labacq.errors import InputError
from labacq.files.body import RowFilter, left_out_notice
from labacq.files.cells import Kind
from labacq.files.document import Document, head_of, is_whole
from labacq.files.formats import Format
from labacq.files.grid import Grid
from labacq.files.headings import read_headings, spare_unit_columns
from labacq.files.layout import Layout, adapted_layout, find_layout, short_header
from labacq.files.limits import HEAD_LINES
from labacq.files.options import TableOptions
from labacq.files.orientation import runs_sideways, turn_upright
from labacq.files.separators import choose_layout
from labacq.files.source import within
from labacq.files.splitting import JOINT, Chunk, split
from labacq.files.table import Origin, Table
from labacq.files.values import Style
from labacq.notices import Notice, note, option, warning


def parse_table(document: Document, options: TableOptions, wanted: tuple[str, ...]) -> Table:
    """The document's table. `wanted` are the columns that will be asked for."""
    layout = _layout(document, options)
    if options.orientation:
        sideways = options.orientation == "rows"
    else:
        sideways = not document.format.name and runs_sideways(layout, wanted)
    if not sideways:
        if not (document.format.name or layout.header) and layout.separator == " ":
            layout.header = short_header(layout, head_of(document.chunks()), wanted)
        return _read_rows(document, layout, options)
    upright, left_out = turn_upright(document.rows(layout.separator), layout)
    turned = replace(
        document,
        reread=lambda: iter([upright]),
        format=Format(separator=JOINT),
        span=(1, None),
        separator=document.separator or layout.separator,
        sideways=True,
    )
    table = _read_rows(turned, _layout(turned, replace(options, lines=None)), options)
    if left_out:
        table.remark(left_out_notice(left_out[0], len(left_out)))
    if not options.orientation:
        table.remark(note("sideways", "the table runs sideways, so each row is read as a column"))
    return table


def examine(head: Chunk, format: Format, options: TableOptions) -> Layout | None:
    """The layout of the table that begins within `head`."""
    separator = options.separator_mark
    if separator is None or format.separator == JOINT:
        separator = format.separator
    if separator is None:
        return choose_layout(head, options.decimal_mark, options.missing)
    if format.names:
        return adapted_layout(head, separator, options.missing, len(format.names))
    return find_layout(head, separator, options.missing)


def _read_rows(document: Document, layout: Layout, options: TableOptions) -> Table:
    format = document.format
    head = head_of(within(document.reread(), layout.start, document.span[1]))
    layout.fit_header(
        head, commas_part_cells=options.decimal_mark == "." or bool(options.separator)
    )
    headings = read_headings(layout, format)
    row_filter, grid = RowFilter(layout, document.sideways), Grid(len(headings), document.sideways)
    for chunk in within(document.reread(), layout.start, document.span[1]):
        rows = split(chunk, layout.separator, options.missing, len(layout.kinds))
        grid.append(rows, row_filter.keep(rows))
    if not len(grid):
        raise _no_table(head, options)
    notices = [*_layout_notices(layout, document.sideways), *row_filter.notices]
    if format.table_mark and not options.lines:
        notices += _further_tables(document.reread(), format.table_mark)
    for spare in spare_unit_columns(headings):
        advice = "Put it to the right of the column that it describes"
        notices.append(
            warning("units-unused", f"column {spare.title} is not used. {advice}", spare.text)
        )
    separator = layout.separator if document.separator is None else document.separator
    origin = Origin(
        name=document.name,
        format=format,
        style=Style(separator, options.decimal_mark, layout.decimal or format.decimal),
        date_order=options.date_order,
        encoding=document.encoding,
        sheet=document.sheet,
        header_line=layout.header.line if layout.header else None,
        left_out=row_filter.left_out,
        partial=bool(options.lines),
    )
    return Table(origin, grid, headings, notices)


def _layout(document: Document, options: TableOptions) -> Layout:
    format, first = document.format, document.span[0]
    head = head_of(document.chunks())
    # Lines taken from the middle of a table keep its separator and its header.
    whole = None
    if options.lines and first > format.span[0] and not format.names:
        with suppress(InputError):  # what lies above is what the user chose to leave out
            above = head_of(within(document.reread(), format.span[0], first))
            whole = examine(above, format, options)
    if whole and whole.header and whole.header.line < first:
        part = find_layout(head, whole.separator, options.missing)
        if part and not part.header and part.kinds[: len(whole.kinds)] == whole.kinds:
            whole.fit_header(above, commas_part_cells=False)
            if _reaches(whole, within(document.reread(), whole.start, part.start), options):
                part.header, part.units = whole.header, whole.units
            return part
    layout = examine(head, format, options)
    if not layout:
        raise _no_table(head, options)
    return layout


def _reaches(layout: Layout, chunks: Iterable[Chunk], options: TableOptions) -> bool:
    """Whether one table goes on to the end of `chunks`."""
    row_filter, width = RowFilter(layout), len(layout.kinds)
    try:
        for chunk in chunks:
            row_filter.keep(split(chunk, layout.separator, options.missing, width))
    except InputError:
        return False
    return not row_filter.ended


def _no_table(head: Chunk, options: TableOptions) -> InputError:
    if not is_whole(head):
        return InputError(
            f"no table of numbers was found in its first {HEAD_LINES} lines. "
            f"If one begins further down, say where with {option('lines')}"
        )
    given = [option(name) for name in ("separator", "lines") if getattr(options, name) is not None]
    hint = f". Check {' and '.join(given)}" if given else ""
    return InputError(f"no table of numbers was found in it{hint}")


def _layout_notices(layout: Layout, sideways: bool) -> Iterator[Notice]:
    line = "column" if sideways else "line"
    if (header := layout.header) and Kind.NUMBER in header.kinds:
        text = f'{line} {header.line} ("{header}") holds numbers, but is read as the header'
        yield warning("header-holds-numbers", text, line=header.line)
    if header and layout.unnamed:
        named = len(header.filled)
        end = "last" if header.filled[0] else "first"
        text = (
            f"the header has {named} names for {named + layout.unnamed} columns. "
            f"They are given to the {end} {named}: check that they belong there"
        )
        yield warning("header-short", text, line=header.line)
    if row := layout.passed_over:
        text = f'the table is read from {line} {layout.start}, not from {line} {row.line} ("{row}")'
        yield warning("rows-passed-over", text, line=row.line)


def _further_tables(chunks: Iterable[Chunk], mark: str) -> list[Notice]:
    count = sum(chunk.text.count(mark) for chunk in chunks)
    text = f"only the first of its {count} tables is read. {option('lines')} selects another"
    return [warning("further-tables", text, tables=count)] if count > 1 else []
