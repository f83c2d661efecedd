"""What is known of how each placed task fares, from its host's reports and from the archive."""

import math
from dataclasses import dataclass, field
from typing import Literal

from common.messages import LONGEST_FAULT, TaskStatus
from common.schema import Json
from common.timing import Timing
from coordinator.core.events import Arrived
from coordinator.planning.plan import Placement, Plan

Kind = Literal["over-rate", "late", "stalled", "undelivered"]

LOSSES_OF_A_FAULT = 3
"""Fewer results that stay away may be bad luck."""


@dataclass(frozen=True)
class Trouble:
    """A warning to an owner."""

    kind: Kind
    text: str
    rate_bps: float | None = None
    grave: bool = False

    def fields(self) -> Json:
        rate = {"rate_bps": self.rate_bps} if self.rate_bps else {}
        return {"kind": self.kind, "text": self.text, **rate}


@dataclass
class Progress:
    """One task on one host."""

    moving_s: float
    """When it was last seen to take a frame."""
    status: TaskStatus | None = None
    failed_s: float = -math.inf
    dropped_s: float = -math.inf
    arrived: int = 0
    """The `seq` after that of the last result to have arrived."""
    awaited_since_s: float | None = None
    arrived_s: float = -math.inf
    detours: int = 0
    detour_s: float = -math.inf
    troubles: dict[Kind, Trouble] = field(default_factory=dict)
    doubt: Trouble | None = None
    """Its results did not arrive from its last host, and none has from this one."""

    @property
    def awaited(self) -> int:
        return max(0, self.status.sent - self.arrived) if self.status else 0

    def observe(self, status: TaskStatus | None, now: float) -> None:
        last, self.status = self.status, status
        if status is None or status.state == "fetching":
            return
        if last is None or last.run != status.run:  # what was sent before now is not ours to judge
            self.arrived, self.awaited_since_s, self.moving_s = status.sent, None, now
            last = TaskStatus(app=status.app, point=status.point)
        if status.frames is None or status.frames != last.frames or status.state != "running":
            self.moving_s = now
        if status.failures > last.failures:
            self.failed_s = self.moving_s = now
        if status.dropped > last.dropped:
            self.dropped_s = now
        if self.awaited and self.awaited_since_s is None:
            self.awaited_since_s = now

    def note_dropping(self, now: float) -> None:
        self.dropped_s = now

    def note_arrival(self, arrival: Arrived, now: float) -> None:
        if self.status and arrival.run in (None, self.status.run):
            self.arrived = max(self.arrived, arrival.seq + 1)
            self.awaited_since_s, self.arrived_s, self.detours = None, now, 0
            self.doubt = None

    def forgive_losses(self) -> None:
        self.arrived, self.awaited_since_s = self.status.sent if self.status else 0, None

    def take_detour_turn(self, now: float, wait_s: float) -> bool:
        if due := now >= self.detour_s + wait_s:
            self.detour_s, self.detours = now, self.detours + 1
        return due

    def set_troubles(self, troubles: list[Trouble]) -> tuple[list[Trouble], list[Kind]]:
        """Returns those that are new or have turned grave, and the kinds that are over."""
        old, self.troubles = self.troubles, {each.kind: each for each in troubles}
        new = [t for t in troubles if t.kind not in old or t.grave > old[t.kind].grave]
        return new, [kind for kind in old if kind not in self.troubles]


class TaskHealth:
    """A task that moves keeps its warnings until its new host has shown them to be over."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._tasks: dict[Placement, Progress] = {}
        self._pulse_s = -math.inf
        self.archive_trouble = ""

    def find(self, task: Placement) -> Progress | None:
        return self._tasks.get(task)

    def of(self, task: Placement, now: float) -> Progress:
        return self._tasks.setdefault(task, Progress(now))

    def follow(self, plan: Plan, now: float) -> None:
        if not self._tasks:
            return
        before, self._tasks = self._tasks, {}
        by_point = {task[:2]: progress for task, progress in before.items()}
        for task in plan.placements():
            if task in before:
                self._tasks[task] = before[task]
            elif last := by_point.get(task[:2]):
                doubt = last.troubles.get("undelivered")
                self._tasks[task] = Progress(now, troubles=last.troubles, doubt=doubt)

    def hears_archive(self, now: float) -> bool:
        return now - self._pulse_s <= self._timing.grace_s

    def note_archive(self, trouble: str) -> None:
        self.archive_trouble = trouble[:LONGEST_FAULT]

    def lose_archive(self) -> None:
        self._pulse_s = -math.inf

    def note_arrivals(self, arrivals: tuple[Arrived, ...], now: float) -> None:
        if not self.hears_archive(now):  # word of some arrivals may have been missed
            for progress in self._tasks.values():
                progress.forgive_losses()
        self._pulse_s = now
        for arrival in arrivals:
            if found := self.find(Placement(arrival.app, arrival.point, arrival.host)):
                found.note_arrival(arrival, now)

    def keeps_failing(self, progress: Progress, now: float) -> bool:
        """It has not yet outlived the longest wait between restarts."""
        status, timing = progress.status, self._timing
        lately = now - progress.failed_s < timing.longest_retry_s + timing.grace_s
        return (
            status is not None and lately and (status.failures > 1 or status.state == "restarting")
        )
