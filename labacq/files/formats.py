"""What a file says of itself, as an adapter hands it to the general reader."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from labacq.files.splitting import Chunk

Rewrite = Callable[[Iterable[Chunk]], Iterator[Chunk]]
"""Turns a file's text into text that the general rules can read. Each line keeps its number."""


class Axis(NamedTuple):
    """Times that a file gives by rule: sample n was taken at `start + n * step` seconds."""

    start: float
    step: float
    counted: bool  # the first column holds n; otherwise the times become a new last column


@dataclass(frozen=True)
class Format:
    """What an adapter knows of a file. A field at its default is left to the general rules."""

    name: str = ""
    separator: str | None = None
    decimal: str | None = None
    span: tuple[int, int | None] = (1, None)  # the table's lines
    names: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()  # a second name for each column
    units: tuple[str, ...] = ()
    clocks: tuple[int, ...] = ()  # the columns of elapsed time, whatever they are called
    axis: Axis | None = None
    start: datetime | None = None  # by the writer's wall clock
    step: float | None = None  # seconds between rows that have no time of their own
    rewrite: Rewrite | None = None
    table_mark: str = ""  # opens each table of a file that may hold several


def line_by_line(change: Callable[[int, str], str], last: int | None = None) -> Rewrite:
    """The rewrite that applies `change(number, line)` to each line, up to line `last`."""

    def rewrite(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            if last is not None and chunk.line > last:
                yield chunk
                continue
            *lines, rest = chunk.text.split("\n", -1 if last is None else last - chunk.line + 1)
            changed = (change(number, line) for number, line in enumerate(lines, chunk.line))
            yield Chunk(chunk.line, "\n".join([*changed, rest]))

    return rewrite
