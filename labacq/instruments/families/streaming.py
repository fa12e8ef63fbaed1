"""Instruments that talk unasked."""

import time
from collections import deque
from typing import Any

from labacq.errors import LinkFault
from labacq.instruments.base import Setup
from labacq.instruments.decoders.framing import Rejected
from labacq.instruments.driver_files import Definition
from labacq.instruments.families.family import DecodingFamily
from labacq.instruments.families.listener import Arrival, Listener, RecordedListener
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.link import check_interrupted, quote
from labacq.readings import Reading

_ONE_FAULT = 2.0  # seconds for which a run of bad frames counts as one fault
_SLICE = 0.05  # seconds between looks for an interruption


class Silence(LinkFault):
    """Not one byte came in the time allowed."""


class StreamingInstrument(DecodingFamily):
    """Bytes are stamped as they arrive, and decoded when a reading is asked for."""

    streams = True
    recording: RecordedListener | None = None
    """The source of the bytes when a trace is replayed, in place of the link."""
    opening = 0
    """How many bytes were collected as the link opened, to tell if the first frame was cut."""

    def __init__(
        self, definition: Definition, connection: Connection | None, **common: Any
    ) -> None:
        super().__init__(definition, connection, **common)
        self._decoder = self.decoder(definition, self._default_setup())
        self._listener: Listener | RecordedListener | None = None
        self._found: deque[Reading | Rejected] = deque()
        self._joining = False
        self._heard = b""

    def _identify(self) -> tuple[str, str]:
        self._decoder.restart()
        self._listener = self.recording or Listener(self.link)
        return "", ""

    def _apply(self, setup: Setup) -> dict[str, Any]:
        previous, self._decoder = self._decoder, self.decoder(self.definition, setup)
        self._decoder.take_over(previous)
        if setup is not self._setup:
            self._found.clear()
        return super()._apply(setup)

    def _next_reading(self) -> Reading:
        deadline = time.monotonic() + self._time_limit
        while not self._found:
            self._hear(deadline)
        item = self._found.popleft()
        if isinstance(item, Rejected):
            raise self._damage(item, min(deadline, time.monotonic() + _ONE_FAULT))
        return item

    def _damage(self, first: Rejected, deadline: float) -> LinkFault:
        """One fault for a run of bad frames, so that a banner is not taken for a dead link."""
        more = 0
        while not (self._found and isinstance(self._found[0], Reading)):
            if self._found:
                self._found.popleft()
                more += 1
            elif time.monotonic() < deadline and not self.interrupted.is_set():
                self._decode_next(_SLICE)
            else:
                break
        message = f"{self.name}: {first}" + (f", and {more} more" if more else "")
        return LinkFault(message if self._found else f"{message}. {self.connection.advice()}")

    def _read(self) -> Reading:
        self._catch_up()
        # The last frame before a long silence says nothing about the present.
        newest = self._found[-1] if self._found else None
        if isinstance(newest, Reading) and time.time_ns() - newest.time_ns > self._time_limit * 1e9:
            self._found.clear()
        return self._next_reading()

    def _review(self, reading: Reading) -> list[Reading]:
        """A hook that sees each reading in order, and returns the readings to pass on."""
        return [reading]

    def _catch_up(self) -> None:
        """Decode all that has arrived, and keep only the newest."""
        now = time.time_ns()
        while True:
            arrival = self._decode_next(0.0)
            while len(self._found) > 1:
                self._found.popleft()
            if arrival is None or arrival.time_ns > now:
                return

    def _hear(self, deadline: float) -> None:
        """Decode one more arrival, or raise if the wait is over."""
        check_interrupted(self.interrupted)
        left = deadline - time.monotonic()
        if left <= 0:
            heard, self._heard = self._heard, b""
            raise (LinkFault if heard else Silence)(
                f"no reading from {self.name} in {self._time_limit:g} s; it sent {quote(heard)}. "
                f"{self.connection.advice()}"
            )
        self._decode_next(min(left, _SLICE))

    def _decode_next(self, timeout: float) -> Arrival | None:
        if self._listener is None:
            raise self._not_connected()
        arrival, dropped = self._listener.take(timeout)
        if arrival is None:
            return None
        if self._link and self._link.kind == "ble" and not self._decoder.wants(arrival.data):
            return arrival
        if dropped:
            reason = f"{dropped} bytes were not collected in time and are lost, before"
            self._found.append(Rejected(reason, arrival.data))
            self._decoder.restart(mid_frame=True)
            self._joining = True
        elif arrival.opening:
            self._join(arrival.opening)
        self._heard = (self._heard + arrival.data)[-80:]
        for item in self._decoder.feed(arrival.data) if arrival.data else self._decoder.stall():
            if isinstance(item, Reading):
                self._found.extend(self._review(item._replace(time_ns=arrival.time_ns)))
                self._heard = b""
            elif not self._joining:  # the frame that was under way is no loss
                self._found.append(item)
            self._joining = False
        return arrival

    def _join(self, opening: bytes) -> None:
        """Decide whether bytes that came as the link opened are a whole frame or the end of one."""
        self.opening = len(opening)
        first = self._decoder.first_line(opening)
        # A serial port can open at any byte, and 10.02 without its 1 has the layout of 9.98.
        if first and first.like_the_rest and self._link and not self._link.byte_time:
            return
        self._decoder.restart(mid_frame=True)
        self._joining = True
        if first:
            reason = "left out a line that came as the port opened, and so may lack its start"
            self._found.append(Rejected(reason, first.line))

    def _drop_link(self) -> None:
        listener, self._listener = self._listener, None
        if listener:
            listener.stop()
        super()._drop_link()
