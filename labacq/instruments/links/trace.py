"""A record of the wire: one line for each write and each arrival, as it happens."""

import logging
import os
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from labacq.errors import InputError

_ENTRY = re.compile(rb"^(\d{4}-\d\d-\d\dT[\d:.]+Z)\t([^\t\n]*)\t([<>])\t([^\r\n]*)", re.MULTILINE)
_ANNOTATION = re.compile(rb"^# ([^\r\n]*)", re.MULTILINE)
_ESCAPED = re.compile(rb"\\(?:x[0-9a-f]{2}|[\\nrt])")


def escape(data: bytes) -> str:
    r"""`data` as printable ASCII, with `\r`, `\n` and `\xff` for the rest."""
    return data.decode("latin-1").encode("unicode_escape").decode("ascii")


class Entry(NamedTuple):
    """One line of a trace."""

    resource: str
    sent: bool
    """Whether the bytes went to the instrument."""
    data: bytes
    time: str
    """In UTC, as ISO 8601 writes it."""


def entries(contents: bytes) -> list[Entry] | None:
    """What went over the wire, in order, if `contents` is a trace; else None."""
    return _entries(contents) if _ENTRY.match(contents) else None


def annotate(path: Path, text: str) -> None:
    """Append one line that says something about the lines before it."""
    try:
        with path.open("ab") as file:
            file.write(f"# {text}\n".encode())
    except OSError as error:
        raise InputError(f"cannot write the trace to {path}: {error.strerror}") from None


def last_annotation(contents: bytes) -> tuple[bytes, list[Entry]]:
    """The text of the last annotation, which is empty if there is none, and what came before."""
    found = [*_ANNOTATION.finditer(contents)]
    return (found[-1][1], _entries(contents[: found[-1].start()])) if found else (b"", [])


def _entries(contents: bytes) -> list[Entry]:
    return [
        Entry(
            resource=_unescape(resource).decode(errors="replace"),
            sent=direction == b">",
            data=_unescape(data),
            time=time.decode(),
        )
        for time, resource, direction, data in _ENTRY.findall(contents)
    ]


def _unescape(text: bytes) -> bytes:
    return _ESCAPED.sub(lambda code: code[0].decode("unicode_escape").encode("latin-1"), text)


class Trace:
    """Appends to a file, which several instruments may share."""

    def __init__(self, path: str | os.PathLike[str], resource: str) -> None:
        self._path = path
        self._resource = escape(resource.encode())
        try:
            self._file = Path(path).open("ab", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot write the trace to {path}: {error.strerror}") from None

    def sent(self, data: bytes) -> None:
        """Note bytes that went to the instrument."""
        self._note(">", data)

    def received(self, data: bytes) -> None:
        """Note bytes that came from the instrument."""
        self._note("<", data)

    def close(self) -> None:
        """Stop recording."""
        self._file.close()

    def _note(self, direction: str, data: bytes) -> None:
        if self._file.closed:
            return
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        try:
            self._file.write(f"{now}\t{self._resource}\t{direction}\t{escape(data)}\n".encode())
        except OSError as error:
            # The readings matter more than their trace.
            logging.getLogger(__name__).warning("the trace %s ends here: %s", self._path, error)
            self.close()
