"""Keeps SQLite from replaying one file's log over another.

SQLite trusts whatever log lies beside a database. After a crash, an operator who puts a backup in
the store's place leaves the old store's log there. Offsets are from sqlite.org/fileformat2.html.
"""

import contextlib
import logging
import shutil
import sqlite3
import struct
import tempfile
from pathlib import Path

from common.errors import InputError
from coordinator.site.folder import set_aside

log = logging.getLogger(__name__)

_HEADER_BYTES = 100
_DATABASE_MAGIC = b"SQLite format 3\0"
_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_USES_WAL = b"\2\2"


def files_of(path: Path) -> list[Path]:
    """A database, and all that SQLite may keep beside it."""
    return [path.with_name(path.name + end) for end in ("", "-wal", "-shm", "-journal")]


def sort_out_logs(path: Path) -> None:
    """Call this with the store's lock held, and before SQLite opens it."""
    _, wal, shm, journal = files_of(path)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if not header.startswith(_DATABASE_MAGIC) or len(header) < _HEADER_BYTES:
        if foreign := [each for each in (wal, journal) if _holds_data(each)]:
            _keep_out(path, foreign)
        return
    if _holds_data(wal):
        if header[18:20] == _USES_WAL:
            _require_fit(path, wal)
        else:
            _keep_out(path, [wal, shm])
    before = _counter_before(journal) if _holds_data(journal) else None
    # The commit that was cut short had raised the file's counter by one, or had yet to.
    if before is not None and _counter(header) - before not in (0, 1):
        _keep_out(path, [journal])


def is_sound(db: sqlite3.Connection) -> bool:
    try:
        return bool(db.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",))
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return False
        raise


def _holds_data(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _keep_out(path: Path, logs: list[Path]) -> None:
    place = set_aside(path.parent, logs)
    log.warning("%s was left by another store than %s. It is now in %s", logs[0].name, path, place)


def _require_fit(path: Path, wal: Path) -> None:
    """Version 1 kept a write-ahead log, which does not name its file. So it is tried on a copy."""
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        for each in (path, wal):
            shutil.copy(each, scratch)
        with contextlib.closing(sqlite3.connect(Path(scratch, path.name))) as db:
            if is_sound(db):
                log.warning("Taking in %s, the log of a coordinator that did not stop cleanly", wal)
                return
    cure = (
        f"If you have put back a backup, the log is the old store's: move {wal.name} away. "
        "If not, the store is damaged: run `vsn restore FILE`, or `vsn start-afresh`."
    )
    raise InputError(f"{wal.name} does not fit this store", cure, file=path)


def _counter(header: bytes) -> int:
    return int.from_bytes(header[24:28])


def _counter_before(journal: Path) -> int | None:
    """The change counter in the journal's copy of page 1."""
    data = journal.read_bytes()
    if not data.startswith(_JOURNAL_MAGIC):  # SQLite ignores it too
        return None
    sector, page = struct.unpack(">II", data[20:28].ljust(8, b"\0"))
    # Each record is a page's number, the page and a checksum.
    for start in range(sector, len(data), page + 8):
        if int.from_bytes(data[start : start + 4]) == 1:
            return _counter(data[start + 4 : start + 4 + _HEADER_BYTES])
    return None
