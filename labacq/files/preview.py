"""How a file was understood, for the user to check before anything is stored."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from labacq.errors import InputError
from labacq.files.cells import Kind
from labacq.files.choices import AmbiguousTable
from labacq.files.column import Column
from labacq.files.headings import Heading
from labacq.files.options import DECIMALS, SEPARATORS
from labacq.files.splitting import ALIGNING_TABS
from labacq.files.table import Table
from labacq.notices import Notice, as_json

Role = Literal["measured", "time", "numbering", "text", "other"]

_SHOWN = 3  # first cells of each column


@dataclass(frozen=True)
class ColumnPreview:
    """One column, or one channel of a table that has them one below the other."""

    key: str | int  # what selects it: its position from 1, or the channel's name
    name: str
    role: Role  # only what is `measured` is imported unless the user names it
    first: tuple[str, ...]  # its first cells, as they are written
    unit: str = ""
    n: int | None = None  # valid readings. None if it holds no numbers
    missing: int = 0  # blank cells, overloads and the like
    last_digit: float | None = None  # the finest, in `unit`
    has_u: bool = False  # its cells carry their own uncertainty
    problem: str | None = None  # why it cannot be read


@dataclass(frozen=True)
class Preview:
    """Where the table was found, how it is written, and what its columns hold.

    The lines of a table whose `orientation` is `rows` are the file's columns.
    """

    name: str
    format: str | None  # the program or instrument that wrote it, if that is known
    encoding: str | None
    sheet: str | None
    separator: str | None
    decimal: str | None
    orientation: str
    header_line: int | None
    first_line: int
    last_line: int
    rows: int
    left_out: int  # lines below the header that are not read, other than comments and blank ones
    columns: tuple[ColumnPreview, ...]
    notices: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        """The preview for JSON."""
        columns = [asdict(column) | {"first": list(column.first)} for column in self.columns]
        return vars(self) | {"columns": columns} | as_json(self.notices)


def preview(table: Table) -> Preview:
    """Read every column of `table`, and say what was found.

    Raises:
        AmbiguousTable: A column can be read in several ways, and an option must say which.
    """
    measured = table.measured
    if table.channels:
        columns = [_channel(table, name) for name in table.channels]
    else:
        used = (h for h in table.headings if h.axis or not table.grid.is_blank(h.index))
        columns = [_column(table, heading, heading.index + 1 in measured) for heading in used]
    origin, style = table.origin, table.origin.style
    separators = {mark: name for name, mark in SEPARATORS.items()} | {ALIGNING_TABS: "tab"}
    decimals = {mark: name for name, mark in DECIMALS.items()}
    return Preview(
        name=table.name,
        format=origin.format.name or None,
        encoding=origin.encoding,
        sheet=origin.sheet,
        separator=separators.get(style.separator),
        decimal=None if origin.sheet else decimals.get(style.given or style.elsewhere or ""),
        orientation="rows" if table.grid.sideways else "columns",
        header_line=origin.header_line,
        first_line=int(table.grid.lines[0]),
        last_line=int(table.grid.lines[-1]),
        rows=len(table.grid),
        left_out=origin.left_out,
        columns=tuple(columns),
        notices=tuple(table.notices),
    )


def _channel(table: Table, name: str) -> ColumnPreview:
    try:
        column = table.column(name)
        table.times(column)
    except AmbiguousTable:
        raise
    except InputError as error:
        return ColumnPreview(name, name, "measured", (), problem=_reason(table, error))
    first = tuple(column.cells.text(row) for row in range(min(_SHOWN, len(column))))
    return _numbers(name, "measured", first, column)


def _column(table: Table, heading: Heading, measured: bool) -> ColumnPreview:
    key = heading.index + 1
    cells = next(table.grid.pieces(heading.index))[:_SHOWN].tolist()
    first = tuple(table.origin.as_shown(cell.decode(errors="ignore")) for cell in cells)
    role = "measured" if measured else _role(heading)
    if role == "text":
        return ColumnPreview(key, heading.text, role, first)
    try:
        column = table.column(key)
        if measured:
            table.times(column)
    except AmbiguousTable:
        raise
    except InputError as error:
        return ColumnPreview(key, heading.text, role, first, problem=_reason(table, error))
    if heading.axis:
        first = tuple(f"{seconds:.12g}" for seconds in column.values[:_SHOWN])
    return _numbers(key, role, first, column)


def _role(heading: Heading) -> Role:
    if heading.kind == Kind.TEXT:
        return "text"
    if heading.kind == Kind.TIME or heading.is_clock:
        return "time"
    return "numbering" if heading.is_index else "other"


def _numbers(key: str | int, role: Role, first: tuple[str, ...], column: Column) -> ColumnPreview:
    valid = column.valid
    n = int(np.count_nonzero(valid))
    return ColumnPreview(
        key=key,
        name=column.name,
        role=role,
        first=first,
        unit=column.unit,
        n=n,
        missing=len(column) - n,
        last_digit=float(f"{column.resolution[valid].min():.6g}") if n else None,
        has_u=column.u is not None,
    )


def _reason(table: Table, error: InputError) -> str:
    return str(error).removeprefix(f"{table.name}: ")
