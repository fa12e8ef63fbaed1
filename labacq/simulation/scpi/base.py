"""What every simulated SCPI instrument shares: parsing, settings, errors and remote control."""

from collections import deque
from collections.abc import Callable
from typing import Any

from labacq.simulation.device import LineDevice, Options
from labacq.simulation.meter import Meter
from labacq.simulation.scpi import grammar
from labacq.simulation.scpi.grammar import Refusal

Arguments = tuple[str, ...]
Handler = Callable[[Arguments], str | None]
"""Carries out a command. A reply is Latin-1 text, in which binary data is one character a byte."""

_DEVICE_CLEAR = b"\x03"
_QUEUE_LENGTH = 20
_LINES_REMEMBERED = 256


class ScpiDevice(LineDevice):
    """Subclasses add their commands in `declare`, and their defaults in `reset`."""

    line_noise = b"\x00\xff\xb3?_"
    identity = ""
    """The answer to `*IDN?`, in which `{serial}` stands for the serial number."""
    serial_terminator = b"\r\n"
    error_format = '{:+d},"{}"'
    clear_reply = b""
    """What the byte 0x03, a serial port's device clear, is answered with."""
    padding = b""
    """What follows the ending of each reply: some units and gateways add a NUL."""
    remote_refusal: tuple[int, str] | None = None
    """The error that `SYST:REM` and `SYST:LOC` cause on any link but RS-232."""

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        self.terminator = self.serial_terminator if options.serial else b"\n"
        self.errors: deque[tuple[int, str]] = deque()
        self.settings: dict[str, Any] = {}
        self.home_function = meter.function
        """The function after a reset."""
        self.remote = False
        self.stuck = False
        """Whether it waits for something that never comes, and ignores all but a device clear."""
        # What the handlers of the current line want for its reply:
        self.fault: str | None = None
        self.delay = 0.0
        self.second = ""
        self._defaults: dict[str, Any] = {}
        self._handlers: dict[str, Handler] = {}
        self._parsed: dict[str, list[tuple[Handler, Arguments]]] = {}
        self.redeclare()
        self.power_on()

    def redeclare(self) -> None:
        """Build the table of commands afresh."""
        self._handlers.clear()
        self._parsed.clear()
        self.on("*IDN?", lambda _: self.identity.replace("{serial}", self.meter.serial_number))
        self.on("*RST", lambda _: self.reset())
        self.on("*CLS", lambda _: self.errors.clear())
        self.on("*OPC?", lambda _: self.operation_complete())
        self.on("SYSTem:ERRor[:NEXT]?", lambda _: self.next_error())
        self.on("SYSTem:REMote", lambda _: self._set_remote(True))
        self.on("SYSTem:LOCal", lambda _: self._set_remote(False))
        self.ignore("*WAI", "*OPC", "*ESE", "*SRE", "STATus:PRESet")
        self.declare()

    def declare(self) -> None:
        """Register the model's commands with `on`, `setting` and their kin."""

    def reset(self) -> None:
        """`*RST`. It leaves the error queue and remote control as they are."""
        self.settings.update(self._defaults)

    def operation_complete(self) -> str | None:
        return "1"

    def power_on(self) -> None:
        self.errors.clear()
        self.remote = False
        self.reset()

    def hang_up(self) -> None:
        super().hang_up()
        self.stuck = False

    def on(self, notation: str, handler: Handler) -> None:
        self._handlers[notation] = handler

    def ignore(self, *notations: str) -> None:
        """Accept commands that change nothing which is simulated."""
        for notation in notations:
            self.on(notation, lambda _: None)

    def setting(
        self,
        notation: str,
        name: str,
        default: Any,
        parse: Callable[[str], Any],
        show: Callable[[Any], str] = str,
    ) -> None:
        """A command that sets `settings[name]`, and its query."""
        self._defaults[name] = default
        self.settings.setdefault(name, default)
        self.on(notation, lambda arguments: self.change(name, parse(grammar.first(arguments))))
        self.on(f"{notation}?", lambda _: show(self.settings[name]))

    def switch(self, notation: str, name: str, default: bool) -> None:
        self.setting(notation, name, default, grammar.switch, lambda on: str(int(on)))

    def choice(self, notation: str, name: str, *choices: str) -> None:
        """The first choice is the default."""
        default = grammar.keyword(choices[0].upper(), *choices)
        self.setting(notation, name, default, lambda text: grammar.keyword(text, *choices))

    def quantity(self, notation: str, name: str, default: float, low: float, high: float) -> None:
        self.setting(
            notation, name, default, lambda text: grammar.number(text, low, high, default), self.nr3
        )

    def change(self, name: str, value: Any) -> None:
        self.settings[name] = value

    def nr3(self, value: float) -> str:
        """A number as the model writes it."""
        return f"{value:+.8E}"

    def queue_error(self, code: int, text: str) -> None:
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append((code, text))
        else:
            self.errors[-1] = (-350, "Queue overflow")

    def next_error(self) -> str:
        return self.error_format.format(
            *(self.errors.popleft() if self.errors else (0, "No error"))
        )

    def receive(self, data: bytes) -> None:
        if _DEVICE_CLEAR in data:
            before, _, data = data.rpartition(_DEVICE_CLEAR)
            super().receive(before.replace(_DEVICE_CLEAR, b""))
            self.device_clear()
        super().receive(data)

    def device_clear(self) -> None:
        self._unfinished, self.stuck = b"", False
        self.cancel_replies()
        if self.clear_reply and self.options.serial:
            self.send(self.clear_reply + self.terminator)

    def command(self, line: str) -> None:
        if self.stuck:
            return
        self.fault, self.delay, self.second = None, 0.0, ""
        replies = []
        try:
            for handler, arguments in self._parsed.get(line) or self._remembered(line):
                if (reply := handler(arguments)) is not None:
                    replies.append(reply)
        except Refusal as refusal:
            self.queue_error(refusal.code, refusal.text)
        if replies and not self.stuck:
            data = ";".join(replies).encode("latin-1", "replace") + self.terminator + self.padding
            second = self.second.encode("latin-1") + self.terminator if self.second else data
            self.deliver(data, self.fault, self.delay, second)

    def _handler_of(self, header: str) -> Handler:
        """The latest declaration wins, so that a model can overrule its family."""
        for notation in reversed(self._handlers):
            if grammar.header_pattern(notation).fullmatch(header):
                return self._handlers[notation]
        return _undefined

    def parse(self, line: str) -> list[tuple[Handler, Arguments]]:
        return [(self._handler_of(header), rest) for header, rest in grammar.commands(line)]

    def _remembered(self, line: str) -> list[tuple[Handler, Arguments]]:
        if len(self._parsed) >= _LINES_REMEMBERED:
            self._parsed.clear()
        parsed = self._parsed[line] = self.parse(line)
        return parsed

    def _set_remote(self, remote: bool) -> None:
        if self.remote_refusal and not self.options.serial:
            raise Refusal(*self.remote_refusal)
        self.remote = remote


def _undefined(_: Arguments) -> None:
    raise Refusal(*grammar.UNDEFINED_HEADER)
