"""Keeps a store to one coordinator, without keeping readers out."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from common.command_line import CommandError
from common.errors import InputError
from coordinator.server.store_faults import UNWRITABLE
from coordinator.server.store_logs import files_of
from coordinator.site import folder as sites
from coordinator.site.locking import locked


@contextlib.contextmanager
def sole_use(path: Path) -> Iterator[None]:
    """Keep coordinators off a store."""
    lock = path.with_name(sites.LOCK_FILE)
    for each in (path.parent, lock, path):
        if each.exists() and not os.access(each, os.W_OK):
            raise InputError("this is read-only", UNWRITABLE, file=each)
    lock.touch(0o600)
    busy = CommandError(f"Another coordinator is running on {path}. Stop it first.")
    with locked(lock, busy):
        if held_as_version_1(path):
            raise busy
        yield


def held_as_version_1(path: Path) -> bool:
    """A coordinator of that version takes no lock but SQLite's, which it never lets go."""
    import fcntl  # noqa: PLC0415 - Windows has none

    if not path.exists() or not files_of(path)[1].exists():
        return False
    with path.open("rb") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError:
            return True
    return False
