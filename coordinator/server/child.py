"""A fresh Python at the end of a pipe. It ends with its parent, and Ctrl-C does not reach it."""

import os
import subprocess
import sys
import threading
from collections.abc import Mapping
from multiprocessing.connection import Connection, Pipe


def start_child(
    module: str, *arguments: str, environment: Mapping[str, str] | None = None
) -> tuple[subprocess.Popen[bytes], Connection]:
    """The module calls `pipe_to_parent`, and finds its arguments from `sys.argv[2]` on."""
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(theirs.fileno()), *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=environment,
            pass_fds=[theirs.fileno()],
            start_new_session=True,
        )
    return process, ours


def pipe_to_parent() -> Connection:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    return Connection(int(sys.argv[1]))


def _exit_with_parent() -> None:
    """Standard input closes when the parent dies, even in the middle of the child's work."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
