"""What these families share: how settings are checked, and how a dial is respected."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from labacq.accuracy import fields
from labacq.errors import InputError, InstrumentError, unknown
from labacq.instruments.base import Instrument, Setup, unit_of
from labacq.instruments.decoders.framing import Decoder
from labacq.instruments.driver_files import Definition
from labacq.instruments.identity import model_name
from labacq.readings import Flag, Reading, split_mode
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import quantity_in
from labacq.uncertainty.units import parse_unit

Checks = Mapping[str, Callable[[Any], Any]]


class WrongDial(InstrumentError):
    """The dial stands at `function`, and another was asked for."""

    def __init__(self, message: str, function: str = "") -> None:
        super().__init__(message)
        self.function = function


class Family(Instrument):
    """A driver file's table, named after the protocol, holds the defaults of the settings."""

    setting_checks: ClassVar[Checks] = {}

    @classmethod
    def check_definition(cls, definition: Definition, where: str) -> None:
        protocol = definition["protocol"]
        with fields.naming(f"{where}: {protocol}"):
            cls.check_settings(definition, None, {})

    @classmethod
    def check_settings(
        cls, definition: Definition, function: str | None, settings: dict[str, Any]
    ) -> dict[str, Any]:
        defaults = definition.get(definition["protocol"], {})
        if not isinstance(defaults, dict):
            raise InputError(f"should be a table, not {defaults!r}")
        if not cls.setting_checks:
            return super().check_settings(definition, function, defaults | settings)
        checked = {}
        for name, value in (defaults | settings).items():
            if name not in cls.setting_checks:
                raise unknown(f"setting of the {model_name(definition)}:", name, cls.setting_checks)
            with fields.naming(name):
                checked[name] = cls.setting_checks[name](value)
        return checked

    @classmethod
    def _free_setup(
        cls,
        definition: Definition,
        function: str | None,
        range: float | str | None,
        settings: dict[str, Any],
    ) -> Setup:
        """For an instrument that the user describes: any range, unless the driver lists some."""
        functions = definition.get("functions") or {"other": {}}
        function = next(iter(functions)) if function is None else function
        if isinstance(function, str) and functions.get(function, {}).get("ranges"):
            return super().check_setup(definition, function, range, settings)
        setup = super().check_setup(definition, function, None, settings)
        if range is None or str(range).strip().lower() == "auto":
            return setup
        with fields.naming("range"):
            unit = setup.settings.get("unit", unit_of(definition, function))
            return setup._replace(range=size_in(range, unit))


class DecodingFamily(Family):
    """An instrument whose bytes go through a pure decoder."""

    default_timeout: ClassVar[float] = 5.0
    """Seconds to wait for a reading, unless the user says otherwise."""

    @classmethod
    def decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        """A new decoder for this model. With no function it gives every frame as it was sent."""
        decoder = cls._new_decoder(definition, setup)
        decoder.known_ranges = {
            function: {
                row["resolution"]: float(row["range"])
                for row in table.get("ranges", ())
                if "resolution" in row
            }
            for function, table in definition.get("functions", {}).items()
        }
        return decoder

    @classmethod
    @abstractmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        """The protocol's decoder."""

    @property
    def _time_limit(self) -> float:
        return self.timeout or self.default_timeout

    def _default_setup(self) -> Setup:
        return self.check_setup(self.definition, None, None, {})

    def _follow_dial(self, setup: Setup, shown: Reading) -> dict[str, Any]:
        """The set-up that a dial meter shows. Fails if the user asked for another."""
        # After an outage the dial may stand anywhere: that starts a new series, as at any time.
        if setup is not self._setup:
            if setup.function not in (None, shown.function, split_mode(shown.function)[0]):
                raise WrongDial(
                    f"{self.name} is measuring {shown.function}, not {setup.function}. Turn its "
                    "dial, or leave the function out to follow the dial.",
                    shown.function,
                )
            if setup.range and shown.range > 0 and not math.isclose(setup.range, shown.range):
                found, wanted = (format_quantity(r, shown.unit) for r in (shown.range, setup.range))
                raise InstrumentError(
                    f"{self.name} is on its {found} range, not {wanted}. Choose the range on the "
                    "meter, or leave it out to follow the meter."
                )
        return {"function": shown.function, **range_setting(shown), **setup.settings}


def range_setting(shown: Reading) -> dict[str, Any]:
    """The `range` of a set-up, as a reading shows it."""
    if shown.flags & Flag.AUTO:
        return {"range": "auto"}
    return {"range": shown.range} if shown.range > 0 else {}


def count(value: object) -> int:
    """A whole number from 1, which may come as text from a command line."""
    text = str(value).strip()
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and int(text)):
        raise InputError(f"should be a whole number from 1 up, not {value!r}")
    return int(text)


def size_in(value: object, unit: str) -> float:
    """A positive number in `unit`, or text such as `100 mA`."""
    return fields.positive(quantity_in(value, unit) if isinstance(value, str) else value)


def switch(value: object) -> bool:
    """True or false, which may come as text from a command line."""
    return fields.switch({"true": True, "false": False}.get(str(value).lower(), value))


def unit_name(value: object) -> str:
    """A unit in its one spelling."""
    return parse_unit(fields.text(value)).name if value != "" else ""


def one_of(*choices: str) -> Callable[[object], str]:
    """A check for one of some words, in any case."""

    def check(value: object) -> str:
        for choice in choices:
            if str(value).strip().lower() == choice.lower():
                return choice
        raise unknown("choice", value, choices)

    return check
