"""A broker for a laptop: amqtt on loopback, with no accounts."""

import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Iterator

from amqtt.broker import Broker as AmqttBroker

from common.broker import Broker
from coordinator.dashboard.background import in_background

_LOOPBACK = "127.0.0.1"
_ANYONE = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}


class _Broker(AmqttBroker):  # type: ignore[misc]
    """amqtt 0.12 sends a new client what is retained for everyone's filters, and may crash."""

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: object
    ) -> None:
        if any(holder is session for holder, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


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
        broker = _Broker({"listeners": {"default": listener}, "plugins": _ANYONE})
        await broker.start()
        yield
        await broker.shutdown()

    with in_background("broker", serving):
        yield address
