"""Who may talk to the service: checked for every request, before any route sees it."""

from __future__ import annotations

import hmac
import ipaddress
import re
import secrets
import socket
from collections.abc import Sequence

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from labacq.errors import InputError
from labacq.notices import option
from labacq.web import limits
from labacq.web.responses import refusal

SIGN_IN = "/page/session"
_WITH_FILES = ("/api/import", "/page/table/read")
_SHORTEST_TOKEN = 16
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_HEADERS = {
    # Plotly writes style elements. No script can be inline, and nothing comes from elsewhere.
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-cache",
}


def is_loopback(host: str) -> bool:
    """Whether a name or address stands for this computer alone. Nothing is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Access:
    """The address to listen on, the service's further host names, and its token."""

    def __init__(
        self, host: str = "127.0.0.1", token: str | None = None, allow_host: Sequence[str] = ()
    ) -> None:
        self.host = host
        self._token = token
        self._names = {name.lower() for name in (host, *allow_host)}
        self.session = secrets.token_urlsafe(32)
        """What a signed-in browser holds in place of the token, until the service ends."""
        if token is not None and not re.fullmatch(rf"[!-~]{{{_SHORTEST_TOKEN},200}}", token):
            raise InputError(
                f"the token must be {_SHORTEST_TOKEN} to 200 ASCII characters, without spaces"
            )
        if not host:
            raise InputError(f"{option('host')} needs an address, such as 127.0.0.1")
        if beyond := [name for name in (host, *allow_host) if not is_loopback(name)]:
            self._allow_other_computers(beyond[0])

    def _allow_other_computers(self, name: str) -> None:
        if self._token is None:
            raise InputError(
                f"other computers could drive the instruments through {name}, so it needs a "
                "token. Set LABACQ_TOKEN to a long random text, such as the output of: "
                'python -c "import secrets; print(secrets.token_urlsafe())"'
            )
        own = socket.gethostname().lower()
        self._names |= {own, f"{own}.local"}

    def knows_host(self, header: str, arrived_at: str) -> bool:
        """Whether a Host header names this service, and not a foreign name pointed at it."""
        if not (match := _HOST.fullmatch(header.lower())):
            return False
        name = match[1] or match[2]
        return is_loopback(name) or name in self._names or name == arrived_at

    def is_token(self, given: str) -> bool:
        """Whether `given` is the token. If no token is set, any text is accepted."""
        return self._token is None or _same(given, self._token)

    def admits(self, request: Request) -> bool:
        """Whether the request has the token, or comes from a browser that gave it."""
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        bearer = given.strip() if scheme.lower() == "bearer" else ""
        cookie = request.cookies.get(cookie_name(request), "")
        return self.is_token(bearer) or _same(cookie, self.session)


def cookie_name(request: Request) -> str:
    """The name has the port in it, as browsers share cookies between one computer's services."""
    return f"labacq-session-{request.url.port or 0}"


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


class Guard:
    """Refuses foreign hosts and origins, missing tokens and large bodies, and sets the headers."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope, receive)
        if refused := self._refusal_of(request):
            return await refusal(*refused)(scope, receive, send_guarded)
        most = limits.FILE_BYTES if scope["path"] in _WITH_FILES else limits.BODY_BYTES
        try:
            body = await _body_of(request, most)
        except ClientDisconnect:
            return None
        if body is None:
            too_large = refusal(413, f"a request may have at most {most} bytes")
            return await too_large(scope, receive, send_guarded)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, receive_again, send_guarded)

    def _refusal_of(self, request: Request) -> tuple[int, str] | None:
        host, path = request.headers.get("host", "").lower(), request.scope["path"]
        if not self._access.knows_host(host, (request.scope.get("server") or ("",))[0]):
            return 403, "this service does not go by that name. --allow-host adds one."
        origin = request.headers.get("origin", f"http://{host}").lower()
        # The page's own files hold no data, so a link from elsewhere may lead to them.
        public = path == "/" or path.startswith("/static/")
        site = "none" if public else request.headers.get("sec-fetch-site", "none")
        if origin not in (f"http://{host}", f"https://{host}") or site.endswith("-site"):
            return 403, "requests from other web sites are refused"
        if not (public or path == SIGN_IN or self._access.admits(request)):
            return 401, 'this service needs its token, as in "Authorization: Bearer TOKEN"'
        return None


async def _body_of(request: Request, most: int) -> bytes | None:
    """The body, or None if it has more than `most` bytes. Its declared length is not trusted."""
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > most:
            return None
    return bytes(body)
