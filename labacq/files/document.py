"""The text of a file or of one sheet, which can be read again and again, and its first lines."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING

from labacq.decoding import find_encoding
from labacq.errors import InputError
from labacq.files.adapters import recognise
from labacq.files.formats import Format
from labacq.files.layout import Row, head_rows
from labacq.files.limits import HEAD_LINES
from labacq.files.options import TableOptions
from labacq.files.regions import Region
from labacq.files.source import text_chunks, within
from labacq.files.splitting import JOINT, Chunk, split

if TYPE_CHECKING:
    from labacq.files.workbook import Sheet

Reread = Callable[[], Iterator[Chunk]]
"""Gives the text from its start, each time that it is called."""

_HEAD_SIZE = 2**18  # characters; fewer lines of a very wide table are examined


@dataclass(frozen=True)
class Document:
    """A text file or a sheet, with the format that an adapter has recognised."""

    name: str  # the file's, as messages call it
    reread: Reread
    format: Format
    span: tuple[int, int | None]  # the lines to read
    encoding: str | None = None
    sheet: str | None = None
    separator: str | None = None  # the file's own, where the cells have been separated already
    sideways: bool = False  # the text's lines are the file's columns

    def chunks(self) -> Iterator[Chunk]:
        return within(self.reread(), *self.span)

    def rows(self, separator: str) -> Iterator[Row]:
        """The rows that are not blank, one by one. This is slow, and meant for small tables."""
        for chunk in self.chunks():
            yield from head_rows(chunk, separator, ())

    def cropped(self, region: Region, separator: str) -> Document:
        """The document with only the cells of one region."""

        def reread() -> Iterator[Chunk]:
            for chunk in within(self.reread(), region.first, region.last or self.span[1]):
                rows = split(chunk, separator, (), region.right)
                lines = [b""] * chunk.text.count("\n")
                cells = zip(
                    *(column.tolist() for column in rows.columns[region.left :]), strict=True
                )
                for line, row in zip(rows.lines.tolist(), cells, strict=True):
                    lines[line - chunk.line] = JOINT.encode().join(row)
                yield Chunk(chunk.line, b"\n".join(lines).decode(errors="ignore") + "\n")

        span = (region.first, region.last or self.span[1])
        format = Format(separator=JOINT, span=span)
        return replace(self, reread=reread, format=format, span=span, separator=separator)


def text_document(
    name: str, stream: IO[bytes], options: TableOptions, wanted: tuple[str, ...]
) -> Document:
    """A text file. The names in `wanted` help to tell its code page."""
    if options.sheet is not None:
        raise InputError("it is not a workbook, so it has no sheet to choose")
    encoding = _checked(options.encoding) if options.encoding else find_encoding(stream, wanted)
    document = _adapted(name, lambda: text_chunks(stream, encoding), options, None)
    return replace(document, encoding=encoding)


def sheet_document(name: str, sheet: Sheet, options: TableOptions) -> Document:
    return replace(_adapted(name, sheet.chunks, options, JOINT), sheet=sheet.title)


def _adapted(name: str, chunks: Reread, options: TableOptions, separator: str | None) -> Document:
    format = recognise(head_of(chunks()), options)
    format = replace(format, separator=separator or format.separator)
    first, last = options.line_span or format.span
    if format.names and format.name:
        first = max(first, format.span[0])  # the adapter has read the lines above

    def reread() -> Iterator[Chunk]:
        return format.rewrite(chunks()) if format.rewrite else chunks()

    return Document(name, reread, format, (first, last))


def _checked(encoding: str) -> str:
    try:
        "0".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f'unknown encoding "{encoding}". Give one such as utf-8, utf-16 or cp1252'
        ) from None
    return codecs.lookup(encoding).name


def head_of(chunks: Iterable[Chunk]) -> Chunk:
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


def is_whole(head: Chunk) -> bool:
    """Whether `head` has all the lines that it was taken from."""
    return head.text.count("\n") < HEAD_LINES and len(head.text) <= _HEAD_SIZE
