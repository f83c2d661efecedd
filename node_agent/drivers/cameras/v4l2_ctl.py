"""One run of the program v4l2-ctl."""

import struct
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from node_agent.drivers.cameras.program import Program

_HEADER = struct.Struct("!4sI")
_MAGIC = b"rdhV"


class V4l2Ctl(Program):
    """Its frames are those of `--stream-to-hdr`."""

    def __init__(
        self, program: str, device: Path, options: Sequence[str], stop: threading.Event
    ) -> None:
        self._device = device
        try:
            super().__init__([program, f"--device={device}", *options], stop)
        except OSError as error:
            cure = "Install the package v4l-utils."
            raise OSError(f"{program} cannot be run ({error.strerror}). {cure}") from error

    def frame(
        self, most_bytes: int, is_whole: Callable[[bytes], bool], timeout_s: float
    ) -> tuple[bytes, float]:
        """The next whole frame, and when it began to come.

        Some drivers pass on part of one when USB loses a packet.
        """
        deadline_s = time.monotonic() + timeout_s
        while True:
            magic, length = _HEADER.unpack(self.take(_HEADER.size, deadline_s))
            taken_s = time.monotonic()
            if magic != _MAGIC or length > most_bytes:
                cure = (
                    "Stop any other program that uses the camera, and use v4l-utils 1.22 or later."
                )
                raise OSError(f"{self._device} sends frames of an unexpected form. {cure}")
            if is_whole(frame := self.take(length, deadline_s)):
                return frame, taken_s
            if taken_s > deadline_s:
                raise self.failure("gives only broken frames")

    def failure(self, problem: str, said: str = "") -> OSError:
        reason = self.complaint or said.strip().partition("\n")[0]
        return OSError(
            f"The camera {self._device} {problem}{f' ({reason})' if reason else ''}. Check its "
            "cable and power, stop any other program that uses it, or lower width and height."
        )
