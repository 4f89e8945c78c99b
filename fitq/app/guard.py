"""Refuse every request that does not come from the page that fitq opened.

The printed address, ``/?token=T``, leads to ``/T/``. The page's own addresses are all relative, so
each asset, upload, download and WebSocket carries the token in its path. A cookie would be
simpler, but browsers send one to every port of a host, and so to other people's programs.
"""

import secrets
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fitq.errors import InputError
from fitq.reading.limits import check_bytes

LOOPBACK = "127.0.0.1"

_POLICY = (
    "default-src 'none'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; font-src 'self' data:; connect-src 'self' ws://{host}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)  # Shiny evaluates the conditions of its conditional panels
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_FORBIDDEN = "Open the whole address that fitq printed when it started, including its token."


class Guard:
    """ASGI middleware that checks the token, the host, the origin and an upload's size."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        self._hosts = {name + f":{port}" * (port != 80) for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        in_path = self._is_token(scope["path"][1:].partition("/")[0])
        query = parse_qs(scope["query_string"].decode("latin-1"))
        in_query = self._is_token(query.get("token", [""])[0])
        if not (self._is_local(headers) and (in_path or in_query)):
            if scope["type"] == "websocket":
                await send({"type": "websocket.close"})  # before the handshake, this is a 403
            else:
                await PlainTextResponse(_FORBIDDEN, 403)(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                policy = _POLICY.format(host=headers["host"])
                MutableHeaders(scope=message).update(_HEADERS | {"Content-Security-Policy": policy})
            await send(message)

        own = self._own_response(scope, headers) if scope["type"] == "http" else None
        inner = {**scope, "root_path": f"/{self._token}" if in_path else ""}
        await (own or self._app)(inner, receive, send_with_headers)

    def _is_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), self._token.encode())

    def _is_local(self, headers: Headers) -> bool:
        hosts = headers.getlist("host")
        is_own_host = len(hosts) == 1 and hosts[0] in self._hosts
        return is_own_host and all(x == f"http://{hosts[0]}" for x in headers.getlist("origin"))

    def _own_response(self, scope: Scope, headers: Headers) -> Response | None:
        if scope["path"] == "/":
            return RedirectResponse(f"/{self._token}/", 303)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload must state its length.", 411)
        try:
            check_bytes(int(headers.get("content-length", 0)), "The file")
        except InputError as error:
            return PlainTextResponse(str(error), 413)
        return None
