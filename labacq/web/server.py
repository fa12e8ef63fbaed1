"""Listening on a port, and serving the application there."""

from __future__ import annotations

import errno
import socket

import uvicorn

from labacq.errors import LabacqError
from labacq.notices import option
from labacq.web.app import create_app
from labacq.web.service import Service


def listen(host: str, port: int) -> socket.socket:
    """A listening socket. Port 0 is any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise LabacqError(
                f"port {port} is taken, perhaps by another labacq serve. "
                f"Choose another with {option('port')}, or any free one with {option('port', 0)}."
            ) from None
        raise LabacqError(f"cannot listen on {host}, port {port}: {error.strerror}") from None


def url_of(listener: socket.socket) -> str:
    """Where a browser finds the page."""
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


class Server(uvicorn.Server):
    """`run([listener])` serves until a signal comes, or another thread sets `should_exit`."""

    def __init__(self, service: Service) -> None:
        self._service = service
        config = uvicorn.Config(
            create_app(service),
            log_level="warning",
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
        )
        super().__init__(config)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Cut every connection, since a stalled client must not keep the instruments in use."""
        self._service.closing.set()
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)
