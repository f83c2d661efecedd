"""A broker for a laptop: amqtt on loopback, with no accounts."""

import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Iterator

from amqtt.broker import Broker as AmqttBroker

from common.broker import Broker
from coordinator.background import in_background

_LOOPBACK = "127.0.0.1"
_ANYONE = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}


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

    @contextlib.asynccontextmanager
    async def serving() -> AsyncIterator[None]:
        listener = {"type": "tcp", "bind": f"{address.host}:{address.port}"}
        broker = AmqttBroker({"listeners": {"default": listener}, "plugins": _ANYONE})
        await broker.start()
        yield
        await broker.shutdown()

    with in_background("broker", serving):
        yield address
