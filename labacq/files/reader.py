"""The one table reader: it opens a file, and chooses the sheet and the table in it."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from labacq.errors import InputError
from labacq.files.choices import AmbiguousTable, Choice, in_file
from labacq.files.document import Document, head_of, is_whole, sheet_document, text_document
from labacq.files.headings import fold
from labacq.files.layout import head_rows
from labacq.files.options import TableOptions
from labacq.files.parsing import examine, parse_table
from labacq.files.regions import Region, find_regions
from labacq.files.source import TableSource, is_workbook, open_stream, source_name
from labacq.files.table import Table
from labacq.notices import note, option

if TYPE_CHECKING:
    from labacq.files.workbook import Sheet

_LISTED = 20  # the most tables or sheets that a message lists
_NUMERIC_HEADER = "header-holds-numbers"
_UNEVEN_ROWS = {"lines-left-out", "summary-read"}


def read_table(
    source: TableSource,
    options: TableOptions | None = None,
    wanted: Iterable[str | int | None] = (),
) -> Table:
    """The table in a text file or a workbook.

    Args:
        source: A path, a binary stream, or `-` for standard input.
        options: What the user says about the file.
        wanted: The names or positions of the columns that will be asked for. They choose among
            sheets and tables, and tell a table that runs sideways. Names that are no column's do
            no harm.

    Raises:
        AmbiguousTable: The file can be read in several ways, and an option must say which.
    """
    options = options or TableOptions()
    keys = tuple(dict.fromkeys(str(key).strip() for key in wanted if key is not None))
    name = source_name(source)
    with in_file(name), open_stream(source, options.encoding) as stream:
        if not is_workbook(stream):
            return _choose_table(text_document(name, stream, options, keys), options, keys)
        from labacq.files.workbook import open_sheets

        with open_sheets(stream, options.sheet, options.decimal_mark) as sheets:
            if len(sheets) > 1:
                return _choose_sheet(name, sheets, options, keys)
            return _choose_table(sheet_document(name, sheets[0], options), options, keys)


def _names(keys: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(key for key in keys if not key.isdigit())


def _count_known(table: Table, names: tuple[str, ...]) -> int:
    """How many of `names` select exactly one column of the table."""
    count = 0
    for name in names:
        with suppress(InputError):
            count += table.has(name)
    return count


def _choose_sheet(
    name: str, sheets: list[Sheet], options: TableOptions, keys: tuple[str, ...]
) -> Table:
    """The table on the only sheet that has the columns asked for."""
    documents = [sheet_document(name, sheet, options) for sheet in sheets]
    contents = [_regions(document, options)[0] for document in documents]
    counts = [max((region.count(_names(keys)) for region in each), default=0) for each in contents]
    best = [index for index, count in enumerate(counts) if count == max(counts)]
    if len(best) == 1:
        table = _choose_table(documents[best[0]], options, keys)
        title = sheets[best[0]].title
        table.remark(note("sheet-chosen", f'sheet "{title}" has the columns asked for', title))
        return table
    choices = [
        Choice(
            sheets[index].title,
            "; ".join(", ".join(each.names[:8]) for each in contents[index][:3]),
        )
        for index in best
    ]
    listing = ", ".join(f'"{choice.value}"' for choice in choices[:_LISTED])
    headers = "".join(f'\n  "{c.value}": {c.meaning}' for c in choices[:_LISTED] if c.meaning)
    what = "have the columns asked for" if max(counts) else "hold numbers"
    raise AmbiguousTable(
        f"several sheets {what}: {listing}. Choose one with {option('sheet')}{headers}",
        "sheet",
        choices,
    )


def _regions(document: Document, options: TableOptions) -> tuple[list[Region], str]:
    """The regions of a document that hold tables, and the separator of their cells."""
    with suppress(InputError):
        head = head_of(document.chunks())
        if layout := examine(head, document.format, options):
            rows = head_rows(head, layout.separator, options.missing)
            return find_regions(rows, is_whole(head)), layout.separator
    return [], ""


def _choose_table(document: Document, options: TableOptions, keys: tuple[str, ...]) -> Table:
    """The document as one table if it is one, or else the table that is asked for."""
    if document.format.name and options.table is None:
        return parse_table(document, options, keys)
    if options.table is not None:
        regions, separator = _regions(document, options)
        region = _named_region(regions, str(options.table).strip())
        return parse_table(document.cropped(region, separator), options, keys)

    names = _names(keys)
    whole: Table | InputError
    try:
        whole = parse_table(document, options, keys)
    except InputError as error:
        whole = error
    found = _count_known(whole, names) if isinstance(whole, Table) else -1
    if (
        isinstance(whole, Table)
        and found == len(names)
        and (not document.sheet or _is_plain(whole))
    ):
        return whole
    regions, separator = _regions(document, options)
    counts = [region.count(names) for region in regions]
    complete = found >= max(counts, default=0)
    if isinstance(whole, Table) and complete and _is_one_table(whole, regions, len(names), counts):
        return whole
    best = [region for region, count in zip(regions, counts, strict=True) if count == max(counts)]
    # Without a blank line or a title, a row of words may as well be a fault in one long log.
    clear = document.sheet is not None or all(region.apart for region in regions)
    if len(best) == 1 and clear and (len(regions) > 1 or document.sheet is not None):
        table = parse_table(document.cropped(best[0], separator), options, keys)
        number = regions.index(best[0]) + 1
        table.remark(note("table-chosen", f"table {number} is read ({best[0]})", table=number))
        return table
    if len(regions) > 1:
        raise _which_table(f"it has {len(regions)} tables", regions)
    if isinstance(whole, InputError):
        raise whole
    return whole


def _is_plain(table: Table) -> bool:
    """Whether nothing hints at a second table: no line is left out, and no column is blank."""
    return not table.notices and not any(table.grid.is_blank(h.index) for h in table.headings)


def _is_one_table(whole: Table, regions: list[Region], asked: int, counts: list[int]) -> bool:
    """Whether a document that can be read as one table really is one. A text file always is.

    A sheet is one table if its regions stand side by side, or only repeat a header as printed pages
    do. It is not if one region has all `asked` columns, and the cells beside that region spoil the
    header or the rows. `counts` says how many of those columns each region has.
    """
    if whole.origin.sheet is None:
        return True
    codes = {notice.code for notice in whole.notices}
    spoilt = _NUMERIC_HEADER in codes or (
        len({each.left for each in regions}) > 1 and codes & _UNEVEN_ROWS
    )
    if asked and asked in counts and spoilt:
        return False
    if len({region.top for region in regions}) < 2:
        return True
    return len({region.names for region in regions}) == 1 and not any(
        each.apart for each in regions[1:]
    )


def _named_region(regions: list[Region], key: str) -> Region:
    """The table with this number, title or column."""
    if key.isascii() and key.isdigit() and len(key) < 10 and 1 <= int(key) <= len(regions):
        return regions[int(key) - 1]
    for matches in (
        [region for region in regions if key and fold(region.title) == fold(key)],
        [region for region in regions if region.count((key,))],
    ):
        if len(matches) == 1:
            return matches[0]
    if not regions:
        raise InputError(f"it has no tables to choose from. Leave out {option('table')}")
    raise _which_table(f'"{key}" is not the number, title or column of just one table', regions)


def _which_table(problem: str, regions: list[Region]) -> AmbiguousTable:
    choices = [Choice(str(number), str(region)) for number, region in enumerate(regions, 1)]
    listing = "".join(f"\n  {choice.value}: {choice.meaning}" for choice in choices[:_LISTED])
    ways = option("table", 1)
    if len(regions) > 1 and (regions[0].last or regions[1].first) < regions[1].first:
        ways += (
            f", or by its lines, as in {option('lines', f'{regions[0].first}..{regions[0].last}')}"
        )
    return AmbiguousTable(f"{problem}. Choose one, as in {ways}:{listing}", "table", choices)
