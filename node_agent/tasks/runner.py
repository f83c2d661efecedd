"""Runs each task in a process of its own, and feeds it camera frames."""

import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from common.messages import Task
from node_agent.core.events import Exited, Produced
from node_agent.drivers.cameras.capture import Capture
from node_agent.hardware import Emit, Picture
from node_agent.tasks import host
from node_agent.tasks.process import TaskError, TaskProcess

HANG_S = 30
MOST_RESULTS_A_FRAME = 32
_STOP_CHECK_S = 0.25

Launcher = Callable[[Task, Path], Sequence[str]]
"""Gives the command that runs a task's bundle."""


def unconfined(_task: Task, bundle: Path) -> list[str]:
    return [sys.executable, "-I", "-S", host.__file__, str(bundle.absolute())]


class ProcessRunner:
    """A `Runner` with one thread and one process for each task."""

    def __init__(
        self,
        capture: Capture,
        bundle_path: Callable[[str], Path],
        launcher: Launcher,
        hang_s: float = HANG_S,
    ) -> None:
        self._capture = capture
        self._bundle_path = bundle_path
        self._launcher = launcher
        self._hang_s = hang_s
        self._feeders: dict[int, _Feeder] = {}

    def start(self, run: int, task: Task, emit: Emit) -> None:
        self._feeders = {key: each for key, each in self._feeders.items() if each.is_alive()}
        command = self._launcher(task, self._bundle_path(task.bundle))
        feeder = _Feeder(run, task, emit, self._capture, lambda: TaskProcess(command, self._hang_s))
        self._feeders[run] = feeder
        feeder.start()

    def stop(self, run: int) -> None:
        if run in self._feeders:
            self._feeders[run].stop()

    def close(self) -> None:
        for feeder in self._feeders.values():
            feeder.stop()
        for feeder in self._feeders.values():
            feeder.join(_STOP_CHECK_S * 8)


class _Feeder(threading.Thread):
    def __init__(
        self, run: int, task: Task, emit: Emit, capture: Capture, spawn: Callable[[], TaskProcess]
    ) -> None:
        super().__init__(name=f"task-{run}", daemon=True)
        self._run = run
        self._interval_s = 1 / task.frames_per_s
        self._emit = emit
        self._capture = capture
        self._spawn = spawn
        self._stopping = threading.Event()
        self._process: TaskProcess | None = None

    def stop(self) -> None:
        self._stopping.set()
        if self._process:
            self._process.kill()

    def run(self) -> None:
        try:
            self._process = self._spawn()
            try:
                self._feed(self._process)
            finally:
                self._process.close()
        except (TaskError, OSError) as error:
            if not self._stopping.is_set():
                self._emit(Exited(self._run, str(error)))

    def _feed(self, process: TaskProcess) -> None:
        picture: Picture | None = None
        results, due_s = 0, time.monotonic()
        while not self._stopping.is_set():
            kind, data = process.receive()
            if kind == host.WANTED:
                self._stopping.wait(due_s - time.monotonic())
                results, due_s = 0, time.monotonic() + self._interval_s
                if picture := self._next_picture(picture):
                    process.send(picture)
            elif kind in (host.JSON, host.BYTES):
                results += 1
                if results > MOST_RESULTS_A_FRAME:
                    raise TaskError(f"it gave over {MOST_RESULTS_A_FRAME} results for one frame")
                self._emit(Produced(self._run, data, is_json=kind == host.JSON))
            else:
                raise TaskError(data.decode(errors="replace") or "it broke the pipe's protocol")

    def _next_picture(self, last: Picture | None) -> Picture | None:
        while not self._stopping.is_set():
            if picture := self._capture.next_picture(last, _STOP_CHECK_S):
                return picture
        return None
