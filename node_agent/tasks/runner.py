"""Runs each task in a process of its own, and feeds it camera frames."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Protocol

from common.abilities import PILLOW
from common.hosting.process import HANG_S, TaskError, TaskProcess, setup_of
from common.hosting.records import Picture
from common.hosting.sandbox import Launcher
from common.messages import Task
from node_agent.core.events import Advanced, Exited, Produced
from node_agent.hardware import Emit

_STOP_CHECK_S = 0.25
_COPIES_OF_A_PICTURE = 3  # as it is read, unpacked and converted


class FrameSource(Protocol):
    """Where a runner gets frames. Each task asks on a thread of its own."""

    def next_picture(self, task: Task, after: Picture | None, timeout_s: float) -> Picture | None:
        """The latest frame, once it is not the one that the task had last."""


class ProcessRunner:
    """A `Runner` with one thread and one process for each task."""

    def __init__(
        self,
        source: FrameSource,
        bundle_path: Callable[[str], Path],
        launcher: Launcher,
        hang_s: float = HANG_S,
    ) -> None:
        self._source = source
        self._bundle_path = bundle_path
        self._launcher = launcher
        self._hang_s = hang_s
        self._feeders: dict[int, _Feeder] = {}

    def start(self, run: int, task: Task, emit: Emit) -> None:
        self._feeders = {key: each for key, each in self._feeders.items() if each.is_alive()}
        feeder = _Feeder(run, task, emit, self._source, lambda first: self._spawn(task, first))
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

    def _spawn(self, task: Task, first: Picture) -> TaskProcess:
        """What it takes to read this camera is not the application's to declare."""
        needs = (*task.needs, PILLOW) if first.form == "jpeg" else task.needs
        memory_kb = task.memory_kb + _COPIES_OF_A_PICTURE * len(first.pixels) / 1024
        command = self._launcher.command(["run"], needs, memory_kb, self._bundle_path(task.bundle))
        return TaskProcess(command, self._hang_s)


class _Feeder(threading.Thread):
    def __init__(
        self,
        run: int,
        task: Task,
        emit: Emit,
        source: FrameSource,
        spawn: Callable[[Picture], TaskProcess],
    ) -> None:
        super().__init__(name=f"task-{run}", daemon=True)
        self._run = run
        self._task = task
        self._emit = emit
        self._source = source
        self._spawn = spawn
        self._stopping = threading.Event()
        self._process: TaskProcess | None = None

    def stop(self) -> None:
        self._stopping.set()
        if self._process:
            self._process.kill()

    def run(self) -> None:
        try:
            # The camera's first picture settles the size of frames, which `run` may ask at once.
            if first := self._next_picture(None):
                size = first.size_for(self._task.picture_size)
                with closing(self._spawn(first)) as self._process:
                    del first
                    self._process.wait_until_ready()
                    self._process.set_up(setup_of(self._task, size))
                    self._feed(self._process)
        except (TaskError, OSError) as error:
            self._report(str(error))
        except Exception as error:
            self._report(f"the node could not feed it ({error!r})")
            raise

    def _report(self, fault: str) -> None:
        if not self._stopping.is_set():
            self._emit(Exited(self._run, fault))

    def _feed(self, process: TaskProcess) -> None:
        picture: Picture | None = None
        first_s: float | None = None
        due_s = time.monotonic()
        while not self._stopping.is_set():
            taken_s = picture.taken_s if picture else None
            for data, is_json, attached in process.outputs():
                state = process.changed_state()
                self._emit(Produced(self._run, data, is_json, attached, taken_s, state))
            if picture:
                self._emit(Advanced(self._run, process.changed_state()))
            self._stopping.wait(due_s - time.monotonic())
            due_s = time.monotonic() + 1 / self._task.frames_per_s
            if picture := self._next_picture(picture):
                time_s = time.monotonic() if picture.taken_s is None else picture.taken_s
                first_s = time_s if first_s is None else first_s
                process.send(picture._replace(taken_s=time_s - first_s))

    def _next_picture(self, last: Picture | None) -> Picture | None:
        while not self._stopping.is_set():
            if picture := self._source.next_picture(self._task, last, _STOP_CHECK_S):
                return picture
        return None
