"""Setting a meter up for one function, and reading that back."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from labacq.errors import InstrumentError, LinkFault
from labacq.instruments.base import Setup
from labacq.instruments.links.link import Interrupted
from labacq.instruments.schema import FunctionTable, RangeTable
from labacq.instruments.scpi import settings
from labacq.instruments.scpi.dialect import Dialect
from labacq.instruments.scpi.dialogue import Dialogue, InstrumentComplaint, Refused
from labacq.instruments.scpi.replies import Scale
from labacq.notices import Notice, warning
from labacq.readings import Flag

Answer = TypeVar("Answer")

_SECONDS_PER_CYCLE = 3 / 50
"""With autozero a reading takes up to three integrations, and mains is 50 Hz at its slowest."""
_OVERHEAD = 0.02
_UNKNOWN_READING_TIME = 1.5
_DELAYS = {"freq": 1.0, "period": 1.0, "acv": 0.6, "aci": 0.6}
_DELAYS_FROM_OHMS = ((1e7, 0.1), (1e6, 0.015))
"""Seconds for which a 34401A lets its input settle before each reading, also within a burst
(User's Guide, p. 81). Every meter is allowed as much, and a slow AC filter adds its own time."""


class Configuration:
    """One set-up of one meter.

    What the user asked for must be accepted, and must not read back as something else. The rest
    rests on documents and not on a real unit, so a meter that lacks such a command is still read.
    """

    def __init__(
        self,
        dialogue: Dialogue,
        dialect: Dialect,
        functions: dict[str, FunctionTable],
        setup: Setup,
        has_query: dict[str, bool],
    ) -> None:
        """`has_query` says whether the meter has each query tried so far, and is added to."""
        self.function = setup.function or next(iter(functions))
        self._dialogue, self._dialect, self._functions = dialogue, dialect, functions
        self._has_query = has_query
        self._table = table = functions[self.function]
        self._fixed = next((row for row in table.ranges if row.range == setup.range), None)
        self.autoranging = bool(table.ranges) and self._fixed is None
        self.scale = self._scale(self._fixed) if self._fixed else Scale()
        """The range of every reading, unless the meter is autoranging."""
        self._asked = {"function", "range", *setup.settings}
        self._wanted: dict[str, Any] = {"function": self.function}
        if table.ranges:
            self._wanted["range"] = self._fixed.range if self._fixed else "auto"
        defaults = {name: dialect.settings[name].default for name in table.settings}
        for name, value in (defaults | setup.settings).items():
            if value is not None:
                self._wanted[name] = settings.check(name, dialect.settings[name], value)
        self._watched: dict[str, Any] = {}
        self.notices: list[Notice] = []
        """Where the meter departed from the driver's defaults."""

    def apply(self) -> dict[str, Any]:
        """Send the set-up, and return it as read back. Fails if the meter did not take it."""
        self._send()
        in_force: dict[str, Any] = {}
        unconfirmed = []
        ranged = ["range"] if self._table.ranges else []
        for name in ("function", *ranged, *self._table.settings):
            found = self._read_back(name)
            if found is not None:
                in_force[name] = self._accepted(name, found)
            elif name in self._wanted:
                in_force[name] = self._wanted[name]
                if name not in self._table.settings or self._dialect.settings[name].query:
                    unconfirmed.append(name)
        if self.autoranging and math.isnan(self.scale_in_use().range):
            self._warn("range-unknown", "does not say which range it is on, so give it a fixed one")
        if unconfirmed:
            text = f"cannot be asked for its {', '.join(unconfirmed)}: check by eye"
            self._warn("setting-unconfirmed", text)
            in_force["unconfirmed"] = unconfirmed
        return in_force

    def restore_commands(self) -> dict[str, str]:
        """For each setting that outlasts a reset, the command that gives it its present value."""
        commands = {}
        for name in self._table.settings:
            setting = self._dialect.settings[name]
            if setting.restore and (found := self._read_back(name)) is not None:
                commands[name] = self.fill(setting.set, settings.spell(found, setting))
        return commands

    def first_change(self) -> str | None:
        """The first thing that is no longer as it was set, in words."""
        for name, value in self._watched.items():
            if (found := self._read_back(name)) != value:
                return f"{name} is {found}, not {value}"
        return None

    def scale_in_use(self) -> Scale:
        """The range of the reading just taken."""
        row = self._ask(self._dialect.range_query, self._range_named)
        return self._scale(row, Flag.AUTO.value) if row else Scale(flags=Flag.AUTO.value)

    def reading_time(self) -> float:
        """The most seconds that one reading should take."""
        seconds = 0.0
        for name in self._table.settings:
            value = self._wanted.get(name)
            if isinstance(value, str):
                seconds += self._dialect.settings[name].seconds.get(value, 0.0)
            elif value and name in ("nplc", "gate", "wait"):
                seconds += value * (_SECONDS_PER_CYCLE if name == "nplc" else 1.1)
        return (seconds + _OVERHEAD if seconds else _UNKNOWN_READING_TIME) + self._delay()

    def _delay(self) -> float:
        if self.function not in ("res", "fres"):
            return _DELAYS.get(self.function, 0.0)
        ohms = self._fixed.range if self._fixed else math.inf
        return next((delay for least, delay in _DELAYS_FROM_OHMS if ohms >= least), 0.0)

    def fill(self, template: str, value: str = "") -> str:
        """A command, with the function's name and a value put in."""
        return template.replace("{function}", self._table.command or "").replace("{value}", value)

    def _send(self) -> None:
        """Choosing the function resets most settings, so it comes first."""
        dialect, command = self._dialect, self._dialogue.command
        self._send_each(dialect.reset)
        self._select()
        self._send_each([*dialect.setup, *self._table.setup])
        self._set_range()
        for name in [name for name in self._table.settings if name in self._wanted]:
            setting = dialect.settings[name]
            try:
                self._send_each(setting.before)
                command(self.fill(setting.set, settings.spell(self._wanted[name], setting)))
            except Refused:
                if name in self._asked:
                    raise
                del self._wanted[name]
                text = f"refuses the setting {name}, which stays as after a reset"
                self._warn("setting-refused", text)

    def _send_each(self, templates: list[str]) -> None:
        for template in templates:
            self._dialogue.command(self.fill(template))

    def _select(self) -> None:
        self._send_each([self._dialect.select])

    def _set_range(self) -> None:
        dialect, fixed, command = self._dialect, self._fixed, self._dialogue.command
        if fixed and fixed.setup:
            self._send_each(fixed.setup)
        elif self._table.ranges:
            with suppress(Refused):  # optional: choosing a function or a range also sets it
                command(self.fill(dialect.autorange, settings.spell(self.autoranging)))
            if fixed:
                command(self.fill(dialect.range, settings.spell(fixed.range)))

    def _warn(self, code: str, text: str) -> None:
        self.notices.append(warning(code, f"{self._dialogue.name} {text}"))

    def _accepted(self, name: str, found: settings.Value) -> settings.Value:
        # What labacq did not set is not watched: an automatic trigger level follows the signal.
        if name not in self._wanted:
            return found
        if not settings.agree(self._wanted[name], found):
            difference = f"{name} was set to {self._wanted[name]}, and reads back as {found}"
            if name in self._asked:
                raise InstrumentError(
                    f"{self._dialogue.name} did not take its set-up: {difference}."
                )
            self._warn("setting-kept", f"kept a setting of its own: {difference}")
        self._wanted[name] = self._watched[name] = found
        return found

    def _read_back(self, name: str) -> settings.Value | None:
        if name == "function":
            return self._function_in_use()
        if name == "range":
            return self._range_setting()
        setting = self._dialect.settings[name]
        if setting.query is None:
            return None
        return self._ask(setting.query, lambda reply: settings.parse(reply, setting))

    def _ask(self, template: str, parse: Callable[[bytes], Answer | None]) -> Answer | None:
        """None if the meter lacks the query. Once it has answered one, a failure is a fault."""
        query = self.fill(template)
        if query in self._has_query:
            return self._answer(query, parse) if self._has_query[query] else None
        for _ in range(2):
            try:
                answer = self._answer(query, parse)
            except Interrupted:
                raise
            except InstrumentComplaint:
                break
            except LinkFault:
                continue
            self._has_query[query] = True
            return answer
        self._has_query[query] = False
        return None

    def _answer(self, query: str, parse: Callable[[bytes], Answer | None]) -> Answer:
        reply = self._dialogue.ask(query)
        answer = parse(reply)
        if answer is None:
            raise self._dialogue.unreadable(query, reply)
        return answer

    def _function_in_use(self) -> str | None:
        if not self._dialect.function_query:
            return self.function
        heard = self._ask(self._dialect.function_query, self._function_name)
        for name, table in ({self.function: self._table} | self._functions).items():
            names = (table.command or "", *table.replies)
            if heard and heard in (self._function_name(text.encode()) for text in names):
                return name
        return heard

    def _range_setting(self) -> float | str | None:
        dialect = self._dialect
        own_query = self._fixed.query if self._fixed else None
        if own_query:
            return self._ask(own_query, settings.parse_float)
        automatic = self._ask(dialect.autorange_query, settings.parse_switch)
        if automatic or (automatic is None and self.autoranging):
            return "auto"  # if that is wrong, each reading still carries its own range
        row = self._ask(dialect.range_query, self._range_named)
        return row.range if row else None

    def _range_named(self, reply: bytes) -> RangeTable | None:
        """Some meters name a range by its largest reading: 2.1 for 2, or 757.5 for 750."""
        number = settings.parse_float(reply) or 0.0
        # A number with more digits is a reading that came out of step, and not a range.
        if not math.isclose(number, float(f"{number:.4g}"), rel_tol=1e-6):
            return None
        rows = reversed(self._table.ranges)
        return next((row for row in rows if 0.999 <= number / row.range <= 1.201), None)

    @staticmethod
    def _function_name(reply: bytes) -> str | None:
        """The first word, which on some meters is a number. A range or a channel may follow it."""
        word = re.split(rb"[ ,]", reply.strip(b"\"' "))[0].upper()
        if (number := settings.parse_float(word)) is not None and b"," in reply:
            return f"{number:g}"
        return word.decode() if word.isascii() and word.replace(b":", b"").isalnum() else None

    @staticmethod
    def _scale(row: RangeTable, flags: int = 0) -> Scale:
        return Scale(row.range, row.resolution or Scale().resolution, flags)
