"""Keeps the camera on just while it is needed, and retries one that has failed."""

import math
from typing import Literal

from common.messages import LONGEST_FAULT
from common.timing import Timing
from node_agent.core.events import Action, CameraState, SwitchCamera


class CameraControl:
    """A failed camera is tried even with no task, or no task would ever be sent back to it."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.on = False
        self._failures = 0
        self.fault = ""
        self.deadline_s = math.inf
        """The end of the wait after a failure."""

    @property
    def state(self) -> Literal["off", "on", "failed"]:
        if self.fault:
            return "failed"
        return "on" if self.on else "off"

    def converge(self, now: float, *, needed: bool) -> list[Action]:
        if now >= self.deadline_s:
            self.deadline_s = math.inf
        on = (needed or bool(self.fault)) and self.deadline_s == math.inf
        if on == self.on:
            return []
        self.on = on
        return [SwitchCamera(on)]

    def observe(self, event: CameraState, now: float) -> None:
        if not self.on:
            return
        self.fault = event.fault[:LONGEST_FAULT]
        self._failures = self._failures + 1 if event.fault else 0
        if event.fault:
            self.deadline_s = now + self._timing.retry_after_s(self._failures)
