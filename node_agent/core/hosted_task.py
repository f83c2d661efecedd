"""One task during one stay on this node: its process, its state and its queue of results.

state       on                               next
running     its process exits                restarting, after a wait that doubles
running     new code or settings             running again, with its state and its queue
running     it is to move                    paused, once its queue is empty
running     its daily hours are over         resting, until they begin again
paused      the move is called off, or late  running
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from common.messages import LONGEST_FAULT, Task, TaskStatus
from common.results import Result
from common.timing import Timing
from node_agent.core.events import Action, Advanced, Produced, Start, Stop
from node_agent.core.pacing import Pacer
from node_agent.core.rests import is_resting

# A coordinator that dies in the middle of a move must not leave the task stopped.
_HANDOVERS_WAITED = 2
_STATES_REMEMBERED = 256


class HostedTask:
    """The state machine above. `stay` is the `run` that its results carry."""

    def __init__(self, task: Task, stay: int, timing: Timing, now: float) -> None:
        self._task = task
        self._stay = stay
        self._timing = timing
        self._start_s = now
        """When its process was started, or may be."""
        self._paused_until_s: float | None = None
        self._saved = task.state
        self._states_told = deque([hash(task.state)], maxlen=_STATES_REMEMBERED)
        self._seq = self._frames = self._failures = self._failures_in_a_row = 0
        self._fault = ""
        self._now = now
        self._resting = False
        self.pacer = Pacer(task.rate_bps, timing)
        self.process: int | None = None

    @property
    def deadline_s(self) -> float:
        if self._is_pausing():
            crossed_s = self._crossed_s() if self._crossed_s() > self._now else math.inf
            return min(self.pacer.deadline_s, crossed_s, self._paused_until_s or math.inf)
        starts_s = self._start_s if self.process is None and not self._resting else math.inf
        return min(self.pacer.deadline_s, starts_s)

    @property
    def phase(self) -> Literal["running", "restarting", "paused", "resting"]:
        if self._is_pausing():
            sending = not self.pacer.is_empty or self._now < self._crossed_s()
            return "running" if sending else "paused"
        if self._resting:
            return "resting"
        return "restarting" if self.process is None else "running"

    def news(self, now: float) -> object:
        """The part of its status whose change is worth a report."""
        return self.phase, self._failures, bool(self.pacer.needed_bps(now))

    def status(self, now: float) -> TaskStatus:
        pacer = self.pacer
        if hash(self._saved) != self._states_told[-1]:
            self._states_told.append(hash(self._saved))
        return TaskStatus(
            app=self._task.app,
            point=self._task.point,
            state=self.phase,
            failures=self._failures,
            fault=self._fault,
            run=self._stay,
            frames=self._frames,
            sent=pacer.sent,
            queued=pacer.queued,
            dropped=pacer.dropped,
            late_s=round(pacer.late_s(now), 1),
            needed_bps=pacer.needed_bps(now),
            saved=self._saved,
        )

    def converge(self, task: Task, numbers: Iterator[int], now: float) -> list[Action]:
        actions: list[Action] = []
        self._now = now
        if task is not self._task and _program(task) != _program(self._task):
            actions += self.stop()
            self.pacer.set_rate(task.rate_bps)
            self._start_s, self._fault = now, ""
            self._failures = self._failures_in_a_row = 0
        self._task = task
        if not task.paused:
            self._paused_until_s = None
        elif self._paused_until_s is None:
            self._paused_until_s = now + _HANDOVERS_WAITED * self._timing.handover_s
        self._resting = is_resting(task.rests_s, now)
        if self._is_pausing() or self._resting:
            return actions + self.stop()
        if self.process is None and self._start_s <= now:
            self.process, self._start_s = next(numbers), now
            actions.append(Start(self.process, replace(task, state=self._saved)))
        return actions

    def resume(self, task: Task, now: float) -> None:
        """After a time away. A state that this host never had means that it ran elsewhere."""
        self._start_s, self._paused_until_s = now, None
        if hash(task.state) not in self._states_told:
            self._saved = task.state

    def stop(self) -> list[Action]:
        process, self.process = self.process, None
        return [] if process is None else [Stop(process)]

    def advanced(self, event: Advanced) -> None:
        self._frames += 1
        self._keep(event.state)

    def produced(self, event: Produced, host: str, t: float | None, now: float) -> int:
        """Returns how many results were dropped."""
        task = self._task
        result = Result(
            owner=task.owner,
            app=task.app,
            point=task.point,
            host=host,
            seq=self._seq,
            is_json=event.is_json,
            data=event.data,
            picture=event.picture,
            run=self._stay,
            t=t,
            position=task.position,
        )
        self._seq += 1
        self._keep(event.state)
        return self.pacer.offer(result, now)

    def exited(self, fault: str, now: float) -> list[Action]:
        if now - self._start_s > self._timing.longest_retry_s:
            self._failures_in_a_row = 0
        self._failures += 1
        self._failures_in_a_row += 1
        self._fault = fault[:LONGEST_FAULT]
        self._start_s = now + self._timing.retry_after_s(self._failures_in_a_row)
        return self.stop()

    def _keep(self, state: str | None) -> None:
        if state is not None:
            self._saved = state

    def _is_pausing(self) -> bool:
        return self._paused_until_s is not None and self._now < self._paused_until_s

    def _crossed_s(self) -> float:
        """Relays keep their routes until the last frame has passed them."""
        return self.pacer.last_frame_s + self._timing.crossing_s


def _program(task: Task) -> Task:
    """All that its process depends on."""
    return replace(task, until_s=0, state="", paused=False, stream=0, key=None, rests_s=())
