"""Brings a broker's retained topics to what is wanted, a batch at a time."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from common.schema import Json
from common.strict_json import encode_json
from common.topics import HOME_ASSISTANT
from common.transport import Packet
from coordinator.server.monitoring import checksums
from coordinator.server.monitoring.documents import essence_of

BATCH = 100
# Home Assistant logs errors if a state goes while it still has the sensor that reads it.
_WITHDRAWAL_S = 0.5


class Wanted(NamedTuple):
    """A document, and how often to send it although nothing in it has happened."""

    document: Json
    refresh_s: float = math.inf


class _Sent(NamedTuple):
    essence: Json
    at_s: float
    checksum: int


class Outbox:
    """Clearings go first, then news, then what was asked for again, and last fresh figures."""

    def __init__(self, publish: Callable[[Packet], bool]) -> None:
        self._publish = publish
        self._wanted: dict[str, Wanted] = {}
        self._sent: dict[str, _Sent] = {}
        # Dicts, for their order.
        self._news: dict[str, None] = {}
        self._owed: dict[str, None] = {}
        self._routine: dict[str, None] = {}
        self._stale: set[str] = set()
        self._withdrawn_s = -math.inf

    @property
    def topics(self) -> set[str]:
        """All that are retained, or soon will be."""
        return self._wanted.keys() | self._stale

    @property
    def busy(self) -> bool:
        return bool(self._stale or self._news or self._owed or self._routine)

    @property
    def republishing(self) -> bool:
        return bool(self._owed)

    @property
    def clearing(self) -> bool:
        return bool(self._stale)

    def checksum(self, prefix: str) -> int:
        return checksums.total(
            sent.checksum for topic, sent in self._sent.items() if topic.startswith(prefix)
        )

    def want(self, wanted: dict[str, Wanted], now: float) -> None:
        before, self._wanted = self._wanted, wanted
        self._stale -= wanted.keys()
        self.clear_unless_wanted(before)
        for topic, (document, refresh_s) in wanted.items():
            sent = self._sent.get(topic)
            if not sent or sent.essence != essence_of(document):
                self._news[topic] = None
            elif now - sent.at_s >= refresh_s:
                self._routine[topic] = None

    def clear_unless_wanted(self, topics: Iterable[str]) -> bool:
        """Whether there were any."""
        stale = set(topics) - self._wanted.keys()
        self._stale |= stale
        for topic in stale:
            self._dequeue(topic)
        return bool(stale)

    def republish(self, prefix: str = "") -> None:
        self._owed |= dict.fromkeys(topic for topic in self._wanted if topic.startswith(prefix))

    def send_batch(self, now: float) -> None:
        due = itertools.chain(self._clearable(now), self._news, self._owed, self._routine)
        for topic in dict.fromkeys(itertools.islice(due, BATCH)):
            wanted = self._wanted.get(topic)
            payload = encode_json(wanted.document) if wanted else b""
            if not self._publish(Packet(topic, payload, retained=True)):
                return
            self._dequeue(topic)
            if wanted:
                checksum = checksums.of_message(topic, payload)
                self._sent[topic] = _Sent(essence_of(wanted.document), now, checksum)
            else:
                self._stale.remove(topic)
                self._sent.pop(topic, None)

    def _clearable(self, now: float) -> Iterable[str]:
        if discovery := [topic for topic in self._stale if topic.startswith(HOME_ASSISTANT)]:
            self._withdrawn_s = now
            return discovery
        return self._stale if now - self._withdrawn_s >= _WITHDRAWAL_S else ()

    def _dequeue(self, topic: str) -> None:
        for queue in (self._news, self._owed, self._routine):
            queue.pop(topic, None)
