"""The cells of an exported table, a bounded number of rows at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.readings import Block, flag_names

EXPORT_COLUMNS = ("time", "channel", "value", "unit", "u", "range", "flags")
JSON_OPENING = '{"readings": ['

ColumnType = Literal["time", "text", "number", "count", "flags"]
"""A count is a whole number from 1 up, and 0 stands for none."""
_KINDS: tuple[ColumnType, ...] = ("time", "text", "number", "text", "number", "number", "flags")
_ROWS = 2**14
_FORMULA = re.compile(r"'*(?:\s*[-+=@]|[\t\r])")


class Piece(NamedTuple):
    """Some readings of a channel, with each one's standard uncertainty and its point from 1."""

    channel: str
    block: Block
    u: ArrayLike
    point: ArrayLike = 0


class ExportTable(NamedTuple):
    """A table: each column's name and kind, and batches of rows. JSON lists them under `key`.

    A batch has an array for each column. A column of text is a list, or one text for all rows.
    """

    header: Sequence[tuple[str, ColumnType]]
    batches: Iterable[Sequence[Any]]
    key: str = "readings"


class Spelling(NamedTuple):
    """How one file format writes cells. `before` precedes each cell, and `after` ends the row."""

    before: Sequence[str]
    after: str
    text: Callable[[str], str]
    flags: Callable[[list[str]], str]
    nothing: str = ""
    decimal: str = "."


def reading_rows(pieces: Iterable[Piece], points: bool = False) -> ExportTable:
    """A row for each reading. With `points`, a last column names its point."""
    header = list(zip(EXPORT_COLUMNS, _KINDS, strict=True))
    if points:
        header.append(("point", "count"))

    def batches() -> Iterator[Sequence[Any]]:
        for channel, block, u, point in pieces:
            each = np.broadcast_to(np.asarray(u, np.float64), len(block))
            cells = [block.time_ns, channel, block.value, block.unit, each, block.range]
            cells += [block.flags, np.broadcast_to(point, len(block))]
            for start in range(0, len(block), _ROWS):
                yield part_of(cells[: len(header)], slice(start, start + _ROWS))

    return ExportTable(header, batches())


def part_of(batch: Sequence[Any], rows: slice) -> list[Any]:
    """Some rows of a batch."""
    return [column if isinstance(column, str) else column[rows] for column in batch]


def spell(
    header: Sequence[tuple[str, ColumnType]], batch: Sequence[Any], spelling: Spelling
) -> str:
    """The rows of a batch."""
    # Text that every row has is joined once, not once for each row.
    parts: list[Iterable[str]] = []
    fixed = ""
    for before, (_, kind), cells in zip(spelling.before, header, batch, strict=True):
        column = _column(kind, cells, spelling)
        if isinstance(column, str):
            fixed += before + column
        else:
            parts += [repeat(fixed + before), column]
            fixed = ""
    return "".join(chain.from_iterable(zip(*parts, repeat(fixed + spelling.after), strict=False)))


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    """The text that `escape_formula` was given."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _column(kind: ColumnType, cells: Any, spelling: Spelling) -> str | list[str]:
    if kind == "time":
        return _times(cells)
    if kind == "number":
        return _numbers(np.asarray(cells, np.float64), spelling)
    if kind == "count":
        return [str(count or spelling.nothing) for count in cells.tolist()]
    if kind == "text":
        return spelling.text(cells) if isinstance(cells, str) else [*map(spelling.text, cells)]
    distinct, which = np.unique(cells, return_inverse=True)
    flags = [spelling.flags(flag_names(bits)) for bits in distinct.tolist()]
    return flags[0] if len(flags) == 1 else [flags[place] for place in which.tolist()]


def _times(time_ns: NDArray[np.int64]) -> list[str]:
    """ISO 8601 in UTC. The calendar is worked out once for each second."""
    seconds, fractions = np.divmod(time_ns, 10**9)
    distinct, which = np.unique(seconds, return_inverse=True)
    dates = distinct.astype("datetime64[s]").astype("S19").view(np.uint8).reshape(-1, 19)
    text = np.empty((len(time_ns), 31), np.uint8)
    text[:, :19] = dates[which]
    text[:, 19], text[:, 29], text[:, 30] = b".Z\n"
    digits = fractions.astype(np.uint32)
    for place in range(28, 19, -1):
        digits, digit = np.divmod(digits, np.uint32(10))
        text[:, place] = digit + ord("0")
    return text.tobytes().decode().split()


def _numbers(values: NDArray[np.float64], spelling: Spelling) -> str | list[str]:
    """The shortest text that reads back as the same float; one text if all are the same."""
    from pydantic_core import to_json  # ten times as fast as repr

    bits = values.view(np.uint64)
    same = bool((bits == bits[0]).all())
    text = to_json((values[:1] if same else values).tolist(), inf_nan_mode="null").decode()
    text = text[1:-1].replace(",", " ").replace(".", spelling.decimal)
    text = text.replace("null", spelling.nothing)
    return text if same else text.split(" ")
