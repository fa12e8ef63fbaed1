"""A file or a stream as pieces of tidy text, whatever its encoding and line endings."""

import io
import os
import re
import stat
import sys
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from labacq.errors import InputError
from labacq.files.limits import MAX_BYTES, MAX_LINE, MAX_ROW_LINES
from labacq.files.splitting import Chunk

Source = str | os.PathLike[str] | IO[bytes]

IN_MEMORY = 2**24  # bytes that a temporary file holds before it moves to disk
_PIECE = 2**19
_THIN_GAP = re.compile("(?<=[0-9])[\u00a0\u2009\u202f’](?=[0-9]{3})")
_DASH = re.compile("[–‐‑](?=[0-9.,])")
_LOOKALIKES = {"−": "-", "\u00a0": " ", "\u2009": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
_FULL_WIDTH = re.compile("[０-９（）［］＋－．]")


def source_name(source: Source) -> str:
    """What messages call the source."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return "the table"


@contextmanager
def open_source(source: Source) -> Iterator[IO[bytes]]:
    """The source as a stream that can be read twice. `-` is standard input."""
    with ExitStack() as stack:
        if source == "-":
            stream: IO[bytes] = sys.stdin.buffer
        elif isinstance(source, str | os.PathLike):
            try:
                stream = stack.enter_context(Path(source).open("rb"))
            except (OSError, ValueError) as error:
                reason = getattr(error, "strerror", None) or error
                raise InputError(f"cannot be read: {reason}. Check the file's name") from None
            status = os.fstat(stream.fileno())
            if stat.S_ISREG(status.st_mode):
                _check_size(status.st_size)
                yield stream
                return
        elif isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
            raise InputError("give a path, or a file opened in binary mode")
        else:
            stream = source
        copy = stack.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY))
        while piece := stream.read(_PIECE):
            copy.write(piece)
            _check_size(copy.tell())
        copy.seek(0)
        yield copy


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES // 2**30} GiB. Split it")


def text_chunks(stream: IO[bytes], encoding: str) -> Iterator[Chunk]:
    """The stream from its start. No chunk ends inside a quoted cell of a few lines."""
    stream.seek(0)
    reader = io.TextIOWrapper(stream, encoding, "replace", newline=None)
    line = 1
    try:
        while text := reader.read(_PIECE):
            text += _rest_of_line(reader, line + text.count("\n"))
            quotes = text.count('"')
            for _ in range(MAX_ROW_LINES):
                if quotes % 2 == 0 or not (more := _rest_of_line(reader, line + text.count("\n"))):
                    break
                text, quotes = text + more, quotes + more.count('"')
            text = tidy(text.rstrip("\x00\x1a"))  # what a crash or DOS leaves at the end
            if "\x00" in text:
                at = line + text.count("\n", 0, text.index("\x00"))
                raise InputError(
                    f"line {at} holds bytes that are not text. Save the table as CSV or xlsx, "
                    "or name its encoding with --encoding"
                )
            yield Chunk(line, text if text.endswith("\n") else text + "\n")
            line += text.count("\n")
    except UnicodeError:
        raise InputError(f"it is not {encoding} text. Name its encoding with --encoding") from None
    finally:
        if not stream.closed:
            reader.detach()


def _rest_of_line(reader: io.TextIOWrapper, line: int) -> str:
    rest = reader.readline(MAX_LINE)
    if len(rest) == MAX_LINE:
        raise InputError(
            f"line {line} is longer than the limit of {MAX_LINE} characters. "
            "Put one reading on each line"
        )
    return rest


def tidy(text: str) -> str:
    """Text with typographic signs and spaces as the plain ones that numbers are read with."""
    if not text.isascii():
        text = _DASH.sub("-", _THIN_GAP.sub("'", text))
        text = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return text.replace("\x1f", " ")


def within(chunks: Iterable[Chunk], first: int, last: int | None) -> Iterator[Chunk]:
    """Only the lines from `first` to `last`."""
    for line, text in chunks:
        end = line + text.count("\n")
        if last is not None and line > last:
            return
        if line >= first and (last is None or end <= last + 1):
            yield Chunk(line, text)
        elif end > first:
            start = max(first, line)
            stop = end if last is None else min(end, last + 1)
            if kept := text.split("\n")[start - line : stop - line]:
                yield Chunk(start, "\n".join(kept) + "\n")
