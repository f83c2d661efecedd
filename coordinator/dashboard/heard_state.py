"""What the dashboard has heard: the latest documents, their history, and recent happenings."""

import itertools
import os
from collections import deque
from collections.abc import Sequence

from common.schema import Json
from coordinator.client.narration import tell_event
from coordinator.server.monitoring.checksums import KINDS

STALE_S = 10
HISTORY_POINTS = 600
EVENTS_KEPT = 300
RESULTS_KEPT = 60


class Series:
    """A bounded history. When it is full it keeps every other point, and so all its span."""

    def __init__(self) -> None:
        self.points: list[Sequence[float]] = []
        self._step_s = 0.0

    def add(self, point: Sequence[float]) -> None:
        points = self.points
        if points and point[0] < points[-1][0]:  # a testbed has started again
            points.clear()
            self._step_s = 0
        if len(points) > 1 and points[-1][0] - points[-2][0] <= self._step_s:
            points.pop()
        points.append(point)
        if len(points) > HISTORY_POINTS:
            points[:] = points[::2]
            self._step_s = (points[-1][0] - points[0][0]) / len(points)


class HeardState:
    """Each change gets a revision, so that a page can ask for just what is new."""

    def __init__(self) -> None:
        self.epoch = os.urandom(4).hex()
        self.connected = self.whole = False
        self.site: Json = {}
        self.emulator: Json = {}
        self.documents: dict[str, dict[str, tuple[int, Json]]] = {kind: {} for kind in KINDS}
        self.node_history: dict[str, Series] = {}
        self.site_history = Series()
        self.solves: deque[tuple[float, float]] = deque(maxlen=EVENTS_KEPT)
        self._events: deque[Json] = deque(maxlen=EVENTS_KEPT)
        self._results: deque[Json] = deque(maxlen=RESULTS_KEPT)
        self._revisions = itertools.count(1)
        self._reshaped = 0
        self._pulse_s: float | None = None

    def health(self, now: float) -> str:
        if not self.connected:
            return "no-broker"
        beating = self._pulse_s is not None and now - self._pulse_s < STALE_S
        return "live" if beating and self.site.get("online") else "no-coordinator"

    def set_site(self, document: Json, now: float) -> None:
        """A will says only that the coordinator has gone, so the last figures stay on show."""
        self.site, self._pulse_s = self.site | document, now
        keys = ("t", "admitted", "rejected", "energy_left_j", "busiest_airtime")
        if all(key in document for key in keys):
            self.site = document
            self.site_history.add([document[key] for key in keys])

    def set_document(self, kind: str, key: str, document: Json) -> None:
        if not document:
            if (gone := self.documents[kind].pop(key, None)) and kind == "nodes":
                self.node_history.pop(gone[1]["id"], None)
            self._reshaped = next(self._revisions)
            return
        if kind == "nodes" and "energy_j" in document:
            point = [document[key] for key in ("t", "energy_j", "planned_j")]
            self.node_history.setdefault(document["id"], Series()).add(point)
        self.documents[kind][key] = next(self._revisions), document

    def add_event(self, record: Json) -> None:
        if "solve_s" in record:
            self.solves.append((record["t"], record["solve_s"]))
        lines = tell_event(record)
        moves = [None] * (len(lines) - len(record.get("moves", ()))) + record.get("moves", [])
        for (verb, text), move in zip(lines, moves, strict=True):
            event = {"t": record["t"], "verb": verb, "text": text, "move": move}
            self._events.append(event | {"revision": next(self._revisions)})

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
            "emulator": self.emulator or None,
            "keys": {kind: list(self.documents[kind]) for kind in KINDS} if reshaped else None,
            "events": [each for each in self._events if each["revision"] > revision],
            "results": [each for each in self._results if each["revision"] > revision],
        }
