"""Checksummed frames of JSON and bytes: the container of archives and spools."""

import json
import os
import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

ARCHIVE_MARK = b"\x89labacq archive\r\n"

_LENGTHS = struct.Struct("<II")
_CHECKSUM = struct.Struct("<I")


class BrokenFrame(Exception):
    """A frame is cut short, or fails its check."""


def is_archive(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a file that starts as a labacq archive does."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return file.read(len(ARCHIVE_MARK)) == ARCHIVE_MARK
    except (OSError, ValueError):
        return False


def write_frame(file: BinaryIO, record: dict[str, Any], payload: bytes = b"") -> None:
    """Append one frame."""
    text = json.dumps(record, separators=(",", ":")).encode()
    head = _LENGTHS.pack(len(text), len(payload)) + text
    file.writelines((head, payload, _CHECKSUM.pack(zlib.crc32(payload, zlib.crc32(head)))))


def read_frame(file: BinaryIO, limit: int) -> tuple[Any, bytes] | None:
    """The next record and its payload, of at most `limit` bytes, or None at the end of the file."""
    lengths = file.read(_LENGTHS.size)
    if not lengths:
        return None
    try:
        sizes = _LENGTHS.unpack(lengths)
        if sum(sizes) > limit:
            raise BrokenFrame("a record is too large")
        text, payload = map(file.read, sizes)
        (checksum,) = _CHECKSUM.unpack(file.read(_CHECKSUM.size))
        if checksum != zlib.crc32(payload, zlib.crc32(lengths + text)):
            raise BrokenFrame("a record fails its check")
        return json.loads(text), payload
    except struct.error:
        raise BrokenFrame("it is cut short") from None
    except (ValueError, RecursionError):
        raise BrokenFrame("a record is not JSON") from None
