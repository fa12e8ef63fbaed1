"""A simulated meter for a user's own driver file, which does whatever that file says it does.

It shows that the file hangs together and lets scripts run. It cannot show that the file is right.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labacq.errors import InputError
from labacq.instruments.scpi.dialect import Burst, Dialect, Setting, dialect_of, functions_of
from labacq.instruments.scpi.settings import spell
from labacq.simulation.device import Options
from labacq.simulation.meter import Meter
from labacq.simulation.scpi import grammar
from labacq.simulation.scpi.base import Arguments, Handler
from labacq.simulation.scpi.multimeter import Multimeter
from labacq.simulation.scpi.triggered import OVERLOAD

FunctionHandler = Callable[[str, Arguments], str | None]

_UNIT_WORDS = ("", "VDC", " VDC", "V", " V", "A", " A")


def identity_of(definition: Mapping[str, Any]) -> str:
    """An answer to `*IDN?` that the driver will accept."""
    model = dialect_of(dict(definition)).models[0]
    maker = re.sub(r"[^A-Za-z0-9 ]", "", definition.get("maker", "")).lstrip("0123456789 ")
    return f"{maker or 'Simulated'},{model},{{serial}},1.0"


class DescribedMultimeter(Multimeter):
    """The file's commands are matched as whole lines; others are taken as on a 34401A."""

    most_counts = 10**9
    serial_terminator = b"\n"

    def __init__(self, meter: Meter, options: Options) -> None:
        self._dialect = dialect = dialect_of(meter.definition)
        self._tables = functions_of(meter.definition)
        self._lines: list[tuple[re.Pattern[str], Handler]] = []
        self._number, self._trailer = _reading_form(dialect, meter.label)
        self.identity = identity_of(meter.definition)
        self.overload_text = {sign * math.inf: self._number(sign * OVERLOAD) for sign in (1, -1)}
        self.needs_remote = ("serial" if options.serial else "socket") in dialect.remote_links
        self.capacity = dialect.burst.memory if dialect.burst else 1
        self.overwrites = bool(dialect.burst and dialect.burst.waiting)
        super().__init__(meter, options)

    def declare(self) -> None:
        super().declare()
        dialect = self._dialect
        self._line(dialect.select, lambda function, _: self.configure(function, ()))
        self._line(dialect.read, self._read)
        self._line(dialect.function_query, self._function_reply)
        self._line(dialect.error_query, lambda *_: self.next_error())
        self._line(dialect.range, self.set_range)
        self._line(dialect.range_query, lambda function, _: self.range_text(self.in_use(function)))
        self._line(dialect.autorange, self.set_auto)
        self._line(dialect.autorange_query, lambda name, _: str(int(self.setups[name].auto)))
        for name, setting in dialect.settings.items():
            self._line(setting.set, partial(self._set, name))
            self._line(setting.query, partial(self._get, name, setting))
        self._declare_ranges()
        if dialect.burst:
            self._declare_burst(dialect.burst)
        self._each(dialect.reset, self.reset)
        setups = (command for table in self._tables.values() for command in table.setup)
        self._each((*dialect.enter, *dialect.setup, *setups, *dialect.leave), lambda: None)

    def reset(self) -> None:
        super().reset()
        self._texts: dict[str, str] = {}
        self.settings.update(format="ASC", byte_order="NORM")

    def parse(self, line: str) -> list[tuple[Handler, Arguments]]:
        """The earliest declaration wins."""
        for pattern, handler in self._lines:
            if match := pattern.fullmatch(line.strip().lstrip(":")):
                return [(handler, tuple(text.upper() for text in match.groups()))]
        return super().parse(line)

    def nr3(self, value: float) -> str:
        return self._number(value)

    def record(self, value: float) -> str:
        return super().record(value) + self._trailer

    def function_name(self) -> str:
        table = self._tables[self.meter.function]
        return (*table.replies, table.command or "")[0]

    def binary_fields(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        burst, values = self._dialect.burst, super().binary_fields(values)
        fields = burst.binary.fields if burst and burst.binary else ["value"]
        return np.column_stack([values * (field == "value") for field in fields])

    def _line(self, template: str | None, handler: FunctionHandler, only: str = "") -> None:
        """`handler` is given the function that the line names, else `only`, else that in use."""
        if not template:
            return

        def on(command: str, function: str) -> None:
            pattern = re.sub(r"\\{(value|n)\\}", "(.+)", re.escape(command.lstrip(":")))
            self._lines.append(
                (
                    re.compile(pattern, re.IGNORECASE),
                    lambda arguments: handler(function or self.meter.function, arguments),
                )
            )

        if "{function}" not in template:
            on(template, only)
            return
        for function in [only] if only else self._tables:
            on(template.replace("{function}", self._tables[function].command or ""), function)

    def _each(self, templates: Iterable[str], action: Callable[[], None]) -> None:
        for template in templates:
            self._line(template, lambda *_: action())

    def _declare_ranges(self) -> None:
        for function, table in self._tables.items():
            for row in table.ranges:
                for command in row.setup:
                    self._line(command, partial(self._fix, row.range), function)
                self._line(row.query, lambda name, _: self.range_text(self.in_use(name)), function)

    def _declare_burst(self, burst: Burst) -> None:
        self._line(burst.arm[-1], self._start)
        for command in burst.arm:
            self._line(command, self._prepare)
        self._line(burst.ready, lambda *_: self.operation_complete())
        self._line(burst.waiting, lambda *_: str(self.stored()))
        self._line(burst.overwritten, lambda *_: self.questionable(()))
        fetch = self.read_and_erase if burst.waiting else self.fetch
        self._line(burst.fetch, lambda _, arguments: fetch(arguments))
        self._each(burst.finish, self._finish_burst)
        if burst.binary:
            kind = {4: "SRE", 8: "DRE"}[burst.binary.bytes]
            self._each(burst.binary.arm, lambda: self.settings.update(format=kind))
            self._each(burst.binary.finish, lambda: self.settings.update(format="ASC"))

    def _read(self, function: str, _: Arguments) -> str | None:
        if function != self.meter.function:
            self.select(function)
        return self.read(())

    def _function_reply(self, *_: object) -> str:
        return f'"{self.function_name()}"'

    def _fix(self, nominal: float, function: str, _: Arguments) -> None:
        self.set_range(function, (f"{nominal:G}",))

    def _set(self, name: str, function: str, arguments: Arguments) -> None:
        self._texts[name] = arguments[0]
        if name == "nplc" and not self._dialect.settings[name].codes:
            self.update(function, nplc=grammar.number(arguments[0], 1e-6, 1e6))

    def _get(self, name: str, setting: Setting, *_: object) -> str:
        choices = (setting.default, *setting.codes, *setting.values, setting.min, 0.0)
        initial = next(choice for choice in choices if choice is not None)
        return self._texts.get(name) or spell(initial, setting)

    def _prepare(self, _: str, arguments: Arguments) -> None:
        if arguments:
            self.settings["samples"] = round(grammar.number(arguments[0], 1, self.most_counts))

    def _start(self, function: str, arguments: Arguments) -> None:
        self._prepare(function, arguments)
        self.initiate(())

    def _finish_burst(self) -> None:
        self.memory.abort()
        self.reset_trigger()


def _reading_form(dialect: Dialect, label: str) -> tuple[Callable[[float], str], str]:
    """How to write a number, and what to put after it, so that the file's patterns match."""
    forms = (
        partial(_scientific, sign, decimals, letter, exponent_digits)
        for decimals in (8, *range(14, 2, -1))
        for sign in "+-"
        for letter in "Ee"
        for exponent_digits in (2, 3, 1)
    )
    candidates: list[Callable[[float], str]] = [*forms, "{:+.9f}".format, "{:.9f}".format]
    for number in candidates:
        if all(re.fullmatch(dialect.number, number(value)) for value in (1.5, -0.025)):
            for trailer in _UNIT_WORDS:
                if re.fullmatch(dialect.trailer, trailer):
                    return number, trailer
    raise InputError(
        f"{label}: the simulator cannot write a reading that matches scpi.number and scpi.trailer. "
        "It writes a decimal or scientific number, with at most a unit such as VDC after it."
    )


def _scientific(sign: str, decimals: int, letter: str, exponent_digits: int, value: float) -> str:
    mantissa, exponent = f"{value:{sign}.{decimals}E}".split("E")
    return f"{mantissa}{letter}{int(exponent):+0{exponent_digits + 1}d}"
