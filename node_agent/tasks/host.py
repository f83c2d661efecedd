"""The program in a task's process: `python -I -S host.py BUNDLE`.

It needs only the standard library. Records on its pipes are a kind byte and a 32-bit length,
then the data. It asks for each frame, so a slow application never has a queue of stale ones.
"""

import importlib
import json
import os
import struct
import sys
import time
from collections.abc import Iterator
from io import BufferedReader, BufferedWriter

RECORD = struct.Struct("!cI")
PICTURE_SIZE = struct.Struct("!HH")
PICTURE, WANTED, JSON, BYTES, FAULT = b"P", b"W", b"J", b"B", b"F"


class Frame:
    """What an application is given: `width` by `height` grey `pixels`, and its own age."""

    __slots__ = ("height", "pixels", "time_s", "width")

    def __init__(self, record: bytes, time_s: float) -> None:
        self.width, self.height = PICTURE_SIZE.unpack_from(record)
        self.pixels = record[PICTURE_SIZE.size :]
        self.time_s = time_s


def _send(pipe: BufferedWriter, kind: bytes, data: bytes = b"") -> None:
    pipe.write(RECORD.pack(kind, len(data)) + data)
    pipe.flush()


def _frames(incoming: BufferedReader, outgoing: BufferedWriter) -> Iterator[Frame]:
    started_s = time.monotonic()
    while True:
        _send(outgoing, WANTED)
        header = incoming.read(RECORD.size)
        if len(header) < RECORD.size:
            os._exit(0)  # the agent has gone
        yield Frame(incoming.read(RECORD.unpack(header)[1]), time.monotonic() - started_s)


def _describe(error: BaseException, bundle: str) -> str:
    """The error, and the last line of the application's own that it passed through."""
    place, step = "", error.__traceback__
    while step:
        file = step.tb_frame.f_code.co_filename.removeprefix(bundle + "/")
        if "/" not in file and file.endswith(".py"):
            place = f" ({file} line {step.tb_lineno})"
        step = step.tb_next
    return f"{type(error).__name__}{place}: {error}"[:1000]


def main(bundle: str) -> None:
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The application's print() and input() must not touch the records.
    nowhere = os.open(os.devnull, os.O_RDWR)
    for standard in (0, 1, 2):
        os.dup2(nowhere, standard)
    sys.path.insert(0, bundle)
    try:
        for result in importlib.import_module("app").run(_frames(incoming, outgoing)) or ():
            if isinstance(result, bytes | bytearray):
                _send(outgoing, BYTES, bytes(result))
            else:
                text = json.dumps(result, separators=(",", ":"), allow_nan=False)
                _send(outgoing, JSON, text.encode())
        fault = "run() returned before the application's end"
    except BaseException as error:  # noqa: BLE001 - whatever it is, the owner should hear of it
        fault = _describe(error, bundle)
    _send(outgoing, FAULT, fault.encode(errors="replace"))
    os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
