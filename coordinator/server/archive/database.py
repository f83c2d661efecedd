"""The archive's file: its tables, and opening, copying and setting it aside.

An entry's id is the time of its arrival in microseconds, raised if need be so that ids only grow.
So one key gives the order, the cursor, the age and, near enough, the place of any time; and a
cursor from a file that has since been replaced or restored still means the same.
"""

import contextlib
import sqlite3
from pathlib import Path
from typing import Any

from common.command_line import CommandError

IDS_PER_S = 10**6
VALUE, PICTURE, EVENT = range(3)
"""The kinds of entry. A picture may come with a value."""
SUMMARY_S = 60

# Step n takes a file from version n to n + 1. Released steps never change.
_MIGRATIONS = (
    """
    CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
    CREATE TABLE admissions (
        id INTEGER PRIMARY KEY, owner TEXT NOT NULL, app TEXT NOT NULL,
        admitted_t REAL NOT NULL, announced INTEGER NOT NULL,
        state TEXT NOT NULL DEFAULT 'running', ended_t REAL, first_t REAL, last_t REAL,
        results INTEGER NOT NULL DEFAULT 0, missing INTEGER NOT NULL DEFAULT 0,
        dropped INTEGER NOT NULL DEFAULT 0, dropped_until_t REAL,
        least_lag_s REAL NOT NULL DEFAULT 0, most_lag_s REAL NOT NULL DEFAULT 0
    );
    CREATE INDEX admissions_by_app ON admissions (app, owner);
    CREATE TABLE columns (admission INTEGER NOT NULL, name TEXT NOT NULL, UNIQUE (admission, name));
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY, admission INTEGER NOT NULL,
        point INTEGER NOT NULL, host TEXT NOT NULL, name TEXT NOT NULL,
        header TEXT NOT NULL, placed INTEGER NOT NULL, first_id INTEGER NOT NULL,
        last_id INTEGER NOT NULL, last_t REAL, next_seq INTEGER NOT NULL DEFAULT 0,
        has_left INTEGER NOT NULL DEFAULT 0, recent BLOB NOT NULL DEFAULT x''
    );
    CREATE INDEX runs_by_task ON runs (admission, point, host, name);
    CREATE TABLE entries (
        admission INTEGER NOT NULL, id INTEGER NOT NULL, kind INTEGER NOT NULL, t REAL NOT NULL,
        run INTEGER, body TEXT NOT NULL, PRIMARY KEY (admission, id)
    ) WITHOUT ROWID;
    CREATE INDEX rare_entries ON entries (admission, kind, id) WHERE kind > 0;
    CREATE TABLE pictures (id INTEGER PRIMARY KEY, data BLOB NOT NULL);
    CREATE TABLE gaps (
        run INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL, entry INTEGER NOT NULL,
        PRIMARY KEY (run, first)
    ) WITHOUT ROWID;
    CREATE INDEX gaps_by_entry ON gaps (entry);
    CREATE TABLE summaries (
        admission INTEGER NOT NULL, minute INTEGER NOT NULL, point INTEGER NOT NULL,
        name TEXT NOT NULL, count INTEGER NOT NULL, total REAL, least REAL, most REAL,
        latest REAL, latest_t REAL, PRIMARY KEY (admission, minute, point, name)
    ) WITHOUT ROWID;
    CREATE TABLE energy (
        t REAL NOT NULL, node TEXT NOT NULL, figures TEXT NOT NULL,
        PRIMARY KEY (node, t)
    ) WITHOUT ROWID;
    CREATE INDEX energy_by_age ON energy (t);
    CREATE TABLE site_events (id INTEGER PRIMARY KEY, body TEXT NOT NULL);
    """,
)
_LARGEST_LOG_BYTES = 8 * 2**20


def open_for_writing(path: Path) -> sqlite3.Connection:
    if not path.exists():
        path.touch(0o600)
    db = sqlite3.connect(path, timeout=2)
    try:
        db.row_factory = sqlite3.Row
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > len(_MIGRATIONS):
            raise sqlite3.NotSupportedError(f"it has version {version}, which needs a newer VSN")  # noqa: TRY301
        db.executescript(
            "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; "
            f"PRAGMA synchronous = FULL; PRAGMA journal_size_limit = {_LARGEST_LOG_BYTES}"
        )
        for number, step in enumerate(_MIGRATIONS[version:], start=version + 1):
            db.executescript(f"BEGIN; {step}; PRAGMA user_version = {number}; COMMIT")
    except BaseException:
        db.close()
        raise
    return db


def open_for_reading(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=2)
    db.row_factory = sqlite3.Row
    return db


def copy_archive(source: Path, target: Path) -> None:
    """Write one file that holds the archive as it was at one instant. It may be in use."""
    try:
        target.unlink(missing_ok=True)
        target.touch(0o600)
        with contextlib.closing(open_for_reading(source)) as db:
            db.execute("VACUUM INTO ?", [str(target)])
    except sqlite3.Error as error:
        target.unlink(missing_ok=True)
        raise CommandError(f"{source} cannot be copied to {target} ({error}).") from error


def set_aside(path: Path, label: str) -> Path:
    """Rename the file, with the log that belongs to it."""
    aside = path.with_suffix(f".{label}{path.suffix}")
    for ending in ("-wal", "-shm", ""):
        Path(f"{aside}{ending}").unlink(missing_ok=True)
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{ending}").rename(f"{aside}{ending}")
    return aside


def is_damage(error: BaseException) -> bool:
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def used_bytes(db: sqlite3.Connection) -> int:
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)


def facts(db: sqlite3.Connection) -> dict[str, Any]:
    return dict(map(tuple, db.execute("SELECT name, value FROM facts")))


def note(db: sqlite3.Connection, **values: object) -> None:
    db.executemany("REPLACE INTO facts VALUES (?, ?)", values.items())


def _code(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF
