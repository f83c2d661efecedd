"""The far end of `SolverProcess`."""

import contextlib
import os
import sys
import threading
import time
from multiprocessing.connection import Connection

from coordinator.planning.planner import decide, warm_up
from coordinator.planning.problem import Decision, Problem


def _exit_with_parent() -> None:
    """Standard input closes when the coordinator dies, even in the middle of a solve."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _decide_in_time(problem: Problem) -> Decision:
    deadline = time.monotonic() + problem.rules.time_limit_s
    return decide(problem, lambda: max(0, deadline - time.monotonic()))


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    pipe = Connection(int(sys.argv[1]))
    with contextlib.suppress(EOFError, ConnectionError):
        warm_up()
        pipe.send(True)  # noqa: FBT003 - ready
        while True:
            pipe.send(_decide_in_time(pipe.recv()))


if __name__ == "__main__":
    main()
