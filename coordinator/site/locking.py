"""Keeps two commands from working in one folder at once."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def locked(path: Path, if_busy: Exception | None = None) -> Iterator[None]:
    """Hold a folder or a file. If another process has it, raise `if_busy`, or else wait."""
    import fcntl  # noqa: PLC0415 - Windows has none, and an owner needs none

    handle = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | (fcntl.LOCK_NB if if_busy else 0))
        except BlockingIOError as error:
            raise if_busy or error from None
        yield
    finally:
        os.close(handle)
