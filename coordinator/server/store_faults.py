"""What is wrong with a store, in words, with the cure."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from common.command_line import CommandError
from common.errors import InputError

CURE = (
    "Restore it from a backup with `vsn restore FILE`, or run `vsn start-afresh` to go on with "
    "no applications. Both keep what is here now."
)
_HELD = "another program, such as sqlite3 or a second coordinator, keeps it locked"
UNWRITABLE = "Check who owns it and its folder, their permissions, and how the disk is mounted."


def lost(path: Path, how: str) -> InputError:
    return InputError(f"{how}, so this site has lost its memory", CURE, file=path)


@contextlib.contextmanager
def opening(path: Path | None) -> Iterator[None]:
    """Only damage is called damage."""
    try:
        yield
    except sqlite3.Error as error:
        match error.sqlite_errorcode & 0xFF:
            case sqlite3.SQLITE_BUSY:
                raise CommandError(f"{path}: {_HELD}. Close that, and try again.") from error
            case sqlite3.SQLITE_CORRUPT | sqlite3.SQLITE_NOTADB | sqlite3.SQLITE_ERROR:
                raise InputError(f"the store is damaged ({error})", CURE, file=path) from error
            case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
                raise InputError(f"cannot be opened ({error})", UNWRITABLE, file=path) from error
        raise CommandError(f"{path}: {error}. Check the disk and its free space.") from error


def why_unsaved(error: sqlite3.Error) -> tuple[str, str]:
    if error.sqlite_errorcode == sqlite3.SQLITE_READONLY_DBMOVED:
        return "it was moved or deleted", "Put it back, and start it again."
    match error.sqlite_errorcode & 0xFF:
        case sqlite3.SQLITE_BUSY:
            return _HELD, "Close that, and start it again."
        case sqlite3.SQLITE_FULL:
            return str(error), "Make room, and start it again."
    return str(error), "Check the disk and the file's permissions, and start it again."
