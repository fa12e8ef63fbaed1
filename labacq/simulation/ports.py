"""The two things a host can plug into: a loopback socket, and a pseudo-terminal."""

import os
import socket
import sys
import tempfile
from pathlib import Path
from typing import Protocol

from labacq.errors import InputError, InstrumentError

_CHUNK = 65536


class Port(Protocol):
    """A non-blocking endpoint that keeps its address while it is unplugged."""

    resource: str

    @property
    def connected(self) -> bool:
        """Whether bytes written now have somewhere to go."""

    def fileno(self) -> int:
        """What to wait on while plugged in."""

    def read(self) -> bytes | None:
        """What has arrived, or None if a host has just come or gone."""

    def write(self, data: bytes | memoryview) -> int:
        """Send what fits, and say how much that was."""

    def plug(self) -> None: ...

    def unplug(self) -> None: ...

    def close(self) -> None: ...


class SocketPort:
    """Serves one host at a time, as most LAN meters do, and only on this computer."""

    def __init__(self, port: int) -> None:
        if isinstance(port, bool) or not isinstance(port, int) or not 0 <= port <= 65535:
            raise InputError(f"port must be from 1 to 65535, or 0 for any free one, not {port!r}")
        self._host: socket.socket | None = None
        self._listener = _bound(port)
        self._number: int = self._listener.getsockname()[1]
        self.resource = f"TCPIP0::127.0.0.1::{self._number}::SOCKET"

    @property
    def connected(self) -> bool:
        return self._host is not None

    def fileno(self) -> int:
        return (self._host or self._listener).fileno()

    def read(self) -> bytes | None:
        try:
            if self._host is None:
                self._host = self._listener.accept()[0]
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return None
            if data := self._host.recv(_CHUNK):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass  # a reset is a hang-up like any other
        self._drop_host()
        return None

    def write(self, data: bytes | memoryview) -> int:
        try:
            return self._host.send(data) if self._host else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)  # the next read finds that the host has gone

    def plug(self) -> None:
        self._listener.listen()

    def unplug(self) -> None:
        # Bound but not listening: connections are refused, and nobody else is given the port.
        self._listener.close()
        self._listener = _bound(self._number)
        self._drop_host()

    def close(self) -> None:
        self._listener.close()
        self._drop_host()

    def _drop_host(self) -> None:
        if self._host is not None:
            self._host.close()
            self._host = None


def _bound(port: int) -> socket.socket:
    listener = socket.socket()
    if sys.platform != "win32":  # there the option would let two servers share the port
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(("127.0.0.1", port))
    except OSError as error:
        listener.close()
        raise InstrumentError(
            f"cannot serve on port {port}: {error.strerror}. Choose another, or 0 for any free one."
        ) from error
    listener.setblocking(False)
    return listener


class PtyPort:
    """A serial port behind a symbolic link, so that it returns under the same name."""

    connected = True  # a serial line cannot tell whether anyone is listening

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals: leave out pty to serve on a socket")
        self._folder = tempfile.TemporaryDirectory(prefix="labacq-sim-")
        self._link = Path(self._folder.name, "tty")
        self._ends: tuple[int, ...] = ()
        self.resource = f"ASRL{self._link}::INSTR"

    def fileno(self) -> int:
        return self._ends[0]

    def read(self) -> bytes | None:
        try:
            return os.read(self._ends[0], _CHUNK)
        except BlockingIOError:
            return b""

    def write(self, data: bytes | memoryview) -> int:
        try:
            return os.write(self._ends[0], data)
        except BlockingIOError:
            return 0

    def plug(self) -> None:
        import tty

        # The host's end stays open here too: reading ours would fail whenever no host has it open.
        ours, hosts = self._ends = os.openpty()
        tty.setraw(hosts)
        os.set_blocking(ours, False)
        self._link.symlink_to(os.ttyname(hosts))

    def unplug(self) -> None:
        self._link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def close(self) -> None:
        self.unplug()
        self._folder.cleanup()
