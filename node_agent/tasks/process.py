"""The agent's end of a task's pipes. Nothing that the far end does can block it for long."""

import contextlib
import os
import select
import signal
import subprocess
import time
from collections.abc import Sequence

from common.results import MAX_RESULT_BYTES
from node_agent.hardware import Picture
from node_agent.tasks import host

_EXIT_WAIT_S = 1


class TaskError(Exception):
    """A task has misbehaved or died. The text is for its owner."""


class TaskProcess:
    """A child in a process group of its own."""

    def __init__(self, command: Sequence[str], hang_s: float) -> None:
        self._hang_s = hang_s
        self._deadline_s = time.monotonic() + hang_s
        child_in, self._to_child = os.pipe()
        self._from_child, child_out = os.pipe()
        try:
            self._child = subprocess.Popen(
                command,
                stdin=child_in,
                stdout=child_out,
                stderr=subprocess.DEVNULL,
                cwd="/",
                env={},
                start_new_session=True,
            )
        except OSError:
            self._close_pipes()
            raise
        finally:
            os.close(child_in)
            os.close(child_out)
        os.set_blocking(self._to_child, False)

    def receive(self) -> tuple[bytes, bytes]:
        """The next record's kind and data."""
        kind, size = host.RECORD.unpack(self._read(host.RECORD.size))
        if size > MAX_RESULT_BYTES:
            raise TaskError(f"a result of {size:,} bytes is over the limit of {MAX_RESULT_BYTES:,}")
        return kind, self._read(size)

    def send(self, picture: Picture) -> None:
        """Hand over a frame, which starts the clock on the next."""
        self._deadline_s = time.monotonic() + self._hang_s
        data = host.PICTURE_SIZE.pack(picture.width, picture.height) + picture.pixels
        rest = memoryview(host.RECORD.pack(host.PICTURE, len(data)) + data)
        while rest:
            self._wait_for(self._to_child, select.POLLOUT)
            try:
                rest = rest[os.write(self._to_child, rest) :]
            except BrokenPipeError:
                raise self._death() from None

    def kill(self) -> None:
        """Safe from any thread."""
        if self._child.returncode is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._child.wait()
        self._close_pipes()

    def _close_pipes(self) -> None:
        os.close(self._to_child)
        os.close(self._from_child)

    def _read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            self._wait_for(self._from_child, select.POLLIN)
            if not (more := os.read(self._from_child, size - len(data))):
                raise self._death()
            data += more
        return data

    def _wait_for(self, pipe: int, event: int) -> None:
        poller = select.poll()
        poller.register(pipe, event)
        left_s = self._deadline_s - time.monotonic()
        if left_s <= 0 or not poller.poll(left_s * 1000):
            raise TaskError(f"it hung: it took no frame for {self._hang_s:g} s")

    def _death(self) -> TaskError:
        try:
            status = self._child.wait(_EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            return TaskError("it closed its pipes")
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return TaskError(f"its process {how}")
