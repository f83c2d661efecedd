"""What the dashboard has heard: the latest documents, and recent happenings."""

import itertools
import os
from collections import deque

from common.geo import Origin
from common.schema import Json
from coordinator.client.narration import tell_event
from coordinator.server.monitoring.checksums import KINDS

STALE_S = 10
ARCHIVE_STALE_S = 35
EVENTS_KEPT = 300
RESULTS_KEPT = 60


class HeardState:
    """Each change gets a revision, so that a page can ask for just what is new."""

    def __init__(self) -> None:
        self.epoch = os.urandom(4).hex()
        self.connected = self.whole = False
        self.site: Json = {}
        self.emulator: Json = {}
        self.documents: dict[str, dict[str, tuple[int, Json]]] = {kind: {} for kind in KINDS}
        self._archive: Json = {}
        self._archive_s = 0.0
        self.solves: deque[tuple[float, float]] = deque(maxlen=EVENTS_KEPT)
        self.events: deque[Json] = deque(maxlen=EVENTS_KEPT)
        self._results: deque[Json] = deque(maxlen=RESULTS_KEPT)
        self._revisions = itertools.count(1)
        self._reshaped = 0
        self._pulse_s: float | None = None

    def health(self, now: float) -> str:
        if not self.connected:
            return "no-broker"
        beating = self._pulse_s is not None and now - self._pulse_s < STALE_S
        return "live" if beating and self.site.get("online") else "no-coordinator"

    @property
    def origin(self) -> Origin | None:
        site = self.site
        return (
            Origin(lat=site["origin_lat"], lon=site["origin_lon"]) if "origin_lat" in site else None
        )

    def of_kind(self, kind: str) -> list[Json]:
        return [document for _, document in self.documents[kind].values()]

    def node(self, name: str | None) -> Json:
        return next((node for node in self.of_kind("nodes") if node.get("id") == name), {})

    def archive(self, now: float) -> Json:
        """Its state, with a `trouble` unless it is keeping results or may just be starting."""
        state, silent = self._archive, now - self._archive_s > ARCHIVE_STALE_S
        if state.get("state") == "broken":
            trouble = f"Results are not being kept: {state.get('fault')}."
        elif state.get("online") is False or (silent and state):
            trouble = "The archive has stopped, so results wait at the broker while it has room."
        elif not state and now - self._archive_s > STALE_S:
            trouble = "No archive has been heard. The coordinator's log may say why."
        else:
            return state
        return state | {"trouble": trouble}

    def connect(self, now: float) -> None:
        self.connected, self.whole, self._archive_s = True, False, now

    def set_archive(self, document: Json, now: float) -> None:
        self._archive, self._archive_s = document, now

    def set_site(self, document: Json, now: float) -> None:
        """A will says only that the coordinator has gone, so the last figures stay on show."""
        self.site = document if "t" in document else self.site | document
        self._pulse_s = now

    def set_document(self, kind: str, key: str, document: Json) -> None:
        if document:
            self.documents[kind][key] = next(self._revisions), document
        else:
            self.documents[kind].pop(key, None)
            self._reshaped = next(self._revisions)

    def add_event(self, record: Json) -> None:
        if "solve_s" in record:
            self.solves.append((record["t"], record["solve_s"]))
        lines = tell_event(record)
        moves = [None] * (len(lines) - len(record.get("moves", ()))) + record.get("moves", [])
        for (verb, text), move in zip(lines, moves, strict=True):
            event = {"t": record["t"], "verb": verb, "text": text, "move": move}
            self.events.append(event | {"revision": next(self._revisions)})

    def add_result(self, result: Json) -> None:
        self._results.append(result | {"revision": next(self._revisions)})

    def since(self, epoch: str, revision: int, now: float) -> Json:
        """After a removal, `keys` lists what is left."""
        revision = revision if epoch == self.epoch else 0
        changed = {
            kind: {key: document for key, (at, document) in known.items() if at > revision}
            for kind, known in self.documents.items()
        }
        reshaped = revision == 0 or self._reshaped > revision
        return changed | {
            "epoch": self.epoch,
            "revision": next(self._revisions),
            "health": self.health(now),
            "whole": self.whole,
            "site": self.site,
            "archive": self.archive(now),
            "emulator": self.emulator or None,
            "keys": {kind: list(self.documents[kind]) for kind in KINDS} if reshaped else None,
            "events": [each for each in self.events if each["revision"] > revision],
            "results": [each for each in self._results if each["revision"] > revision],
        }
