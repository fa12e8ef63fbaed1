"""The quick way through Typer's parser must give what Typer's own way gives."""

import pytest
from typer.core import TyperCommand

from labacq.cli import app
from labacq.cli.parsing import ParsedCommand


def as_passed(value):
    """Typer passes a command several values as a list, and none as None."""
    return (list(value) or None) if isinstance(value, tuple | list) else value


def outcomes(name):
    """Each flag's values or error, for a number, a word and no text, from a parser made anew."""
    load = app._load.__wrapped__
    group = load(name)
    found = []
    for command in getattr(group, "commands", {name: group}).values():
        needed = ["1" for p in command.params if p.required and p.param_type_name == "argument"]
        flags = [p.opts[0] for p in command.params if p.param_type_name == "option"]
        for given in [[], *([flag, text] for flag in flags for text in ("2", "word", ""))]:
            try:
                values = command.make_context(name, [*needed, *given]).params
                found.append(repr({key: as_passed(value) for key, value in values.items()}))
            except Exception as error:
                found.append(f"{type(error).__name__}: {error}")
    return found


@pytest.mark.parametrize("name", ["fit", "stats", "calc", "acquire"])
def test_flags_get_the_values_and_errors_that_typer_gives(name, monkeypatch):
    ours = outcomes(name)
    monkeypatch.setattr(ParsedCommand, "parse_args", TyperCommand.parse_args)
    assert ours == outcomes(name)
    assert ours[0].startswith("{")
    assert any(each.startswith("BadParameter") for each in ours)
