"""The MQTT connection, on paho-mqtt 1.6 or 2."""

import contextlib
import logging
import socket
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from paho.mqtt import client as paho

from common import tls_faults
from common.broker import Broker
from common.loop import Loop
from common.transport import Endpoint, Packet

log = logging.getLogger(__name__)

_FLUSH_S = 2
_FIRST_FAILURE_CODE = 0x80


@dataclass(frozen=True)
class Tuning:
    """What differs between a board and a server."""

    keepalive_s: int = 8
    """A dead connection is noticed within twice this, before nodes could seem lost."""
    most_queued: int = 8192
    reconnect_waits_s: tuple[float, float] = (1, 8)
    """The first and the longest."""
    kept_session: bool = False
    """Whether the broker should hold messages while the client is away."""


SERVER = Tuning()
BOARD = Tuning(keepalive_s=60, most_queued=64)


class MqttTransport:
    """A connection that keeps trying, and renews its subscriptions. Everything is QoS 1."""

    def __init__(
        self,
        loop: Loop,
        broker: Broker,
        client_id: str,
        on_trouble: Callable[[str], object] = log.warning,
        tuning: Tuning = SERVER,
    ) -> None:
        self._connect = partial(Connection, loop, broker, client_id, on_trouble, tuning)
        self._connection: Connection | None = None

    def open(self, endpoint: Endpoint) -> None:
        self._connection = self._connect()
        self._connection.start(endpoint)

    def publish(self, packet: Packet) -> bool:
        return self._connection is not None and self._connection.publish(packet)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None


class Connection:
    """One paho client, from its start until it is closed."""

    def __init__(
        self,
        loop: Loop,
        broker: Broker,
        client_id: str,
        on_trouble: Callable[[str], object],
        tuning: Tuning,
    ) -> None:
        self._loop = loop
        self._broker = broker
        self._on_trouble = on_trouble
        self._tuning = tuning
        self._endpoint = Endpoint({})
        self._trouble = ""
        self._subscribed = self._closed = False
        self._last_sent: paho.MQTTMessageInfo | None = None
        self._client = _new_client(broker, client_id, tuning)

    def start(self, endpoint: Endpoint) -> None:
        self._endpoint, client = endpoint, self._client
        if will := endpoint.will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retained)
        client.on_socket_open = _send_without_delay
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._complain(_why_unreachable())
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.connect_async(self._broker.host, self._broker.port, self._tuning.keepalive_s)
        client.loop_start()

    def publish(self, packet: Packet) -> bool:
        if not self._subscribed:
            return False
        sent = self._client.publish(packet.topic, packet.payload, qos=1, retain=packet.retained)
        if sent.rc == paho.MQTT_ERR_SUCCESS:
            self._last_sent = sent
        # paho keeps a message that just missed the connection, and sends it on the next.
        return sent.rc != paho.MQTT_ERR_QUEUE_SIZE

    def close(self) -> None:
        self._closed = True
        if self._last_sent and self._subscribed:
            with contextlib.suppress(RuntimeError):
                self._last_sent.wait_for_publish(_FLUSH_S)
        self._client.disconnect()

    # The rest runs on paho's thread. Its two APIs differ only after the arguments named here.

    def _on_connect(self, _client: object, _data: object, _flags: object, *rest: Any) -> None:  # noqa: ANN401
        if self._closed:
            self._client.disconnect()
        elif rest[0] == 0:
            self._subscribe()
        else:
            self._complain(f"refused the login ({paho.connack_string(rest[0]).rstrip('.')})")

    def _subscribe(self) -> None:
        if not self._subscribed:
            self._client.subscribe([(topic, 1) for topic in self._endpoint.handlers])

    def _on_subscribe(self, _client: object, _data: object, _mid: int, *rest: Any) -> None:  # noqa: ANN401
        if any(getattr(code, "value", code) >= _FIRST_FAILURE_CODE for code in rest[0]):
            self._complain("refused a subscription")
            self._post(self._subscribe_later)
            return
        if self._trouble:
            log.info("Connected to %s", self._broker)
        self._trouble, self._subscribed = "", True
        self._post(self._endpoint.on_connect)

    def _subscribe_later(self) -> None:
        self._loop.call_at(self._loop.now() + _FLUSH_S, self._subscribe)

    def _on_disconnect(self, *_: object) -> None:
        if self._subscribed:
            self._subscribed = False
            self._post(self._endpoint.on_disconnect)
        self._complain(self._trouble or "closed the connection")

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        packet = Packet(message.topic, bytes(message.payload), bool(message.retain))
        # Some brokers deliver retained messages that match only another client's filter.
        for wanted, handler in self._endpoint.handlers.items():
            if paho.topic_matches_sub(wanted, packet.topic):
                self._post(partial(handler, packet))

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._post(partial(self._on_trouble, f"The broker at {self._broker} {trouble}"))

    def _post(self, callback: Callable[[], object]) -> None:
        self._loop.post(lambda: self._closed or callback())


def _new_client(broker: Broker, client_id: str, tuning: Tuning) -> paho.Client:
    versions = getattr(paho, "CallbackAPIVersion", None)
    api: dict[str, Any] = {"callback_api_version": versions.VERSION2} if versions else {}
    client_id = broker.client_id(client_id)
    client = paho.Client(client_id=client_id, clean_session=not tuning.kept_session, **api)
    # Otherwise an exception in a callback silently ends the network thread.
    client.suppress_exceptions = True
    client.max_queued_messages_set(tuning.most_queued)
    client.reconnect_delay_set(*tuning.reconnect_waits_s)  # type: ignore[arg-type]
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls_context())
    return client


def _why_unreachable() -> str:
    """The callback is given no reason, but paho calls it while handling the exception."""
    error = sys.exception()
    if fault := tls_faults.explain(error):
        return fault
    reason = getattr(error, "strerror", None) or error
    return f"cannot be reached ({reason})" if reason else "cannot be reached"


def _send_without_delay(_client: object, _data: object, sock: Any) -> None:  # noqa: ANN401
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
