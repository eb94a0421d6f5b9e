"""What every request must pass before any route sees it."""

from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from forebay.config.links import is_loopback

MOST_BYTES = 64 * 1024
SAFE_METHODS = ("GET", "HEAD")
_HEADERS = {
    "Cache-Control": "no-store",
    # Plotly writes its styles into the page.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    def __init__(self, app: ASGIApp, hosts: Collection[str]) -> None:
        self._app, self._hosts = app, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                for key, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(key, value)
            await send(message)

        app = self._app
        if scope["type"] == "http" and (refusal := self._refusal(scope)):
            app = JSONResponse({"detail": refusal[1]}, refusal[0])
        await app(scope, receive, send_marked)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        if not self._is_ours(host := headers.get("host", ""), scope):
            return 421, "this is not a name of the service; add it to hosts in [http]"
        if scope["method"] in SAFE_METHODS:
            return None
        origin = headers.get("origin", f"//{host}").partition("//")[2]
        elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if elsewhere or origin.lower() != host.lower():
            return 403, "a page of another site may change nothing here"
        if "transfer-encoding" in headers:
            return 411, "give the request a Content-Length"
        length = headers.get("content-length", "0")
        if (
            not (length.isascii() and length.isdigit() and len(length) < 9)
            or int(length) > MOST_BYTES
        ):
            return 413, f"a request is at most {MOST_BYTES:,} bytes"
        return None

    def _is_ours(self, host: str, scope: Scope) -> bool:
        """A name that a stranger has pointed at this machine must not be answered."""
        try:
            parts = urlsplit(f"//{host}")
            name, _ = parts.hostname or "", parts.port
        except ValueError:
            return False
        if parts.netloc != host or "@" in host:
            return False
        return (
            name in self._hosts or is_loopback(name) or name == (scope.get("server") or [None])[0]
        )
