"""Setting a meter up for one function, and reading that back."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from labacq.errors import InstrumentError
from labacq.instruments.base import Setup
from labacq.instruments.schema import FunctionTable, RangeTable
from labacq.instruments.scpi import settings
from labacq.instruments.scpi.dialect import Dialect
from labacq.instruments.scpi.dialogue import Dialogue
from labacq.instruments.scpi.replies import Scale
from labacq.readings import Flag

Answer = TypeVar("Answer")

_SECONDS_PER_CYCLE = 3 / 50
"""With autozero a reading takes up to three integrations, and mains is 50 Hz at its slowest."""
_OVERHEAD = 0.02
_UNKNOWN_WORK = 1.5


class Configuration:
    """One set-up of one meter."""

    def __init__(
        self,
        dialogue: Dialogue,
        dialect: Dialect,
        functions: dict[str, FunctionTable],
        setup: Setup,
    ) -> None:
        self.function = setup.function or next(iter(functions))
        self._dialogue, self._dialect, self._functions = dialogue, dialect, functions
        self._table = table = functions[self.function]
        self._fixed = next((row for row in table.ranges if row.range == setup.range), None)
        self.autoranging = bool(table.ranges) and self._fixed is None
        self.scale = self._scale(self._fixed) if self._fixed else Scale()
        """The range of every reading, unless the meter is autoranging."""
        defaults = {name: dialect.settings[name].default for name in table.settings}
        self._wanted = {
            name: settings.check(name, dialect.settings[name], value)
            for name, value in (defaults | setup.settings).items()
            if value is not None
        }

    def apply(self) -> dict[str, Any]:
        """Send the set-up, and return it as read back. Fails if the meter did not take it."""
        for command in self._commands():
            self._dialogue.command(command)
        found = self.read_back()
        wanted: dict[str, Any] = {"function": self.function, **self._wanted}
        if self._table.ranges:
            wanted["range"] = self._fixed.range if self._fixed else "auto"
        for name, value in wanted.items():
            if not settings.agree(value, found[name]):
                raise InstrumentError(
                    f"{self._dialogue.name} did not take its set-up: {name} was set to {value}, "
                    f"and reads back as {found[name]}."
                )
        return found

    def read_back(self) -> dict[str, Any]:
        """The set-up that is in force."""
        found: dict[str, Any] = {"function": self._function_in_use()}
        if found["function"] != self.function:
            return found  # the other queries may have no answer under another function
        if self._table.ranges:
            found["range"] = self._range_setting()
        for name in self._table.settings:
            found[name] = self._setting(name)
        return found

    def scale_in_use(self) -> Scale:
        """The range of the reading just taken."""
        row = self._ask(self._dialect.range_query, self._range_named)
        return self._scale(row, Flag.AUTO.value)

    def work(self) -> float:
        """The most seconds that one reading should take."""
        seconds = 0.0
        for name, value in self._wanted.items():
            if isinstance(value, str):
                seconds += self._dialect.settings[name].seconds.get(value, 0.0)
            elif name in ("nplc", "gate", "wait"):
                seconds += value * (_SECONDS_PER_CYCLE if name == "nplc" else 1.1)
        return seconds + _OVERHEAD if seconds else _UNKNOWN_WORK

    def fill(self, template: str, value: str = "") -> str:
        """A command, with the function's name and a value put in."""
        return template.replace("{function}", self._table.command or "").replace("{value}", value)

    def _commands(self) -> Iterator[str]:
        """Choosing the function resets most settings, so it comes first."""
        dialect, fixed = self._dialect, self._fixed
        yield from map(self.fill, (*dialect.reset, dialect.select, *dialect.setup))
        yield from map(self.fill, self._table.setup)
        if fixed and fixed.setup:
            yield from map(self.fill, fixed.setup)
        elif self._table.ranges:
            yield self.fill(dialect.autorange, settings.spell(self.autoranging))
            if fixed:
                yield self.fill(dialect.range, settings.spell(fixed.range))
        for name, value in self._wanted.items():
            setting = dialect.settings[name]
            yield self.fill(setting.set, settings.spell(value, setting))

    def _ask(self, template: str, parse: Callable[[bytes], Answer | None]) -> Answer:
        query = self.fill(template)
        reply = self._dialogue.ask(query)
        answer = parse(reply)
        if answer is None:
            raise self._dialogue.unreadable(query, reply)
        return answer

    def _function_in_use(self) -> str:
        if not self._dialect.function_query:
            return self.function
        heard = self._ask(self._dialect.function_query, _first_word)
        for name, table in ({self.function: self._table} | self._functions).items():
            if heard in (
                _first_word(text.encode()) for text in (table.command or "", *table.replies)
            ):
                return name
        return heard

    def _range_setting(self) -> float | str:
        dialect = self._dialect
        own_query = self._fixed.query if self._fixed else None
        if own_query:
            return self._ask(own_query, settings.parse_float)
        if self._ask(dialect.autorange_query, settings.parse_switch):
            return "auto"
        return self._ask(dialect.range_query, self._range_named).range

    def _setting(self, name: str) -> settings.Value:
        setting = self._dialect.settings[name]
        return self._ask(setting.query, lambda reply: settings.parse(reply, setting))

    def _range_named(self, reply: bytes) -> RangeTable | None:
        """Some meters name a range by its largest reading: 2.1 for 2, or 1010 for 1000."""
        number = settings.parse_float(reply) or 0.0
        rows = reversed(self._table.ranges)
        return next((row for row in rows if 0.999 <= number / row.range <= 1.201), None)

    @staticmethod
    def _scale(row: RangeTable, flags: int = 0) -> Scale:
        return Scale(row.range, row.resolution or Scale().resolution, flags)


def _first_word(reply: bytes) -> str | None:
    word = reply.strip(b"\"' ").partition(b" ")[0].upper()
    return word.decode() if word.isascii() and word.replace(b":", b"").isalnum() else None
