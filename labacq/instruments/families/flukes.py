"""The Fluke 287, 289 and 45, which answer commands but do not speak SCPI."""

import re
import time
from typing import Any, ClassVar

from labacq.errors import InstrumentError, LinkFault
from labacq.instruments.base import Setup, range_rows
from labacq.instruments.decoders import fluke28x, fluke45
from labacq.instruments.decoders.framing import Decoder
from labacq.instruments.driver_files import Definition
from labacq.instruments.families.family import Checks, one_of, range_setting
from labacq.instruments.families.polled import PolledHandheld, PolledInstrument
from labacq.instruments.links.link import quote
from labacq.notices import warning
from labacq.readings import Reading

_REFRESH = 1.0  # seconds to wait for the display of a 287 or 289 to take a new reading
_AGAIN = 0.02
_PROMPT_TIME = 0.5
_SPEEDS = {"slow": "S", "medium": "M", "fast": "F"}
_WORDS = {function: word for word, function in fluke45.FUNCTIONS.items()}


class _NotUnderstood(LinkFault):
    """A Fluke 45 answered with the prompt for a command that it lacks."""


class FlukeMeter(PolledInstrument):
    """It gets back in step by asking for the identity: no older reply can follow that one."""

    _identity_query: ClassVar[str]
    _identity_reply: ClassVar[re.Pattern[bytes]]
    """Matches the reply, with the groups `model` and `serial`."""

    def _ask_identity(self) -> tuple[str, str]:
        self.link.write_line(self._identity_query)
        deadline, heard = time.monotonic() + self._time_limit, b""
        while True:
            line = self._line(self._identity_query, deadline, heard)
            if found := self._identity_reply.search(line):
                break
            heard = (heard + line + b"\r")[-80:]
        if found["model"].decode() not in self.definition["model"]:
            raise InstrumentError(
                f"{self.connection.resource} is no Fluke {self.definition['model']}: it says "
                f'{quote(found[0])}. "labacq drivers" lists the drivers.'
            )
        return found[0].decode(), found["serial"].decode()


class Fluke28xMeter(FlukeMeter, PolledHandheld):
    """Reads the whole display, since `QM` passes a held or relative value off as a live one."""

    _identity_query = "ID"
    _identity_reply = re.compile(rb"FLUKE (?P<model>\w+), ?V[\d.]+, ?(?P<serial>\d+)$")
    _query = "QDDA"
    _decoder: fluke28x.Fluke28xDecoder

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        return fluke28x.Fluke28xDecoder()

    def _resynchronise(self) -> tuple[str, str]:
        return self._ask_identity()

    def _request_reading(self) -> bytes:
        self.link.write_line(self._query)
        deadline = time.monotonic() + self._time_limit
        answer = self._line(self._query, deadline)
        if answer == b"0":
            return self._line(self._query, deadline, b"0\r") + b"\r"
        if answer == b"1" and self._query == "QDDA" and self._setup is None:
            self._query, self.refresh = "QM", self.refresh or _REFRESH
            text = (
                f"{self.name} refuses QDDA, so LoZ, low-pass, hold and relative mode cannot be "
                "seen: keep them off"
            )
            self._notify(warning("modes-unseen", text))
        reason = fluke28x.REFUSALS.get(answer.decode("latin-1"), quote(answer))
        raise LinkFault(f"{self.name} did not accept the request for a reading: {reason}")

    def _new_reading(self) -> Reading:
        # The reply to QDDA says when the meter took the reading, so a repeat can be seen.
        before, deadline = self._decoder.meter_time, time.monotonic() + _REFRESH
        reading = super()._new_reading()
        while before and self._decoder.meter_time == before and time.monotonic() < deadline:
            self.link.pause(_AGAIN)
            reading = self._poll()
        return reading

    def _apply(self, setup: Setup) -> dict[str, Any]:
        shown = self._first_reading()
        self._decoder.meter_time = ""
        return self._follow_dial(setup, shown)


