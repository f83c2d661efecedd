"""A session that the broker keeps while the archive is away, with acknowledgements held back."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from paho.mqtt import client as paho

from common.broker import Broker
from common.loop import Loop
from common.mqtt import Connection, Tuning
from common.topics import Topics
from common.transport import Endpoint, Packet

# Back before the sinks are, since a broker that has restarted may know of no session.
_EAGER = Tuning(reconnect_waits_s=(0.1, 0.25), kept_session=True)


def mark_topic(topics: Topics) -> str:
    return f"{topics.arrivals()}/mark"


class Delivery(NamedTuple):
    """A message that the broker sends again unless it is acknowledged."""

    message: paho.MQTTMessage
    connection: int


class Listener(NamedTuple):
    """What a session calls, on its loop."""

    on_delivery: Callable[[Delivery], object]
    on_session: Callable[[bool], object]
    """Before any delivery of a connection, with whether the broker had kept the session."""
    on_disconnect: Callable[[], object]
    on_trouble: Callable[[str], object]


class Session(Connection):
    """It finds the end of what waited at the broker by sending itself a mark."""

    def __init__(self, loop: Loop, broker: Broker, client_id: str, listener: Listener) -> None:
        super().__init__(loop, broker, client_id, listener.on_trouble, _EAGER)
        self._client.manual_ack_set(on=True)
        self._listener = listener
        self._connections = 0
        self._salt = os.urandom(6).hex()
        self._mark_topic = ""

    def open(self, filters: Iterable[str], topics: Topics) -> None:
        self._mark_topic = mark_topic(topics)
        handlers = dict.fromkeys([*filters, self._mark_topic], lambda _: None)
        self.start(Endpoint(handlers, self.send_mark, self._listener.on_disconnect))

    def send_mark(self) -> None:
        """A full queue drops it, so send it until it comes."""
        self.publish(Packet(self._mark_topic, self._mark()))

    def ask_for_retained(self, filters: Iterable[str]) -> None:
        self._client.subscribe([(topic, 1) for topic in filters])

    def is_mark(self, delivery: Delivery) -> bool:
        return delivery.message.payload == self._mark()

    def acknowledge(self, deliveries: Iterable[Delivery]) -> None:
        for message, connection in deliveries:
            if connection == self._connections:  # on another, the number may be another message's
                self._client.ack(message.mid, message.qos)

    def _mark(self) -> bytes:
        return f'{{"format":1,"mark":"{self._salt}-{self._connections}"}}'.encode()

    def _on_connect(self, _client: object, _data: object, flags: Any, *rest: Any) -> None:  # noqa: ANN401
        if rest[0] == 0:
            self._connections += 1
            self._post(partial(self._listener.on_session, flags.session_present))
        super()._on_connect(_client, _data, flags, *rest)

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        self._post(partial(self._listener.on_delivery, Delivery(message, self._connections)))
