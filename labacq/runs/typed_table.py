"""A typed table's cells: from a file, and to a dataset. The one table reader reads them."""

from __future__ import annotations

import io
import math
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from labacq.accuracy.fields import naming
from labacq.accuracy.model import ErrorModel
from labacq.dataset.channel import Channel
from labacq.dataset.column_meters import ColumnMeters
from labacq.dataset.dataset import Dataset
from labacq.dataset.metadata import RunMetadata
from labacq.dataset.repeats import Repeats
from labacq.errors import InputError
from labacq.files.choices import AmbiguousTable
from labacq.files.column import Column, Floats
from labacq.files.options import TableOptions
from labacq.files.preview import ColumnPreview, preview
from labacq.files.reader import read_table
from labacq.files.table import Table
from labacq.notices import Notice, note
from labacq.readings import Block, Flag, InstrumentInfo
from labacq.runs.saved_table import MOST_COLUMNS, MOST_ROWS, SavedTable, TableColumn, cell_of
from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.sources import new_id
from labacq.uncertainty.units import convert, parse_unit

TYPED = "the table"
"""What a typed table is called, where a file has its name."""
_AS_WRITTEN = TableOptions(separator="tab", decimal="point", orientation="columns")
_THOUSANDS_OR_DECIMAL = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?![\d.,])")
_COMMA = re.compile(r"(?<=\d),(?=\d)")
_PLACE = re.compile(r'\b(lines?) (\d+)|(?:column )?"?\bc_(\d+)(?: \[[^\]]*\])?"?')


def cells_of(table: Table) -> tuple[SavedTable | None, list[Notice]]:
    """A file's numbers as cells, with the digits that they were written with, and its notices.

    The table is None if it is too large to be typed, or is a log that needs its times or functions.
    """
    found = preview(table)
    kept = [each for each in found.columns if each.role != "text"]
    if not kept:
        raise InputError("the table has no column of numbers")
    if table.channels or found.rows > MOST_ROWS or len(kept) > MOST_COLUMNS:
        return None, []
    texts = [_texts(table, each) for each in kept]
    names: list[str] = []
    for number, each in enumerate(kept, 1):
        name = " ".join(each.name.split())[:100]
        name = f"column_{number}" if not name or name.isdigit() else name
        names.append(f"{name}_{number}" if name in names else name)
    columns = [TableColumn(name=n, unit=each.unit) for n, each in zip(names, kept, strict=True)]
    length = max(map(len, texts))
    rows = [[cells[i] if i < len(cells) else "" for cells in texts] for i in range(length)]
    words = [
        note("column-of-words", f'the column "{each.name}" holds words, and is left out')
        for each in found.columns
        if each.role == "text"
    ]
    return SavedTable(columns=columns, rows=rows), [*table.notices, *words]


def _texts(table: Table, found: ColumnPreview) -> list[str]:
    """A column that cannot be read keeps its cells as they are, for the user to mend."""
    try:
        column = table.column(found.key)
    except AmbiguousTable:
        raise
    except InputError:
        raw = (cell for piece in table.grid.pieces(int(found.key) - 1) for cell in piece.tolist())
        texts = (re.sub(r"[\x00-\x1f\x7f]", " ", cell.decode(errors="replace")) for cell in raw)
        return [table.origin.as_shown(text).strip()[:200] for text in texts]
    u = np.full(len(column), np.nan) if column.u is None else column.u
    fields = np.where(column.valid, column.values, np.nan), column.resolution, column.flags, u
    return [cell_text(*each) for each in zip(*(field.tolist() for field in fields), strict=True)]


def cell_text(value: float, resolution: float, flags: int = 0, u: float = math.nan) -> str:
    """A reading as it would be typed: all its digits, and no others."""
    if flags & Flag.OVERLOAD:
        return "OL"
    if not math.isfinite(value):
        return ""
    text = f"{value:.15g}"
    if 0 < resolution < math.inf:
        last = math.floor(math.log10(resolution) + 1e-9)
        first = max(math.floor(math.log10(abs(value))) if value else last, last)
        plain = -9 <= last <= 0 and first > -7
        # Past 15 digits a float would show those of its binary form, which nobody wrote.
        exact = Decimal(repr(float(value))) if first - last >= 15 else value
        written = f"{exact:.{-last}f}" if plain else f"{exact:.{min(first - last, 100)}e}"
        text = written if math.isclose(float(written), value, rel_tol=1e-14) else text
    return f"{text} ± {u:.12g}" if math.isfinite(u) else text


