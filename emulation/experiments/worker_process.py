"""The far end of `local_workers`."""

import contextlib
import os
import sys
import threading
from multiprocessing.connection import Connection

from emulation.experiments.jobs import attempt


def _exit_with_the_sweep() -> None:
    """Standard input closes even if the sweep is killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main(descriptor: str, wanted_code: str) -> None:
    threading.Thread(target=_exit_with_the_sweep, daemon=True).start()
    with Connection(int(descriptor)) as pipe, contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(attempt(pipe.recv(), wanted_code))


if __name__ == "__main__":
    main(*sys.argv[1:])
