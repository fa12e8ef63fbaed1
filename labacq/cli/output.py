"""Writing to the terminal. Text is never read as markup, and control characters are defused."""

import logging
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from labacq import jsontext
from labacq.uncertainty.tables import text_table

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_GIVEN: set[str] = set()


def printable(text: str) -> str:
    """`text` with the characters that would drive a terminal spelt out."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def say(text: str = "") -> None:
    """A line of the result, on standard output."""
    print(printable(text))


def tell(text: str) -> None:
    """A line of progress, on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    """Each warning that this command has not yet given, on standard error."""
    sys.stdout.flush()
    for warning in warnings:
        if warning not in _GIVEN:
            _GIVEN.add(warning)
            tell(f"warning: {warning}")


class _AsWarning(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"warning: {record.getMessage()}")


@contextmanager
def warnings_of_a_command() -> Iterator[None]:
    """Start with no warning given, and show what the library logs as warnings too."""
    _GIVEN.clear()
    handler, logger = _AsWarning(logging.WARNING), logging.getLogger("labacq")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def complain(error: Exception) -> None:
    """The message of a failure, on standard error."""
    if isinstance(error, OSError) and error.filename:
        tell(f"error: {error.filename}: {error.strerror}")
    else:
        tell(f"error: {error}")


def say_json(document: Any) -> None:
    """The one JSON document of a command."""
    print(jsontext.dumps(document, indent=2))


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], indent: int = 0) -> None:
    """Aligned columns under a ruled header."""
    table = text_table(header, ([printable(cell) for cell in row] for row in rows))
    say(textwrap.indent(table, " " * indent))