class Fluke45Meter(FlukeMeter):
    """Echo and prompts depend on the panel and the link, and are found out on connecting."""

    setting_checks: ClassVar[Checks] = {"speed": one_of(*_SPEEDS)}
    _identity_query = "*IDN?"
    _identity_reply = re.compile(rb"FLUKE, ?(?P<model>\w+), ?(?P<serial>\d+),[ -~]+$")
    _prompts = False
    _query = fluke45.QUERY

    @classmethod
    def decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        # The meter names its range, and the resolution depends on the rate.
        return cls._new_decoder(definition, setup)

    @classmethod
    def _new_decoder(cls, definition: Definition, setup: Setup) -> Decoder:
        ranges = {function: _ranges(definition, function) for function in _WORDS}
        return fluke45.Fluke45Decoder(setup.function or "other", ranges)

    def _resynchronise(self) -> tuple[str, str]:
        identity = self._ask_identity()
        wait = self._time_limit if self._prompts else _PROMPT_TIME
        self._prompts = self.link.kind != "gpib" and self.link.read_line(wait) is not None
        return identity

    def _request_reading(self) -> bytes:
        try:
            return self._ask(self._query) + b"\r"
        except _NotUnderstood:
            if self._query == fluke45.QUERY and self._setup is None:
                self._query = fluke45.BARE_QUERY
                text = (
                    f'{self.name} does not understand all of "{fluke45.QUERY}", so its range is '
                    "not known, and hold, relative and dB mode cannot be seen: keep them off"
                )
                self._notify(warning("modes-unseen", text))
            raise

    def _apply(self, setup: Setup) -> dict[str, Any]:
        commands = []
        if "speed" in setup.settings:
            commands.append(f"RATE {_SPEEDS[setup.settings['speed']]}")
        if setup.function:
            ranges = _ranges(self.definition, setup.function)
            commands.append(_WORDS[setup.function])
            if ranges:
                commands.append(f"RANGE {ranges.index(setup.range) + 1}" if setup.range else "AUTO")
        # Ending on a query gives a reply to wait for, even from a meter that sends no prompt.
        with self._exchange():
            rate = self._ask(";".join([*commands, "RATE?"])).decode("latin-1")
        speed = next((name for name, letter in _SPEEDS.items() if letter == rate), rate)
        shown = self._first_reading()
        in_force = {"function": shown.function, **range_setting(shown), "speed": speed}
        asked = {"function": setup.function, **setup.settings}
        # The slow rate has lower ranges under the same numbers.
        if speed != "slow" and self._query == fluke45.QUERY:
            asked["range"] = setup.range
        for name, value in asked.items():
            if value is not None and in_force.get(name) != value:
                raise InstrumentError(
                    f"{self.name} was asked for the {name} {value}, but reports "
                    f"{in_force.get(name)}. Switch off dB and min/max on its panel."
                )
        return in_force

    def _release(self) -> bool:
        if self._link is None or self.link.kind == "gpib":
            return False
        self.link.write_line("LOCS")
        return True

    def _ask(self, command: str) -> bytes:
        """The data line of an exchange, read through to its prompt."""
        self.link.write_line(command)
        deadline = time.monotonic() + self._time_limit
        line = self._line(command, deadline)
        if line == command.encode():
            line = self._line(command, deadline)
        answer = line.decode("latin-1")
        if self._prompts and answer not in fluke45.REFUSALS:
            answer = self._line(command, deadline, line).decode("latin-1")
        if answer in fluke45.REFUSALS or (self._prompts and answer != fluke45.DONE):
            reason = fluke45.REFUSALS.get(answer, f"{quote(line)}, with no prompt behind it")
            fault = _NotUnderstood if answer == "?>" else LinkFault
            raise fault(f'{self.name} answered "{command}" with: {reason}')
        return line


def _ranges(definition: Definition, function: str) -> list[float]:
    return [float(row["range"]) for row in range_rows(definition, function)]
