"""Keeps the retained monitoring topics equal to the site's state."""

import contextlib
import math
import time
from collections.abc import Callable

from common.errors import InputError
from common.loop import LiveLoop
from common.schema import Json, parse
from common.strict_json import encode_json, parse_json
from common.topics import HOME_ASSISTANT
from common.transport import Endpoint, Packet, Transport
from coordinator.core.records import FINAL_STATES
from coordinator.core.site_state import SiteState
from coordinator.server.exclusive import ExclusiveTransport
from coordinator.server.monitoring import checksums, documents
from coordinator.server.monitoring.home_assistant import BIRTH_TOPIC, Discovery
from coordinator.server.monitoring.leftovers import Ledger, find_retained
from coordinator.server.monitoring.outbox import Outbox, Wanted
from coordinator.site.folder import Site

PULSE_S = 2
_BATCH_S = 0.1
_LOOK_S = 0.5
_LOOK_S_A_NODE = 0.003


class MonitoredTransport:
    """A coordinator's `Transport` that also publishes its state, in wall time.

    A document goes out when something in it has happened, and every `refresh_s` for its figures.
    They are paced, so that they overflow no subscriber's queue and hold up no assignment.
    """

    def __init__(
        self, state: SiteState, connect: Callable[[], Transport], loop: LiveLoop, site: Site
    ) -> None:
        self._state = state
        self._loop = loop
        self._topics, self._config = site.topics, site.config.monitoring
        self._inner = ExclusiveTransport(connect(), loop, site.topics)
        self._spare = connect()
        self._outbox = Outbox(self._inner.publish)
        self._ledger = Ledger(site.folder)
        self._filters = checksums.filters(site.topics)
        self._discovery = Discovery(site.topics, self._config.refresh_s)
        self._announcements = {
            topic: Wanted(document)
            for node in (state.topology.nodes.values() if self._config.home_assistant else ())
            for topic, document in self._discovery.documents(node)
        }
        self._gone = Packet(site.topics.site_state(), b'{"format":1,"online":false}', retained=True)
        self._load = documents.load_of(state)
        self._connection: object = None
        self._search_due = True
        self._next_look_s = self._next_pulse_s = -math.inf
        self._last_pulse: Json = {}
        ours = tuple(each.partition("+")[0] for each in self._all_filters())
        self._outbox.clear_unless_wanted(t for t in self._ledger.topics if t.startswith(ours))

    def open(self, endpoint: Endpoint) -> None:
        def connected() -> None:
            self._connection, self._last_pulse = object(), {}
            endpoint.on_connect()
            self._look(time.monotonic())
            self._outbox.republish()
            self._turn(self._connection)

        def disconnected() -> None:
            self._connection = None
            endpoint.on_disconnect()

        handlers = {**endpoint.handlers, self._topics.refresh(): self._on_refresh}
        if self._config.home_assistant:
            handlers[BIRTH_TOPIC] = self._on_birth
        self._inner.open(Endpoint(handlers, connected, disconnected, self._gone))

    def publish(self, packet: Packet) -> bool:
        return self._inner.publish(packet)

    def close(self) -> None:
        self._connection = None
        self._inner.publish(self._gone)
        self._inner.close()
        self._spare.close()

    def _on_birth(self, packet: Packet) -> None:
        if packet.payload == b"online":
            self._outbox.republish(HOME_ASSISTANT)

    def _on_refresh(self, packet: Packet) -> None:
        kinds: tuple[str, ...] = checksums.KINDS
        with contextlib.suppress(InputError, KeyError):
            kinds = parse(tuple[str, ...], parse(Json, parse_json(packet.payload))["kinds"])
        for kind in self._filters.keys() & kinds:
            self._outbox.republish(self._prefix(kind))

    def _turn(self, connection: object) -> None:
        if connection is not self._connection:
            return
        now, outbox = time.monotonic(), self._outbox
        if now >= self._next_look_s:
            self._look(now)
        outbox.send_batch(now)
        self._pulse(now)
        if self._search_due and not (outbox.republishing or outbox.clearing):
            self._search_due = False
            find_retained(self._spare, self._loop, self._all_filters(), self._found)
        wait_s = _BATCH_S if outbox.busy else _LOOK_S
        self._loop.after_wall_time(wait_s, lambda: self._turn(connection))

    def _found(self, topics: set[str]) -> None:
        """The broker may have cut its list short, so search again until it shows nothing stale."""
        self._search_due = self._outbox.clear_unless_wanted(topics)

    def _look(self, now: float) -> None:
        state, wanted = self._state, {}
        if not self._load.is_of(state):
            self._load = documents.load_of(state)
        for topic, document in documents.documents(
            state, self._load, self._topics, self._loop.now()
        ):
            settled = document.get("state") in FINAL_STATES or "t" not in document
            wanted[topic] = Wanted(document, math.inf if settled else self._config.refresh_s)
        self._outbox.want(wanted | self._announcements, now)
        self._ledger.cover(self._outbox.topics)
        self._next_look_s = now + max(_LOOK_S, _LOOK_S_A_NODE * len(state.members))

    def _pulse(self, now: float) -> None:
        pulse = documents.site_document(self._state, self._load, self._loop.now())
        pulse["republishing"] = self._outbox.republishing
        essence = documents.essence_of(pulse)
        if essence == self._last_pulse and now < self._next_pulse_s:
            return
        for kind in checksums.KINDS:
            pulse[f"checksum_{kind}"] = self._outbox.checksum(self._prefix(kind))
        if self.publish(Packet(self._topics.site_state(), encode_json(pulse), retained=True)):
            self._last_pulse = essence
            self._next_pulse_s = now + min(PULSE_S, self._config.refresh_s)

    def _prefix(self, kind: str) -> str:
        return self._filters[kind].partition("+")[0]

    def _all_filters(self) -> tuple[str, ...]:
        return self._discovery.filter, *self._filters.values()
