"""A saved trace in an instrument's place: each recorded request gets the recorded reply."""

import threading
from collections import deque
from collections.abc import Iterable

from labacq.errors import InstrumentError
from labacq.instruments.links.connection import Connection
from labacq.instruments.links.link import Link, quote
from labacq.instruments.links.settings import LinkSettings
from labacq.instruments.links.trace import Entry


class ReplayConnection(Connection):
    """Opens no port, whatever its resource is."""

    def __init__(self, resource: str, settings: LinkSettings, entries: Iterable[Entry]) -> None:
        super().__init__(resource, settings, "@py")
        self._entries = deque(entries)
        self._departure = ""

    def departure(self) -> str:
        """The first way in which the driver did not send what the trace holds; empty if none."""
        unsent = next((entry.data for entry in self._entries if entry.sent), None)
        return self._departure or (f"the driver no longer sends {quote(unsent)}" if unsent else "")

    def expects(self, data: bytes) -> bool:
        """Whether `data` is the next thing that was sent."""
        return data == next((entry.data for entry in self._entries if entry.sent), None)

    def take_request(self, data: bytes) -> None:
        """Move past `data`, and any reply before it that was left unread."""
        if self._departure or not self.expects(data):
            recorded = next((entry.data for entry in self._entries if entry.sent), b"")
            self._departure = self._departure or (
                f"the driver sends {quote(data)} where the trace has {quote(recorded)}"
            )
            raise InstrumentError(self._departure)
        while not self._entries.popleft().sent:
            pass

    def next_arrival(self) -> bytes:
        """The next bytes that came before anything more was sent."""
        return self._entries.popleft().data if self._entries and not self._entries[0].sent else b""

    def _new_link(self, interrupted: threading.Event) -> Link:
        return _ReplayLink(self)


class _ReplayLink(Link):
    """It never waits: what did not come in the trace has timed out."""

    def __init__(self, recording: ReplayConnection) -> None:
        super().__init__()
        self.kind = recording.address.kind
        self._recording = recording

    def _send(self, data: bytes) -> None:
        self._recording.take_request(data)

    def _wait_for_bytes(self, timeout: float) -> bytes:
        return self._recording.next_arrival()

    def _waiting_bytes(self) -> bytes:
        return self._recording.next_arrival()

    def _fill(self, deadline: float) -> bytes:
        data = self._wait_for_bytes(0.0)
        self._buffer += data
        return data

    def clear_device(self, serial_code: bytes) -> None:
        if serial_code and self._recording.expects(serial_code):
            self.write(serial_code)

    def use_even_parity(self) -> bool:
        return self.kind == "serial"

    def pause(self, seconds: float) -> None:
        pass

    def close(self) -> None:
        pass
