"""The outer end of a task's pipes. Nothing that the far end does can block it for long."""

import json
import logging
import os
import select
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from common import children
from common.hosting import records
from common.hosting.records import Picture, Size
from common.messages import Task
from common.results import MAX_RESULT_BYTES
from common.schema import Json

log = logging.getLogger(__name__)

HANG_S = 30
MOST_RESULTS_A_FRAME = 32
_EXIT_WAIT_S = 1
_BROKEN = "it broke the pipe's protocol"


class TaskError(Exception):
    """A task has misbehaved or died. The text is for its owner."""


class Output(NamedTuple):
    """One result."""

    data: bytes
    is_json: bool
    picture: bytes


def setup_of(task: Task, size: Size, *, prints: bool = False) -> Json:
    """What the host is told of its task."""
    try:
        settings, state = json.loads(task.settings or "{}"), json.loads(task.state or "{}")
    except (ValueError, RecursionError):
        raise TaskError("its settings or its saved state are not JSON") from None
    return {
        "point": task.position,
        "view": task.view,
        "size": size,
        "colour": task.colour,
        "smooth": bool(task.picture_size),
        "settings": settings,
        "state": state,
        "state_bytes": task.state_bytes,
        "prints": prints,
    }


class TaskProcess:
    """A child in a process group of its own."""

    def __init__(self, command: Sequence[str], hang_s: float = HANG_S) -> None:
        self._hang_s = hang_s
        self._deadline_s = time.monotonic() + hang_s
        self._state: str | None = None
        self._state_bytes = 0
        self.on_print: Callable[[str], object] = lambda _: None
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
        self.group = self._child.pid

    def wait_until_ready(self) -> None:
        """The host has then started, and has loaded nothing of the application."""
        if self._receive(0)[0] != records.READY:
            raise TaskError(_BROKEN)

    def set_up(self, setup: Json) -> None:
        self._state_bytes = max(setup.get("state_bytes", 0), len("{}"))
        data = json.dumps(setup).encode()
        self._write(records.RECORD.pack(records.SETUP, len(data)) + data)

    def send(self, picture: Picture) -> None:
        """Hand over a frame, which starts the clock on the next."""
        self._deadline_s = time.monotonic() + self._hang_s
        self._write(records.picture_header(picture))
        self._write(picture.pixels)

    def outputs(self, limit_bytes: int = MAX_RESULT_BYTES) -> Iterator[Output]:
        """Its results, until it asks for a frame."""
        count, attached = 0, b""
        while True:
            kind, data = self._receive(limit_bytes, len(attached))
            if kind == records.WANTED:
                return
            if kind in (records.JSON, records.BYTES):
                if (count := count + 1) > MOST_RESULTS_A_FRAME:
                    raise TaskError(f"it gave over {MOST_RESULTS_A_FRAME} results for one frame")
                yield Output(data, kind == records.JSON, attached if kind == records.JSON else b"")
                attached = b""
            elif kind == records.ATTACHED:
                attached = data
            elif kind == records.STATE and self._is_state(data):
                self._state = data.decode()
            elif kind == records.PRINTED:
                self.on_print(data.decode(errors="replace"))
            else:
                fault = data.decode(errors="replace") if kind == records.FAULT else ""
                raise TaskError(fault or _BROKEN)

    def changed_state(self) -> str | None:
        """`task.state`, if it has changed since this was last asked."""
        state, self._state = self._state, None
        return state

    def kill(self) -> None:
        """Safe from any thread."""
        children.kill(self._child)

    def close(self) -> None:
        if not children.end(self._child):
            log.error("A task's process, %d, is stuck in the kernel and will not end.", self.group)
        self._close_pipes()

    def _is_state(self, data: bytes) -> bool:
        try:
            fits = len(data) <= self._state_bytes and data.isascii()
            return fits and isinstance(json.loads(data.decode()), dict)
        except (ValueError, RecursionError):
            return False

    def _close_pipes(self) -> None:
        os.close(self._to_child)
        os.close(self._from_child)

    def _receive(self, limit_bytes: int, held_bytes: int = 0) -> tuple[bytes, bytes]:
        kind, size = records.RECORD.unpack(self._read(records.RECORD.size))
        if (total := size + held_bytes) > limit_bytes:
            raise TaskError(f"a result of {total:,} bytes is over the limit of {limit_bytes:,}")
        return kind, self._read(size)

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            self._wait_for(self._to_child, select.POLLOUT)
            try:
                rest = rest[os.write(self._to_child, rest) :]
            except BrokenPipeError:
                raise self._death() from None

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
