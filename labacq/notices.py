"""What a result has to tell its reader: warnings and notes, each with a stable code.

Messages name an option with `option`, and each front end puts its own spelling in that place.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

Level = Literal["warning", "note"]

_OPTION = re.compile(r"`([a-z][a-z0-9_]*)(?:=([^`]+))?`")


class Notice(str):
    """A warning or a note: a sentence, with the facts that a program needs beside it.

    It is a `str`, so it prints as its sentence. Test its `code`, since the wording may change.

    Attributes:
        code: A name that never changes, such as "model-nonlinear".
        level: "warning" if the result may be wrong, or if you have something to mend. "note" if it
            only says what was assumed or done.
        subject: The channel, column, input or parameter that it is about, or None.
        figures: The numbers in the sentence, by name.
    """

    code: str
    level: Level
    subject: str | None
    figures: Mapping[str, Any]

    def __new__(
        cls,
        text: str,
        code: str = "other",
        level: Level = "warning",
        subject: str | None = None,
        figures: Mapping[str, Any] | None = None,
    ) -> Notice:
        self = super().__new__(cls, text)
        self.code, self.level, self.subject, self.figures = code, level, subject, figures or {}
        return self

    def about(self, subject: str) -> Notice:
        """Internal: the notice with `subject` in front, for a result that has several parts."""
        return Notice(f"{subject}: {self}", self.code, self.level, subject, self.figures)

    def to_dict(self) -> dict[str, Any]:
        """The notice as JSON has it."""
        return {
            "code": self.code,
            "level": self.level,
            "subject": self.subject,
            "text": str(self),
            "figures": dict(self.figures),
        }


def warning(code: str, text: str, subject: str | None = None, **figures: Any) -> Notice:
    """A notice that the result may be wrong, or that the user has something to mend."""
    return Notice(text, code, "warning", subject, figures)


def note(code: str, text: str, subject: str | None = None, **figures: Any) -> Notice:
    """A notice of what was assumed or done, where nothing is amiss."""
    return Notice(text, code, "note", subject, figures)


def distinct(notices: Iterable[str]) -> tuple[Notice, ...]:
    """Each notice once, in order. A bare sentence, as old files hold them, becomes a warning."""
    unique = dict.fromkeys(notices)
    return tuple(each if isinstance(each, Notice) else Notice(each) for each in unique)


def warnings_in(notices: Iterable[str]) -> tuple[Notice, ...]:
    """The notices that are warnings: what a result's `warnings` holds."""
    return tuple(notice for notice in distinct(notices) if notice.level == "warning")


def as_json(notices: Iterable[str]) -> dict[str, Any]:
    """The keys `warnings` and `notices` of a result's JSON."""
    found = distinct(notices)
    return {
        "warnings": [str(notice) for notice in warnings_in(found)],
        "notices": [notice.to_dict() for notice in found],
    }


def option(name: str, value: object = None) -> str:
    """An option as a message names it, by its Python keyword: `time_base`, or `method=mc`."""
    return f"`{name}`" if value is None else f"`{name}={value}`"


def respell(text: str, spell: Callable[[str, str | None], str | None]) -> str:
    """`text` with each option as `spell(name, value)` writes it. None leaves that one as it is."""
    return _OPTION.sub(lambda match: spell(match[1], match[2]) or match[0], text)
