"""Keeps a process running for each task, and paces what it produces."""

import itertools
import math
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from common.messages import LONGEST_FAULT, Task, TaskStatus
from common.results import MAX_RESULT_BYTES, Result
from common.timing import Timing
from node_agent.core import frames
from node_agent.core.events import Action, Exited, Produced, Start, Stop
from node_agent.core.pacing import Pacer


@dataclass
class _Slot:
    task: Task
    pacer: Pacer
    start_s: float
    """When it was started, or may be."""
    run: int | None = None
    seq: int = 0
    failures: int = 0
    failures_in_a_row: int = 0
    fault: str = ""


class Supervisor:
    """Starts, stops and restarts tasks."""

    def __init__(self, node: str, boot: str, timing: Timing, counters: Counter[str]) -> None:
        self._node = node
        self._first_salt = zlib.crc32(boot.encode())
        self._timing = timing
        self._counters = counters
        self._slots: dict[Task, _Slot] = {}
        self._runs = itertools.count()

    @property
    def deadline_s(self) -> float:
        starts_s = [slot.start_s for slot in self._slots.values() if slot.run is None]
        sends_s = [slot.pacer.deadline_s for slot in self._slots.values()]
        return min(starts_s + sends_s, default=math.inf)

    def status(self, task: Task) -> TaskStatus:
        slot = self._slots.get(_identity(task))
        if slot is None:
            return TaskStatus(app=task.app, point=task.point, state="fetching")
        return TaskStatus(
            app=task.app,
            point=task.point,
            state="restarting" if slot.run is None else "running",
            failures=slot.failures,
            fault=slot.fault,
        )

    def converge(self, tasks: Sequence[Task], now: float) -> list[Action]:
        before = self._slots
        self._slots = {
            (key := _identity(task)): before.get(key) or _Slot(task, Pacer(task.rate_bps), now)
            for task in tasks
        }
        actions: list[Action] = [
            Stop(slot.run)
            for key, slot in before.items()
            if key not in self._slots and slot.run is not None
        ]
        for slot in self._slots.values():
            if slot.run is None and slot.start_s <= now:
                slot.run, slot.start_s = next(self._runs), now
                actions.append(Start(slot.run, slot.task))
        return actions

    def produced(self, event: Produced) -> None:
        slot = self._slot_of(event.run)
        if slot is None:
            return
        task = slot.task
        result = Result(
            owner=task.owner,
            app=task.app,
            point=task.point,
            host=self._node,
            seq=slot.seq,
            is_json=event.is_json,
            data=event.data,
        )
        slot.seq += 1
        salt = (self._first_salt + event.run) % 2**16
        if len(event.data) > MAX_RESULT_BYTES or not slot.pacer.offer(frames.split(result, salt)):
            self._counters["results_over_rate"] += 1

    def release(self, now: float) -> list[bytes]:
        return [frame for slot in self._slots.values() for frame in slot.pacer.release(now)]

    def exited(self, event: Exited, now: float) -> list[Action]:
        slot = self._slot_of(event.run)
        if slot is None:
            return []
        if now - slot.start_s > self._timing.longest_retry_s:
            slot.failures_in_a_row = 0
        slot.failures += 1
        slot.failures_in_a_row += 1
        slot.run, slot.fault = None, event.fault[:LONGEST_FAULT]
        slot.start_s = now + self._timing.retry_after_s(slot.failures_in_a_row)
        return [Stop(event.run)]

    def _slot_of(self, run: int) -> _Slot | None:
        return next((slot for slot in self._slots.values() if slot.run == run), None)


def _identity(task: Task) -> Task:
    """A task stays the same task when only its deadline is restated."""
    return replace(task, until_s=0)
