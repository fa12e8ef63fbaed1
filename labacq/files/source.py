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

from labacq.decoding import find_encoding
from labacq.errors import InputError
from labacq.files.limits import MAX_BYTES, MAX_LINE, MAX_ROW_LINES, MAX_WORKBOOK_BYTES
from labacq.files.splitting import JOINT, Chunk
from labacq.notices import option

TableSource = str | os.PathLike[str] | IO[bytes]

IN_MEMORY = 2**24  # bytes that a temporary file holds before it moves to disk
ZIP_MARK = b"PK\x03\x04"
_WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")  # xlsx and ods; xls
_PIECE = 2**19
_FIRST_BYTES = 4096
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x1a\x1c-\x1e]")
_BROKEN_NUMBER = re.compile(r"[\d.]\x00+[\d.]|\d,\x00{2,}\d")
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}[A-Za-z]")  # a terminal's escape sequence
_THIN_GAP = re.compile("(?<=[0-9])[\u00a0\u2009\u202f’](?=[0-9]{3})")
_DASH = re.compile("[–‐‑](?=[0-9.,])")
_LOOKALIKES = {"−": "-", "\u00a0": " ", "\u2009": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
_EASTERN_DATE = re.compile(r"(\d{4})年(\d\d?)月(\d\d?)日")
_FULL_WIDTH = re.compile("[０-９（）［］＋－．]")


def source_name(source: TableSource) -> str:
    """What messages call the source."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return "the table"


@contextmanager
def open_stream(source: TableSource, encoding: str | None = None) -> Iterator[IO[bytes]]:
    """The source as a stream that can be read twice. `-` is standard input.

    What is neither text nor a workbook is refused from its first bytes.
    """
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
                _check_start(stream.read(_FIRST_BYTES), encoding)
                yield stream
                return
        elif isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
            raise InputError("give a path, or a file opened in binary mode")
        else:
            stream = source
        copy = stack.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY))
        _copy(stream, copy, encoding)
        yield copy


def _copy(stream: IO[bytes], copy: IO[bytes], encoding: str | None) -> None:
    """Copy a stream that may have no end, and stop as soon as it cannot be a table."""
    start = b""
    while len(start) < _FIRST_BYTES and (piece := stream.read(_FIRST_BYTES - len(start))):
        start += piece
    _check_start(start, encoding)
    workbook = start.startswith(_WORKBOOK_MARKS)
    _check_size(copy.write(start))
    unbroken = 0
    while piece := stream.read(_PIECE):
        copy.write(piece)
        _check_size(copy.tell(), MAX_WORKBOOK_BYTES if workbook else None)
        unbroken = 0 if workbook or b"\n" in piece or b"\r" in piece else unbroken + len(piece)
        if unbroken > 4 * MAX_LINE:  # no character takes more than four bytes
            raise _too_long("a line")


def is_workbook(stream: IO[bytes]) -> bool:
    """Whether the stream begins as an xlsx, xls or ods workbook does."""
    stream.seek(0)
    return stream.read(4).startswith(_WORKBOOK_MARKS)


def _check_start(start: bytes, encoding: str | None) -> None:
    """One byte in ten of random or packed data is a control character. Text has next to none."""
    if start.startswith(_WORKBOOK_MARKS):
        return
    binary = 20 * len(_CONTROL.findall(start.rstrip(b"\x1a"))) > len(start)
    if binary and not encoding:
        binary = not find_encoding(io.BytesIO(start)).startswith(("utf-16", "utf-32"))
    elif encoding and re.search("16|32", encoding):
        binary = False
    if binary or start == bytes(_FIRST_BYTES):
        raise InputError("it is not text, and not a workbook. Save the table as CSV or xlsx")


def _check_size(size: int, limit: int | None = None) -> None:
    limit = limit or MAX_BYTES
    if size > limit:
        raise InputError(f"it is larger than the limit of {limit // 2**30} GiB. Split it")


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
            text = tidy(_without_stray_bytes(text, line))
            yield Chunk(line, text if text.endswith("\n") else text + "\n")
            line += text.count("\n")
    except UnicodeError:
        hint = f"Name its encoding with {option('encoding')}"
        raise InputError(f"it is not {encoding} text. {hint}") from None
    finally:
        if not stream.closed:
            reader.detach()


def _without_stray_bytes(text: str, line: int) -> str:
    """Loggers leave NUL bytes between cells. Inside a number, they stand for text that was lost."""
    text = text.rstrip("\x00\x1a").replace(JOINT, " ")  # a crash or DOS leaves these at the end
    if "\x00" in text:
        if broken := _BROKEN_NUMBER.search(text):
            at = line + text.count("\n", 0, broken.start())
            raise InputError(
                f"line {at} has bytes that are not text inside a number, so a part of it may be "
                "lost. Correct or delete the line"
            )
        text = text.replace("\x00", "")
    return _COLOUR.sub("", text) if "\x1b" in text else text


def _too_long(line: str) -> InputError:
    return InputError(
        f"{line} is longer than the limit of {MAX_LINE} characters. Put one reading on each line"
    )


def _rest_of_line(reader: io.TextIOWrapper, line: int) -> str:
    rest = reader.readline(MAX_LINE)
    if len(rest) == MAX_LINE:
        raise _too_long(f"line {line}")
    return rest


def tidy(text: str) -> str:
    """Text with typographic signs and spaces as the plain ones that numbers are read with."""
    if not text.isascii():
        text = _DASH.sub("-", _THIN_GAP.sub("'", text))
        text = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = _EASTERN_DATE.sub(r"\1-\2-\3", text) if "年" in text else text
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return text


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
