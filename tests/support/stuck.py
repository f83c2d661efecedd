"""Children that outlive SIGKILL, as one does that waits inside a device's driver."""

import contextlib
import os
import signal
from unittest import mock


@contextlib.contextmanager
def unkillable():
    """Signals are held back until the block ends. Yields the ids that they were meant for."""
    held = []
    try:
        with (
            mock.patch("os.kill", lambda pid, _: held.append(pid)),
            mock.patch("os.killpg", lambda pid, _: held.append(pid)),
            mock.patch("common.children.END_WAIT_S", 0.05),
        ):
            yield held
    finally:
        for pid in set(held):
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                if os.waitpid(pid, os.WNOHANG) == (0, 0):  # still a child of ours
                    os.kill(pid, signal.SIGKILL)
                    os.waitpid(pid, 0)
