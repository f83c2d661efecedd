"""The coordinator's memory, in SQLite."""

import contextlib
import json
import sqlite3
from pathlib import Path
from typing import TypeVar

from common.command_line import CommandError
from common.errors import InputError, in_file
from common.schema import parse, plain
from common.strict_json import parse_json
from coordinator.core.records import Application, Changes, Memory, SiteRecord

T = TypeVar("T")

# Step n takes a store from version n to n + 1. Released steps never change.
_MIGRATIONS = (
    """
    CREATE TABLE site (id INTEGER PRIMARY KEY CHECK (id = 0), record TEXT NOT NULL);
    CREATE TABLE applications (id TEXT PRIMARY KEY, record TEXT NOT NULL);
    CREATE TABLE bundles (digest TEXT PRIMARY KEY, data BLOB NOT NULL);
    """,
)
_RESTORE = "Restore it from a backup, or move it away to start with no applications."


class Store:
    """Holds the file's lock until it is closed, so a second coordinator cannot open it."""

    def __init__(self, path: Path | None = None) -> None:
        """Without a path, the store lives in memory."""
        self._path = path
        if path and not path.exists():
            path.touch(0o600)
        try:
            self._db = sqlite3.connect(path or ":memory:", timeout=0)
        except sqlite3.Error as error:
            raise InputError(str(error), "Check its permissions.", file=path) from error
        try:
            self._migrate()
        except BaseException:
            self._db.close()
            raise

    def load(self) -> Memory:
        db = self._db
        try:
            with in_file(self._path):
                sites = _parsed(SiteRecord, db.execute("SELECT record FROM site"))
                apps = _parsed(Application, db.execute("SELECT record FROM applications"))
                bundles = dict(db.execute("SELECT digest, data FROM bundles"))
        except sqlite3.Error as error:
            raise InputError(
                f"the store is damaged ({error})", _RESTORE, file=self._path
            ) from error
        return Memory(sites[0] if sites else SiteRecord(), tuple(apps), bundles)

    @property
    def saved_s(self) -> float:
        """When it was last written, without reading every bundle."""
        with contextlib.suppress(sqlite3.Error, InputError):  # `load` says what is wrong
            for site in _parsed(SiteRecord, self._db.execute("SELECT record FROM site")):
                return site.t
        return 0

    def save(self, changes: Changes) -> None:
        """All or nothing, and on disk when this returns."""
        try:
            with self._db as db:
                db.execute("REPLACE INTO site VALUES (0, ?)", [json.dumps(plain(changes.site))])
                for name, app in changes.apps.items():
                    db.execute("DELETE FROM applications WHERE id = ?", [name])
                    if app:
                        db.execute("INSERT INTO applications VALUES (?, ?)", [name, _json(app)])
                for digest, data in changes.bundles.items():
                    db.execute("DELETE FROM bundles WHERE digest = ?", [digest])
                    if data:
                        db.execute("INSERT INTO bundles VALUES (?, ?)", [digest, data])
        except sqlite3.Error as error:
            raise CommandError(
                f"{self._path}: cannot be written ({error}). The coordinator stops rather than "
                "promise what it cannot remember. Make room, and start it again."
            ) from error

    def close(self) -> None:
        self._db.close()

    def _migrate(self) -> None:
        db = self._db
        try:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > len(_MIGRATIONS):
                problem = f"the store has version {version}"
                raise InputError(problem, "Upgrade VSN to open it.", file=self._path)
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
            db.executescript("BEGIN EXCLUSIVE; COMMIT")
            for number, step in enumerate(_MIGRATIONS[version:], start=version + 1):
                db.executescript(f"BEGIN; {step}; PRAGMA user_version = {number}; COMMIT")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise CommandError(f"Another coordinator is running on {self._path}.") from None
            problem = f"cannot be opened as a store ({error})"
            raise InputError(problem, _RESTORE, file=self._path) from error


def _parsed(kind: type[T], rows: sqlite3.Cursor) -> list[T]:
    return [parse(kind, parse_json(text)) for (text,) in rows]


def _json(application: Application) -> str:
    """An application's demands are written out, so that a later default cannot change them."""
    spec = plain(application.spec, with_defaults=True)
    return json.dumps(plain(application) | {"spec": spec})
