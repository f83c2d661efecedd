"""Modelled tasks that hand their agents real results, of the size that the scenario gives."""

import random
from collections.abc import Mapping

from common.messages import Task
from common.timing import Timing
from emulation.radio.traffic import result_period_s
from emulation.world.world import Body, World
from node_agent.core.events import Advanced, Produced
from node_agent.hardware import Emit

_FRAME_S = 10


class SizedTasks:
    """A `Runner` for one boot of one node. It counts what it produces in `produced`."""

    def __init__(
        self, world: World, body: Body, result_bytes: Mapping[str, int], rng: random.Random
    ) -> None:
        self._loop, self._body = world.loop, body
        self._result_bytes = result_bytes
        self._rng = rng
        self._booted_s = world.loop.now()
        self._running: dict[int, Emit] = {}
        self.produced = 0

    def start(self, run: int, task: Task, emit: Emit) -> None:
        self._running[run] = emit
        self._take_frame(run)
        if size := self._result_bytes.get(task.app):
            period_s = result_period_s(size, task.rate_bps)
            # What is still queued when an application ends is lost, whatever the radio does.
            last_s = self._booted_s + task.until_s - period_s - Timing.late_s
            first_s = self._loop.now() + self._rng.random() * period_s
            self._plan(run, size, first_s, period_s, last_s)

    def stop(self, run: int) -> None:
        self._running.pop(run, None)

    def close(self) -> None:
        self._running.clear()

    def _take_frame(self, run: int) -> None:
        """Or the coordinator would find the task stalled."""
        if emit := self._running.get(run):
            emit(Advanced(run))
            self._loop.call_at(self._loop.now() + _FRAME_S, lambda: self._take_frame(run))

    def _plan(self, run: int, size: int, when: float, period_s: float, last_s: float) -> None:
        def produce() -> None:
            if emit := self._running.get(run):
                if self._body.camera_works:
                    self.produced += 1
                    emit(Produced(run, bytes(size), is_json=False))
                self._plan(run, size, when + period_s, period_s, last_s)

        if when <= last_s:
            self._loop.call_at(when, produce)
