"""Keeps the retained monitoring topics equal to the site's state."""

import math
import time
from collections.abc import Callable

from common.loop import LiveLoop
from common.schema import Json
from common.strict_json import encode_json
from common.topics import Topics
from common.transport import Endpoint, Packet, Transport
from coordinator.core.records import FINAL_STATES
from coordinator.core.site_state import SiteState
from coordinator.server.exclusive import ExclusiveTransport
from coordinator.server.monitoring import documents
from coordinator.server.monitoring.home_assistant import BIRTH_TOPIC, Discovery
from coordinator.server.monitoring.retained import find_retained
from coordinator.site.config import MonitoringConfig

PULSE_S = 2
_LOOK_S = 0.5
_LOOK_S_A_NODE = 0.003


class MonitoredTransport:
    """A coordinator's `Transport` that also publishes its state, in wall time.

    A document goes out when something in it has happened, and every `refresh_s` for its figures.
    A second connection is used at the start, to find what earlier coordinators left.
    """

    def __init__(
        self,
        site: SiteState,
        connect: Callable[[], Transport],
        loop: LiveLoop,
        topics: Topics,
        config: MonitoringConfig,
    ) -> None:
        self._site = site
        self._inner = ExclusiveTransport(connect(), loop, topics)
        self._spare = connect()
        self._loop = loop
        self._topics = topics
        self._refresh_s, self._home_assistant = config.refresh_s, config.home_assistant
        self._discovery = Discovery(topics)
        self._tidied = False
        self._gone = Packet(topics.site_state(), b'{"format":1,"online":false}', retained=True)
        self._sent: dict[str, tuple[Json, float]] = {}
        self._announced: set[str] = set()
        self._load: documents.Load | None = None
        self._connection: object = None

    def open(self, endpoint: Endpoint) -> None:
        def connected() -> None:
            self._connection, self._sent = object(), {}
            endpoint.on_connect()
            self._announce()
            self._look(self._connection)
            if not self._tidied:
                self._tidied = True
                filters = (self._topics.all_state(), self._discovery.filter)
                find_retained(self._spare, self._loop, filters, self._forget_unless_ours)

        def disconnected() -> None:
            self._connection = None
            endpoint.on_disconnect()

        handlers = dict(endpoint.handlers)
        if self._home_assistant:
            handlers[BIRTH_TOPIC] = self._on_birth
        self._inner.open(Endpoint(handlers, connected, disconnected, self._gone))

    def publish(self, packet: Packet) -> bool:
        return self._inner.publish(packet)

    def close(self) -> None:
        self._connection = None
        self._inner.publish(self._gone)
        self._inner.close()
        self._spare.close()

    def _forget_unless_ours(self, topic: str) -> None:
        """Clear what an earlier coordinator left retained, such as a node since removed."""
        if topic not in self._sent and topic not in self._announced:
            self._clear(topic)

    def _on_birth(self, packet: Packet) -> None:
        if packet.payload == b"online":
            self._announce()

    def _announce(self) -> None:
        if not self._home_assistant:
            return
        for node in self._site.topology.nodes.values():
            for topic, document in self._discovery.documents(node):
                self._announced.add(topic)
                self._inner.publish(Packet(topic, encode_json(document), retained=True))

    def _look(self, connection: object) -> None:
        if connection is not self._connection:
            return
        site, now = self._site, self._loop.now()
        if self._load is None or not self._load.is_of(site):
            self._load = documents.load_of(site)
        current = dict(documents.documents(site, self._load, self._topics, now))
        for topic, document in current.items():
            settled = document.get("state") in FINAL_STATES or "t" not in document
            self._update(topic, document, math.inf if settled else self._refresh_s)
        summary = documents.site_document(site, self._load, now)
        self._update(self._topics.site_state(), summary, min(PULSE_S, self._refresh_s))
        for topic in self._sent.keys() - current.keys() - {self._topics.site_state()}:
            del self._sent[topic]
            self._clear(topic)
        wait_s = max(_LOOK_S, _LOOK_S_A_NODE * len(site.members))
        self._loop.after_wall_time(wait_s, lambda: self._look(connection))

    def _update(self, topic: str, document: Json, refresh_s: float) -> None:
        essence = {key: value for key, value in document.items() if key not in documents.VOLATILE}
        known, sent_s = self._sent.get(topic, (None, 0))
        if essence != known or time.monotonic() - sent_s >= refresh_s:
            sent = self._inner.publish(Packet(topic, encode_json(document), retained=True))
            self._sent[topic] = (essence if sent else {}), time.monotonic()

    def _clear(self, topic: str) -> None:
        self._inner.publish(Packet(topic, b"", retained=True))