def read_cells(columns: Sequence[TableColumn], rows: Sequence[Sequence[str]]) -> list[Column]:
    """Columns that each have a filled cell, as the table reader understands them."""
    cells = _with_points(rows)
    # Headings of our own and numbered rows, so that no name or gap can look like another layout.
    lines = ["\t".join(["row", *(_heading(i, each) for i, each in enumerate(columns))])]
    lines += ["\t".join([str(number), *row]) for number, row in enumerate(cells, 1)]
    try:
        table = read_table(io.BytesIO("\n".join([*lines, ""]).encode()), _AS_WRITTEN)
        if len(table.grid) != len(rows):
            number = min({*range(2, len(rows) + 2)} - {*table.grid.lines.tolist()}, default=2)
            raise InputError(f"line {number} does not hold numbers")
        return table.columns(1, *range(2, len(columns) + 2))[1:]
    except InputError as error:

        def in_the_grid(match: re.Match[str]) -> str:
            if match[1]:
                return f"{match[1].replace('line', 'row')} {int(match[2]) - 1}"
            return f'column "{columns[min(int(match[3]), len(columns) - 1)].name}"'

        raise InputError(
            _PLACE.sub(in_the_grid, str(error).partition(": ")[2] or str(error))
        ) from None


def _heading(number: int, column: TableColumn) -> str:
    with naming(f'the unit of "{column.name}"'):
        unit = parse_unit(column.unit.strip()).name
    return f"c_{number} [{unit}]" if unit else f"c_{number}"


