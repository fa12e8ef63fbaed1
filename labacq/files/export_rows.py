"""Readings as the cells of an exported table, a bounded number of rows at a time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.readings import Block, flag_names

Readings = Iterable[tuple[str, Block, ArrayLike]]
"""A channel's name, some of its readings, and the standard uncertainty of each."""

_ROWS = 2**14


class Piece(NamedTuple):
    channel: str
    block: Block
    u: NDArray[np.float64]


class Spelling(NamedTuple):
    """How one file format writes cells. A row is its seven cells, each after a fixed text."""

    before: tuple[str, ...]
    after: str
    text: Callable[[str], str]
    flags: Callable[[list[str]], str]
    nothing: str = ""
    decimal: str = "."


def pieces(readings: Readings) -> Iterator[Piece]:
    for channel, block, u in readings:
        each = np.broadcast_to(np.asarray(u, np.float64), len(block))
        for start in range(0, len(block), _ROWS):
            yield Piece(channel, block[start : start + _ROWS], each[start : start + _ROWS])


def spell(piece: Piece, spelling: Spelling) -> str:
    """The rows of a piece, in the order of `EXPORT_COLUMNS`."""
    block = piece.block
    distinct, which = np.unique(block.flags, return_inverse=True)
    flags = [spelling.flags(flag_names(bits)) for bits in distinct.tolist()]
    columns: list[str | list[str]] = [
        _times(block.time_ns),
        spelling.text(piece.channel),
        _numbers(block.value, spelling),
        spelling.text(block.unit),
        _numbers(piece.u, spelling),
        _numbers(block.range, spelling),
        flags[0] if len(flags) == 1 else np.array(flags, object)[which].tolist(),
    ]
    # Text that every row has is joined once, not once for each row.
    parts: list[Iterable[str]] = []
    fixed = ""
    for before, column in zip(spelling.before, columns, strict=True):
        if isinstance(column, str):
            fixed += before + column
        else:
            parts += [repeat(fixed + before), column]
            fixed = ""
    return "".join(chain.from_iterable(zip(*parts, repeat(fixed + spelling.after), strict=False)))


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
