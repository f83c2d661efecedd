"""One run of a program that gives frames. It can neither hang its caller nor outlive it."""

import os
import re
import select
import subprocess
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from common import children

POLL_S = 0.25  # how soon a stop is noticed while no frames come
_KEPT_BYTES = 4096
_READ_BYTES = 65_536
_PROGRESS = re.compile(r"^.*\d fps.*$|^<+", re.MULTILINE)


class StoppedError(Exception):
    """The camera is no longer wanted."""


class Program:
    """If the agent itself is killed, the program dies of its broken pipes."""

    def __init__(
        self, command: Sequence[str], stop: threading.Event, folder: Path | None = None
    ) -> None:
        self._stop = stop
        self._output = bytearray()
        self._errors = b""
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=os.environ | {"LC_ALL": "C"},
            start_new_session=True,
        )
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

    def failure(self, problem: str) -> OSError:
        return OSError(f"The camera {problem}. {self.complaint}".strip())

    def close(self) -> None:
        children.end(self._process)

    def is_running(self) -> bool:
        """After `close`, this means that it is stuck in the kernel."""
        return self._process.poll() is None

    def take(self, size_bytes: int, deadline_s: float) -> bytes:
        self._fill(size_bytes, deadline_s)
        if len(self._output) < size_bytes:
            raise self.failure("has stopped")
        taken = bytes(memoryview(self._output)[:size_bytes])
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
