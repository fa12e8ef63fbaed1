"""Timers, counters and microcontrollers that print a line for each event."""

import math
import re
from typing import Any, ClassVar

from labacq.errors import InputError
from labacq.instruments.base import Setup, unit_of
from labacq.instruments.decoders.alge import DURATIONS, GATES, AlgeDecoder
from labacq.instruments.decoders.framing import Decoder
from labacq.instruments.decoders.number_line import NumberLineDecoder
from labacq.instruments.decoders.talk_only import TalkOnlyDecoder
from labacq.instruments.decoders.ticc import TiccDecoder
from labacq.instruments.driver_files import Definition
from labacq.instruments.families.family import Checks, count, one_of, size_in, switch, unit_name
from labacq.instruments.families.streaming import StreamingInstrument
from labacq.readings import Reading


class Printer(StreamingInstrument):
    """An instrument that prints lines. It may be silent, so connecting only opens the port."""

    default_timeout = 60.0


class Timer(Printer):
    """A live run takes one function, the driver's first by default, so that it is one series."""

    def _apply(self, setup: Setup) -> dict[str, Any]:
        function = setup.function or next(iter(self.definition.get("functions") or ["timestamp"]))
        return super()._apply(setup if setup.function else setup._replace(function=function))

    @classmethod
    def check_settings(
        cls, definition: Definition, function: str | None, settings: dict[str, Any]
    ) -> dict[str, Any]:
        checked = super().check_settings(definition, function, settings)
        if "stop" in checked and checked["stop"] == checked.get("start"):
            raise InputError('start and stop are one input; for that, use the function "period"')
        return checked


def _letter(value: object) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]", str(value)):
        raise InputError(f'should be the letter of an input, such as "A", not {value!r}')
    return str(value).upper()


class Ticc(Timer):
    """Nothing is ever sent: a character during start-up would open the TICC's menu."""

    setting_checks: ClassVar[Checks] = {
        "start": _letter,
        "stop": _letter,
        "mode": one_of("timestamp", "period"),
    }

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        other = "A" if setup.settings.get("start") == "B" else "B"
        return TiccDecoder(setup.function, **{"stop": other} | setup.settings)


class AlgeTimer(Timer):
    """An interval is the timer's own run time, unless `start` or `stop` names a gate."""

    default_timeout = 600.0
    setting_checks: ClassVar[Checks] = {"start": one_of(*GATES, *DURATIONS), "stop": one_of(*GATES)}

    @classmethod
    def check_settings(
        cls, definition: Definition, function: str | None, settings: dict[str, Any]
    ) -> dict[str, Any]:
        checked = super().check_settings(definition, function, settings)
        start = checked.get("start")
        if start in DURATIONS and ("stop" in checked or function not in (None, "interval")):
            raise InputError(f"start: {start} is an interval already; name a gate, such as C0")
        return checked

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        own = setup.function == "interval" and not setup.settings
        return AlgeDecoder(setup.function, **{"start": "RT"} if own else setup.settings)


class TalkOnlyCounter(Printer):
    """A 53131A that is set up on its panel. Its limits depend on the `gate` chosen there."""

    setting_checks: ClassVar[Checks] = {"gate": lambda value: size_in(value, "s")}

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        return TalkOnlyDecoder(setup.function)


class NumberPrinter(Printer):
    """Anything that prints numbers."""

    setting_checks: ClassVar[Checks] = {"unit": unit_name, "column": count, "decimal_comma": switch}

    @classmethod
    def check_setup(
        cls,
        definition: Definition,
        function: str | None,
        range: float | str | None,
        settings: dict[str, Any],
    ) -> Setup:
        return cls._free_setup(definition, function, range, settings)

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        function = setup.function or "other"
        settings: dict[str, Any] = {"unit": unit_of(definition, function)} | setup.settings
        return NumberLineDecoder(function, **settings)

    def _review(self, reading: Reading) -> list[Reading]:
        return [reading._replace(range=self._settings.get("range", math.nan))]
