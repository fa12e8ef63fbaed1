"""The `[scpi]` table of a driver file: how one model's SCPI differs from the usual."""

# ruff: noqa: RUF012 (pydantic copies defaults)

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from labacq.errors import InputError, unknown
from labacq.instruments.driver_files import Definition
from labacq.instruments.schema import Command, FunctionTable, Positive, StrictTable
from labacq.readings import Flag
from labacq.tomlfile import validate

LinkKind = Literal["serial", "socket", "gpib", "usb", "lan"]


def _expression(text: str) -> str:
    try:
        re.compile(f"(?P<value>{text})".encode("ascii"))
    except (re.error, UnicodeError) as error:
        raise ValueError(f"is not a regular expression in ASCII: {error}") from None
    return text


def must_contain(placeholder: str) -> AfterValidator:
    """A check that a command has a place for its value."""

    def check(command: str) -> str:
        if placeholder not in command:
            raise ValueError(f"should hold {placeholder}, which is filled in when it is sent")
        return command

    return AfterValidator(check)


Expression = Annotated[str, AfterValidator(_expression)]


class Setting(StrictTable):
    """Something that is set and read back: a number, a word with `codes`, or a switch."""

    set: Annotated[Command, must_contain("{value}")]
    query: Command | None = None
    before: list[Command] = []
    """Commands that must come first."""
    restore: bool = False
    """The instrument keeps it through a reset, so it is put back on leaving."""
    default: bool | float | str | None = None
    """Sent unless the user gives another. True or false makes the setting a switch."""
    values: list[float] = []
    min: float | None = None
    max: float | None = None
    codes: dict[str, Command] = {}
    """labacq's word for each choice, and the instrument's."""
    seconds: dict[str, Positive] = {}
    """How long a reading takes with each of the words, where that is long."""


class Binary(StrictTable):
    """Bursts as big-endian floats."""

    bytes: Literal[4, 8]
    fields: list[Literal["value", "time", "status"]] = ["value"]
    links: list[LinkKind] = ["socket", "gpib", "usb", "lan"]
    arm: list[Command]
    finish: list[Command]

    @field_validator("fields")
    @classmethod
    def _has_value(cls, fields: list[str]) -> list[str]:
        if "value" not in fields:
            raise ValueError('should include "value"')
        return fields


class Burst(StrictTable):
    """Readings taken into the instrument's memory."""

    memory: Annotated[int, Field(gt=1)]
    arm: Annotated[list[Command], Field(min_length=1)]
    """The last one starts the readings."""
    fetch: Command
    finish: list[Command] = []
    """Back to single readings. Where the memory is drained, the first must only stop the run."""
    ready: Command | None = None
    """Asked until bit 0 of its answer is set, before fetching."""
    waiting: Command | None = None
    """Counts the stored readings. With it, the memory is drained while it fills."""
    overwritten: Command | None = None
    """Has bit 14 set in its answer once the memory has overwritten itself."""
    most: Annotated[int, Field(gt=1)] | None = None
    """The most readings in one go, where draining allows more than the memory holds."""
    binary: Binary | None = None

    @model_validator(mode="after")
    def _loss_shows(self) -> Self:
        if (self.most or 0) > self.memory and not (self.waiting and self.overwritten):
            raise ValueError('"most" can exceed "memory" only with "waiting" and "overwritten"')
        return self


class Language(StrictTable):
    """How to make sure that a meter with several command sets is in the right one."""

    query: Command
    reply: str
    advice: str


class Dialect(StrictTable):
    """The whole table. In a command, `{function}` stands for the function's own `command`."""

    models: Annotated[list[str], Field(min_length=1)]
    example_idn: str = ""
    number: Expression = r"[+-]?\d\.\d+[Ee][+-]\d{2,3}"
    trailer: Expression = ""
    capture_trailer: Expression = ""
    status: dict[str, str] = {}
    last_digit_is_resolution: bool = False
    overload: Positive | None = None
    """The reading that stands for an overload, where that is not 9.9E37."""
    no_signal: str = ""
    """What to check when a reading comes without a value."""
    language: Language | None = None
    even_parity: bool = False
    """If it is silent at 8 bits, try 7 with even parity."""
    clear: Command | Literal[""] = "*CLS"
    device_clear: Annotated[str, Field(pattern=r"^[\x00-\x7f]*$")] = ""
    pause: Annotated[float, Field(ge=0, le=10)] = 0.0
    reply_time: Annotated[float, Field(gt=0, le=3600)] = 3.0
    remote_links: list[LinkKind] = []
    enter: list[Command] = []
    reset: list[Command] = ["*RST"]
    select: Command = "CONF:{function}"
    setup: list[Command] = []
    leave: list[Command] = []
    function_query: Command | Literal[""] = "FUNC?"
    range: Annotated[Command, must_contain("{value}")] = "{function}:RANG {value}"
    range_query: Command = "{function}:RANG?"
    autorange: Annotated[Command, must_contain("{value}")] = "{function}:RANG:AUTO {value}"
    autorange_query: Command = "{function}:RANG:AUTO?"
    read: Command = "READ?"
    error_query: Command | Literal[""] = "SYST:ERR?"
    settings: dict[str, Setting] = {}
    burst: Burst | None = None

    @field_validator("status")
    @classmethod
    def _known_flags(cls, status: dict[str, str]) -> dict[str, str]:
        names = [name.lower() for name in Flag.__members__]
        for bit, name in status.items():
            if not (bit.isdecimal() and int(bit) < 32):
                raise ValueError(f'"{bit}" should be the number of a bit, from 0 to 31')
            if name not in names:
                raise unknown("flag", name, names)
        return status


def dialect_of(definition: Definition, where: str = "") -> Dialect:
    """The table of a definition that is named after its protocol, such as `[scpi]`."""
    protocol = definition["protocol"]
    table = definition.get(protocol, {})
    if isinstance(table, dict):
        table = {"models": [definition["model"]], **table}
    return validate(Dialect, table, where, protocol)


def functions_of(definition: Definition, where: str = "") -> dict[str, FunctionTable]:
    """The `[functions]` table of a definition, with all that SCPI needs of it."""
    if not definition.get("functions"):
        raise InputError(f"{where}: functions: is missing. Add one, such as [functions.dcv].")
    settings = dialect_of(definition, where).settings
    functions = {}
    for name, table in definition["functions"].items():
        key = f"functions.{name}"
        function = functions[name] = validate(FunctionTable, table, where, key)
        if function.command is None:
            raise InputError(f'{where}: {key}.command: is missing. For DC volts it is "VOLT:DC".')
        for setting in function.settings:
            if setting not in settings:
                problem = unknown(
                    f"table under [{definition['protocol']}.settings]", setting, settings
                )
                raise InputError(f"{where}: {key}.settings: {problem}")
    return functions
