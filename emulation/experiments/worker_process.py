"""The far end of `local_workers`."""

import contextlib
import sys
from multiprocessing.connection import Connection

from emulation.experiments.jobs import attempt


def main(descriptor: str, wanted_code: str) -> None:
    with Connection(int(descriptor)) as pipe, contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(attempt(pipe.recv(), wanted_code))


if __name__ == "__main__":
    main(*sys.argv[1:])
