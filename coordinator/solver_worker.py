"""The far end of `SolverProcess`."""

import contextlib
import os
import sys
import threading
from multiprocessing.connection import Connection

from coordinator.planning.planner import decide


def _exit_with_parent() -> None:
    """Standard input closes when the coordinator dies, even in the middle of a solve."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    pipe = Connection(int(sys.argv[1]))
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(decide(pipe.recv()))


if __name__ == "__main__":
    main()
