"""Flags of the form NAME=VALUE."""

from collections.abc import Iterable
from contextlib import suppress

from labacq.cli.output import warn
from labacq.errors import InputError
from labacq.notices import warning
from labacq.uncertainty.numbers import parse_number

_TRUTH = {"true": True, "on": True, "false": False, "off": False}


def parse_pairs(flag: str, pairs: Iterable[str] | None) -> dict[str, str | float | bool]:
    """Settings as TOML would give them: numbers and truth values as such, the rest as text."""
    found = parse_amounts(flag, pairs)
    return {name: _TRUTH.get(str(value).lower(), value) for name, value in found.items()}


def parse_amounts(flag: str, pairs: Iterable[str] | None) -> dict[str, str | float]:
    """Numbers as such, and the rest as text. Here "on" and "off" may name a column or an input."""
    found: dict[str, str | float] = {}
    for pair in pairs or ():
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise InputError(f'{flag} takes NAME=VALUE, not "{pair}"')
        value: str | float = text
        with suppress(InputError):
            number = parse_number(text)
            value = int(number) if text.isdigit() else number
        if found.get(name, value) != value:
            said = f'{flag} is given twice for {name}: "{text}" takes the place of "{found[name]}"'
            warn([warning("flag-repeated", said, name)])
        found[name] = value
    return found
