"""Keeps a process running for each task, and paces what it produces."""

import itertools
import math
import zlib
from collections import Counter, deque
from collections.abc import Sequence

from common.mesh.frames import Frame
from common.messages import Assignment, Task, TaskStatus
from common.timing import Timing
from node_agent.core.carriers import SealedCarrier
from node_agent.core.events import Action, Advanced, Exited, Produced
from node_agent.core.hosted_task import HostedTask

_ENDED_KEPT = 16
_QUEUES_KEPT = 4
_Key = tuple[str, str, int, int]


class Supervisor:
    """Starts, stops and restarts tasks."""

    def __init__(self, node: str, boot: str, timing: Timing, counters: Counter[str]) -> None:
        self._node = node
        self._timing = timing
        self._counters = counters
        self._hosted: dict[_Key, HostedTask] = {}
        self._away: dict[_Key, HostedTask] = {}
        """Those that left results behind. A task that was only suspended may come back for them."""
        self._ended: deque[tuple[float, TaskStatus]] = deque(maxlen=_ENDED_KEPT)
        self._carriers: dict[bytes, SealedCarrier] = {}
        self._dated = False
        self._stays = itertools.count(zlib.crc32(boot.encode()))
        self._processes = itertools.count()

    @property
    def deadline_s(self) -> float:
        return min((each.deadline_s for each in self._hosted.values()), default=math.inf)

    @property
    def is_unanswered(self) -> bool:
        return any(each.pacer.is_silent for each in self._hosted.values())

    def news(self, task: Task, now: float) -> object:
        hosted = self._hosted.get(_key(task))
        return task.app, task.point, hosted and hosted.news(now)

    def status(self, task: Task, now: float) -> TaskStatus:
        hosted = self._hosted.get(_key(task))
        if hosted is None:
            return TaskStatus(app=task.app, point=task.point, state="fetching")
        return hosted.status(now)

    def ended(self, now: float) -> tuple[TaskStatus, ...]:
        """Each is told in several reports, since one may be lost."""
        return tuple(status for when, status in self._ended if now < when + self._timing.grace_s)

    def adopt(self, assignment: Assignment, now: float) -> None:
        """A carrier outlives its task's stay, or a return would seal with the same nonces."""
        known, self._dated = self._carriers, assignment.dated_results
        self._carriers = {
            task.key: known.get(task.key)
            or SealedCarrier(task.stream, task.key, task.rate_bps, self._timing)
            for task in assignment.tasks
            if task.key
        }
        for carrier in self._carriers.values():  # a new plan may have mended its way
            carrier.hasten(now)

    def converge(self, tasks: Sequence[Task], now: float) -> list[Action]:
        wanted = {_key(task): task for task in tasks}
        actions: list[Action] = []
        for key in [key for key in self._hosted if key not in wanted]:
            leaving = self._hosted.pop(key)
            if unsent := leaving.pacer.queued:
                self._counters["results_unsent"] += unsent
                self._ended.append((now, leaving.status(now)))
                self._away = dict([*self._away.items(), (key, leaving)][-_QUEUES_KEPT:])
            actions += leaving.stop()
        for key, task in wanted.items():
            if key in self._away:
                self._hosted[key] = self._away.pop(key)
                self._hosted[key].resume(task, now)
            elif key not in self._hosted:
                self._hosted[key] = HostedTask(task, next(self._stays) % 2**16, self._timing, now)
            actions += self._hosted[key].converge(task, self._processes, now)
            self._hosted[key].pacer.choose(self._carriers.get(task.key or b""), dated=self._dated)
        return actions

    def produced(self, event: Produced, t: float | None, now: float) -> None:
        hosted = self._running(event.run)
        if hosted and (dropped := hosted.produced(event, self._node, t, now)):
            self._counters["results_over_rate"] += dropped

    def advanced(self, event: Advanced) -> None:
        if hosted := self._running(event.run):
            hosted.advanced(event)

    def exited(self, event: Exited, now: float) -> list[Action]:
        hosted = self._running(event.run)
        return hosted.exited(event.fault, now) if hosted else []

    def take_receipt(self, frame: Frame, now: float) -> bool:
        """Whether it is for one of this node's own streams."""
        ours = [each for each in self._carriers.values() if each.stream == frame.channel]
        for carrier in ours:
            carrier.take_receipt(frame, now)
        return bool(ours)

    def release(self, now: float) -> list[bytes | Frame]:
        return [frame for each in self._hosted.values() for frame in each.pacer.release(now)]

    def _running(self, process: int) -> HostedTask | None:
        return next((each for each in self._hosted.values() if each.process == process), None)


def _key(task: Task) -> _Key:
    return task.owner, task.app, task.point, task.admission
