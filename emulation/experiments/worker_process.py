"""The far end of `local_workers`."""

import contextlib
import sys

from coordinator.server.child import pipe_to_parent
from emulation.experiments.jobs import attempt


def main(wanted_code: str) -> None:
    with pipe_to_parent() as pipe, contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(attempt(pipe.recv(), wanted_code))


if __name__ == "__main__":
    main(sys.argv[2])
