"""The coordinator's memory, in SQLite.

Between two commits the one file holds everything, and anyone may read it. That is why it has a
rollback journal and not a write-ahead log, and why its lock is a file of its own.
"""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from common import files
from common.command_line import CommandError
from common.errors import InputError, in_file
from common.schema import parse, plain
from common.strict_json import parse_json
from coordinator.core.records import Application, Changes, Memory, SiteRecord
from coordinator.server.store_faults import CURE, lost, opening, why_unsaved
from coordinator.server.store_lock import held_as_version_1, sole_use
from coordinator.server.store_logs import files_of, is_sound, sort_out_logs
from coordinator.site import folder as sites

T = TypeVar("T")

# Step n takes a store from version n to n + 1. Released steps never change.
_MIGRATIONS = (
    """
    CREATE TABLE site (id INTEGER PRIMARY KEY CHECK (id = 0), record TEXT NOT NULL);
    CREATE TABLE applications (id TEXT PRIMARY KEY, record TEXT NOT NULL);
    CREATE TABLE bundles (digest TEXT PRIMARY KEY, data BLOB NOT NULL);
    """,
    # The records have gained keys, which a reader of version 1 would take for damage.
    "",
)
_WAIT_FOR_READERS_S = 30


class Store:
    """Holds the store's lock until it is closed, so a second coordinator cannot open it."""

    def __init__(self, path: Path | None = None) -> None:
        """Without a path, the store lives in memory."""
        self._path = path
        with contextlib.ExitStack() as stack, opening(path):
            if path:
                stack.enter_context(sole_use(path))
                _prepare(path)
            self._db = sqlite3.connect(path or ":memory:", timeout=_WAIT_FOR_READERS_S)
            stack.callback(self._db.close)
            self._migrate()
            self._outside_writes = self._count_outside_writes()
            if path:
                sites.note_run(path.parent)
            self._held = stack.pop_all()

    def load(self) -> Memory:
        with opening(self._path):
            return _read(self._db, self._path)

    def last_record(self) -> SiteRecord:
        """Without reading every bundle."""
        with contextlib.suppress(sqlite3.Error, InputError):  # `load` says what is wrong
            for site in _parsed(SiteRecord, self._db.execute("SELECT record FROM site")):
                return site
        return SiteRecord()

    def save(self, changes: Changes) -> None:
        """All or nothing, and on disk when this returns."""
        try:
            with self._db as db:
                db.execute("REPLACE INTO site VALUES (0, ?)", [json.dumps(plain(changes.site))])
                if self._count_outside_writes() != self._outside_writes:
                    raise self._stop("another program has changed it", "Start it again.")
                for name, app in changes.apps.items():
                    db.execute("DELETE FROM applications WHERE id = ?", [name])
                    if app:
                        db.execute("INSERT INTO applications VALUES (?, ?)", [name, _json(app)])
                for digest, data in changes.bundles.items():
                    db.execute("DELETE FROM bundles WHERE digest = ?", [digest])
                    if data:
                        db.execute("INSERT INTO bundles VALUES (?, ?)", [digest, data])
        except sqlite3.Error as error:
            raise self._stop(*why_unsaved(error)) from error

    def close(self) -> None:
        self._held.close()

    def _stop(self, why: str, cure: str) -> CommandError:
        return CommandError(
            f"{self._path}: cannot be written ({why}). The coordinator stops rather than "
            f"promise what it cannot remember. {cure}"
        )

    def _count_outside_writes(self) -> int:
        return int(self._db.execute("PRAGMA data_version").fetchone()[0])

    def _migrate(self) -> None:
        db = self._db
        version = _version(db, self._path)
        # Without spills, a journal is one run of pages, which `store_logs` can read.
        db.executescript(
            "PRAGMA journal_mode = DELETE; PRAGMA synchronous = EXTRA; PRAGMA cache_spill = OFF"
        )
        for number, step in enumerate(_MIGRATIONS[version:], start=version + 1):
            db.executescript(f"BEGIN; {step}; PRAGMA user_version = {number}; COMMIT")


def read_memory(path: Path) -> Memory:
    """What a store holds, whether or not its coordinator runs."""
    with _reading(path) as db:
        return _read(db, path)


def copy_store(path: Path, target: Path) -> None:
    """One moment of a store, whether or not its coordinator runs."""
    with _reading(path) as db, contextlib.closing(sqlite3.connect(target)) as copy:
        db.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")


def start_afresh(path: Path) -> Path | None:
    """Put an empty store in this one's place. Returns where the old one went."""
    with sole_use(path):
        old = [each for each in files_of(path) if each.exists()]
        place = sites.set_aside(path.parent, old) if old else None
        _create(path)
    return place


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.exists():
        raise lost(path, "the store is missing")
    if any(log.exists() for log in files_of(path)[1:]):
        with contextlib.suppress(CommandError), sole_use(path):  # or a coordinator has done so
            sort_out_logs(path)
    db = sqlite3.connect(path, timeout=_WAIT_FOR_READERS_S * (not held_as_version_1(path)))
    with opening(path), contextlib.closing(db):
        db.execute("BEGIN")
        _version(db, path)
        yield db


def _prepare(path: Path) -> None:
    if path.exists():
        sort_out_logs(path)
    elif sites.has_run(path.parent):
        raise lost(path, "the store is missing")
    else:
        _create(path)


def _create(path: Path) -> None:
    """Whole or not at all, so that an empty file is never a new store."""
    with contextlib.closing(Store()) as empty:
        files.write_atomically(path, empty._db.serialize(), files.SECRET)  # noqa: SLF001


def _version(db: sqlite3.Connection, path: Path | None) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version > len(_MIGRATIONS):
        raise InputError(f"the store has version {version}", "Upgrade VSN to open it.", file=path)
    if path and not version:
        raise lost(path, f"the store is blank (a copy made without its {path.name}-wal?)")
    if not is_sound(db):
        raise InputError("the store is damaged", CURE, file=path)
    return version


def _read(db: sqlite3.Connection, path: Path | None) -> Memory:
    with in_file(path):
        records = _parsed(SiteRecord, db.execute("SELECT record FROM site"))
        apps = _parsed(Application, db.execute("SELECT record FROM applications"))
    bundles = dict(db.execute("SELECT digest, data FROM bundles"))
    return Memory(records[0] if records else SiteRecord(), tuple(apps), bundles)


def _parsed(kind: type[T], rows: sqlite3.Cursor) -> list[T]:
    return [parse(kind, parse_json(text)) for (text,) in rows]


def _json(application: Application) -> str:
    """An application's demands are written out, so that a later default cannot change them."""
    spec = plain(application.spec, with_defaults=True)
    return json.dumps(plain(application) | {"spec": spec})
