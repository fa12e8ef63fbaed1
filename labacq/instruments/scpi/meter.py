"""A SCPI multimeter, ammeter or counter."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from time import monotonic, time_ns
from typing import Any, ClassVar

from labacq.errors import InputError, InstrumentError, LinkFault, LinkLost, unknown
from labacq.instruments.base import Disturbed, Instrument, Setup, unit_of
from labacq.instruments.driver_files import Definition
from labacq.instruments.identity import model_name, other_model
from labacq.instruments.links.link import Interrupted, quote
from labacq.instruments.scpi import settings as values
from labacq.instruments.scpi.bursts import BurstReader
from labacq.instruments.scpi.dialect import Burst, Dialect, dialect_of, functions_of
from labacq.instruments.scpi.dialogue import (
    IDN,
    Dialogue,
    InstrumentComplaint,
    Refused,
    identity_fields,
)
from labacq.instruments.scpi.replies import Replies
from labacq.instruments.scpi.setup import Configuration
from labacq.notices import note, warning
from labacq.readings import Block, Flag, Reading

_LEAST_REPLY_TIME = 2.0
_AUTORANGE_TIME = 2.0
_CHECK_INTERVAL = 1.0
_AT_ONCE = 0.0
_JUMP = 0.1
"""A reading that differs from the last by this fraction may be of another function."""
_CHECK_SHARE = 0.05
"""The largest fraction of the time that goes on checking the set-up over a slow link."""


class ScpiMeter(Instrument):
    """Triggers each reading, and keeps checking that the meter is still set up as it was left.

    A meter that was switched off and on, or touched, answers as readily as before, but in volts
    where ohms were wanted.
    """

    _identity_query = IDN
    _configuration_class: ClassVar[type[Configuration]] = Configuration
    _even_parity = False
    _dialogue: Dialogue
    _configuration: Configuration
    _replies: Replies
    _query: str
    _limit: float
    _leaving: tuple[str, ...] = ()
    _unfinished: tuple[str, ...] = ()
    """The commands that end the burst that is under way."""
    _set_up = False
    _check_due = _AT_ONCE
    _checked = 0.0
    """When the set-up was last known to be right."""
    _previous = math.nan
    _checks_on_jump = True
    """Whether a jump brings an extra check. Signals jump too, so one per interval does."""

    @cached_property
    def _has_query(self) -> dict[str, bool]:
        """Which queries the meter has. Kept through outages, as finding out takes a timeout."""
        return {}

    @cached_property
    def _restore_commands(self) -> dict[str, str]:
        """For each setting, the command that puts it back as it was first found."""
        return {}

    @cached_property
    def _dialect(self) -> Dialect:
        return dialect_of(self.definition)

    @classmethod
    def check_definition(cls, definition: Definition, where: str) -> None:
        functions_of(definition, where)
        for name, setting in dialect_of(definition, where).settings.items():
            try:
                if setting.default is not None:
                    values.check(name, setting, setting.default)
            except InputError as error:
                key = f"{definition['protocol']}.settings.{name}.default"
                raise InputError(f"{where}: {key}: {error}") from None

    @classmethod
    def check_settings(
        cls, definition: Definition, function: str | None, settings: dict[str, Any]
    ) -> dict[str, Any]:
        functions = definition["functions"]
        function = function or next(iter(functions))
        offered = functions[function].get("settings", [])
        for name in settings:
            if name not in offered:
                raise unknown(f"{function} setting of the {model_name(definition)}:", name, offered)
        tables = dialect_of(definition).settings
        return {name: values.check(name, tables[name], given) for name, given in settings.items()}

    @classmethod
    def describe_settings(cls, definition: Definition, function: str) -> dict[str, str]:
        tables = dialect_of(definition).settings
        names = definition["functions"][function].get("settings", [])
        return {name: values.describe(tables[name]) for name in names}

    @property
    def set_up_due(self) -> bool:
        return not self._set_up

    def error_queue(self) -> list[str] | None:
        return self._dialogue.errors() if self._dialect.error_query else None

    def _identify(self) -> tuple[str, str]:
        dialect, resource = self._dialect, self.connection.resource
        self._leaving, self._set_up = (), False
        self._dialogue = Dialogue(
            self.link,
            self.name,
            self.connection.advice(),
            self._reply_time(),
            device_clear=dialect.device_clear,
            pause=dialect.pause,
            error_query=dialect.error_query,
            identity=self._identity_query,
        )
        idn = self._greet()
        model, serial_number = self._model_and_serial_number(idn)
        if model.lower() not in (name.lower() for name in dialect.models):
            raise other_model(self.definition, resource, idn)
        self._check_language()
        return idn, serial_number

    def _greet(self) -> str:
        if self._even_parity:
            self.link.use_even_parity()
        try:
            return self._dialogue.greet()
        except LinkLost as silence:
            if self._identity or not (self._dialect.even_parity and self.link.use_even_parity()):
                raise
            try:
                idn = self._dialogue.greet()
            except LinkLost:
                raise LinkLost(f"{silence} 7 bits with even parity were tried too.") from None
        self._even_parity = True
        text = "is set to 7 bits with even parity. Give those as link settings to connect sooner."
        self._notify(note("even-parity", f"{self.name} {text}"))
        return idn

    def _model_and_serial_number(self, idn: str) -> tuple[str, str]:
        return identity_fields(idn)

    def _check_language(self) -> None:
        if language := self._dialect.language:
            try:
                found = self._dialogue.ask(language.query).strip(b'" ').decode("latin-1")
            except Interrupted:
                raise
            except LinkFault:  # in the wrong language the set-up fails next, if less clearly
                return
            if found.upper() != language.reply.upper():
                raise InstrumentError(
                    f"{self.name} is set to the command set {quote(found.encode('latin-1'))}, not "
                    f"{language.reply}. {language.advice}"
                )

    def _reply_time(self) -> float:
        return max(self.timeout or self._dialect.reply_time, _LEAST_REPLY_TIME)

    def _apply(self, setup: Setup) -> dict[str, Any]:
        dialogue, dialect = self._dialogue, self._dialect
        self._set_up = False
        dialogue.name, dialogue.pause = self.name, dialect.pause * self.time_scale
        self._enter()
        functions = functions_of(self.definition)
        configuration = self._configuration_class(
            dialogue, dialect, functions, setup, self._has_query
        )
        for name, command in configuration.restore_commands().items():
            self._restore_commands.setdefault(name, command)
        found = configuration.apply()
        for notice in configuration.notices:
            self._notify(notice)
        function, reading_time = configuration.function, configuration.reading_time()
        self._configuration = configuration
        self._replies = Replies(dialect, function, unit_of(self.definition, function))
        self._query = configuration.fill(dialect.read)
        extra = _AUTORANGE_TIME + 2 * reading_time if configuration.autoranging else 0.0
        self._limit = self.timeout or reading_time + dialect.reply_time + extra
        # A meter without a device clear finishes a reading before it answers anything else.
        dialogue.reply_time = self._reply_time() + reading_time
        self._checked, self._previous, self._checks_on_jump = monotonic(), math.nan, True
        self._set_up, self._check_due = True, self._checked + _CHECK_INTERVAL
        return found

    def _enter(self) -> None:
        """Take remote control, and start from an empty error queue."""
        dialogue, dialect = self._dialogue, self._dialect
        remote = self.link.kind in dialect.remote_links
        self._leaving = (*dialect.leave, "SYST:LOC") if remote else tuple(dialect.leave)
        dialogue.break_off()
        first = "SYST:REM" if remote else ""
        for command in filter(None, (first, *dialect.enter, *self._unfinished, dialect.clear)):
            dialogue.send(command)
        self._unfinished = ()
        if dialect.enter:  # another command set may bring another identity
            dialogue.idn = b""
            dialogue.greet()
        dialogue.errors()

    def _restore(self) -> None:
        if self._setup is not None:
            self._settings = self._apply(self._setup)

    def _read(self) -> Reading:
        if self._link is None:
            raise self._not_connected()
        try:
            if not self._set_up:
                self._restore()
            reading = self._measure()
            before, self._previous = self._previous, reading.value
            if self.checks_every_reading or monotonic() >= self._check_due:
                self._check()
                self._checks_on_jump = True
            elif self._checks_on_jump and abs(reading.value - before) > _JUMP * abs(before):
                self._checks_on_jump = False
                self._check()
        except LinkFault as fault:
            # A second fault in a row is no accident: the LOCAL key may have been pressed, say.
            if isinstance(fault, InstrumentComplaint | Disturbed) or self._check_due == _AT_ONCE:
                self._set_up = False
            self._check_due = _AT_ONCE
            raise
        return reading

    def _measure(self) -> Reading:
        configuration, dialogue, replies = self._configuration, self._dialogue, self._replies
        reply = dialogue.ask(self._query, self._limit)
        arrived = time_ns()
        scale = configuration.scale
        if configuration.autoranging and replies.fits(reply):
            scale = configuration.scale_in_use()
        reading = replies.reading(reply, scale, arrived)
        if reading is None and values.parse_float(reply) is not None:
            raise dialogue.fault(
                f'answered "{self._query}" with {quote(reply)}, which is not its number format',
                f"If it always does, change {self.definition['protocol']}.number in a driver file "
                "that extends this one.",
            )
        if reading is None:
            raise dialogue.unreadable(self._query, reply)
        if reading.value != reading.value and reading.flags & Flag.NO_VALUE:
            self._explain_no_value()
        return reading

    def _explain_no_value(self) -> None:
        if advice := self._dialect.no_signal:
            self._notify(warning("no-signal", f"{self.name} found nothing to measure. {advice}"))

    def _check(self) -> None:
        started = monotonic()
        change = self._configuration.first_change()
        if problems := [*filter(None, [change]), *self._dialogue.errors()]:
            raise Disturbed(
                f"{self.name} was disturbed ({'; '.join(problems)}) within the last "
                f"{started - self._checked:.1f} s. Its newest reading is dropped, any others of "
                "that time are in doubt, and it will be set up again."
            )
        now = self._checked = monotonic()
        self._check_due = now + max(_CHECK_INTERVAL, (now - started) / _CHECK_SHARE)

    def _burst(self, n: int) -> Iterator[Block]:
        if self._link is None:
            raise self._not_connected()
        burst = self._dialect.burst
        return super()._burst(n) if burst is None else self._pieces(burst, n)

    def check_burst(self) -> None:
        if self._dialect.burst and self._settings.get("range") == "auto":
            raise InputError(
                "a burst needs a fixed range, because the meter does not say which range each "
                "reading was on. Give a range."
            )

    def _pieces(self, burst: Burst, n: int) -> Iterator[Block]:
        while n > 0:
            if n == 1:  # some memories take no fewer than two
                yield Block.from_readings([self._read()])
                n -= 1
                continue
            if not self._set_up:
                self._restore()
            reader = BurstReader(
                self._dialogue,
                burst,
                self._replies,
                self._configuration.scale,
                reading_time=min(self._configuration.reading_time(), self._limit),
                limit=self._limit,
            )
            # Should the piece fail or be abandoned, whatever comes next sets the meter up again.
            self._set_up = False
            self._check()
            self._unfinished = tuple(reader.finish_commands())
            piece = min(n, reader.most)
            yield from reader.take(piece)
            with suppress(Refused):  # then the next set-up resets the meter instead
                for command in self._unfinished:
                    self._dialogue.command(command)
                self._set_up, self._unfinished = True, ()
            n -= piece

    def _release(self) -> bool:
        if self._link is None:
            return False
        self._dialogue.break_off()
        for command in (*self._unfinished, *self._restore_commands.values(), *self._leaving):
            self._dialogue.send(command)
        self._link.discard()  # closing on unread bytes would reset a socket, commands and all
        return "SYST:LOC" in self._leaving
