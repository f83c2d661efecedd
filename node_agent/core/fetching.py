"""Fetches bundles a chunk at a time, and verifies them before they are stored."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from common import bundles
from common.errors import InputError
from common.messages import LONGEST_FAULT, Chunk, Fetch
from common.timing import Timing
from node_agent.core.events import Action, Cached, Store, Tell

# A chunk is slow to cross the radio, and is repaired on its way.
_RETRIES_WAITED_BY_RADIO = 8


@dataclass
class _Download:
    ask_s: float
    data: bytearray = field(default_factory=bytearray)
    failures: int = 0
    fault: str = ""


class Fetcher:
    """Brings the cache to hold the wanted bundles."""

    def __init__(
        self, timing: Timing, trusted_keys: Collection[str], held: Iterable[str], *, by_radio: bool
    ) -> None:
        self._timing = timing
        self._retries_waited = _RETRIES_WAITED_BY_RADIO if by_radio else 1
        self._trusted_keys = trusted_keys
        self.held = frozenset(held)
        self._wanted: frozenset[str] = frozenset()
        self._downloads: dict[str, _Download] = {}

    @property
    def deadline_s(self) -> float:
        return min((download.ask_s for download in self._downloads.values()), default=math.inf)

    @property
    def missing(self) -> dict[str, str]:
        return {digest: download.fault for digest, download in self._downloads.items()}

    def converge(self, wanted: frozenset[str], now: float) -> list[Action]:
        self._wanted = wanted
        self._downloads = {
            digest: self._downloads.get(digest) or _Download(now)
            for digest in sorted(wanted - self.held)
        }
        actions: list[Action] = []
        for digest, download in self._downloads.items():
            if download.ask_s <= now:
                download.ask_s = now + self._retries_waited * self._timing.fetch_retry_s
                actions.append(Tell(Fetch(bundle=digest, offset=len(download.data))))
        return actions

    def receive(self, chunk: Chunk, now: float) -> list[Action]:
        download = self._downloads.get(chunk.bundle)
        if download is None or chunk.offset != len(download.data) or not chunk.data:
            return []
        try:
            bundles.check_size(chunk.size)
            download.data += chunk.data
            if len(download.data) < chunk.size:
                download.ask_s = now
                return []
            data = self._verified(chunk.bundle, bytes(download.data))
        except InputError as error:
            self._fail(download, error.problem, now)
            return []
        download.ask_s = math.inf
        return [Store(chunk.bundle, data, self._wanted)]

    def cached(self, event: Cached, now: float) -> None:
        self.held = event.held
        if event.fault and event.bundle in self._downloads:
            self._fail(self._downloads[event.bundle], event.fault, now)

    def _verified(self, digest: str, data: bytes) -> bytes:
        if bundles.digest_of(data) != digest:
            raise InputError("the bundle does not match its name", "Fetch it again.")
        bundles.verify(data, self._trusted_keys)
        return data

    def _fail(self, download: _Download, fault: str, now: float) -> None:
        download.data.clear()
        download.fault = fault[:LONGEST_FAULT]
        download.failures += 1
        download.ask_s = now + self._timing.retry_after_s(download.failures)
