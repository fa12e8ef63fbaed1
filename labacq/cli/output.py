"""Writing to the terminal. Text is never read as markup, and control characters are defused."""

import logging
import re
import sys
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from labacq import jsontext
from labacq.cli.spelling import with_whole_powers
from labacq.notices import Notice, distinct, respell, warnings_in
from labacq.uncertainty.notation import with_decimal_commas
from labacq.uncertainty.tables import text_table

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_PLAIN_WORD = re.compile(r"[\w.,:/+-]+")
_MOST_NOTES = 4
# What the running command has set:
_GIVEN: set[str] = set()  # the notices that it has written
_FLAGS: set[str] = set()  # its flags
_ELSEWHERE: dict[str, str] = {}  # for an option that it lacks, the command that has it
_REWRITES: list[Callable[[str], str]] = []  # changes of notation to its results


def printable(text: str) -> str:
    """`text` with the characters that would drive a terminal spelt out."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def say(text: str = "") -> None:
    """A line of the result, on standard output."""
    say_as_it_is(_in_notation(text))


def say_as_it_is(text: str) -> None:
    """A line on standard output that keeps its decimal points, as a file's name must."""
    print(with_whole_powers(printable(text), sys.stdout.encoding))


def say_paragraph(lines: Sequence[str]) -> None:
    """Lines of the result after an empty one, if there are any."""
    if lines:
        say("\n".join(["", *lines]))


def details_flag() -> str:
    """The flag, or the command, that shows the rest of an output that is cut short."""
    return "--details" if "--details" in _FLAGS else '"labacq show --details"'


def tell(text: str) -> None:
    """A line of progress, on standard error."""
    print(with_whole_powers(printable(text), sys.stderr.encoding), file=sys.stderr, flush=True)


def use_decimal_commas(names: Collection[str]) -> None:
    """From here on, this command's results and notices have a comma in each number.

    The user's `names`, such as those of columns and files, stay as they are.
    """
    _REWRITES[:] = [lambda text: with_decimal_commas(text, names)]


def _in_notation(text: str) -> str:
    for rewrite in _REWRITES:
        text = rewrite(text)
    return text


def refer_to(command: str, options: Iterable[str]) -> None:
    """From here on, name `command` beside any of these options that this command lacks."""
    _ELSEWHERE.update(dict.fromkeys(options, command))


def spelt_as_flags(message: str) -> str:
    """`message` with the options that it names written as this command's flags."""

    def flag(name: str, value: str | None) -> str | None:
        spelt = f"--{name.replace('_', '-')}"
        if spelt not in _FLAGS and name not in _ELSEWHERE:
            return None
        where = "" if spelt in _FLAGS else f' with "labacq {_ELSEWHERE[name]}"'
        if value is not None:
            spelt += f" {value}" if _PLAIN_WORD.fullmatch(value) else f' "{value}"'
        return spelt + where

    return respell(message, flag)


def warn(notices: Iterable[str]) -> None:
    """Write each notice that this command has not yet given to standard error."""
    sys.stdout.flush()
    for notice in distinct(notices):
        if notice not in _GIVEN:
            _GIVEN.add(notice)
            tell(f"{notice.level}: {spelt_as_flags(_in_notation(notice))}")


def say_notices(notices: Iterable[str], details: bool = False, as_json: bool = False) -> None:
    """Write a result's notes to standard output, and its warnings to standard error."""
    found = [notice for notice in distinct(notices) if notice not in _GIVEN]
    notes = [] if as_json else [notice for notice in found if notice.level == "note"]
    shown = notes if details or len(notes) <= _MOST_NOTES else notes[: _MOST_NOTES - 1]
    _GIVEN.update(notes)
    if shown:
        say()
    for notice in shown:
        say(f"note: {spelt_as_flags(notice)}")
    if more := len(notes) - len(shown):
        say(f"note: there are {more} more, which {details_flag()} lists")
    warn(warnings_in(found))


class _AsWarning(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.msg, Notice):  # a result may carry it too, and it is given once
            warn([record.msg])
        else:
            tell(f"warning: {spelt_as_flags(record.getMessage())}")


@contextmanager
def warnings_of_a_command(flags: Iterable[str]) -> Iterator[None]:
    """Reset the output for a command with these flags, and show the library's logged warnings."""
    _GIVEN.clear()
    _FLAGS.clear()
    _REWRITES.clear()
    _ELSEWHERE.clear()
    _FLAGS.update(flags)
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
        tell(f"error: {spelt_as_flags(str(error))}")


def say_json(document: Any) -> None:
    """The one JSON document of a command."""
    print(jsontext.dumps(document, indent=2))


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], indent: int = 0) -> None:
    """Aligned columns under a ruled header."""
    table = text_table(header, ([printable(cell) for cell in row] for row in rows))
    say(textwrap.indent(table, " " * indent))
