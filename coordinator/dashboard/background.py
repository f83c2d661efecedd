"""Runs an asyncio service beside the main loop."""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future

_START_S = 30
_STOP_S = 3


@contextlib.contextmanager
def in_background(
    name: str, service: Callable[[], contextlib.AbstractAsyncContextManager[None]]
) -> Iterator[None]:
    """Enter the service on a thread, and leave it when this block ends."""
    started: Future[None] = Future()
    stop: Future[None] = Future()

    async def serve() -> None:
        try:
            async with service():
                started.set_result(None)
                await asyncio.wrap_future(stop)
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name=name, daemon=True)
    thread.start()
    try:
        started.result(_START_S)
        yield
    finally:
        stop.set_result(None)
        thread.join(_STOP_S)
