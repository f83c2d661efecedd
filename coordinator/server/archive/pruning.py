"""Keeps the file within its limits, by dropping what arrived first, in short steps."""

import sqlite3
from dataclasses import replace

from coordinator.server.archive import database
from coordinator.server.archive.database import EVENT, IDS_PER_S, SUMMARY_S
from coordinator.site.config import ArchiveConfig

MB = 10**6
DAY_S = 86_400
SPARE_MB = 200
_LEAST_HELD_MB = 10
_MOST_A_STEP = 250
_EMPTIED_KEPT_A_MB = 20
"""Admissions with nothing left stay on record, so that their owners can be told."""
_OLDEST = "SELECT id, (SELECT min(id) FROM entries WHERE admission = a.id) FROM admissions AS a"


class Room:
    """Stops the archive short of filling the disk, which would stop the coordinator."""

    def __init__(self) -> None:
        self.held_at_mb: float | None = None

    def limits(self, limits: ArchiveConfig, used_mb: float, free_mb: float) -> ArchiveConfig:
        """It holds its size and does not shrink, or whatever else fills the disk would empty it."""
        if free_mb > 1.1 * SPARE_MB:
            self.held_at_mb = None
        elif free_mb < SPARE_MB and self.held_at_mb is None:
            self.held_at_mb = max(used_mb, _LEAST_HELD_MB)
        return replace(limits, max_mb=min(limits.max_mb, self.held_at_mb or limits.max_mb))


def prune(db: sqlite3.Connection, limits: ArchiveConfig, now: float) -> bool:
    """Take one step, and commit it. False if there was nothing to do."""
    too_large = database.used_bytes(db) > limits.max_mb * MB
    starts = sorted((first, id_) for id_, first in db.execute(_OLDEST) if first is not None)
    (energy_t,) = db.execute("SELECT min(t) FROM energy").fetchone()
    firsts = [first for first, _ in starts[:1]]
    if energy_t is not None:
        firsts.append(int(energy_t * IDS_PER_S))
    cut = 2**62 if too_large else int((now - limits.max_age_days * DAY_S) * IDS_PER_S)
    if not firsts or min(firsts) > cut:
        return False
    # Small enough a step that even pictures go by a small share of the file at a time.
    step = int(min(max(limits.max_mb / 4, 2), _MOST_A_STEP))
    cut = _end_of_step(db, starts, cut, step)
    for first, admission in starts:
        if first <= cut:
            _drop(db, admission, cut, "size" if too_large else "age")
    db.execute("DELETE FROM pictures WHERE id <= ?", [cut])
    db.execute("DELETE FROM gaps WHERE entry <= ?", [cut])
    db.execute("DELETE FROM energy WHERE t <= ?", [(cut + 1) / IDS_PER_S])
    _forget_emptied(db, int(limits.max_mb * _EMPTIED_KEPT_A_MB))
    db.commit()
    if db.execute("PRAGMA freelist_count").fetchone()[0] > 4 * step:
        db.executescript("PRAGMA incremental_vacuum")
    return True


def _end_of_step(db: sqlite3.Connection, starts: list[tuple[int, int]], cut: int, step: int) -> int:
    """The last id to drop, such that no admission loses more than `step` entries."""
    energy = db.execute("SELECT t FROM energy ORDER BY t LIMIT ?", [10 * step]).fetchall()
    if energy and (len(energy) == 10 * step or not starts):
        cut = min(cut, int(energy[-1][0] * IDS_PER_S))
    for first, admission in starts:
        if first > cut:
            break
        (last,) = db.execute(
            "SELECT max(id) FROM (SELECT id FROM entries WHERE admission = ? ORDER BY id LIMIT ?)",
            (admission, step),
        ).fetchone()
        cut = min(cut, last)
    return cut


def _drop(db: sqlite3.Connection, admission: int, cut: int, cause: str) -> None:
    gone = (admission, cut)
    count, until_t = db.execute(
        "SELECT count(*), max(t) FROM entries WHERE admission = ? AND id <= ? AND kind != ?",
        (*gone, EVENT),
    ).fetchone()
    db.execute("DELETE FROM entries WHERE admission = ? AND id <= ?", gone)
    # A run that may go on must remember its seq.
    db.execute(
        "DELETE FROM runs WHERE admission = ?1 AND last_id <= ?2 AND (has_left"
        " OR id < (SELECT max(id) FROM runs AS r WHERE admission = ?1 AND point = runs.point))",
        gone,
    )
    if not count:
        return
    db.execute(
        "UPDATE admissions SET results = results - ?1, dropped = dropped + ?1,"
        " dropped_until_t = max(ifnull(dropped_until_t, ?2), ?2) WHERE id = ?3",
        (count, until_t, admission),
    )
    db.execute(
        "DELETE FROM summaries WHERE admission = ?1"
        " AND (minute < ?2 OR (SELECT results FROM admissions WHERE id = ?1) = 0)",
        (admission, min(until_t, cut / IDS_PER_S) // SUMMARY_S),
    )
    dropped = database.facts(db).get("dropped", 0) + count
    database.note(db, dropped=dropped, dropped_until_t=cut / IDS_PER_S, dropped_for=cause)


def _forget_emptied(db: sqlite3.Connection, kept: int) -> None:
    surplus = db.execute(
        "SELECT id FROM admissions AS a WHERE ended_t IS NOT NULL"
        " AND NOT EXISTS (SELECT 1 FROM entries WHERE admission = a.id)"
        " ORDER BY id DESC LIMIT -1 OFFSET ?",
        [kept],
    ).fetchall()
    for table, key in (("admissions", "id"), ("runs", "admission"), ("columns", "admission")):
        db.executemany(f"DELETE FROM {table} WHERE {key} = ?", map(tuple, surplus))  # noqa: S608
