"""The error for a file that can be read in several ways, with the ways as data."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from labacq.errors import InputError


class Choice(NamedTuple):
    """One value of an option, and what taking it means for this file."""

    value: str
    meaning: str


class AmbiguousTable(InputError):
    """The file can be read once `option` is set to the value of one of `choices`.

    `option` is a field of `TableOptions`, or `column`.
    """

    def __init__(self, message: str, option: str = "", choices: Iterable[Choice] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)

    def to_dict(self) -> dict[str, Any]:
        """The option and its choices, for JSON."""
        return {"option": self.option, "choices": [choice._asdict() for choice in self.choices]}


@contextmanager
def in_file(name: str) -> Iterator[None]:
    """Put the file's name in front of any error raised inside, which keeps its type and data."""
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: {error}",)
        raise
