"""Runs an application on a recording, in the processes that a board would use."""

import contextlib
import json
import resource
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from PIL import Image

from common.hosting.pixels import convert
from common.hosting.process import Output, TaskError, TaskProcess, setup_of
from common.hosting.records import Picture, Size
from common.hosting.sandbox import Launcher, address_space_kb
from common.messages import Task
from common.schema import Json
from common.view import View
from coordinator.client.trying.usage import Memory, Traffic
from coordinator.requests.manifest import Manifest

_ROOM_KB = 4 * 1024 * 1024
"""So that a task that needs more than it declares lives to show how much."""


@dataclass(frozen=True, kw_only=True)
class Trial:
    """What to run, and where it watches."""

    bundle: Path
    manifest: Manifest
    points: Sequence[Sequence[float]]
    settings: Json
    view: View
    size: Size
    launcher: Launcher

    def task(self, index: int) -> Task:
        manifest = self.manifest
        return Task(
            owner="author",
            app=manifest.name,
            point=index,
            bundle="",
            rate_bps=manifest.rate_bps,
            memory_kb=manifest.memory_kb,
            power_w=manifest.power_w,
            frames_per_s=manifest.frames_per_s,
            until_s=0,
            position=tuple(self.points[index]),
            view=self.view,
            needs=manifest.needs or (),
            colour=manifest.colour,
            picture_size=manifest.picture_size,
            settings=json.dumps(self.settings),
            state_bytes=manifest.state_bytes or 0,
        )


@dataclass
class _Running:
    process: TaskProcess
    memory: Memory
    traffic: Traffic = field(default_factory=Traffic)


class TrialRun:
    """One task for each point. Unlike a board, it waits for a slow one."""

    def __init__(self, trial: Trial, on_print: Callable[[int, str], object]) -> None:
        self._trial = trial
        self._on_print = on_print
        self._tasks: list[_Running] = []
        self.frames = 0
        self.time_s = 0.0

    def start(self) -> Iterator[tuple[int, Output]]:
        """The results that come before any frame."""
        for index in range(len(self._trial.points)):
            with self._blaming(index):
                self._start(index)
                yield from self._outputs(index)

    def feed(self, time_s: float, image: Image.Image) -> Iterator[tuple[int, Output]]:
        size, colour = self._trial.size, self._trial.manifest.colour
        shrunk = Picture(*size, image.resize(size, Image.Resampling.BOX).tobytes(), "rgb")
        pixels = convert(shrunk, size, colour=colour)
        picture = Picture(*size, pixels, "rgb" if colour else "grey", time_s)
        self.frames, self.time_s = self.frames + 1, time_s
        for index, running in enumerate(self._tasks):
            with self._blaming(index):
                running.process.send(picture)
                yield from self._outputs(index)

    def rate_bps(self) -> int:
        """What would do for the busiest point."""
        duration_s = self.time_s + 1 / self._trial.manifest.frames_per_s
        return max(each.traffic.rate_bps(duration_s) for each in self._tasks)

    def memory_kb(self) -> int:
        """The same. It closes the run where the system tells only of processes that have ended."""
        return max(each.memory.needed_kb(self.close) for each in self._tasks)

    def close(self) -> None:
        for running in self._tasks:
            running.process.close()

    def _start(self, index: int) -> None:
        trial, task = self._trial, self._trial.task(index)
        room_kb = task.memory_kb + _ROOM_KB
        if (ceiling := resource.getrlimit(resource.RLIMIT_AS)[1]) != resource.RLIM_INFINITY:
            room_kb = min(room_kb, ceiling // 1024 - address_space_kb(task.needs, 0))
        process = TaskProcess(trial.launcher.command(["run"], task.needs, room_kb, trial.bundle))
        self._tasks.append(running := _Running(process, Memory(process.group, task.needs)))
        process.on_print = lambda text: self._on_print(index, text)
        process.wait_until_ready()
        running.memory.note_bare_host()
        process.set_up(setup_of(task, trial.size, prints=True))

    def _outputs(self, index: int) -> Iterator[tuple[int, Output]]:
        """Gathered first, so that a slow reader does not use up the task's time."""
        running, outputs, fault = self._tasks[index], [], None
        try:
            for output in running.process.outputs():
                running.traffic.add(self.time_s, len(output.data) + len(output.picture))
                outputs.append((index, output))
        except TaskError as error:
            fault = error
        yield from outputs
        if fault:
            raise fault

    @contextlib.contextmanager
    def _blaming(self, index: int) -> Iterator[None]:
        try:
            yield
        except TaskError as error:
            when = f"{self.time_s:.1f} s into the recording" if self.frames else "before any frame"
            raise TaskError(f"the task for point {index} failed {when}: {error}") from None