def _with_points(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """The cells with decimal points. 1,234 is refused unless another cell has a decimal comma."""
    commas = [(n, cell) for n, row in enumerate(rows, 1) for cell in row if _COMMA.search(cell)]
    if commas and not any(_COMMA.search(_THOUSANDS_OR_DECIMAL.sub("", cell)) for _, cell in commas):
        number, cell = commas[0]
        either = f"{_COMMA.sub('.', cell)} or {_COMMA.sub('', cell)}"
        raise InputError(f'row {number}: "{cell}" could be {either}. Type it in one of those ways')
    return [[_COMMA.sub(".", cell.strip()).replace('"', "'") for cell in row] for row in rows]


def dataset_of(table: SavedTable) -> Dataset:
    """The cells with their meters and repeats, as the same table's file and flags give them."""
    used = [i for i in range(len(table.columns)) if any(row[i].strip() for row in table.rows)]
    if not used:
        raise InputError("the table is empty. Type or paste some numbers")
    columns = _described(table, used)
    rows = [[row[i] for i in used] for row in table.rows]
    while not any(cell.strip() for cell in rows[-1]):
        rows.pop()
    now, uid, channels, lone = time.time_ns(), new_id(), {}, []
    found = dict(zip((each.name for each in columns), read_cells(columns, rows), strict=True))
    for n, (place, column) in enumerate(zip(used, columns, strict=True)):
        read = found[column.name]
        block = _marked(table, place, read.block(None, now))
        own_u = read.u
        if own_u is not None and read.unit:
            own_u = convert(own_u, read.unit, block.unit, difference=True)
        if len(rows) > 1 and not (column.repeats or any(row[n].strip() for row in rows[1:])):
            # Measured once for the whole table, and so no part of the first row.
            block = _marked(table.but(aside_rows=[]), place, read.head(1).block(None, now))
            own_u = None if own_u is None else own_u[:1]
            lone.append(column.name)
        info = InstrumentInfo("", "", column.name, settings={"function": block.function})
        model = ErrorModel(info, uid, column.name, now)
        own_u = _with_stated_u(column, block, own_u, found)
        channels[column.name] = Channel.of_block(column.name, model, block, own_u=own_u)
    in_rows = [name for name in channels if name not in lone]
    metadata = RunMetadata(together=[in_rows] if in_rows[1:] else [], imported=TYPED)
    dataset = Dataset(TYPED, channels, metadata, uid, now)
    quantities = {column.repeats or column.name: column for column in columns}
    grouped = _repeats(columns).apply(dataset, [name for name in quantities if name not in lone])
    both = {**channels, **grouped.channels}
    dataset = replace(grouped, channels={name: both[name] for name in quantities})
    meters = {name: column.keywords for name, column in quantities.items() if column.keywords}
    return ColumnMeters({}, meters).apply(dataset, list(quantities))


def _described(table: SavedTable, used: Sequence[int]) -> list[TableColumn]:
    """The columns in use, with their names checked, and repeats described as the first of them."""
    leaders: dict[str, TableColumn] = {}
    for column in table.columns:
        leaders.setdefault(column.repeats.strip(), column)
    columns = []
    for i in used:
        name, repeats = table.columns[i].name.strip(), table.columns[i].repeats.strip()
        if not name:
            raise InputError(f"column {i + 1} needs a name")
        like = leaders[repeats] if repeats else table.columns[i]
        columns.append(like.model_copy(update={"name": name, "repeats": repeats}))
    for column in columns:
        others = (each for each in columns if each is not column)
        if any(
            column.name == each.name or (column.name == each.repeats != column.repeats)
            for each in others
        ):
            raise InputError(f'two columns are called "{column.name}". Rename one of them')
    return columns


def _repeats(columns: Sequence[TableColumn]) -> Repeats:
    parts: dict[str, list[str]] = {}
    for column in columns:
        if column.repeats:
            parts.setdefault(column.repeats, []).append(column.name)
    by = [column.name for column in columns if column.groups and not column.repeats]
    if by[1:]:
        raise InputError(f"only one column can group the rows, not {' and '.join(by)}")
    return Repeats(parts, by[0] if by else None)


def _marked(table: SavedTable, column: int, block: Block) -> Block:
    """The block with flags on the cells that were corrected or set aside."""

    def rows_of(cells: Sequence[str]) -> list[int]:
        return [row for row, place in map(cell_of, cells) if place == column]

    flags, rows = np.array(block.flags), np.arange(len(block))
    flags[np.isin(rows, rows_of(list(table.originals)))] |= np.uint32(Flag.CORRECTED)
    aside = np.isin(rows, [*table.aside_rows, *rows_of(table.aside_cells)])
    flags[aside] |= np.uint32(Flag.SET_ASIDE)
    return replace(block, flags=flags)


def _with_stated_u(
    column: TableColumn, block: Block, own_u: Floats | None, columns: Mapping[str, Column]
) -> Floats | None:
    """The column's `u`, an amount or another column, for each cell that states none of its own."""
    given = column.u.strip().removeprefix("±").removeprefix("+-").strip()
    if (given or own_u is not None) and f"u({column.name})" in columns:
        raise InputError(
            f'the name "u({column.name})" is reserved. Call that column "u_{column.name}"'
        )
    if not given:
        return own_u
    from labacq.fitting.points import with_errors

    values = uncertain(np.where(np.isfinite(block.value), block.value, 0), 0, block.unit)
    amount: Any = given
    if other := columns.get(given):
        if (block.valid & ~other.valid[: len(block)]).any():
            raise InputError(
                f'"{given}" needs a value in each row in which "{column.name}" has one'
            )
        sizes = np.nan_to_num(other.values[: len(block)])
        if other.unit == "%" and block.unit != "%":
            amount = np.abs(values.value) * sizes / 100
        else:
            amount = convert(sizes, other.unit or block.unit, block.unit, difference=True)
    u = np.asarray(with_errors(values, amount, column.name, False).u, np.float64)
    return u if own_u is None else np.where(np.isnan(own_u), u, own_u)


def remarks_on(stored: Mapping[str, Any] | None) -> tuple[Notice, ...]:
    """The notes on the meters of a stored table. They are not stored, and so are made again."""
    try:
        return dataset_of(SavedTable.from_json(stored)).remarks
    except InputError:  # such as a driver that has gone since: the run has its own copy
        return ()
