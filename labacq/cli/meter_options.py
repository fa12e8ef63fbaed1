"""The flags that say what a table's columns were read with, the same for every command."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from labacq.cli.accuracy_options import ACCURACY_FLAGS
from labacq.cli.options import Command, flag, option, with_flags
from labacq.cli.output import warn
from labacq.cli.pairs import parse_pairs
from labacq.dataset.column_meters import EVERY, ColumnMeters
from labacq.dataset.repeats import Repeats
from labacq.errors import InputError
from labacq.notices import warning

_METER_FLAGS = {
    "driver": (
        "D",
        'The meter\'s model, as "labacq drivers" lists it. This and every other flag about '
        "meters applies to all columns, or to one if written as COLUMN=VALUE.",
    ),
    "function": (
        "F",
        "What the meter measured: dcv, acv, dci, res, … [default: as the file says, else DC].",
    ),
    "range": ("R", "The meter's range [default: the lowest that holds each reading]."),
    "label": ("NAME", "The meter's name. Readings with one label share its errors."),
    "periods": ("N", "Each timing covers N periods, and is divided by N."),
    "setting": ("NAME=VALUE", "A setting that the meter had, such as nplc=1. May be repeated."),
    "repeats": ("NAME=COLUMNS", 'Average columns that are repeats of one quantity: "t=t1,t2,t3".'),
}
_K = re.compile(r"k\s*=\s*[\d.,]+")
Units = Annotated[
    list[str] | None,
    option(
        "--unit",
        "[NAME=]UNIT",
        "The unit of a column that names none, or the unit to give a result in. May be repeated.",
    ),
]


@dataclass(frozen=True)
class MeterFlags:
    """The meter flags as they were typed."""

    given: dict[str, Any]

    @property
    def repeats(self) -> Repeats:
        return Repeats.of(self.given.get("repeats"), self.given.get("repeats_by"))

    def meters(
        self, columns: Sequence[str] = (), units: Sequence[str] | None = None
    ) -> ColumnMeters:
        """A flag that is given once for each of `columns` goes to them in order."""
        keywords: dict[str, Any] = {}
        for name, texts in {**self.given, "unit": units or []}.items():
            if name == "setting":
                for text in texts:
                    column, pair = text.split("=", 1) if text.count("=") > 1 else (EVERY, text)
                    for key, value in parse_pairs("--setting", [pair]).items():
                        _keep(
                            keywords.setdefault(key, {}), column.strip(), value, f"--setting {key}"
                        )
            elif isinstance(texts, bool):
                keywords[name] = texts
            elif not name.startswith(("repeats", "label")):
                for column, value in by_column(name, texts, columns).items():
                    _keep(keywords.setdefault(name, {}), column, value, _spelt(name))
        texts = self.given.get("label")
        labels = partial(by_column, "label", texts, columns) if texts else None
        return replace(ColumnMeters.of(keywords), labels=labels)


def by_column(
    name: str,
    texts: Sequence[str] | None,
    columns: Sequence[str] = (),
    is_column: Callable[[str], bool] = lambda key: True,
) -> dict[str, str]:
    """The values of a flag that may be COLUMN=VALUE. One for all columns stands under `*`.

    Where the part before "=" fails `is_column`, the whole text is the value.
    """
    found: dict[str, str] = {}
    plain = []
    for text in (text.strip() for text in texts or ()):
        column, equals, value = (part.strip() for part in text.partition("="))
        if not equals or _is_one_value(name, text) or not is_column(column):
            plain.append(text)
        elif not (column and value):
            raise InputError(f'{_spelt(name)} takes a value or COLUMN=VALUE, not "{text}"')
        else:
            _keep(found, column, value, _spelt(name))
    if len(set(plain)) > 1 and len(plain) == len(columns):
        for column, value in zip(columns, plain, strict=True):
            _keep(found, column.strip(), value, _spelt(name))
    elif len(set(plain)) > 1 and len(columns) > 1:
        raise InputError(
            f"{_spelt(name)} is given {len(plain)} times: give it once for each --column, or name "
            f'the column that each is for, as in {_spelt(name)} "COLUMN={plain[0]}"'
        )
    else:
        for value in plain:
            _keep(found, EVERY, value, _spelt(name))
    return found


def _is_one_value(name: str, text: str) -> bool:
    """Whether the "=" belongs to the value, as in "9.81 ± 0.02 (k=2)" or the name of a file."""
    if name == "driver":
        return Path(text).is_file()
    if name == "distribution":
        return bool(_K.fullmatch(text))
    return bool(re.search(r"±|\+/?-", text.partition("=")[0]))


def with_meter_options(command: Command) -> Command:
    """Give a command the meter and accuracy flags. Its parameter `meter_flags` gets them."""
    flags = [
        flag(name, metavar, text, list[str])
        for name, (metavar, text) in (_METER_FLAGS | ACCURACY_FLAGS).items()
    ]
    flags.insert(
        len(_METER_FLAGS),
        flag(
            "repeats_by",
            "COLUMN",
            "Average the rows that have the same value in this column, as repeats.",
        ),
    )
    return with_flags(command, "meter_flags", flags, MeterFlags)


def _spelt(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _keep(values: dict[str, Any], column: str, value: Any, flag_name: str) -> None:
    """Store a flag's value for a column. A second value replaces the first, with a warning."""
    if (earlier := values.get(column, value)) != value:
        whose = "" if column == EVERY else f" for {column}"
        text = f'{flag_name} is given twice{whose}: "{value}" takes the place of "{earlier}"'
        if column == EVERY:
            text += f'. For one column alone, write {flag_name} "COLUMN={earlier}"'
        warn([warning("flag-repeated", text, flag_name)])
    values[column] = value
