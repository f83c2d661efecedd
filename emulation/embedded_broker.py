"""A broker for a laptop: amqtt on loopback, with no accounts."""

import asyncio
import contextlib
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future

from amqtt.broker import Broker as AmqttBroker

from common.broker import Broker

_LOOPBACK = "127.0.0.1"
_START_S = 30
_STOP_S = 3


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((_LOOPBACK, 0))
        port: int = probe.getsockname()[1]
    return port


@contextlib.contextmanager
def embedded_broker() -> Iterator[Broker]:
    """Serves on a free port, from a thread of this process."""
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    address = Broker(_LOOPBACK, free_port())
    started: Future[None] = Future()
    stop: Future[None] = Future()

    async def serve() -> None:
        try:
            broker = AmqttBroker({
                "listeners": {"default": {"type": "tcp", "bind": f"{address.host}:{address.port}"}},
                "plugins": {
                    "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                },
            })  # fmt: skip
            await broker.start()
        except Exception as error:  # noqa: BLE001 - raised again in the caller's thread
            started.set_exception(error)
            return
        started.set_result(None)
        await asyncio.wrap_future(stop)
        await broker.shutdown()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="broker", daemon=True)
    thread.start()
    try:
        started.result(_START_S)
        yield address
    finally:
        stop.set_result(None)
        thread.join(_STOP_S)
