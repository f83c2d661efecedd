"""Runs the dashboard on a thread of its own."""

import asyncio
import contextlib
import errno
import os
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Iterator

from aiohttp import web

from common.errors import InputError
from common.loop import Loop
from coordinator.dashboard.access import Access, is_loopback
from coordinator.dashboard.background import in_background
from coordinator.dashboard.feed import Feed
from coordinator.dashboard.routes import Routes
from coordinator.site.folder import Site

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8470
_SHORTEST_TOKEN = 16


@contextlib.contextmanager
def dashboard(
    site: Site,
    host: str = DEFAULT_HOST,
    port: int | None = None,
    on_start: Callable[[Loop], object] = lambda _: None,
) -> Iterator[str]:
    """Gives its address, with the token. Without a port it takes the usual one, or a free one."""
    access = Access(_token(), is_loopback(host))
    with _listen(host, port) as sock:

        @contextlib.asynccontextmanager
        async def serving() -> AsyncIterator[None]:
            feed = Feed(site)
            app = Routes(feed, access).application()
            runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
            await runner.setup()
            await web.SockSite(runner, sock).start()
            feed.open()
            on_start(feed.loop)
            yield
            await asyncio.to_thread(feed.close)
            await runner.cleanup()

        with in_background("dashboard", serving):
            address, bound_port = sock.getsockname()[:2]
            shown = socket.gethostname() if address in ("0.0.0.0", "::") else host  # noqa: S104
            shown = f"[{shown}]" if ":" in shown else shown
            fragment = "" if "VSN_TOKEN" in os.environ else f"#token={access.token}"
            yield f"http://{shown}:{bound_port}/{fragment}"


def _token() -> str:
    token = os.environ.get("VSN_TOKEN", secrets.token_urlsafe(18))
    if len(token) < _SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        cure = f"Give at least {_SHORTEST_TOKEN} ASCII characters, or unset it for a random one."
        raise InputError("this token is too easy to guess", cure, place="VSN_TOKEN")
    return token


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except (OSError, OverflowError) as error:
        if port is None and getattr(error, "errno", None) == errno.EADDRINUSE:
            return _listen(host, 0)
        problem = f"cannot listen on {host} ({getattr(error, 'strerror', error)})"
        raise InputError(problem, "Choose another --host or --port; 0 takes a free port.") from None
