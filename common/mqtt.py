"""The MQTT connection, on paho-mqtt 1.6 or 2."""

import contextlib
import logging
import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt import client as paho

from common.errors import InputError
from common.loop import Loop
from common.transport import Handlers, Packet

log = logging.getLogger(__name__)

KEEPALIVE_S = 60
MAX_QUEUED_MESSAGES = 4096
_LONGEST_RECONNECT_WAIT_S = 8
_FLUSH_S = 2
_FIRST_FAILURE_CODE = 0x80


@dataclass(frozen=True)
class Broker:
    """Where a broker is, and how to log in."""

    host: str
    port: int = 1883
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt://{host}:{self.port}"

    @classmethod
    def from_url(cls, url: str) -> "Broker":
        # The URL may hold a password, so the message does not repeat it.
        wrong = InputError(
            "not a broker's address", "Write mqtt://[USER:PASSWORD@]HOST[:PORT].", place="broker"
        )
        try:
            parts = urlsplit(url)
            port = parts.port or cls.port
            host = (parts.hostname or "").encode("idna").decode()
        except ValueError:
            raise wrong from None
        if parts.scheme != "mqtt" or not host or parts.path.strip("/"):
            raise wrong
        username, password = (text and unquote(text) for text in (parts.username, parts.password))
        return cls(host, port, username, password)


class MqttTransport:
    """A connection that keeps trying, and renews its subscriptions. Everything is QoS 1."""

    def __init__(
        self,
        loop: Loop,
        broker: Broker,
        client_id: str,
        on_trouble: Callable[[str], object] = log.warning,
    ) -> None:
        self._loop = loop
        self._broker = broker
        self._on_trouble = on_trouble
        self._handlers: Handlers = {}
        self._on_connect: Callable[[], object] = lambda: None
        self._trouble = ""
        self._closed = False
        self._last_sent: paho.MQTTMessageInfo | None = None
        self._client = _new_client(client_id)

    def open(
        self, handlers: Handlers, on_connect: Callable[[], object], will: Packet | None = None
    ) -> None:
        self._handlers, self._on_connect = handlers, on_connect
        client = self._client
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retained)
        if self._broker.username:
            client.username_pw_set(self._broker.username, self._broker.password)
        client.on_socket_open = _send_without_delay
        client.on_connect = self._connected
        client.on_connect_fail = lambda *_: self._complain("cannot be reached")
        client.on_disconnect = lambda *_: self._complain(self._trouble or "closed the connection")
        client.on_subscribe = self._subscribed
        client.on_message = self._received
        client.connect_async(self._broker.host, self._broker.port, KEEPALIVE_S)
        client.loop_start()

    def publish(self, packet: Packet) -> bool:
        if self._trouble or not self._client.is_connected():
            return False
        sent = self._client.publish(packet.topic, packet.payload, qos=1, retain=packet.retained)
        if sent.rc == paho.MQTT_ERR_SUCCESS:
            self._last_sent = sent
        # paho keeps a message that just missed the connection, and sends it on the next.
        return sent.rc != paho.MQTT_ERR_QUEUE_SIZE

    def close(self) -> None:
        self._closed = True
        if self._last_sent and not self._trouble:
            with contextlib.suppress(RuntimeError):
                self._last_sent.wait_for_publish(_FLUSH_S)
        self._client.disconnect()

    # The rest runs on paho's thread. Its two APIs differ only after the arguments named here.

    def _connected(self, _client: object, _data: object, _flags: object, *rest: Any) -> None:  # noqa: ANN401
        if rest[0] == 0:
            self._client.subscribe([(topic, 1) for topic in self._handlers])
        else:
            self._complain(f"refused the login ({paho.connack_string(rest[0]).rstrip('.')})")

    def _subscribed(self, _client: object, _data: object, _mid: int, *rest: Any) -> None:  # noqa: ANN401
        if any(getattr(code, "value", code) >= _FIRST_FAILURE_CODE for code in rest[0]):
            self._complain("refused a subscription")
            return
        if self._trouble:
            log.info("Connected to %s", self._broker)
        self._trouble = ""
        self._post(self._on_connect)

    def _received(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        packet = Packet(message.topic, bytes(message.payload), bool(message.retain))
        # Some brokers deliver retained messages that match only another client's filter.
        for wanted, handler in self._handlers.items():
            if paho.topic_matches_sub(wanted, packet.topic):
                self._post(partial(handler, packet))

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._post(partial(self._on_trouble, f"The broker at {self._broker} {trouble}"))

    def _post(self, callback: Callable[[], object]) -> None:
        self._loop.post(lambda: self._closed or callback())


def _new_client(client_id: str) -> paho.Client:
    versions = getattr(paho, "CallbackAPIVersion", None)
    api: dict[str, Any] = {"callback_api_version": versions.VERSION2} if versions else {}
    client = paho.Client(client_id=client_id, **api)
    # Otherwise an exception in a callback silently ends the network thread.
    client.suppress_exceptions = True
    client.max_queued_messages_set(MAX_QUEUED_MESSAGES)
    client.reconnect_delay_set(1, _LONGEST_RECONNECT_WAIT_S)
    return client


def _send_without_delay(_client: object, _data: object, sock: Any) -> None:  # noqa: ANN401
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
