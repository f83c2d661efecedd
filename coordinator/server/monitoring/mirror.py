"""A subscriber's copy of the state topics, which knows when it is whole.

A broker drops what overflows a client's queue, and a stock Mosquitto's holds 1,000 messages. So
the copy is held against the checksums in each pulse, and asked for again while they differ.
"""

import logging
from collections.abc import Callable, Iterable
from functools import partial

from common.errors import InputError
from common.schema import Json, parse
from common.strict_json import encode_json, parse_json
from common.topics import Topics
from common.transport import Packet
from coordinator.server.monitoring import checksums

log = logging.getLogger(__name__)

# One pulse proves nothing: a retained one is older than the documents that come with it.
_LEAST_PATIENCE, _MOST_PATIENCE = 2, 16


class StateMirror:
    """Calls `on_document(kind, topic, document)` for these kinds and for "site"; {} means gone."""

    def __init__(
        self,
        topics: Topics,
        publish: Callable[[Packet], object],
        on_document: Callable[[str, str, Json], object],
        kinds: Iterable[str] = checksums.KINDS,
    ) -> None:
        self.whole = False
        self._topics = topics
        self._publish = publish
        self._on_document = on_document
        self._held: dict[str, dict[str, int]] = {kind: {} for kind in kinds}
        self._unconfirmed: set[str] = set()
        self._mismatches, self._patience = 0, _LEAST_PATIENCE

    def handlers(self) -> dict[str, Callable[[Packet], object]]:
        filters = checksums.filters(self._topics)
        handlers: dict[str, Callable[[Packet], object]] = {self._topics.site_state(): self._pulse}
        return handlers | {filters[kind]: partial(self._heard, kind) for kind in self._held}

    def connect(self) -> None:
        self.whole, self._mismatches, self._patience = False, 0, _LEAST_PATIENCE

    def _heard(self, kind: str, packet: Packet) -> None:
        self._unconfirmed.discard(packet.topic)
        if packet.payload:
            self._held[kind][packet.topic] = checksums.of_message(packet.topic, packet.payload)
        else:
            self._held[kind].pop(packet.topic, None)
        read_with(partial(self._on_document, kind), packet)

    def _pulse(self, packet: Packet) -> None:
        read_with(self._compare, packet)
        read_with(partial(self._on_document, "site"), packet)

    def _compare(self, _: str, pulse: Json) -> None:
        if not pulse.get("online"):
            return
        if pulse.get("republishing"):
            self._mismatches = 0
            return
        wrong = [kind for kind in self._held if not self._settle(kind, pulse)]
        if not wrong:
            self.whole, self._mismatches, self._patience = True, 0, _LEAST_PATIENCE
            self._unconfirmed.clear()
            return
        self._mismatches += 1
        if self._mismatches >= self._patience:
            self.whole, self._mismatches = False, 0
            self._patience = min(2 * self._patience, _MOST_PATIENCE)
            self._unconfirmed = {topic for kind in wrong for topic in self._held[kind]}
            self._publish(Packet(self._topics.refresh(), encode_json({"kinds": wrong})))

    def _settle(self, kind: str, pulse: Json) -> bool:
        """Whether the copy is right, if need be without what was not published again."""
        held, expected = self._held[kind], pulse.get(f"checksum_{kind}")
        if expected in (None, checksums.total(held.values())):  # older coordinators give none
            return True
        gone = held.keys() & self._unconfirmed
        if checksums.total(held[topic] for topic in held.keys() - gone) != expected:
            return False
        for topic in gone:
            self._heard(kind, Packet(topic, b""))
        return True


def read_with(handler: Callable[[str, Json], object], packet: Packet) -> None:
    """Hand over a topic and its document. A cleared topic is an empty document."""
    try:
        document = parse(Json, parse_json(packet.payload or b"{}"))
        encode_json(document)  # refuses NaN, which would break every page
        handler(packet.topic, document)
    except (InputError, KeyError, TypeError, ValueError, RecursionError):
        log.debug("Passed over a malformed message on %r", packet.topic)
