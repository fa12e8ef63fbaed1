"""The thread that drains a talking instrument's port, so that no frame waits there and ages."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from labacq.errors import LinkLost
from labacq.instruments.links.link import Interrupted, Link
from labacq.instruments.links.trace import Entry

SILENCE = 0.5
"""Seconds without a byte that count as a break in the stream."""
BACKLOG = 1 << 23
"""Bytes kept for a caller who falls behind. Beyond that the oldest go, and the loss is reported."""

_JOINING = 0.05  # seconds: bytes that come so soon after opening may be the end of a frame
_SAMPLE = 0.25  # seconds for which such bytes wait for others to be compared with
_SAMPLE_BYTES = 160
_OVERHEAD = 200  # bytes of memory that an arrival takes besides its data


class Arrival(NamedTuple):
    """Bytes as they came. No bytes at all mark the start of a silence."""

    data: bytes
    time_ns: int
    opening: bytes = b""
    """Only in the first arrival: its bytes and the next few, to tell if a frame was cut."""


class Listener:
    """Only its own thread touches the link until `stop` returns."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._stopping = link.interrupted = threading.Event()
        self._news = threading.Condition()
        self._arrivals: deque[Arrival] = deque()
        self._size = 0
        self._dropped = 0
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._listen, name="labacq listener", daemon=True)
        self._thread.start()

    def take(self, timeout: float) -> tuple[Arrival | None, int]:
        """The oldest arrival, if any comes in time, and how many bytes before it were dropped."""
        with self._news:
            if not self._arrivals and not self._failure and timeout > 0:
                self._news.wait(timeout)
            if not self._arrivals:
                if self._failure and timeout > 0:
                    raise LinkLost(str(self._failure))
                return None, 0
            dropped, self._dropped = self._dropped, 0
            return self._oldest(), dropped

    def stop(self) -> None:
        """End the thread."""
        self._stopping.set()
        self._thread.join()

    def _oldest(self) -> Arrival:
        arrival = self._arrivals.popleft()
        self._size -= len(arrival.data) + _OVERHEAD
        return arrival

    def _listen(self) -> None:
        try:
            with suppress(Interrupted):
                data = self._join()
                while not self._stopping.is_set():
                    before, data = data, self._link.receive(SILENCE)
                    if data or before:
                        self._add(Arrival(data, time.time_ns()))
        except Exception as failure:  # any failure must reach the thread that reads
            with self._news:
                self._failure = failure
                self._news.notify()

    def _join(self) -> bytes:
        """Pass on what comes as the link opens, once there is enough to tell if it is whole."""
        heard = self._link.receive(_JOINING)
        first, others = Arrival(heard, time.time_ns()), []
        deadline = time.monotonic() + _SAMPLE
        try:
            while 0 < len(heard) < _SAMPLE_BYTES and (left := deadline - time.monotonic()) > 0:
                if data := self._link.receive(left):
                    others.append(Arrival(data, time.time_ns()))
                    heard += data
        finally:
            for arrival in (first._replace(opening=heard), *others):
                self._add(arrival)
        return heard

    def _add(self, arrival: Arrival) -> None:
        with self._news:
            self._arrivals.append(arrival)
            self._size += len(arrival.data) + _OVERHEAD
            while self._size > BACKLOG:
                self._dropped += len(self._oldest().data)
            self._news.notify()


class RecordedListener:
    """Takes a `Listener`'s place in a replay. It gives a trace's arrivals without waiting."""

    def __init__(self, trace: Iterable[Entry], opening: int) -> None:
        """`opening` is how many of the first bytes were judged as the link opened."""
        heard = [entry for entry in trace if not entry.sent]
        first = b"".join(entry.data for entry in heard)[:opening]
        self._arrivals: deque[Arrival] = deque()
        for entry in heard:
            time_ns = round(datetime.fromisoformat(entry.time).timestamp() * 1e9)
            if self._arrivals and time_ns - self._arrivals[-1].time_ns > SILENCE * 1e9:
                self._arrivals.append(Arrival(b"", time_ns))
            self._arrivals.append(Arrival(entry.data, time_ns, b"" if self._arrivals else first))

    def take(self, timeout: float) -> tuple[Arrival | None, int]:
        """Like `Listener.take`. At the end of the trace the link counts as lost."""
        if self._arrivals:
            return self._arrivals.popleft(), 0
        if timeout > 0:
            raise LinkLost("the trace holds no further reading")
        return None, 0

    def stop(self) -> None:
        """There is no thread to end."""
