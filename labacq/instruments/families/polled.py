"""Instruments that send one reply for each request."""

import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from labacq.errors import LinkFault
from labacq.instruments.base import Setup
from labacq.instruments.decoders.framing import Rejected, suspect
from labacq.instruments.decoders.transitions import TransitionWatch
from labacq.instruments.driver_files import Definition
from labacq.instruments.families.family import DecodingFamily
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.link import Interrupted, quote
from labacq.readings import Reading

_MOST_POLLS = 5  # for one reading, while the range or the function keeps changing


class PolledInstrument(DecodingFamily):
    """After any fault the next request waits until no earlier reply can still be on its way."""

    def __init__(
        self, definition: Definition, connection: Connection | None, **common: Any
    ) -> None:
        super().__init__(definition, connection, **common)
        self._decoder = self.decoder(definition, self._default_setup())
        self._in_step = False

    @abstractmethod
    def _resynchronise(self) -> tuple[str, str]:
        """Read past every earlier reply. Returns the identity text and the serial number."""

    @abstractmethod
    def _request_reading(self) -> bytes:
        """Ask for one reading, and return its frame."""

    def _identify(self) -> tuple[str, str]:
        identity = self._resynchronise()
        self._in_step = True
        return identity

    def _read(self) -> Reading:
        return self._poll()

    def _poll(self) -> Reading:
        with self._exchange():
            frame = self._request_reading()
            arrived = time.time_ns()
            self._decoder.restart()
            found = self._decoder.feed(frame)
            if len(found) != 1 or isinstance(found[0], Rejected):
                problem = found[0] if found else f"no reading in {quote(frame)}"
                raise LinkFault(f"{self.name}: {problem}")
            return found[0]._replace(time_ns=arrived)

    def _first_reading(self) -> Reading:
        """A reading to learn the set-up from. One bad reply should not prevent a run."""
        for _ in range(2):
            try:
                return self._read()
            except Interrupted:
                raise
            except LinkFault:
                continue
        return self._read()

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        """Around a request and its reply, which counts only if nothing else came with it."""
        if self.link.unasked().strip() or not self._in_step:
            self._in_step = False
            self._check_same_unit(*self._resynchronise())
        self._in_step = False
        yield
        if surplus := self.link.surplus():
            raise LinkFault(f"{self.name} sent more than was asked for: {quote(surplus)}")
        self._in_step = True

    def _line(self, command: str, deadline: float, heard: bytes = b"") -> bytes:
        """The next line of the reply to `command`."""
        line = self.link.read_line(deadline - time.monotonic())
        if line is None:
            raise self._silence(command, heard)
        return line

    def _silence(self, command: str, heard: bytes = b"") -> LinkFault:
        return LinkFault(
            f'{self.name} gave no whole reply to "{command}" in {self._time_limit:g} s; it sent '
            f"{quote(heard + self.link.discard())}. {self.connection.advice()}"
        )


class PolledHandheld(PolledInstrument):
    """A request does not trigger a measurement: it only copies the display, whatever that holds.

    So the meter is never asked faster than it measures, since a repeat would pass for a steady
    input; and after a change of range or function it is asked again.
    """

    free_running = True
    has_dial = True
    usual_refresh: ClassVar[float] = 0.0
    """Seconds within which the display takes a new reading, unless the driver file says."""

    def __init__(
        self, definition: Definition, connection: Connection | None, **common: Any
    ) -> None:
        super().__init__(definition, connection, **common)
        self.refresh: float = definition.get("refresh", self.usual_refresh)
        self._renewed_at = 0.0
        self._transitions = TransitionWatch()

    def _apply(self, setup: Setup) -> dict[str, Any]:
        return self._follow_dial(setup, self._first_reading())

    def _read(self) -> Reading:
        for _ in range(_MOST_POLLS):
            reading = self._new_reading()
            settled = self._transitions.add(reading)
            if settled and settled[-1] is reading:
                return reading
        return suspect(reading)

    def _new_reading(self) -> Reading:
        """A reading that the meter took after the one before."""
        self._pause_for_model(self._renewed_at - time.monotonic())
        return self._poll()

    def _poll(self) -> Reading:
        reading = super()._poll()
        self._renewed_at = time.monotonic() + self.refresh
        return reading
