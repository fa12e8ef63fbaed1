"""GPIB through a Prologix or AR488 adapter, which several instruments may share.

Source: the AR488 manual, which marks the commands that are Prologix's. pyvisa-py's own support is
not used, since it runs on the socket and serial code that `sockets` and `ports` replace.
"""

import re
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from labacq.errors import LinkLost
from labacq.instruments.links.link import LARGEST_REPLY, Link, quote

_READ_TIME = 0.1
"""Seconds for which the adapter waits for a byte. A slower reply is asked for again and again,
and the other instruments have the bus in between."""
_MARGIN = 0.03
_QUIET = 0.1
"""Seconds without a byte that end the answer of an adapter that is being greeted."""
_ANSWER_TIME = 5.0
_WAKING = 0.5
"""Seconds between calls to an adapter. An Arduino restarts as its port opens, and misses some."""
_SET_UP = (
    "++mode 1",
    "++auto 0",
    "++eoi 1",
    "++eos 2",
    "++eot_enable 0",
    f"++read_tmo_ms {round(_READ_TIME * 1000)}",
)
_SPECIAL = re.compile(rb"[\r\n\x1b+]")

_adapters: dict[Hashable, "_Adapter"] = {}
_adapters_lock = threading.Lock()


class _Adapter:
    """One adapter, which one instrument at a time may use."""

    def __init__(self, carrier: Link, name: str) -> None:
        self.addresses: set[int] = set()
        self.failure = ""
        self._carrier = carrier
        self._name = name
        self._addressed: int | None = None
        self._heard: bytes | None = None
        """What has come since a read began; None if none is under way."""
        self._marked = False
        self._queue, self._bus = threading.Lock(), threading.Lock()
        try:
            self._version = self._greet()
        except BaseException:
            carrier.close()
            raise

    @contextmanager
    def turn_of(self, address: int) -> Iterator[Link]:
        """The adapter's link, for this instrument alone."""
        # Whoever has just had the bus must queue behind the one who is waiting for it.
        with self._queue:
            self._bus.acquire()
        try:
            if self.failure:
                raise LinkLost(self.failure)
            if self._heard is not None:  # Ctrl-C broke into a read
                self._finish_read()
            if address != self._addressed:
                self._carrier.write_line(f"++addr {address}")
                self._addressed = address
            yield self._carrier
        except LinkLost as lost:
            self.close(str(lost))
            raise
        finally:
            self._bus.release()

    def fetch(self, address: int) -> bytes:
        """What the instrument has to say, if it begins within the adapter's time limit."""
        with self.turn_of(address) as carrier:
            carrier.discard()
            self._heard, self._marked = b"", False
            carrier.write_line("++read eoi")
            while not self._heard.endswith(b"\n") and len(self._heard) < LARGEST_REPLY:
                if not (more := carrier.receive(_READ_TIME + _MARGIN)):
                    break
                self._heard += more
            return self._finish_read()

    def close(self, reason: str = "the adapter is closed") -> None:
        """Let go of the port."""
        if not self.failure:
            self.failure = reason
            self._carrier.close()

    def _finish_read(self) -> bytes:
        """All that comes before the adapter's version.

        The adapter does not say when it has stopped reading. Without this mark, a reply that came
        at the last moment could be taken for the next instrument's.
        """
        if not self._marked:
            self._marked = True
            self._carrier.write_line("++ver")
        data = self._heard or b""
        while not (data.endswith(b"\n") and data.rstrip(b"\r\n").endswith(self._version)):
            more = self._carrier.receive(_ANSWER_TIME)
            if not more or len(data) > 2 * LARGEST_REPLY:
                raise LinkLost(f"the GPIB adapter at {self._name} no longer answers")
            data = self._heard = data + more
        self._heard = None
        return data[: data.rindex(self._version)]

    def _greet(self) -> bytes:
        """Set the adapter up, and return the line that tells its version."""
        carrier, start = self._carrier, monotonic()
        while not (heard := self._ask_version(_WAKING)) and monotonic() < start + _ANSWER_TIME:
            pass
        # The first answer may have come behind a restart's banner, or a reading left unread.
        heard = heard and self._ask_version(_ANSWER_TIME)
        if heard.rstrip().endswith(b">"):  # the prompt of an AR488 in verbose mode
            carrier.write_line("++verbose")
            self._ask_version(_ANSWER_TIME)
            heard = self._ask_version(_ANSWER_TIME)
        version = heard.strip(b"\r\n")
        if not version or b"\n" in version or not heard.endswith(b"\n"):
            raise LinkLost(
                f'no Prologix or AR488 adapter answers at {self._name}: "++ver" got '
                f"{quote(heard)}. Check the port, and on a serial port the link setting "
                "adapter_baud."
            )
        # This keeps a Prologix from writing each address to its EEPROM. On an AR488 it saves.
        if b"prologix" in version.lower() and b"ar488" not in version.lower():
            carrier.write_line("++savecfg 0")
        for command in _SET_UP:
            carrier.write_line(command)
        return version

    def _ask_version(self, wait: float) -> bytes:
        self._carrier.write_line("++ver")
        heard, deadline = self._carrier.receive(wait), monotonic() + _ANSWER_TIME
        while heard and monotonic() < deadline and (more := self._carrier.receive(_QUIET)):
            heard = (heard + more)[-1000:]
        return heard


class PrologixLink(Link):
    """The link for `PRLGX-ASRL::PORT::22::INSTR` and `PRLGX-TCPIP::HOST::22::INSTR`."""

    kind = "gpib"

    def __init__(
        self, place: Hashable, name: str, address: int, open_carrier: Callable[[], Link]
    ) -> None:
        """Links with one `place` share an adapter. The first opens it with `open_carrier`."""
        super().__init__()
        self._place, self._address = place, address
        self._local = self._closed = False
        with _adapters_lock:
            adapter = _adapters.get(place)
            if adapter is None or adapter.failure:
                adapter = _adapters[place] = _Adapter(open_carrier(), name)
            if address in adapter.addresses:
                raise LinkLost(f"GPIB address {address} on the adapter at {name} is open already")
            adapter.addresses.add(address)
        self._adapter = adapter

    def _send(self, data: bytes) -> None:
        # The adapter ends the command itself, and takes these bytes for its own unless escaped.
        self._tell(_SPECIAL.sub(b"\x1b\\g<0>", data.rstrip(b"\r\n")))

    def _wait_for_bytes(self, timeout: float) -> bytes:
        return self._adapter.fetch(self._address)

    def _waiting_bytes(self) -> bytes:
        return b""

    def clear_device(self, serial_code: bytes) -> None:
        self._tell(b"++clr")

    def to_local(self) -> bool | None:
        if not self._local:
            with suppress(LinkLost):
                self._tell(b"++loc")
                self._local = True
        return self._local

    def _tell(self, line: bytes) -> None:
        self._local = False
        with self._adapter.turn_of(self._address) as carrier:
            carrier.write(line + b"\n")

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self.to_local()
        with _adapters_lock:
            self._adapter.addresses.discard(self._address)
            if not self._adapter.addresses:
                self._adapter.close()
                if _adapters.get(self._place) is self._adapter:
                    del _adapters[self._place]
