"""A raw TCP socket.

pyvisa-py's own is not used: it opens a refused port, spins once the peer has closed, drops the
bytes of a read that times out, and leaves Nagle's algorithm on, which stalls 40 ms after a write.
"""

import select
import socket
from collections.abc import Callable
from time import perf_counter

from labacq.errors import LinkLost
from labacq.instruments.links.link import Link

_CONNECT_TIME = 5.0
_SEND_TIME = 5.0
_SLICE = 0.02
_PROMPT = 150e-6
"""Seconds. For a peer that answers this soon, going to sleep costs as much as the wait."""
_STREAK = 50
"""Prompt replies in a row before the next is awaited without sleeping."""
_CHUNK = 1 << 16


class SocketLink(Link):
    """The link for `TCPIP0::host::port::SOCKET`."""

    kind = "socket"

    def __init__(self, host: str, port: int, advice: str) -> None:
        super().__init__()
        self._name = f"{host} port {port}"
        try:
            self._socket = socket.create_connection((host, port), _CONNECT_TIME)
        except (OSError, UnicodeError) as error:
            raise LinkLost(f"cannot connect to {self._name}: {_reason(error)}. {advice}") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._socket.settimeout(_SLICE)
        # A second handle that never waits saves changing the time limit twice for each reading.
        self._eager = self._socket.dup()
        self._eager.setblocking(False)
        self._anything_waiting = _readiness(self._eager)
        self._streak = 0

    def _send(self, data: bytes) -> None:
        try:
            try:  # noqa: SIM105 (suppress() would cost as much as the send)
                data = data[self._eager.send(data) :]
            except BlockingIOError:
                pass
            if data:
                self._socket.settimeout(_SEND_TIME)
                self._socket.sendall(data)
                self._socket.settimeout(_SLICE)
        except OSError as error:
            raise self._lost(_reason(error)) from None

    def _wait_for_bytes(self, timeout: float) -> bytes:
        soon = perf_counter() + _PROMPT
        while self._streak >= _STREAK and perf_counter() < soon:
            if data := self._waiting_bytes():
                return data
        data = self._receive_from(self._socket)
        self._streak = self._streak + 1 if perf_counter() < soon else 0
        return data

    def _waiting_bytes(self) -> bytes:
        return self._receive_from(self._eager) if self._anything_waiting(0) else b""

    def _receive_from(self, handle: socket.socket) -> bytes:
        try:
            data = handle.recv(_CHUNK)
        except BlockingIOError:
            return b""
        except OSError as error:
            if isinstance(error, TimeoutError) and error.errno is None:  # ours, not the network's
                return b""
            raise self._lost(_reason(error)) from None
        if not data:
            raise self._lost("the other end closed it")
        return data

    def _lost(self, reason: str) -> LinkLost:
        return LinkLost(f"the connection to {self._name} is lost: {reason}")

    def close(self) -> None:
        self._eager.close()
        self._socket.close()


def _readiness(handle: socket.socket) -> Callable[[int], object]:
    """A test for waiting bytes. It runs before each query, and costs less than a failed read."""
    if not hasattr(select, "poll"):  # Windows
        return lambda _: True
    poller = select.poll()
    poller.register(handle, select.POLLIN)
    return poller.poll


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
