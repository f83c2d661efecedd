"""Who may see the dashboard, and who may act through it."""

import hmac
import ipaddress
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    """Acting takes the token. So does looking, where others can reach the port."""

    token: str
    loopback: bool

    def middleware(self) -> Middleware:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            refusal = self._refusal(request)
            response = refusal if refusal is not None else await handler(request)
            response.headers.update(_HEADERS)
            return response

        return guard

    def holds_token(self, request: web.Request) -> bool:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        return hmac.compare_digest(given, f"Bearer {self.token}".encode())

    def _refusal(self, request: web.Request) -> web.Response | None:
        # A stranger's page can point its own name at 127.0.0.1, but cannot change this header.
        if self.loopback and not is_loopback(request.url.host or ""):
            return refuse(403, "Reach the dashboard as localhost or 127.0.0.1.")
        acting = request.method not in ("GET", "HEAD")
        origin = request.headers.get("Origin")
        if acting and origin is not None and origin.partition("://")[2] != request.host:
            return refuse(403, "A page from another origin cannot act here.")
        private = acting or (request.path.startswith("/api/") and not self.loopback)
        if private and not self.holds_token(request):
            return refuse(401, "Open the address that the dashboard printed, with its token.")
        return None


def refuse(status: int, error: str) -> web.Response:
    return web.json_response({"ok": False, "error": error}, status=status)
