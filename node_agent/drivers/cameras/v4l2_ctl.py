"""One run of the program v4l2-ctl, which can neither hang its caller nor outlive it."""

import os
import re
import select
import struct
import subprocess
import threading
import time
from collections.abc import Sequence
from pathlib import Path

POLL_S = 0.25  # how soon a stop is noticed while no frames come
_HEADER = struct.Struct("!4sI")
_MAGIC = b"rdhV"
_KEPT_BYTES = 4096
_READ_BYTES = 65_536
_PROGRESS = re.compile(r"^.*fps.*$|^<+", re.MULTILINE)


class StoppedError(Exception):
    """The camera is no longer wanted."""


class V4l2Ctl:
    """If the agent itself is killed, the program dies of its broken pipes."""

    def __init__(
        self, program: str, device: Path, options: Sequence[str], stop: threading.Event
    ) -> None:
        self._device = device
        self._stop = stop
        self._output = bytearray()
        self._errors = b""
        try:
            self._process = subprocess.Popen(
                [program, f"--device={device}", *options],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=os.environ | {"LC_ALL": "C"},
            )
        except OSError as error:
            cure = "Install the package v4l-utils."
            raise OSError(f"{program} cannot be run ({error.strerror}). {cure}") from error
        self._pipes = [pipe for pipe in (self._process.stdout, self._process.stderr) if pipe]

    @property
    def complaint(self) -> str:
        """The last line of standard error that is not a mark of progress."""
        text = self._errors.decode(errors="replace")
        if len(self._errors) == _KEPT_BYTES:
            text = text.partition("\n")[2] or text  # the first line has lost its start
        lines = _PROGRESS.sub("", text).strip().splitlines()
        return lines[-1] if lines else ""

    def text(self, timeout_s: float) -> str:
        """All of standard output."""
        self._fill(_KEPT_BYTES, time.monotonic() + timeout_s)
        return self._output.decode(errors="replace")

    def frame(self, size_bytes: int, timeout_s: float) -> bytes:
        """The next whole frame. Some drivers pass on short ones when USB loses a packet."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            magic, length = _HEADER.unpack(self._take(_HEADER.size, deadline_s))
            if magic != _MAGIC or length > 2 * size_bytes:
                cure = (
                    "Stop any other program that uses the camera, and use v4l-utils 1.22 or later."
                )
                raise OSError(f"{self._device} sends frames of an unexpected form. {cure}")
            frame = self._take(length, deadline_s)
            if length >= size_bytes:
                return frame

    def failure(self, problem: str, said: str = "") -> OSError:
        reason = self.complaint or said.strip().partition("\n")[0]
        return OSError(
            f"The camera {self._device} {problem}{f' ({reason})' if reason else ''}. Check its "
            "cable and power, stop any other program that uses it, or lower width and height."
        )

    def close(self) -> None:
        self._process.kill()
        with self._process:  # closes the pipes, and waits
            pass

    def _take(self, size_bytes: int, deadline_s: float) -> bytes:
        self._fill(size_bytes, deadline_s)
        if len(self._output) < size_bytes:
            raise self.failure("has stopped")
        taken = bytes(self._output[:size_bytes])
        del self._output[:size_bytes]
        return taken

    def _fill(self, size_bytes: int, deadline_s: float) -> None:
        """Read until there is that much output, or the program has ended."""
        while not self._stop.is_set():
            if len(self._output) >= size_bytes or not self._pipes:
                return
            left_s = deadline_s - time.monotonic()
            if left_s <= 0:
                raise self.failure("has timed out")
            for pipe in select.select(self._pipes, [], [], min(left_s, POLL_S))[0]:
                data = os.read(pipe.fileno(), _READ_BYTES)
                if not data:
                    self._pipes.remove(pipe)
                elif pipe is self._process.stdout:
                    self._output += data
                else:
                    self._errors = (self._errors + data)[-_KEPT_BYTES:]
        raise StoppedError
