"""Reading the TOML files that people write, whichever editor saved them, and spelling values."""

from __future__ import annotations

import io
import json
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from labacq.decoding import decode_text, find_encoding
from labacq.errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel
    from pydantic_core import ErrorDetails

Model = TypeVar("Model", bound="BaseModel")

LARGEST_FILE = 1 << 20
DEEPEST_NESTING = 20
_LONGEST_KEY = 200  # dots on one line; the parser's time grows with their square
_MOST_PROBLEMS = 5
_ACCENTED_PAIR = re.compile(rb"(?<=[a-z])[\xdf-\xff]{2}(?![\x80-\xff])")  # as in "Größe"


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML file."""
    return parse_toml(read_text(path), str(path))


def read_text(path: str | os.PathLike[str]) -> str:
    """A small text file in UTF-8, UTF-16 or the Western code page, with its lines ending in LF."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {reason}") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path}: is over 1 MiB, too large for a TOML file. Is it the right file?")
    with suppress(UnicodeError):
        if "\0" not in (text := decode_text(data)):
            if _is_doubtful(data):
                raise InputError(
                    f"{path}: is in a code page that cannot be told for certain, so its names "
                    'could be garbled. Save it as UTF-8: in Notepad, under "Save as", "Encoding".'
                )
            return text
    raise InputError(f"{path}: is not a text file. Save it as plain text, in UTF-8.")


def _is_doubtful(data: bytes) -> bool:
    """Whether it is neither Unicode nor plainly Western. East Asian signs take two bytes each."""
    encoding = find_encoding(io.BytesIO(data))
    if encoding.startswith("utf"):
        return False
    runs = re.findall(rb"[\x80-\xff]+", _ACCENTED_PAIR.sub(b"", data))
    paired = bool(runs) and all(len(run) % 2 == 0 for run in runs)
    return paired or encoding not in ("cp1252", "cp850")


def parse_toml(text: str, where: str) -> dict[str, Any]:
    """The tables of TOML `text`. Errors begin with `where`, the file's name."""
    too_deep = InputError(f"{where}: tables and lists nest more than {DEEPEST_NESTING} deep")
    if any(line.partition("=")[0].count(".") > _LONGEST_KEY for line in _key_lines(text)):
        raise too_deep
    try:
        tables = tomllib.loads(text.removeprefix("\ufeff"))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{where}: is not valid TOML: {error}.{_hint(text, error)}") from None
    if _depth(tables) > DEEPEST_NESTING:
        raise too_deep
    return tables


def _key_lines(text: str) -> Iterator[str]:
    """The lines that may begin with a dotted key, unlike the rows of a long list of numbers."""
    lines = (line.partition("#")[0] for line in text.split("\n"))
    return (line for line in lines if "," not in line.partition("=")[0])


def _depth(tables: dict[str, Any]) -> int:
    level: list[Any] = [tables]
    depth = 0
    while level and depth <= DEEPEST_NESTING:
        children = (item.values() if isinstance(item, dict) else item for item in level)
        level = [child for group in children for child in group if isinstance(child, dict | list)]
        depth += 1
    return depth


def _hint(text: str, error: ValueError) -> str:
    """The usual cause of a syntax error, judged from the line that the parser names."""
    number = str(error).rpartition("at line ")[2].partition(",")[0]
    lines = text.split("\n")
    line = lines[int(number) - 1] if number.isdecimal() else lines[-1]
    value = line.partition("=")[2].strip()
    if any(quote in line for quote in "“”„‘’«»"):
        return " Use straight quotes (\"), not a word processor's curly ones."
    if "\xa0" in line:
        return " The line has a no-break space, as pasted text often does. Type its spaces again."
    if value.startswith('"') and "\\" in value:
        return " Put a Windows path in single quotes: 'C:\\data\\file.toml'."
    if value[:1].isalnum() and not str(error).startswith("Cannot"):
        return ' Write numbers with a decimal point, and text or a quantity in quotes: "10 V".'
    return ""


def validate(model: type[Model], data: object, where: str, prefix: str = "") -> Model:
    """`data` as a pydantic `model`, or an error that names the file and each wrong key.

    `prefix` is the key of `data` itself, where it is only one table of the file.
    """
    from pydantic import ValidationError

    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also reported as a missing one; the misspelling explains both.
        details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    problems: dict[str, str] = {}
    for detail in details:
        problems.setdefault(_key(detail, data, prefix), _problem(detail, model))
    lines = [": ".join(filter(None, (where, *problem))) for problem in problems.items()]
    if len(lines) > _MOST_PROBLEMS:
        lines[_MOST_PROBLEMS:] = [f"and {len(lines) - _MOST_PROBLEMS} more"]
    raise InputError("\n".join(lines))


def _key(detail: ErrorDetails, data: Any, prefix: str) -> str:
    """The key as the file spells it, without the names that pydantic gives a union's members."""
    key = prefix
    for position, part in enumerate(detail["loc"], 1):
        if isinstance(data, list | tuple) and isinstance(part, int) and part < len(data):
            key, data = f"{key}[{part}]", data[part]
        elif isinstance(data, dict) and part in data:
            key, data = f"{key}.{part}", data[part]
        elif detail["type"] == "missing" and position == len(detail["loc"]):
            key = f"{key}[{part}]" if isinstance(part, int) else f"{key}.{part}"
    return key.removeprefix(".")


def _problem(detail: ErrorDetails, model: type[BaseModel]) -> str:
    import difflib

    kind = detail["type"]
    if kind == "missing":
        return "is missing"
    if kind == "extra_forbidden":
        keys = _keys_at(model, detail["loc"][:-1])
        near = difflib.get_close_matches(str(detail["loc"][-1]), keys, n=1)
        hint = f' Did you mean "{near[0]}"?' if near else ""
        return f"unknown key.{hint}" + (f" Choose from: {', '.join(keys)}." if keys else "")
    if kind == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    given = repr(detail["input"])[:60]
    if kind in ("model_type", "dict_type", "dataclass_type"):
        return f"should be a table, not {given}"
    wanted = detail["msg"].removeprefix("Input ").replace("a valid integer", "a whole number")
    return f"{wanted.replace('a valid ', 'a ')}, not {given}"


def _keys_at(model: type[BaseModel], location: Iterable[int | str]) -> list[str]:
    """The keys allowed in the table at `location`."""
    for part in location:
        if field := _fields(model).get(str(part)):
            model = next(_models_in(field), model)
    return list(_fields(model))


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if hasattr(annotation, "model_fields"):
        yield annotation
    for argument in getattr(annotation, "__args__", ()):
        yield from _models_in(argument)


def toml_key(key: str) -> str:
    """A key as TOML spells it: bare if it can be, else in quotes."""
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(item: object) -> str:
    """Text, a number, a truth value, a date, a list or a table as TOML, on one line."""
    if isinstance(item, str):
        quoted = json.dumps(item, ensure_ascii=False)
        return re.sub(r"[\x7f-\x9f]", lambda control: f"\\u{ord(control[0]):04x}", quoted)
    if isinstance(item, Mapping):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(each)}" for key, each in item.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(item, list | tuple):
        return f"[{', '.join(map(toml_value, item))}]"
    return str(item).lower() if isinstance(item, bool) else str(item)
