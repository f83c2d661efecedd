"""The far end of `SolverProcess`."""

import contextlib
import time

from coordinator.planning.planner import decide, warm_up
from coordinator.planning.problem import Decision, Problem
from coordinator.server.child import pipe_to_parent


def _decide_in_time(problem: Problem) -> Decision:
    deadline = time.monotonic() + problem.rules.time_limit_s
    return decide(problem, lambda: max(0, deadline - time.monotonic()))


def main() -> None:
    pipe = pipe_to_parent()
    with contextlib.suppress(EOFError, ConnectionError):
        warm_up()
        pipe.send(True)  # noqa: FBT003 - ready
        while True:
            problem, timed = pipe.recv()
            pipe.send(_decide_in_time(problem) if timed else decide(problem))


if __name__ == "__main__":
    main()
