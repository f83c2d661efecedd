"""Follows each task's `seq`, to store a repeat once and to record what is missing.

A run is one stay of a task on a host. A released agent does not name its runs, and counts from 0
again in each, so its result is a repeat only if the same one came lately and nothing suggests a
new start. In doubt a result is kept: stored twice is better than lost.
"""

import sqlite3
from typing import NamedTuple

from common.schema import Json
from coordinator.server.archive.admissions import Admissions
from coordinator.server.archive.database import IDS_PER_S
from coordinator.server.archive.incoming import PLACE_KEYS, Incoming
from coordinator.server.archive.journal import Journal, document, members

_REMEMBERED = 128
"""Results of a released agent. More than a sink or the broker has unacknowledged."""
_DIGEST_BYTES = 4
_ECHO_S = 10


class Place(NamedTuple):
    """Where a result belongs."""

    admission: int
    run: int
    fills_gap: bool = False


class Runs:
    """The runs in the file."""

    def __init__(self, journal: Journal, admissions: Admissions) -> None:
        self._journal, self._db, self._admissions = journal, journal.db, admissions

    def place(self, result: Incoming, position: Json, *, redelivered: bool) -> Place | None:
        """None for a repeat. `position` stands in if the result has none."""
        run = self._latest(result)
        if run and result.seq < run["next_seq"]:
            if self._is_same_stay(run, result) and self._fill_gap(run, result):
                self._advance(run, result)
                return Place(run["admission"], run["id"], fills_gap=True)
            if self._is_repeat(run, result, redelivered=redelivered):
                return None
            run = None
        if not run or self._is_superseded(run, result):
            run = self._begin(result, position)
        if result.seq > run["next_seq"]:
            self._open_gap(run, result)
        self._advance(run, result)
        return Place(run["admission"], run["id"])

    def take_notice(self, admission: int, notice: Json) -> None:
        """A task that has left a host counts from 0 if it returns."""
        left = "UPDATE runs SET has_left = 1 WHERE admission = ?"
        if notice["event"] == "move":
            task = (admission, str(notice.get("point")), str(notice.get("source")))
            self._db.execute(f"{left} AND point = ? AND host = ?", task)
        elif notice["event"] in ("suspend", "update", "finish", "cancel"):
            self._db.execute(left, [admission])

    def locate(self, admission: int, point: int, position: Json) -> None:
        """Give a position to the results that came without one."""
        for run in self._db.execute(
            "SELECT id, header FROM runs WHERE admission = ? AND point = ? AND NOT placed",
            (admission, point),
        ).fetchall():
            header = {k: v for k, v in document(run["header"]).items() if k not in PLACE_KEYS}
            changed = (members(header | position), run["id"])
            self._db.execute("UPDATE runs SET header = ? WHERE id = ?", changed)

    def _latest(self, result: Incoming) -> sqlite3.Row | None:
        run: sqlite3.Row | None = self._db.execute(
            "SELECT runs.*, ended_t FROM admissions CROSS JOIN runs ON admission = admissions.id"
            " WHERE owner = ? AND app = ? AND point = ? AND host = ? AND name = ?"
            " ORDER BY admissions.id DESC, runs.id DESC LIMIT 1",
            result[:5],
        ).fetchone()
        return run

    def _is_same_stay(self, run: sqlite3.Row, result: Incoming) -> bool:
        if result.run:
            return not result.dated or result.t <= run["last_t"] + _ECHO_S
        return not run["has_left"] and run["next_seq"] - result.seq <= _REMEMBERED

    def _is_repeat(self, run: sqlite3.Row, result: Incoming, *, redelivered: bool) -> bool:
        if result.run:
            return self._is_same_stay(run, result)
        recent, digest = run["recent"], result.digest()
        if not any(recent.startswith(digest, at) for at in range(0, len(recent), _DIGEST_BYTES)):
            return False
        rebooted = result.seq == 0 and self._journal.now > run["first_id"] / IDS_PER_S + _ECHO_S
        return redelivered or not (run["has_left"] or rebooted)

    def _is_superseded(self, run: sqlite3.Row, result: Incoming) -> bool:
        """Whether a result that could continue an ended admission's run is of a later one."""
        if run["ended_t"] is None or result.run:
            return False
        if result.seq == run["next_seq"] and result.t < run["ended_t"] + _ECHO_S:
            return False
        (latest,) = self._db.execute(
            "SELECT max(id) FROM admissions WHERE owner = ? AND app = ?", result[:2]
        ).fetchone()
        return bool(latest != run["admission"] and result.t > run["ended_t"])

    def _begin(self, result: Incoming, position: Json) -> sqlite3.Row:
        admission = self._admissions.for_new_run(result.owner, result.app, result.t)
        placed, id_ = "x" in result.header, self._journal.new_id()
        header = members(result.header if placed else result.header | position)
        added = self._db.execute(
            "INSERT INTO runs (admission, point, host, name, header, placed, first_id, last_id)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (admission, result.point, result.host, result.run, header, placed, id_, id_),
        )
        found = self._db.execute("SELECT * FROM runs WHERE id = ?", [added.lastrowid])
        run: sqlite3.Row = found.fetchone()
        return run

    def _advance(self, run: sqlite3.Row, result: Incoming) -> None:
        recent = b"" if result.run else run["recent"] + result.digest()
        last_t = result.t if run["last_t"] is None else max(run["last_t"], result.t)
        next_seq = max(run["next_seq"], result.seq + 1)
        recent = recent[-_REMEMBERED * _DIGEST_BYTES :]
        self._db.execute(
            "UPDATE runs SET next_seq = ?, last_t = ?, recent = ?, last_id = ? WHERE id = ?",
            (next_seq, last_t, recent, self._journal.next_id, run["id"]),
        )

    def _open_gap(self, run: sqlite3.Row, result: Incoming) -> None:
        first, last = run["next_seq"], result.seq - 1
        gap = {"t": result.t, "event": "gap", "app": result.app, "point": result.point}
        gap |= {"host": result.host, "first": first, "last": last, "missing": last - first + 1}
        if run["last_t"] is not None:
            gap["since_t"] = run["last_t"]
        entry = self._journal.add_event(run["admission"], gap)
        self._db.execute("INSERT INTO gaps VALUES (?, ?, ?, ?)", (run["id"], first, last, entry))
        self._count_missing(run, last - first + 1)

    def _fill_gap(self, run: sqlite3.Row, result: Incoming) -> bool:
        db, seq = self._db, result.seq
        gap = db.execute(
            "SELECT * FROM gaps WHERE run = ? AND first <= ? ORDER BY first DESC LIMIT 1",
            (run["id"], seq),
        ).fetchone()
        if not gap or gap["last"] < seq:
            return False
        db.execute("DELETE FROM gaps WHERE run = ? AND first = ?", (run["id"], gap["first"]))
        for first, last in ((gap["first"], seq - 1), (seq + 1, gap["last"])):
            if first <= last:
                rest = (run["id"], first, last, gap["entry"])
                db.execute("INSERT INTO gaps VALUES (?, ?, ?, ?)", rest)
        left = db.execute(
            "SELECT min(first) AS first, max(last) AS last, sum(last - first + 1) AS missing"
            " FROM gaps WHERE entry = ?",
            [gap["entry"]],
        ).fetchone()
        where, key = "WHERE admission = ? AND id = ?", (run["admission"], gap["entry"])
        if left["missing"]:
            (body,) = db.execute(f"SELECT body FROM entries {where}", key).fetchone()  # noqa: S608
            body = members(document(body) | dict(left))
            db.execute(f"UPDATE entries SET body = ? {where}", (body, *key))  # noqa: S608
        else:
            db.execute(f"DELETE FROM entries {where}", key)  # noqa: S608
        self._count_missing(run, -1)
        return True

    def _count_missing(self, run: sqlite3.Row, more: int) -> None:
        self._db.execute(
            "UPDATE admissions SET missing = missing + ? WHERE id = ?", (more, run["admission"])
        )
