"""Only the user who started the server gets in."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data: https://tile.openstreetmap.org; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    # OpenStreetMap wants a referrer, and must not be told the token
    "referrer-policy": "strict-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app = app
        self.token = token
        self.hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
        self.cookie = f"covermap-{port}"  # browsers share cookies among a host's ports

    def _is_token(self, text: str | None) -> bool:
        return secrets.compare_digest((text or "").encode(), self.token.encode())

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        headers = request.headers
        if headers.get("host") not in self.hosts:
            return 403, "This server answers only at 127.0.0.1 and localhost."
        if headers.get("origin") not in (None, f"http://{headers['host']}"):
            return 403, "This server answers only its own page."
        if "token" in request.query_params:
            is_user = self._is_token(request.query_params["token"])
        else:  # a page on another port of this machine would send the cookie too
            is_own_page = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
            is_user = is_own_page and self._is_token(request.cookies.get(self.cookie))
        if is_user:
            return None
        return (401, "Open the address that covermap serve printed, with its token.")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        refusal = self._refusal(request)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if not refusal and request.url.path == "/":
                    cookie = f"{self.cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("set-cookie", cookie)
            await send(message)

        app = PlainTextResponse(refusal[1], refusal[0]) if refusal else self.app
        await app(scope, receive, send_guarded)
