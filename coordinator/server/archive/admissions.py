"""Tells one admission of an id from the next.

Notices say when each begins and ends. The state topics make up for a notice that was missed, and a
result that fits no known admission begins one, so that nothing is dropped for want of a place.
"""

import sqlite3

from common.schema import Json
from coordinator.requests.application import FINAL_STATES
from coordinator.server.archive.journal import Journal

_DATING_ERROR_S = 1
_STRAGGLING_S = 60
"""A task that begins this long after its application ended belongs to a later admission."""


class Admissions:
    """The admissions in the file."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._db = journal, journal.db

    def for_new_run(self, owner: str, app: str, t: float) -> int:
        """The admission of a task whose first result has this time."""
        later = None
        for known in self._of(owner, app):
            ended_t = known["ended_t"]
            if later and t > max(ended_t, later["admitted_t"] - _DATING_ERROR_S):
                return int(later["id"])
            if not later and ended_t is not None and t > ended_t + _STRAGGLING_S:
                break
            if t >= known["admitted_t"]:
                return int(known["id"])
            later = known
        return int(later["id"]) if later else self._begin(owner, app, t)

    def take_notice(self, owner: str, notice: Json) -> int | None:
        """Returns the admission that it was added to, unless it is a repeat or concerns none."""
        app, event, t = notice["app"], notice["event"], notice["t"]
        known = self._of(owner, app)
        if event == "reject" or any(self._journal.has_event(k["id"], notice) for k in known[:2]):
            return None
        live = known[0] if known and known[0]["ended_t"] is None else None
        if event == "admit":
            if live and not live["announced"] and live["admitted_t"] >= t - _DATING_ERROR_S:
                admission = int(live["id"])
            else:
                admission = self._begin(owner, app, t)
            self._db.execute(
                "UPDATE admissions SET announced = 1, admitted_t = ? WHERE id = ?", (t, admission)
            )
        elif live or (known and event not in ("finish", "cancel")):
            admission = known[0]["id"]
        elif known or event == "cancel":  # it was cancelled in the queue
            return None
        else:
            admission = self._begin(owner, app, t)
        self._journal.add_event(admission, notice)
        if event in ("finish", "cancel"):
            state = notice.get("state", "ended") if event == "finish" else "cancelled"
            self._end(admission, t, str(state))
        return admission

    def take_state(self, owner: str, app: str, state: str, t: float) -> None:
        latest = next(iter(self._of(owner, app)), None)
        if state in ("running", "suspended"):
            if not latest or (latest["ended_t"] is not None and t > latest["ended_t"] + 0.001):
                self._begin(owner, app, t)
        elif latest and latest["ended_t"] is None and t > latest["admitted_t"]:
            ran = state in FINAL_STATES and state != "rejected"
            self._end_unannounced(app, t, state if ran else "ended")

    def forget(self, app: str) -> None:
        """The coordinator no longer knows of it."""
        self._end_unannounced(app, self._journal.now, "ended")

    def live(self, app: str) -> list[sqlite3.Row]:
        query = "SELECT id FROM admissions WHERE app = ? AND ended_t IS NULL"
        return self._db.execute(query, [app]).fetchall()

    def live_since(self, t: float) -> list[sqlite3.Row]:
        query = "SELECT id, app FROM admissions WHERE ended_t IS NULL OR ended_t > ?"
        return self._db.execute(query, [t]).fetchall()

    def _of(self, owner: str, app: str) -> list[sqlite3.Row]:
        return self._db.execute(
            "SELECT * FROM admissions WHERE app = ? AND owner = ? ORDER BY id DESC LIMIT 16",
            (app, owner),
        ).fetchall()

    def _begin(self, owner: str, app: str, t: float) -> int:
        for other in self._db.execute(
            "SELECT id FROM admissions WHERE app = ? AND ended_t IS NULL"
            " AND (owner = ? OR admitted_t < ?)",
            (app, owner, t),
        ).fetchall():
            self._end(other["id"], t, "ended")
        id_ = self._journal.new_id()
        self._db.execute(
            "INSERT INTO admissions (id, owner, app, admitted_t, announced) VALUES (?, ?, ?, ?, 0)",
            (id_, owner, app, t),
        )
        return id_

    def _end_unannounced(self, app: str, t: float, state: str) -> None:
        for live in self.live(app):
            event = {"t": t, "event": "finish", "app": app, "state": state}
            self._journal.add_event(live["id"], event)
            self._end(live["id"], t, state)

    def _end(self, admission: int, t: float, state: str) -> None:
        self._db.execute(
            "UPDATE admissions SET ended_t = ?, state = ? WHERE id = ?", (t, state, admission)
        )
