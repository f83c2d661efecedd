"""Appends entries, each with an id above all before it."""

import json
import sqlite3
from typing import NamedTuple

from common.schema import Json
from coordinator.server.archive import database
from coordinator.server.archive.database import EVENT, IDS_PER_S

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
_RECENT_EVENTS = 256


class Entry(NamedTuple):
    """A row of an admission's history. A result's text is its run's header, then its body."""

    kind: int
    t: float
    body: str
    run: int | None = None


def members(document: Json) -> str:
    """A JSON object without its braces, so that a page is put together with no parsing."""
    return _encode(document)[1:-1]


def document(text: str) -> Json:
    parsed: Json = json.loads(f"{{{text}}}")
    return parsed


class Journal:
    """The open file, and the time at which what is being written arrived."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        self.now = 0.0
        self._last_id: int = database.facts(db).get("last_id", 0)

    @property
    def next_id(self) -> int:
        return max(self._last_id + 1, int(self.now * IDS_PER_S))

    def new_id(self) -> int:
        self._last_id = self.next_id
        return self._last_id

    def append(self, admission: int, entry: Entry) -> int:
        id_ = self.new_id()
        self.db.execute(
            "INSERT INTO entries (admission, id, kind, t, body, run) VALUES (?, ?, ?, ?, ?, ?)",
            (admission, id_, *entry),
        )
        # The lags bound how far an entry lies from its time, so that no index by time is needed.
        self.db.execute(
            "UPDATE admissions SET results = results + :result,"
            " least_lag_s = min(least_lag_s, :lag), most_lag_s = max(most_lag_s, :lag),"
            " first_t = iif(:result, min(ifnull(first_t, :t), :t), first_t),"
            " last_t = iif(:result, max(ifnull(last_t, :t), :t), last_t) WHERE id = :id",
            {
                "result": entry.kind != EVENT,
                "lag": id_ / IDS_PER_S - entry.t,
                "t": entry.t,
                "id": admission,
            },
        )
        return id_

    def add_event(self, admission: int, event: Json) -> int:
        return self.append(admission, Entry(EVENT, event["t"], members(event)))

    def has_event(self, admission: int, event: Json) -> bool:
        recent = self.db.execute(
            "SELECT body FROM entries INDEXED BY rare_entries"
            " WHERE admission = ? AND kind > 0 AND kind = ? ORDER BY id DESC LIMIT ?",
            (admission, EVENT, _RECENT_EVENTS),
        )
        return members(event) in (body for (body,) in recent)

    def commit(self, **facts: object) -> None:
        database.note(self.db, last_id=self._last_id, **facts)
        self.db.commit()
