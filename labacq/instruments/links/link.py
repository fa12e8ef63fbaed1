"""What every link shares: a bounded buffer, bounded waits, and the trace."""

import re
import threading
from abc import ABC, abstractmethod
from importlib import import_module
from time import monotonic
from typing import Any

from labacq.errors import InstrumentError, LinkFault
from labacq.instruments.links.trace import Trace, escape

LARGEST_REPLY = 1 << 22
"""Bytes. No driver asks for more at once, so a longer reply is noise."""

_LINE = re.compile(rb"[\r\n]*([^\r\n]+)[\r\n]+")
_ENDINGS = b"\r\n"
_NUL = b"\0"
_UNSIGNED = re.compile(rb'[\d.][^"]*')


class Interrupted(LinkFault):
    """Another thread ended the wait."""


def check_interrupted(interrupted: threading.Event) -> None:
    """Raise `Interrupted` if another thread has set the event, and clear it for the next wait."""
    if interrupted.is_set():
        interrupted.clear()
        raise Interrupted("the wait for the instrument was interrupted")


class MissingExtra(InstrumentError):
    """A link's library is not installed. Reconnecting will not help."""


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, which labacq's `extra` brings. `purpose` is the subject of the message."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f'{purpose} needs the extra "{extra}" ({error}). '
            f'In labacq\'s folder, run: pip install ".[{extra}]"'
        ) from None


def quote(data: bytes, most: int = 80) -> str:
    """Bytes from the wire, quoted for a message."""
    if not data:
        return "nothing"
    more = f" and {len(data) - most} more bytes" if len(data) > most else ""
    return f'"{escape(data[:most])}"{more}'


class Link(ABC):
    """A two-way stream of bytes. Any method raises `LinkLost` once the other end is gone.

    A wait that runs out keeps the bytes that did arrive. If it dropped them, the rest of a number
    could later pass for a whole one.
    """

    kind: str
    """`serial`, `socket`, `gpib`, `usb`, `lan`, `hid` or `ble`."""
    byte_time = 0.0
    """Seconds that one byte takes on the wire, where that is worth counting."""

    def __init__(self) -> None:
        self.termination = "\n"
        self.trace: Trace | None = None
        self.interrupted = threading.Event()
        self._buffer = b""
        self._pads = False
        """Whether the instrument is known to send a NUL after each reply."""

    @abstractmethod
    def _send(self, data: bytes) -> None:
        """Send all of `data`."""

    @abstractmethod
    def _wait_for_bytes(self, timeout: float) -> bytes:
        """The next bytes to arrive. May give up early, so that an interruption is noticed."""

    @abstractmethod
    def _waiting_bytes(self) -> bytes:
        """The bytes that have arrived already."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the port. Never fails."""

    def clear_device(self, serial_code: bytes) -> None:  # noqa: B027
        """Tell the instrument to abandon its work, if this kind of link has a way to.

        On a serial port the way is the model's own `serial_code`.
        """

    def to_local(self) -> bool | None:
        """Free the front panel. Returns whether that could be sent, or None if it is not locked."""
        return None

    def use_even_parity(self) -> bool:
        """Change from 8 bits to 7 with even parity, and say if that was possible."""
        return False

    def write(self, data: bytes) -> None:
        """Send bytes as they are."""
        if self.trace:
            self.trace.sent(data)
        self._send(data)

    def write_line(self, command: str) -> None:
        """Send a command with the instrument's line ending."""
        self.write((command + self.termination).encode("ascii"))

    def receive(self, timeout: float) -> bytes:
        """Whatever is unread or arrives first; empty if nothing does within `timeout` seconds."""
        if not self._buffer and timeout > 0:
            self._fill(monotonic() + timeout)
        return self._take(len(self._buffer)) or self._traced(self._waiting_bytes())

    def read_line(self, timeout: float) -> bytes | None:
        """The next line that is not empty, without its CR or LF. None unless whole in time."""
        deadline = monotonic() + timeout
        while (line := self._next_line(deadline)) is not None:
            if _NUL not in line or (line := self._unpadded(line)):
                return line
        return None

    def _unpadded(self, line: bytes) -> bytes:
        """The line without its NUL padding.

        Noise makes NULs too, and one may have replaced a sign or a digit. So a number keeps its
        NULs, and is rejected, until the instrument is known to pad its replies.
        """
        bare = line.strip(_NUL)
        if self._pads or not _UNSIGNED.fullmatch(bare.lstrip(b"+-")):
            self._pads |= bare[:1].isalpha() and b"," in bare and bare != line  # an identity
            return bare
        return line

    def _next_line(self, deadline: float) -> bytes | None:
        if not self._buffer and (line := _LINE.fullmatch(self._fill(deadline))):
            self._buffer = b""  # the usual case: one whole reply, in one piece
            return line[1]
        fresh = self._buffer = self._buffer.lstrip(_ENDINGS)
        while True:
            # Only the fresh bytes are searched, which keeps a long reply linear in its length.
            if (b"\n" in fresh or b"\r" in fresh) and (line := _LINE.match(self._buffer)):
                self._buffer = self._buffer[line.end() :]
                return line[1]
            fresh = self._fill(deadline)
            if not fresh:
                return None

    def read_exactly(self, count: int, timeout: float) -> bytes | None:
        """The next `count` bytes, whatever they are. None if they are not all there in time."""
        deadline = monotonic() + timeout
        while len(self._buffer) < count:
            if not self._fill(deadline):
                return None
        return self._take(count)

    def discard(self) -> bytes:
        """Remove what has arrived and is unread, and return it."""
        data, self._buffer = self._buffer, b""
        while len(data) < LARGEST_REPLY and (more := self._waiting_bytes()):
            data += self._traced(more)
        return data

    def unasked(self) -> bytes:
        """Like `discard`, but without the line ending and the NUL of the last reply."""
        data = self.discard()
        return data and self._trimmed(data)

    def _trimmed(self, data: bytes) -> bytes:
        rest = data.strip(_ENDINGS + _NUL)
        self._pads |= not rest and _NUL in data
        return rest

    def surplus(self) -> bytes:
        """Remove and return what came right behind the reply just read, line endings aside."""
        data, self._buffer = self._buffer, b""
        if self.byte_time:
            # On a slow wire a second reply would still be on its way. Allow for a CR LF and more.
            self.pause(3 * self.byte_time)
            data += self.discard()
        return data and self._trimmed(data)

    def pause(self, seconds: float) -> None:
        """Sleep, unless interrupted."""
        self.interrupted.wait(seconds)
        check_interrupted(self.interrupted)

    def _fill(self, deadline: float) -> bytes:
        """Add to the buffer. Returns what was added: nothing if time or room has run out."""
        while len(self._buffer) < LARGEST_REPLY:
            check_interrupted(self.interrupted)
            left = deadline - monotonic()
            if left <= 0:
                break
            if data := self._wait_for_bytes(left):
                self._buffer += self._traced(data)
                return data
        return b""

    def _take(self, count: int) -> bytes:
        data, self._buffer = self._buffer[:count], self._buffer[count:]
        return data

    def _traced(self, data: bytes) -> bytes:
        if self.trace and data:
            self.trace.received(data)
        return data
