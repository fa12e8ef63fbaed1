"""A SCPI power supply or generator that steps a sweep, within limits that its user declares."""

from __future__ import annotations

import atexit
import math
import numbers
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self

from labacq.errors import InputError, InstrumentError
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.settings import LinkSettings, check_timeout
from labacq.instruments.scpi.dialogue import Dialogue, identity_fields

_PATIENCE = 3.0


class Source:
    """Making one only checks its arguments; `with` connects, and switches off on any way out."""

    def __init__(
        self,
        resource: str,
        *,
        limits: Sequence[float],
        set_level: str = "VOLT {level}",
        output_on: str = "OUTP ON",
        output_off: str = "OUTP OFF",
        unit: str = "V",
        setup: Sequence[str] = (),
        error_query: str = "SYST:ERR?",
        model: str | None = None,
        link: Mapping[str, Any] | None = None,
        timeout: float | None = None,
        trace: str | os.PathLike[str] | None = None,
        visa_library: str | None = None,
    ) -> None:
        """`model`, if given, must be the model in the answer to `*IDN?`.

        An empty `error_query` is for sources that have no error queue.
        """
        self.limits = _limits(limits)
        self.unit = unit
        self.idn = ""
        self._set_level = _command("set_level", set_level)
        if "{level}" not in set_level:
            raise InputError('set_level should hold {level}, as in "VOLT {level}"')
        self._output_on = _command("output_on", output_on)
        self._output_off = _command("output_off", output_off)
        self._setup = [_command("setup", c) for c in ([setup] if isinstance(setup, str) else setup)]
        self._error_query = error_query and _line("error_query", error_query)
        self._model = model
        self._patience = check_timeout(timeout) or _PATIENCE
        self._connection = Connection(resource, LinkSettings.of(link or {}), visa_library, trace)
        self._name = f"the source at {self._connection.resource}"
        self._dialogue: Dialogue | None = None
        self._on = False
        self._maybe_on = False
        self._guards = ExitStack()

    def check(self, level: float) -> float:
        """`level`, if it is within the limits."""
        low, high = self.limits
        if not (_is_number(level) and low <= level <= high):
            raise InputError(
                f"the level {level} is outside the source's declared limits, "
                f"{low:g} to {high:g} {self.unit}".rstrip()
            )
        return float(level)

    def set(self, level: float) -> None:
        """Go to `level`. The output is switched on only once the source has accepted one."""
        self._command(self._set_level.replace("{level}", f"{self.check(level):.15G}"))
        if not self._on:
            self._maybe_on = True
            self._command(self._output_on)
            self._on = True

    def off(self) -> None:
        """Switch the output off."""
        self._on = False
        self._command(self._output_off)
        self._maybe_on = False

    def reconnect(self) -> None:
        """Connect afresh and set up, with the output off. The next `set` switches it on."""
        self._greet()
        self._command("*CLS")
        self.off()
        for command in self._setup:
            self._command(command)

    def close(self) -> None:
        """Switch the output off, over a new link if need be. Fails if it may still be on."""
        try:
            if self._maybe_on:
                self._insist_on_off()
        finally:
            self._drop_link()
            self._connection.close()
            self._guards.close()

    def __enter__(self) -> Self:
        try:
            self.reconnect()
        except BaseException:
            self.close()
            raise
        atexit.register(self.close)
        self._guards.callback(atexit.unregister, self.close)
        self._guards.enter_context(_orderly_signals())
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _insist_on_off(self) -> None:
        with suppress(InstrumentError):
            if self._dialogue:
                self._dialogue.send(self._output_off)  # at once, before any wait for a reply
            return self.off()
        try:
            self._greet()
            self._command("*CLS")
            self.off()
        except InstrumentError as error:
            raise InstrumentError(
                f"the output of {self._name} may still be ON. Switch it off by hand. ({error})"
            ) from None

    def _greet(self) -> None:
        """Open the link. Nothing is commanded until the right instrument has answered."""
        self._drop_link()
        link = self._connection.open(threading.Event())
        advice = self._connection.advice()
        dialogue = Dialogue(link, self._name, advice, self._patience, error_query=self._error_query)
        try:
            self._recognise(dialogue.greet())
        except BaseException:
            link.close()
            raise
        self._dialogue = dialogue

    def _recognise(self, idn: str) -> None:
        if self._model and identity_fields(idn)[0].lower() != self._model.strip().lower():
            raise InstrumentError(f'{self._name} is not a {self._model}: it says "{idn}"')
        if self.idn not in ("", idn):
            raise InstrumentError(f'{self._name} now says "{idn}", not "{self.idn}"')
        self.idn = idn

    def _command(self, command: str) -> None:
        if self._dialogue is None:
            raise InstrumentError(f"{self._name} is not connected")
        self._dialogue.command(command)

    def _drop_link(self) -> None:
        dialogue, self._dialogue, self._on = self._dialogue, None, False
        if dialogue:
            dialogue.link.close()


@contextmanager
def _orderly_signals() -> Iterator[None]:
    """Have `kill` or a closed terminal unwind the program; by default they end it on the spot."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    present = [getattr(signal, name) for name in names if hasattr(signal, name)]
    unhandled = [number for number in present if signal.getsignal(number) == signal.SIG_DFL]
    with suppress(ValueError):  # only the main thread may
        for number in unhandled:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        with suppress(ValueError):
            for number in unhandled:
                signal.signal(number, signal.SIG_DFL)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _limits(limits: Sequence[float]) -> tuple[float, float]:
    pair = list(limits) if isinstance(limits, Sequence) else []
    if len(pair) != 2 or not all(map(_is_number, pair)) or pair[0] > pair[1]:
        raise InputError(f"limits should be the lowest and the highest level, not {limits!r}")
    return float(pair[0]), float(pair[1])


def _line(key: str, text: str) -> str:
    if not (isinstance(text, str) and text.isascii() and text.isprintable() and text.strip()):
        raise InputError(f"{key} should be one line of plain ASCII, not {text!r}")
    return text


def _command(key: str, text: str) -> str:
    if "?" in _line(key, text):
        raise InputError(f'{key} should be a command, not a query: "{text}"')
    return text
