"""SCPI syntax as an instrument sees it: headers, arguments, and the errors they can earn."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

_KEYWORD = re.compile(r"([A-Z]+)([a-z]*)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?")
_ARGUMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^,])+""")


class Refusal(Exception):
    """A command that the instrument does not carry out. It goes to the error queue."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(code, text)
        self.code, self.text = code, text


UNDEFINED_HEADER = (-113, "Undefined header")
MISSING_PARAMETER = (-109, "Missing parameter")
ILLEGAL_VALUE = (-224, "Illegal parameter value")
OUT_OF_RANGE = (-222, "Data out of range")
SETTINGS_CONFLICT = (-221, "Settings conflict")
INIT_IGNORED = (-213, "Init ignored")
TRIGGER_IGNORED = (-211, "Trigger ignored")
NO_DATA = (-230, "Data corrupt or stale")


@cache
def header_pattern(notation: str) -> re.Pattern[str]:
    """Matches the upper-case spellings of a header in a manual's `[SENSe:]VOLTage?` notation."""
    escaped = re.sub(r"[*?]", r"\\\g<0>", notation).replace("[", "(?:").replace("]", ")?")
    return re.compile(_KEYWORD.sub(lambda m: f"{m[1]}(?:{m[2].upper()})?", escaped))


def commands(line: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each full header with its arguments. After `;` a header continues the previous path."""
    path = ""
    for command in line.upper().split(";"):
        if not (words := command.split(None, 1)):
            continue
        header = words[0]
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        yield header, tuple(each.strip() for each in _ARGUMENT.findall("".join(words[1:])))


def first(arguments: Sequence[str]) -> str:
    if not arguments:
        raise Refusal(*MISSING_PARAMETER)
    return arguments[0]


def switch(text: str) -> bool:
    return keyword(text, "ON", "1", "OFF", "0", "ONCE") in ("ON", "1")


def keyword(text: str, *choices: str) -> str:
    """The short form of the choice that `text` spells."""
    for choice in choices:
        if header_pattern(choice).fullmatch(text):
            return re.sub("[a-z]", "", choice)
    raise Refusal(*ILLEGAL_VALUE)


def number(text: str, lowest: float, highest: float, default: float | None = None) -> float:
    """A number within its limits, or one of the words that stand for them."""
    if _NUMBER.fullmatch(text):
        if not lowest <= float(text) <= highest:
            raise Refusal(*OUT_OF_RANGE)
        return float(text)
    named = {"MIN": lowest, "MAX": highest, "DEF": lowest if default is None else default}
    return named[keyword(text, "MINimum", "MAXimum", "DEFault")]
