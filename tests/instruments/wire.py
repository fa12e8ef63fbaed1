"""A scripted instrument on a loopback socket or a pty, for what the simulators do not do."""

import os
import select
import socket
import threading
import time
from contextlib import suppress

import pytest


def until(condition, seconds=20):
    """Wait for something that another thread brings about."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


class Peer:
    """Answers each line with `answer(line)`: bytes to send, or None."""

    def __init__(self, answer=lambda line: None, pty=False):
        self.answer = answer
        self.heard = []
        self._stopping = False
        self._listener = self._connection = self._master = None
        if pty:
            tty = pytest.importorskip("tty", reason="Windows has no ptys")
            self._master, self._slave = os.openpty()
            tty.setraw(self._slave)
            self.resource = os.ttyname(self._slave)
        else:
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.resource = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def send(self, data):
        if self._listener:
            until(lambda: self._connection)
            self._connection.sendall(data)
        else:
            os.write(self._master, data)

    def hang_up(self):
        """End the connection, and accept another."""
        until(lambda: self._connection)
        self._connection.shutdown(socket.SHUT_RDWR)

    def close(self):
        if not self._stopping:
            self._stopping = True
            self._thread.join()
            for handle in filter(None, (self._connection, self._listener)):
                handle.close()
            if self._master is not None:
                os.close(self._master)
                os.close(self._slave)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def _serve(self):
        pending = b""
        while not self._stopping:
            handle = self._connection or self._listener or self._master
            if select.select([handle], [], [], 0.01)[0]:
                *lines, pending = (
                    (pending + self._receive(handle)).replace(b"\r", b"\n").split(b"\n")
                )
                for line in filter(None, lines):
                    self.heard.append(line.strip(b"\x03").decode())
                    if reply := self.answer(self.heard[-1]):
                        with suppress(OSError):
                            self.send(reply)

    def _receive(self, handle):
        if handle is self._master:
            return os.read(handle, 4096)
        if handle is self._listener:
            self._connection = handle.accept()[0]
            self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        with suppress(OSError):
            if data := handle.recv(4096):
                return data
        self._connection = handle.close()
        return b""
